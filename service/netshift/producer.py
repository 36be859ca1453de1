"""For producers: snapshots from edge lists, data frames or NetworkX graphs, and a way to send them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Self

from netshift.config.kafka import KafkaConfig
from netshift.config.limits import Limits
from netshift.messages.decode import decode_snapshot
from netshift.messages.encode import Sendable, encode_snapshot
from netshift.messages.snapshot import Snapshot

if TYPE_CHECKING:
    from netshift.config.root import Config

__all__ = ["Producer", "from_dataframe", "from_edges", "from_networkx"]


def from_edges(
    stream: str, time: date | str, edges: Iterable[Any], nodes: Iterable[Mapping[str, Any]] | None = None
) -> Snapshot:
    """From (source, target) or (source, target, weight) entries. Raises SnapshotError on a bad one.

    >>> from_edges("mail", "2001-05-18", [("ann", "bo", 3)]).to_json()
    b'{"version":1,"stream":"mail","time":"2001-05-18T00:00:00Z","edges":[["ann","bo",3.0]]}'
    """
    roster = None if nodes is None else list(nodes)
    payload = encode_snapshot({"stream": stream, "time": time, "nodes": roster, "edges": list(edges)})
    _stream_of(payload, Limits())
    return Snapshot.model_validate_json(payload)


def from_dataframe(
    stream: str,
    time: date | str,
    edges: Any,
    nodes: Any = None,
    *,
    source: str = "source",
    target: str = "target",
    weight: str | None = None,
    node_id: str = "id",
) -> Snapshot:
    """From pandas or Polars frames: a row for each interaction, and optionally one for each node."""
    columns = [edges[name].to_list() for name in (source, target, weight) if name is not None]
    roster = None
    if nodes is not None:
        table = {"id" if name == node_id else str(name): nodes[name].to_list() for name in nodes.columns}
        roster = [_known(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return from_edges(stream, time, zip(*columns, strict=True), roster)


def from_networkx(stream: str, time: date | str, graph: Any, *, weight: str = "weight") -> Snapshot:
    """Node attributes go along. For an undirected graph, set `directed = false` in the stream's profile."""
    roster = [_known(data.items()) | {"id": node} for node, data in graph.nodes(data=True)]
    return from_edges(stream, time, graph.edges(data=weight, default=1), roster)


class Producer:
    """Sends snapshots in order, split if need be. Leaving the `with` block waits for Kafka to confirm all.

    `config` supplies the topics, security settings and limits; the keywords override it.
    """

    def __init__(
        self,
        bootstrap_servers: str | None = None,
        *,
        prefix: str | None = None,
        config: "Config | None" = None,
    ) -> None:
        from netshift.kafka.clients import Clients
        from netshift.kafka.publisher import Publisher

        given = {"bootstrap_servers": bootstrap_servers, "prefix": prefix}
        kafka = dict(config.kafka) if config else {}
        kafka |= {name: value for name, value in given.items() if value is not None}
        self._limits = config.limits if config else Limits()
        self._publisher = Publisher(Clients(KafkaConfig(**kafka)))

    def send(self, snapshot: Sendable) -> None:
        """Raises SnapshotError, with nothing sent, for one that breaks the format."""
        payload = encode_snapshot(snapshot)
        stream = _stream_of(payload, self._limits)
        self._publisher.send(stream, payload, f"snapshot {self._publisher.snapshots + 1}")

    def flush(self) -> None:
        """Waits until Kafka has confirmed all that was sent. Raises NetshiftError if it does not."""
        self._publisher.flush()

    def close(self) -> None:
        """Flushes, and disconnects."""
        self._publisher.__exit__()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _stream_of(payload: bytes, limits: Limits) -> str:
    frame = decode_snapshot(payload, limits)
    if frame.nodes is not None:
        frame.nodes.read()
    return frame.stream


def _known(attributes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Without the several things that data frames put for a missing value."""
    return {name: value for name, value in attributes if repr(value) not in ("nan", "<NA>", "NaT", "None")}
