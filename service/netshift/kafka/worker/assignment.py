"""The worker's place in the consumer group: the partitions that it owns, and reading from them."""

import threading
import time
from collections.abc import Callable, Collection
from typing import Any

import structlog
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from netshift.kafka.client.clients import AccessError
from netshift.kafka.client.cluster import Cluster, LayoutError
from netshift.kafka.client.records import Incoming
from netshift.kafka.client.transaction import Rejoin
from netshift.kafka.stages.monitor import Rules
from netshift.kafka.store.state_format import RELOAD_KEY
from netshift.kafka.worker.partition import Partition, Work
from netshift.kafka.worker.reporter import Reporter
from netshift.kafka.worker.restore import Restore

log = structlog.get_logger()

# The progress record lists open offsets, and must stay well within one record.
_MAX_OPEN_RECORDS = 10_000
_LEAVE_SECONDS = 5


class Assignment:
    """A partition is paused until it is restored. `dropped` hears when one stops running."""

    def __init__(
        self,
        cluster: Cluster,
        rules: Rules,
        topic_id: str | None,
        reporter: Reporter,
        dropped: Callable[[Partition], None],
    ) -> None:
        self._cluster, self._rules, self._topic_id = cluster, rules, topic_id
        self._reporter, self._dropped = reporter, dropped
        self._topic = cluster.config.topic("snapshots")
        self.running: dict[int, Partition] = {}
        self.restoring: dict[int, Restore] = {}
        self.joined = False
        self._closing = False
        session_ms = int(cluster.config.client.get("session.timeout.ms", 0))
        settings = {
            # A consumer that hung on leaving still heartbeats, and holds up every rebalance for this long.
            "max.poll.interval.ms": max(30_000, session_ms),
            "auto.offset.reset": "error",
            "enable.partition.eof": True,
            "queued.max.messages.kbytes": 16_384,
            "reconnect.backoff.max.ms": 1_000,
        }
        self._consumer = cluster.clients.group_consumer(settings)
        self._consumer.subscribe([self._topic], self._on_assign, self._on_revoke, self._on_lost)

    def membership(self) -> Any:
        return self._consumer.consumer_group_metadata()

    def read(self, most: int, seconds: float) -> list[tuple[Partition, Incoming | None]]:
        """New records, waiting up to `seconds` for the first. None marks progress with nothing to handle."""
        # One at a time: the client's batch call is not safe across the pauses of a rebalance.
        messages: list[Message] = []
        while (
            len(messages) < most and (message := self._consumer.poll(0 if messages else seconds)) is not None
        ):
            messages.append(message)
        return [taken for message in messages if (taken := self._take(message))]

    def start_restored(self) -> list[Work]:
        """Run the partitions whose restore has finished, and give their first work."""
        works = []
        for restore in set(self.restoring.values()):
            while not restore.finished.empty():
                if isinstance(restored := restore.finished.get(), Exception):
                    raise restored
                partition = restored.work.partition
                if self.restoring.get(partition.number) is restore:
                    del self.restoring[partition.number]
                    self.running[partition.number] = partition
                    self._resume(partition)
                    seconds = time.monotonic() - restore.started
                    self._reporter.restored(partition, restored.latest, restored.skipped, seconds)
                    works.append(restored.work)
        return works

    def limit_backlog(self) -> None:
        """Pause partitions that hold too much behind a slow stream, until half of it is gone."""
        most = self._rules.config.worker.max_backlog_bytes
        total = sum(partition.ledger.held_bytes for partition in self.running.values())
        for partition in self.running.values():
            scale, ledger = 0.5 if partition.paused else 1, partition.ledger
            too_big = total > most * scale and ledger.held_bytes > most * scale / len(self.running)
            full = too_big or len(ledger) > _MAX_OPEN_RECORDS * scale
            if full and not partition.paused:
                partition.paused, partition.at_end = True, False
                self._consumer.pause([TopicPartition(self._topic, partition.number)])
            elif partition.paused and not full:
                self._resume(partition)

    def close(self) -> None:
        for restore in set(self.restoring.values()):
            restore.cancel()
        self._release([*self.running, *self.restoring], "released")
        self._closing = True
        # Leaving waits for the broker, which may be the very thing that is gone.
        leaving = threading.Thread(target=self._consumer.close, name="leave", daemon=True)
        leaving.start()
        leaving.join(_LEAVE_SECONDS)

    def _take(self, message: Message) -> tuple[Partition, Incoming | None] | None:
        error, offset, number = message.error(), message.offset() or 0, message.partition()
        partition = None if number is None else self.running.get(number)
        if error is not None and error.code() not in (
            KafkaError._PARTITION_EOF,
            KafkaError._AUTO_OFFSET_RESET,
        ):
            self._on_error(error)
            return None
        if partition is None or partition.paused:  # fetched before a revoke or a pause, and not needed
            return None
        if error is not None and error.code() == KafkaError._PARTITION_EOF:
            partition.at_end = True
            return (partition, None) if partition.ledger.reach_end(offset) else None
        key, value = message.key(), message.value()
        if error is not None or (key == RELOAD_KEY and offset >= partition.edits_seen_below):
            # The offset has left the log, or `streams` has edited the state. A restore sorts out both.
            self._restore([partition.number])
            return None
        if not partition.ledger.admit(offset, len(key or b"") + len(value or b"")):
            return None
        if key == RELOAD_KEY:
            partition.ledger.close([offset])
            return partition, None
        partition.at_end, partition.latest_timestamp = False, message.timestamp()[1] / 1000
        return partition, Incoming(offset, key, value, partition.latest_timestamp)

    def _on_error(self, error: KafkaError) -> None:
        failure = self._cluster.clients.failure(f"read {self._topic}", error)
        if error.fatal() or isinstance(failure, AccessError):
            raise failure
        log.warning("consumer error", topic=self._topic, reason=str(failure))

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
            raise Rejoin(str(self._cluster.clients.failure("resume reading", exception.args[0]))) from None

    def _restore(self, numbers: Collection[int]) -> None:
        self._consumer.pause([TopicPartition(self._topic, number) for number in numbers])
        self._stop_running(numbers)
        restore = Restore(self._cluster, self._rules, self._topic_id, numbers)
        self.restoring |= dict.fromkeys(numbers, restore)

    def _stop_running(self, numbers: Collection[int]) -> None:
        for number in numbers:
            if (restore := self.restoring.pop(number, None)) is not None:
                restore.wanted.discard(number)
            if (partition := self.running.pop(number, None)) is not None:
                self._dropped(partition)

    def _release(self, numbers: Collection[int], why: str) -> None:
        owned = [number for number in numbers if number in self.running or number in self.restoring]
        self._stop_running(owned)
        for number in owned:
            self._reporter.released(number, why)

    def _on_assign(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        numbers = [place.partition for place in places]
        # Any explicit offset will do until the restore finds the right one. It spares a look-up.
        consumer.incremental_assign([TopicPartition(self._topic, number, 0) for number in numbers])
        if self._closing:
            return
        if any(number >= self._rules.partitions for number in numbers):
            raise LayoutError(f"{self._topic} has grown past {self._rules.partitions} partitions")
        self.joined = True
        if numbers:
            log.info("partitions assigned", topic=self._topic, partitions=numbers)
            self._restore(numbers)

    def _on_revoke(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._release([place.partition for place in places], "revoked")

    def _on_lost(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self.joined = False
        self._release([place.partition for place in places], "lost")
