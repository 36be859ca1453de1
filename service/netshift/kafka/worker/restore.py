"""Rebuild newly assigned partitions from the state topic, on a thread, while the worker keeps polling."""

import threading
import time
from collections.abc import Collection
from contextlib import closing
from queue import SimpleQueue
from typing import NamedTuple

import structlog
from confluent_kafka import KafkaError, KafkaException, TopicPartition

from netshift.errors import StateError, quoted
from netshift.kafka.client.clients import AccessError, BrokerError
from netshift.kafka.client.cluster import Cluster, offsets_of
from netshift.kafka.client.records import Outgoing
from netshift.kafka.stages.monitor import Rules
from netshift.kafka.store.state_format import Head, write_entry
from netshift.kafka.store.state_log import StoredPartition, StoredStream, read_state
from netshift.kafka.worker.ledger import find_start
from netshift.kafka.worker.partition import Held, Partition, Work, load_sections
from netshift.observe.metric_defs import Latest

log = structlog.get_logger()

_OFFSETS_SECONDS = 5


class Restored(NamedTuple):
    """A partition that is ready to run. `work` applies the edits that waited, and stores its progress."""

    work: Work
    latest: list[Latest]
    skipped: int


class _Input(NamedTuple):
    committed: int | None
    low: int
    high: int
    settled: int


class Restore:
    """The restore of one assignment. It tries until each partition is restored or no longer wanted."""

    def __init__(
        self, cluster: Cluster, rules: Rules, topic_id: str | None, numbers: Collection[int]
    ) -> None:
        self._cluster, self._rules, self._topic_id = cluster, rules, topic_id
        self.wanted = set(numbers)
        self.started = time.monotonic()
        self.trouble: str | None = None
        self.finished: SimpleQueue[Restored | Exception] = SimpleQueue()
        self._done: set[int] = set()
        self._thread = threading.Thread(target=self._run, name="restore", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self.wanted.clear()
        self._thread.join(1)

    def _left(self) -> list[int]:
        return sorted(self.wanted.copy() - self._done)

    def _run(self) -> None:
        while numbers := self._left():
            try:
                self._attempt(numbers)
            except Exception as error:
                if not isinstance(error, BrokerError) or isinstance(error, AccessError):
                    return self.finished.put(error)
                self.trouble = str(error)
                time.sleep(0.2)
        return None

    def _attempt(self, numbers: list[int]) -> None:
        inputs = self._look_at_input(numbers)
        stall_seconds = self._rules.config.worker.restore_stall_seconds
        fresh = []
        for stored in read_state(self._cluster, numbers, stall_seconds, lambda: bool(self._left())):
            stored.check_layout(self._rules.partitions)
            if stored.progress() is None:
                fresh.append(stored)
            else:
                self._finish(stored, inputs[stored.number])
        if fresh:
            # A partition that was just added is as empty as any at a first start. Only others can tell.
            others = set(range(self._rules.partitions)) - set(numbers)
            for stored in read_state(self._cluster, others, stall_seconds, lambda: bool(self._left())):
                stored.check_layout(self._rules.partitions)
            for stored in fresh:
                self._finish(stored, inputs[stored.number])

    def _look_at_input(self, numbers: list[int]) -> dict[int, _Input]:
        clients, timeout = self._cluster.clients, self._cluster.config.timeout_seconds
        topic = clients.config.topic("snapshots")
        asked = [TopicPartition(topic, number) for number in numbers]
        with (
            closing(clients.reader()) as reader,
            closing(clients.reader(committed=False)) as uncommitted,
            clients.explaining(f"find the group's place in {topic}"),
        ):
            try:
                committed = offsets_of(reader.committed(asked, min(timeout, _OFFSETS_SECONDS)))
            except KafkaException as exception:
                if exception.args[0].code() not in (KafkaError._TIMED_OUT, KafkaError.UNSTABLE_OFFSET_COMMIT):
                    raise
                # A broker restart can leave offsets pending for good. The stored progress decides, and
                # reading it waits out any transaction that can still commit.
                log.warning("restore", topic=topic, reason="the group's offsets are pending: not using them")
                committed = dict.fromkeys(numbers, -1)
            settled = self._cluster.end_offsets(reader, "snapshots", numbers)
            high = self._cluster.end_offsets(uncommitted, "snapshots", numbers)
            low = self._cluster.start_offsets(reader, "snapshots", numbers)
        return {
            n: _Input(committed[n] if committed[n] >= 0 else None, low[n], high[n], settled[n])
            for n in numbers
        }

    def _finish(self, stored: StoredPartition, found: _Input) -> None:
        if stored.number not in self.wanted:
            return
        where = log.bind(topic=self._cluster.config.topic("snapshots"), partition=stored.number)
        if isinstance(progress := stored.progress(), StateError):
            where.error("restore", reason=f"using the group's offset, not the stored progress: {progress}")
            progress = None
        ledger, skipped, remarks = find_start(
            progress, found.committed, found.low, found.high, self._topic_id
        )
        if stored.foreign_keys:
            remarks.append(
                f"{stored.foreign_keys:,} keys in the state topic are not netshift's: ignoring them"
            )
        for remark in remarks:
            (where.error if skipped else where.warning)("restore", offset=ledger.fetch_from, reason=remark)
        restored = Restored(Work(Partition(stored.number, ledger, found.settled)), [], skipped)
        while stored.streams:  # taken one by one, so that bytes and streams are not both in memory
            name, stream = stored.streams.popitem()
            try:
                self._load(stream, restored)
            except StateError as error:
                restored.work.partition.blocked[name] = reason = (
                    f"the stored state of the stream {quoted(name)} is refused and left as it is ({error}); "
                    "`netshift streams import` or `reset` replaces it"
                )
                where.error("stream blocked", stream=name, reason=reason)
        self._done.add(stored.number)
        self.finished.put(restored)

    def _load(self, stored: StoredStream, restored: Restored) -> None:
        partition = restored.work.partition
        head, sections = stored.read()
        stream, result = load_sections(stored.stream, sections)
        if stored.edit is not None:
            address, blank = ("stream", stored.stream), Head(accepted_at=head.accepted_at)
            head, records = write_entry(
                address, blank, sections, partition.number, self._rules.max_bytes["state"]
            )
            stale = stored.records.keys() - {record.key for record in records}
            restored.work.records += [
                *records,
                *(Outgoing("state", key, None, partition.number) for key in stale),
            ]
            log.info(
                "stream imported" if sections else "stream reset",
                stream=stored.stream,
                partition=partition.number,
            )
        partition.hold(stored.stream, Held(stream, head))
        if result is not None:
            restored.latest.append(Latest(result, head.accepted_at))
