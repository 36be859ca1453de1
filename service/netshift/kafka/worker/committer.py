"""Commit finished work together with its offsets.

Work belongs to the partition's present spell of ownership. After an abort it is tried again, and when the
partition is revoked or lost it is dropped, for the next owner starts from what was committed.
"""

import time
from collections import deque

from confluent_kafka import KafkaError, TopicPartition

from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.transaction import Aborted, Rejected, Rejoin, Transactions
from netshift.kafka.store.state_format import Progress
from netshift.kafka.worker.assignment import Assignment
from netshift.kafka.worker.pace import BatchSize
from netshift.kafka.worker.partition import Layout, Partition, Work
from netshift.kafka.worker.probe import Probe


class Committer:
    """`waiting` is the work that is finished and not committed, oldest first."""

    def __init__(
        self, layout: Layout, transactions: Transactions, owned: Assignment, probe: Probe, size: BatchSize
    ) -> None:
        self._layout, self._transactions, self._owned = layout, transactions, owned
        self._probe, self._size = probe, size
        self.waiting: deque[Work] = deque()

    def commit(self) -> list[Work]:
        """The work that one transaction took. Raises Aborted if it must be tried again."""
        batch, size = self._next_batch()
        if not batch:
            return []
        finished: dict[Partition, set[int]] = {}
        for work in batch:
            finished.setdefault(work.partition, set()).update(work.offsets)
        started, committed = time.monotonic(), False
        try:
            self._write(batch, finished)
            committed = True
        except BrokerError as error:
            raise Aborted(str(error)) from None
        finally:
            self._size.observe(size, time.monotonic() - started, committed)
        for partition, offsets in finished.items():
            partition.ledger.close(offsets)
        return [self.waiting.popleft() for _ in batch]

    def _next_batch(self) -> tuple[list[Work], int]:
        self.waiting = deque(work for work in self.waiting if work.partition in self._owned.tasks)
        batch, size = [], 0
        for work in self.waiting:
            batch.append(work)
            size += sum(len(record.value or b"") for record in work.records)
            if size >= self._size.bytes:
                break
        return batch, size

    def _write(self, batch: list[Work], finished: dict[Partition, set[int]]) -> None:
        layout, topic = self._layout, self._layout.source.topic
        records = [record for work in batch for record in work.records]
        if any(work.rests_on_layout for work in batch):
            self._probe.check_partitions()  # the producer may be right, and this worker out of date
        offsets = []
        for partition, done in finished.items():
            progress = Progress(*partition.ledger.after(done), layout.store.partitions, layout.topic_id)
            records.append(layout.store.place(progress.record(partition.number)))
            offsets.append(TopicPartition(topic, partition.number, progress.resume_at))
        try:
            self._transactions.commit(records, offsets, self._owned.membership())
        except Rejected as error:
            forwards = any(self._transactions.topics[record.kind] == topic for record in records)
            if not (forwards and error.code == KafkaError.TOPIC_AUTHORIZATION_FAILED):
                raise
            layout.may_forward = False
            raise Rejoin(f"cannot forward records within {topic}, so they become dead letters") from None
