"""Read partitions of the state topic, and sort their records by stream."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from confluent_kafka import KafkaError, TopicPartition

from netshift.config.kafka import TopicKind
from netshift.errors import StateError
from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.cluster import Cluster, LayoutError
from netshift.kafka.client.records import Outgoing
from netshift.kafka.client.routing import home_partition
from netshift.kafka.client.topics import REMEDY
from netshift.kafka.store.state_format import (
    PROGRESS_KEY,
    Address,
    Head,
    NewerFormatError,
    Progress,
    decode,
    key_of,
    read_entry,
)

_KEYS = msgspec.json.Decoder(list[str | int])


class Store(NamedTuple):
    """Where a stage's state lies, in a topic of `partitions`. The monitor's `scope` is None.

    The others' keys begin with their scope and input partition, so any number of them fit in one topic.
    """

    scope: str | None = None
    partitions: int = 0

    @property
    def kind(self) -> TopicKind:
        return "state" if self.scope is None else "events-state"

    def home(self, number: int) -> int:
        return number if self.scope is None else number % self.partitions

    def prefix(self, number: int) -> bytes:
        """What stands in place of a key's opening bracket."""
        return b"[" if self.scope is None else key_of(self.scope, number)[:-1] + b","

    def place(self, record: Outgoing) -> Outgoing:
        """A record of the state format, as it is written for this stage."""
        key = self.prefix(record.partition) + (record.key or b"")[1:]
        return Outgoing(self.kind, key, record.value, self.home(record.partition))

    def share(self, number: int, records: dict[bytes, bytes]) -> dict[bytes, bytes]:
        """The reverse of `place`: an input partition's own records among all at its home."""
        if self.scope is None:
            return records
        prefix = self.prefix(number)
        return {b"[" + key[len(prefix) :]: value for key, value in records.items() if key.startswith(prefix)}

    def misfit(self, finding: str) -> LayoutError:
        return LayoutError(f"{finding}: {REMEDY[self.kind]}")


@dataclass(slots=True)
class StoredStream:
    """All that one partition holds under one stream's id."""

    stream: str
    records: dict[bytes, bytes] = field(default_factory=dict)
    edit: Address | None = None
    begun: bool = False

    def read(self) -> tuple[Head, dict[str, bytes]]:
        """The state in force, which is the latest edit if one waits. No sections means no state."""
        if self.edit is None and not self.begun:  # chunks of an edit whose head is yet to be read
            return Head(), {}
        return read_entry(self.edit or ("stream", self.stream), self.records)


class StoredPartition:
    """The latest record of each key in one partition."""

    def __init__(self, number: int, records: dict[bytes, bytes]) -> None:
        self.number = number
        self.streams: dict[str, StoredStream] = {}
        self.foreign_keys = 0
        self._progress = records.pop(PROGRESS_KEY, None)
        for key, value in records.items():
            try:
                kind, stream, *rest = _KEYS.decode(key)
            except (msgspec.DecodeError, ValueError):
                kind = stream = ""
            if kind not in ("stream", "edit") or not isinstance(stream, str):
                self.foreign_keys += 1
                continue
            stored = self.streams.get(stream) or self.streams.setdefault(stream, StoredStream(stream))
            stored.records[key] = value
            if kind == "stream":
                stored.begun = True
            elif len(rest) == 1:  # edits' keys are never reused, so they come in the order of their writing
                stored.edit = ("edit", stream, str(rest[0]))

    def progress(self) -> Progress | StateError | None:
        """The error itself for a damaged record, since the group's offset can stand in for that."""
        try:
            return None if self._progress is None else decode(self._progress, Progress)
        except NewerFormatError as error:
            raise NewerFormatError(f"cannot use partition {self.number} of the state: {error}") from None
        except StateError as error:
            return error

    def check_layout(self, store: Store) -> None:
        count = store.partitions
        if isinstance(progress := self.progress(), Progress) and progress.partitions != count:
            raise store.misfit(f"the state was stored for {progress.partitions} partitions, not {count}")
        homes = (home_partition(stream.encode(), count) for stream in self.streams)
        if store.scope is None and any(home != self.number for home in homes):
            raise store.misfit(f"partition {self.number} holds state that belongs on another of {count}")


def read_state(
    cluster: Cluster,
    store: Store,
    numbers: Iterable[int],
    stall_seconds: float,
    wanted: Callable[[], bool] = lambda: True,
) -> Iterator[StoredPartition]:
    """Each input partition's state, once all that was written before this call is committed or aborted."""
    at_home: dict[int, list[int]] = {}
    for number in numbers:
        at_home.setdefault(store.home(number), []).append(number)
    for home, records in _read_compacted(cluster, store.kind, at_home, stall_seconds, wanted):
        found = [StoredPartition(number, store.share(number, records)) for number in at_home[home]]
        records.clear()  # so that each stream's bytes are freed as it is loaded
        yield from found


def _read_compacted(
    cluster: Cluster,
    kind: TopicKind,
    numbers: Iterable[int],
    stall_seconds: float,
    wanted: Callable[[], bool],
) -> Iterator[tuple[int, dict[bytes, bytes]]]:
    clients, topic = cluster.clients, cluster.config.topic(kind)
    with closing(clients.reader(committed=False)) as uncommitted:
        ends = cluster.end_offsets(uncommitted, kind, numbers)
        starts = cluster.start_offsets(uncommitted, kind, ends)
    found: dict[int, dict[bytes, bytes]] = {number: {} for number in ends}
    settings = {
        "enable.partition.eof": True,
        "fetch.wait.max.ms": 20,
        "max.partition.fetch.bytes": 4 * 2**20,
        "queued.max.messages.kbytes": 16_384,
    }
    with closing(clients.reader(extra=settings)) as reader, clients.explaining(f"read {topic}"):
        # Left to the client, finding the start takes half a second.
        reader.assign([TopicPartition(topic, number, start) for number, start in starts.items()])
        moved_at = time.monotonic()
        while found and wanted():
            for message in reader.consume(500, 0.02):
                number, error = message.partition(), message.error()
                if error is not None and error.code() != KafkaError._PARTITION_EOF:
                    raise clients.failure(f"read {topic}", error)
                if number not in found:
                    continue
                if error is None:
                    _apply(found[number], message.key() or b"", message.value())
                # The end that a committed reader sees lies before any open transaction, which may be too
                # early. Its offset counts markers and cleaned records, which a record's own would not.
                elif (message.offset() or 0) >= ends[number]:
                    reader.incremental_unassign([TopicPartition(topic, number)])
                    yield number, found.pop(number)
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > stall_seconds:
                number = min(found)
                raise BrokerError(
                    f"reading partition {number} of {topic} has stalled for {stall_seconds:g} s before "
                    f"offset {ends[number]}: the broker is away, or a transaction on it is still open"
                )


def _apply(records: dict[bytes, bytes], key: bytes, value: bytes | None) -> None:
    if value is None:
        records.pop(key, None)
    else:
        records[key] = value
