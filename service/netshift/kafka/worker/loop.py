"""The worker's loop: read, hand to the lanes, and commit what they finish together with its offsets.

Finished work belongs to the partition's present spell of ownership. After an abort it is tried again, and
when the partition is revoked or lost it is dropped, for the next owner starts from what was committed.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import structlog
from confluent_kafka import KafkaError, TopicPartition

from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.transaction import Aborted, Rejected, Rejoin, Transactions
from netshift.kafka.stages.monitor import Item, Lane, Rules, Turn
from netshift.kafka.store.state_format import Progress
from netshift.kafka.worker.assignment import Assignment
from netshift.kafka.worker.brake import Brake
from netshift.kafka.worker.heap import release_free_memory
from netshift.kafka.worker.lanes import Lanes
from netshift.kafka.worker.partition import Partition, Work
from netshift.kafka.worker.probe import Probe
from netshift.kafka.worker.reporter import Reporter
from netshift.monitor.intake import expire

log = structlog.get_logger()

_READ_AHEAD_RECORDS = 1_000
_TRANSACTION_BYTES = 32 * 2**20
_STOP_SECONDS = 5
_FAILING_SECONDS = 15


class Worker:
    """One membership of the group. `run` returns when told to stop, or raises Rejoin."""

    def __init__(
        self, cluster: Cluster, rules: Rules, transactional_id: str, reporter: Reporter, stop: threading.Event
    ) -> None:
        self._rules, self._reporter, self._stop = rules, reporter, stop
        self._topic = cluster.config.topic("snapshots")
        try:
            self._topic_id = cluster.input_id()
        except BrokerError as error:
            raise Rejoin(str(error)) from None
        self._brake = Brake(rules.config.worker)
        self._uncommitted: deque[Work] = deque()
        self._failing: tuple[float, str] | None = None
        self._stop_by: float | None = None
        self._waiting_since: float | None = None
        self._polled_at = self._tended_at = 0.0
        with ExitStack() as stack:
            self._probe = stack.enter_context(closing(Probe(cluster, rules.partitions, self._topic_id)))
            self._transactions = Transactions(
                cluster.clients, transactional_id, rules.max_bytes, self._waiting
            )
            self._lanes = stack.enter_context(closing(Lanes(self._turn, rules.config.worker.slow_streams)))
            self._owned = stack.enter_context(
                closing(Assignment(cluster, rules, self._topic_id, reporter, self._drop))
            )
            self._resources = stack.pop_all()

    def run(self) -> None:
        batch_seconds = self._rules.config.worker.batch_seconds
        with self._resources:
            while not self._stop.is_set():
                self._read()
                self._uncommitted += self._owned.start_restored()
                self._uncommitted += self._lanes.collect(batch_seconds)
                self._commit()
                self._tend()
            # What is unfinished is left to the next owner.
            self._uncommitted += self._lanes.collect(batch_seconds)
            self._commit()

    def _turn(self, lane: Lane, queue: deque[Item]) -> Work:
        return Turn(lane, self._rules, self._count_streams, self._reporter.metrics.compute.observe).run(queue)

    def _count_streams(self) -> int:
        return sum(len(partition.streams) for partition in self._owned.running.copy().values())

    def _drop(self, partition: Partition) -> None:
        self._lanes.drop(lambda lane: lane.partition is partition)

    def _is_running(self, partition: Partition) -> bool:
        return self._owned.running.get(partition.number) is partition

    def _read(self) -> None:
        backlog = self._lanes.backlog()
        most = self._brake.allowance(_READ_AHEAD_RECORDS - backlog) if backlog < _READ_AHEAD_RECORDS else 0
        if not most:
            # However much waits, the group must hear from this member.
            if time.monotonic() - self._polled_at < 1.5:
                if self._lanes.idle:
                    self._stop.wait(0.02)
                return
            most = 1
        busy = backlog or (self._uncommitted and not self._failing)
        quiet = self._lanes.idle and not self._owned.restoring
        taken = self._owned.read(most, 0 if busy else 0.1 if quiet else 0.01)
        self._polled_at = time.monotonic()
        running = [(partition, record) for partition, record in taken if self._is_running(partition)]
        self._lanes.submit([(Lane(partition, record.key), record) for partition, record in running if record])
        self._uncommitted += [Work(partition) for partition, record in running if record is None]
        self._owned.limit_backlog()

    def _next_batch(self) -> list[Work]:
        self._uncommitted = deque(work for work in self._uncommitted if self._is_running(work.partition))
        batch, size = [], 0
        for work in self._uncommitted:
            batch.append(work)
            size += sum(len(record.value or b"") for record in work.records)
            if size > _TRANSACTION_BYTES:
                break
        return batch

    def _commit(self) -> None:
        if not (batch := self._next_batch()):
            self._failing = None
            return
        finished: dict[Partition, set[int]] = {}
        for work in batch:
            finished.setdefault(work.partition, set()).update(work.offsets)
        started, self._waiting_since = time.monotonic(), None
        try:
            self._write(batch, finished)
        except (Aborted, BrokerError) as error:
            self._failing = (self._failing[0] if self._failing else started, str(error))
            self._reporter.metrics.transactions.labels("aborted").inc()
            log.info("transaction aborted", reason=str(error))
            self._stop.wait(0.05)
            return
        self._failing = None
        for partition, offsets in finished.items():
            partition.ledger.close(offsets)
        was_braking = self._brake.engaged
        for _ in batch:
            for handled in self._uncommitted.popleft().handled:
                self._brake.count(handled.outcome)
        self._reporter.committed(batch, time.monotonic() - started)
        if self._brake.engaged and not was_braking:
            log.error("brake on", reason="every record is refused, so reading slows until one is accepted")
        elif was_braking and not self._brake.engaged:
            log.info("brake off")

    def _write(self, batch: list[Work], finished: dict[Partition, set[int]]) -> None:
        records = [record for work in batch for record in work.records]
        forwards = any(record.kind == "snapshots" for record in records)
        letters = (letter for work in batch for handled in work.handled for letter in handled.dead_letters)
        if forwards or any(letter.code == "partition" for letter in letters):
            self._probe.check_partitions()  # the producer may be right, and this worker out of date
        offsets = []
        for partition, done in finished.items():
            ledger = partition.ledger
            progress = Progress(ledger.next, ledger.open_after(done), self._rules.partitions, self._topic_id)
            records.append(progress.record(partition.number))
            offsets.append(TopicPartition(self._topic, partition.number, progress.resume_at))
        try:
            self._transactions.commit(records, offsets, self._owned.membership())
        except Rejected as error:
            if not (forwards and error.code == KafkaError.TOPIC_AUTHORIZATION_FAILED):
                raise
            self._rules.may_forward = False
            raise Rejoin(
                f"cannot forward records within {self._topic}, so they become dead letters"
            ) from None

    def _waiting(self) -> None:
        """While the broker keeps a call waiting: stay alive, say so, and do not hold up a stop for long."""
        self._reporter.health.beat()
        self._reporter.readiness("broker", obstacle := self._probe.obstacle())
        # The client can wait for ever on a transaction that a restarted broker has forgotten.
        if obstacle or self._waiting_since is None:
            self._waiting_since = time.monotonic()
        elif time.monotonic() - self._waiting_since > _FAILING_SECONDS:
            raise Rejoin("the broker answers, but not about this worker's transaction")
        if self._stop.is_set():
            self._stop_by = self._stop_by or time.monotonic() + _STOP_SECONDS
            if time.monotonic() > self._stop_by:
                raise Rejoin("the broker did not answer before the stop; the next owner takes over")

    def _tend(self) -> None:
        if self._probe.change is not None:
            raise self._probe.change
        self._report_health()
        self._report_gauges()
        if time.monotonic() - self._tended_at >= 1:
            self._tended_at = time.monotonic()
            self._lanes.submit(list(self._overdue_parts()))
            release_free_memory()

    def _overdue_parts(self) -> Iterator[tuple[Lane, Item]]:
        for partition in self._owned.running.values():
            now = datetime.fromtimestamp(max(partition.clock(), 0), UTC)
            for name in partition.waiting_for_parts.copy():
                held = partition.streams.get(name)
                if held and expire(held.stream, self._rules.config.limits, now):
                    yield Lane(partition, name.encode()), now

    def _report_health(self) -> None:
        reporter, restoring, now = self._reporter, self._owned.restoring, time.monotonic()
        reporter.health.beat()
        reporter.readiness("broker", self._probe.obstacle())
        failing = self._failing and now - self._failing[0] > _FAILING_SECONDS
        reporter.readiness("commits", self._failing[1] if self._failing and failing else None)
        patience = self._rules.config.worker.restore_stall_seconds
        troubles = (each.trouble for each in restoring.values() if now - each.started > patience)
        reporter.readiness("restore", next(filter(None, troubles), None))
        waits_for = f"restoring partitions {sorted(restoring)}" if restoring else None
        reporter.health.report("group", waits_for if self._owned.joined else "joining the consumer group")

    def _report_gauges(self) -> None:
        metrics, running = self._reporter.metrics, self._owned.running.values()
        paused = sum(partition.paused for partition in running)
        metrics.partitions.labels("restoring").set(len(self._owned.restoring))
        metrics.partitions.labels("running").set(len(running) - paused)
        metrics.partitions.labels("paused").set(paused)
        metrics.streams.set(self._count_streams())
        metrics.blocked.set(sum(len(partition.blocked) for partition in running))
        metrics.brake.set(self._brake.engaged)
        for partition in running:
            lag = partition.ledger.lag(self._probe.ends.get(partition.number, 0))
            metrics.lag.labels(str(partition.number)).set(lag)
