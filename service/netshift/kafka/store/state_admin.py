"""Read and replace stored streams from outside the workers.

Only a partition's owner writes its streams. A replacement is therefore stored beside the stream as an edit,
which every reader takes as the state in force, and a record in the input tells the owner to apply it.
"""

import time
import uuid
from collections.abc import Collection, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from netshift.config.kafka import TopicKind
from netshift.errors import StateError
from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.records import Outgoing
from netshift.kafka.client.routing import home_partition
from netshift.kafka.client.transaction import Transactions
from netshift.kafka.store.state_format import RELOAD_KEY, Head, write_entry
from netshift.kafka.store.state_log import Store, StoredPartition, read_state
from netshift.kafka.store.stream_sections import load_sections
from netshift.messages.fields import write_time

_STALL_SECONDS = 60
_EDIT_BYTES = 64 * 2**20
_EDIT_SECONDS = 60


class Found(NamedTuple):
    """A stream as it is stored. With a `problem`, its sections could not be put together."""

    stream: str
    partition: int
    head: Head
    sections: dict[str, bytes]
    problem: str | None = None

    def describe(self) -> dict[str, Any]:
        """All that a person may want to know, ready for JSON."""
        accepted_at = self.head.accepted_at
        facts = {
            "stream": self.stream,
            "partition": self.partition,
            "offset": self.head.offset,
            "accepted_at": accepted_at and write_time(datetime.fromtimestamp(int(accepted_at), UTC)),
            "bytes": sum(map(len, self.sections.values())),
            "problem": self.problem,
            "waiting_parts": 0,
            "state": None,
            "result": None,
        }
        try:
            stream, result = load_sections(self.stream, self.sections)
        except StateError as error:
            return facts | {"problem": str(error)}
        return facts | {
            "waiting_parts": sum(not part.used for part in stream.pending),
            "state": stream.state and stream.state.describe(),
            "result": result and result.model_dump(mode="json"),
        }


def read_partitions(cluster: Cluster, numbers: Iterable[int] | None = None) -> Iterator[StoredPartition]:
    store = Store(None, cluster.partitions("state"))
    return read_state(cluster, store, range(store.partitions) if numbers is None else numbers, _STALL_SECONDS)


def find_streams(cluster: Cluster, names: Collection[str] = ()) -> Iterator[Found]:
    """The streams called `names`, or all, a partition at a time. Each is whole, as of a commit."""
    for partition in read_partitions(cluster):
        found = _streams_of(partition, names)
        if any(each.problem for each in found):
            # Another command's open transaction can end a read in the middle of a worker's.
            (again,) = read_partitions(cluster, [partition.number])
            found = _streams_of(again, names)
        yield from found


def _streams_of(partition: StoredPartition, names: Collection[str]) -> list[Found]:
    found = []
    for name in sorted(partition.streams):
        if names and name not in names:
            continue
        try:
            head, sections = partition.streams[name].read()
        except StateError as error:
            found.append(Found(name, partition.number, Head(), {}, str(error)))
        else:
            found += [Found(name, partition.number, head, sections)] if sections else []
    return found


def existing_streams(cluster: Cluster) -> set[str]:
    """The ids that have state, readable or not. Raises LayoutError where an edit would miss its stream."""
    count, names = cluster.partitions("snapshots"), set[str]()
    for partition in read_partitions(cluster):
        partition.check_layout(Store(None, count))
        names.update(found.stream for found in _streams_of(partition, ()))
    return names


def replace_streams(cluster: Cluster, replacements: Iterable[tuple[str, Head, dict[str, bytes]]]) -> None:
    """Put each stream's state in force, with no sections for a reset. Every later snapshot meets it."""
    count, limits = cluster.partitions("state"), cluster.record_limits()
    batches: list[list[Outgoing]] = [[]]
    size = 0
    for name, head, sections in replacements:
        if size > _EDIT_BYTES:
            batches.append([])
            size = 0
        address, home = ("edit", name, uuid.uuid4().hex), home_partition(name.encode(), count)
        batches[-1] += write_entry(address, head, sections, home, limits["state"])[1]
        size += sum(map(len, sections.values()))
    for batch in batches:
        notices = [
            Outgoing("snapshots", RELOAD_KEY, None, home) for home in {each.partition for each in batch}
        ]
        commit_once(cluster, [*batch, *notices], limits, _EDIT_SECONDS)


def commit_once(
    cluster: Cluster, records: list[Outgoing], limits: dict[TopicKind, int], seconds: int
) -> None:
    """One transaction of a command, which gives up after `seconds` where a worker would wait on."""
    deadline = time.monotonic() + seconds

    def waiting() -> None:
        if time.monotonic() > deadline:
            raise BrokerError(f"Kafka did not confirm the change in {seconds} s: see `netshift streams list`")

    transactional_id = f"{cluster.config.group_id}-streams-{uuid.uuid4()}"
    Transactions(cluster.clients, transactional_id, limits, waiting, seconds).commit(records, [], None)
