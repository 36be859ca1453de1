"""Whether one membership of the group does its job, and if not, why."""

import time
from collections.abc import Iterable

from netshift.config.worker import WorkerConfig
from netshift.kafka.worker.assignment import Assignment
from netshift.kafka.worker.partition import Partition, Work
from netshift.kafka.worker.probe import Probe
from netshift.kafka.worker.reporter import Reporter

# Longer than a rebalance or a leader's election, in which transactions abort as a matter of course.
FAILING_SECONDS = 15


class Readiness:
    """`waits` holds the reason of each partition whose stage has asked to wait."""

    def __init__(self, config: WorkerConfig, owned: Assignment, probe: Probe, reporter: Reporter) -> None:
        self._config, self._owned, self._probe, self._reporter = config, owned, probe, reporter
        self.failing: tuple[float, str] | None = None
        self.waits: dict[Partition, str] = {}
        self._stalled_for: dict[Partition, float] = {}
        self._moved: set[Partition] = set()
        self._reported_at = time.monotonic()

    def turn_ended(self, work: Work) -> None:
        if work.wait is None:
            self.waits.pop(work.partition, None)
        else:
            self.waits[work.partition] = work.wait

    def aborted(self, started: float, reason: str) -> None:
        self.failing = (self.failing[0] if self.failing else started, reason)

    def committed(self, works: Iterable[Work]) -> None:
        self.failing = None
        self._moved = {work.partition for work in works if work.offsets}

    def report(self) -> None:
        reporter, owned, now = self._reporter, self._owned, time.monotonic()
        ends = self._probe.ends
        lags = {partition: partition.ledger.lag(ends.get(partition.number, 0)) for partition in owned.tasks}
        self.waits = {partition: reason for partition, reason in self.waits.items() if partition in lags}
        reporter.health.beat()
        reporter.readiness("broker", self._probe.obstacle())
        is_failing = self.failing and now - self.failing[0] > FAILING_SECONDS
        reporter.readiness("commits", self.failing[1] if self.failing and is_failing else None)
        reporter.readiness("stage", next(iter(self.waits.values()), None))
        reporter.readiness("progress", self._stall(lags, now))
        patience = self._config.restore_stall_seconds
        troubles = (each.trouble for each in owned.restoring.values() if now - each.started > patience)
        reporter.readiness("restore", next(filter(None, troubles), None))
        waits_for = f"restoring partitions {sorted(owned.restoring)}" if owned.restoring else None
        reporter.health.report("group", waits_for if owned.joined else "joining the consumer group")
        reporter.owns(lags, len(owned.restoring))

    def _stall(self, lags: dict[Partition, int], now: float) -> str | None:
        """Time spent on other partitions does not count: a busy worker is not a stuck one."""
        idle = 0 if self._moved else now - self._reported_at
        self._stalled_for = {
            partition: self._stalled_for.get(partition, 0) + idle
            for partition, lag in lags.items()
            if lag and partition not in self._moved and not self._owned.tasks[partition].holds()
        }
        self._moved, self._reported_at = set(), now
        patience = self._config.stall_seconds
        if stalled := [partition for partition, seconds in self._stalled_for.items() if seconds > patience]:
            numbers, lag = sorted(each.number for each in stalled), sum(lags[each] for each in stalled)
            return f"partitions {numbers} have a lag of {lag:,}, and made no progress for {patience:g} s"
        return None
