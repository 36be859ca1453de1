"""The notifying stage's metrics, by receiver."""

from collections.abc import Iterable

from netshift.observe.metrics.declare import Declare

_OUTCOMES = ("delivered", "failed", "rejected", "unreadable")


class NotifyMetrics:
    """Every series starts at once, since Prometheus sees no increase in a counter's first value."""

    def __init__(self, declare: Declare, receivers: Iterable[str]) -> None:
        self.notifications = declare.counter(
            "notifications", "Alarms delivered or given up, and attempts that failed.", "receiver", "outcome"
        )
        self.up = declare.gauge("notify_receiver_up", "0 while attempts to reach it fail.", "receiver")
        self.waiting = declare.gauge(
            "notify_waiting_seconds", "Age of the alarm that is next to be sent; 0 if none waits.", "receiver"
        )
        self.partitions = declare.gauge(
            "notify_partitions", "Partitions of the alarms topic that this process sends on.", "receiver"
        )
        for receiver in receivers:
            self.up.labels(receiver).set(1)
            self.waiting.labels(receiver)
            self.partitions.labels(receiver)
            for outcome in _OUTCOMES:
                self.notifications.labels(receiver, outcome)
