"""The worker's place in the consumer group: the partitions that it owns, and reading from them."""

import time
from collections.abc import Callable, Collection
from itertools import groupby
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from netshift.kafka.client.records import Incoming
from netshift.kafka.client.transaction import Rejoin
from netshift.kafka.store.state_format import RELOAD_KEY
from netshift.kafka.worker.consumer import Listing, group_consumer, judge_error, leave, records_of
from netshift.kafka.worker.context import Context
from netshift.kafka.worker.partition import Layout, Partition, Work
from netshift.kafka.worker.probe import grown
from netshift.kafka.worker.reporter import Reporter
from netshift.kafka.worker.restore import Restore
from netshift.kafka.worker.stage import Stage, Task

# Rounds of reading that may wait on one partition. The progress record lists the open offsets of lanes
# that fell behind, and must stay well within one record.
_MOST_OPEN_ROUNDS = 10

Taken = dict[Partition, list[Incoming]]


class Assignment:
    """A partition is paused until it is restored. `dropped` hears when a task stops running."""

    def __init__(
        self,
        context: Context,
        stage: Stage,
        layout: Layout,
        reporter: Reporter,
        dropped: Callable[[Task], None],
    ) -> None:
        self._context, self._stage, self._layout = context, stage, layout
        self._reporter, self._dropped = reporter, dropped
        self._clients, self._topic = context.cluster.clients, stage.source.topic
        self.running: dict[int, Partition] = {}
        self.tasks: dict[Partition, Task] = {}
        self.restoring: dict[int, Restore] = {}
        self._joined = self._closing = False
        self._consumer = group_consumer(self._clients, stage.source)
        self._listing = Listing(context.cluster, stage.source, self._consumer)
        self._consumer.subscribe([self._topic], self._on_assign, self._on_revoke, self._on_lost)

    @property
    def joined(self) -> bool:
        self._joined = self._joined or self._listing.lists_member()
        return self._joined

    def membership(self) -> Any:
        return self._consumer.consumer_group_metadata()

    def read(self, most: int, seconds: float) -> Taken:
        """New records, waiting up to `seconds` for the first. An empty list is progress over markers."""
        # One at a time: the client's batch call is not safe across the pauses of a rebalance.
        messages: list[Message] = []
        poll = self._consumer.poll
        while len(messages) < most and (message := poll(0 if messages else seconds)) is not None:
            messages.append(message)
        taken: Taken = {}
        for number, of_partition in groupby(messages, Message.partition):
            for are_records, run in groupby(of_partition, lambda message: message.error() is None):
                partition = None if number is None else self.running.get(number)
                # What was fetched before a revoke or a pause is not needed.
                partition = None if partition is None or partition.paused else partition
                if not are_records:
                    for message in run:
                        self._take_event(partition, message, taken)
                elif partition is not None:
                    self._take(partition, records_of(run, self._stage.source), taken)
        return taken

    def start_restored(self) -> list[Work]:
        """Run the partitions whose restore has finished, and give their first work."""
        works = []
        for restore in set(self.restoring.values()):
            while not restore.finished.empty():
                if isinstance(restored := restore.finished.get(), Exception):
                    raise restored
                partition = restored.partition
                if self.restoring.get(partition.number) is restore:
                    del self.restoring[partition.number]
                    self.running[partition.number], self.tasks[partition] = partition, restored.task
                    self._resume(partition)
                    # Its first commit stores its progress, with whatever the task has to write.
                    works.append(restored.task.start() or Work(partition))
                    seconds = time.monotonic() - restore.started
                    self._reporter.restored(partition, restored.entries, restored.skipped, seconds)
        return works

    def limit_backlog(self) -> None:
        """Pause partitions that hold too much behind a slow lane, until half of it is gone."""
        most = self._context.config.worker.max_backlog_bytes
        total = sum(partition.ledger.held_bytes for partition in self.running.values())
        most_open = _MOST_OPEN_ROUNDS * self._stage.source.read_ahead
        for partition, task in self.tasks.items():
            scale, ledger = 0.5 if partition.paused else 1, partition.ledger
            too_big = total > most * scale and ledger.held_bytes > most * scale / len(self.running)
            full = too_big or len(ledger) > most_open * scale or task.holds()
            if full and not partition.paused:
                partition.paused = True
                self._consumer.pause([TopicPartition(self._topic, partition.number)])
            elif partition.paused and not full:
                self._resume(partition)

    def close(self) -> None:
        for restore in set(self.restoring.values()):
            restore.cancel()
        self._release([*self.running, *self.restoring], "released")
        self._closing = True
        leave(self._consumer)

    def _take(self, partition: Partition, records: list[Incoming], taken: Taken) -> None:
        notices = set() if self._stage.source.foreign else {r.offset for r in records if r.key == RELOAD_KEY}
        if max(notices, default=-1) >= partition.edits_seen_below:  # `streams` has edited the state
            self._restore([partition.number])
        elif records := partition.ledger.admit_all(records):
            if notices:
                partition.ledger.close([each.offset for each in records if each.offset in notices])
                records = [each for each in records if each.offset not in notices]
            if records:
                partition.latest_timestamp = records[-1].timestamp
            taken.setdefault(partition, []).extend(records)

    def _take_event(self, partition: Partition | None, message: Message, taken: Taken) -> None:
        error, offset = message.error(), message.offset() or 0
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            if partition is not None and partition.ledger.reach_end(offset):
                taken.setdefault(partition, [])
        elif error.code() != KafkaError._AUTO_OFFSET_RESET:
            self._reporter.log.warning(
                "consumer error", reason=judge_error(self._clients, self._topic, error)
            )
        elif partition is not None:  # the offset has left the log
            self._restore([partition.number])

    def _resume(self, partition: Partition) -> None:
        """Fetch afresh from the ledger's offset.

        A seek will not do: it races with the resume, and cannot restart a fetcher that ran out of range.
        """
        place = TopicPartition(self._topic, partition.number, partition.ledger.fetch_from)
        partition.paused = False
        try:
            self._consumer.incremental_unassign([place])
            self._consumer.resume([place])
            self._consumer.incremental_assign([place])
        except KafkaException as exception:
            raise Rejoin(str(self._clients.failure("resume reading", exception.args[0]))) from None

    def _restore(self, numbers: Collection[int]) -> None:
        self._consumer.pause([TopicPartition(self._topic, number) for number in numbers])
        self._stop_running(numbers)
        restore = Restore(self._context, self._stage, self._layout, numbers)
        self.restoring |= dict.fromkeys(numbers, restore)

    def _stop_running(self, numbers: Collection[int]) -> None:
        for number in numbers:
            if (restore := self.restoring.pop(number, None)) is not None:
                restore.wanted.discard(number)
            if (partition := self.running.pop(number, None)) is not None:
                self._dropped(self.tasks.pop(partition))

    def _release(self, numbers: Collection[int], why: str) -> None:
        owned = [number for number in numbers if number in self.running or number in self.restoring]
        self._stop_running(owned)
        for number in owned:
            self._stage.released(number)
            self._reporter.released(number, why)

    def _on_assign(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        numbers = [place.partition for place in places]
        # Any explicit offset will do until the restore finds the right one. It spares a look-up.
        consumer.incremental_assign([TopicPartition(self._topic, number, 0) for number in numbers])
        if self._closing:
            return
        if any(number >= self._layout.partitions for number in numbers):
            raise grown(self._layout, f"has grown past {self._layout.partitions} partitions")
        self._joined = True
        if numbers:
            self._reporter.log.info("partitions assigned", partitions=numbers)
            self._restore(numbers)

    def _on_revoke(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._release([place.partition for place in places], "revoked")

    def _on_lost(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._joined = False
        self._release([place.partition for place in places], "lost")
