"""What the collector measures. `table` is the NAME of an `[events.NAME]`."""

from collections.abc import Mapping
from typing import get_args

from netshift.events.values import Code
from netshift.observe.metrics.declare import Declare

OUTCOMES = ("accepted", "filtered", "tombstone", *get_args(Code), "internal")


class EventMetrics:
    """Counters move only once a transaction has committed."""

    def __init__(self, declare: Declare) -> None:
        counter, gauge = declare.counter, declare.gauge
        self._events = counter("events", "Events read, by what became of them.", "table", "outcome")
        self._lateness = declare.seconds(
            "event_lateness", "For each batch, the most that an event lay behind earlier ones.", "table"
        )
        self._snapshots = counter("event_snapshots", "Snapshots made from events.", "table", "kind")
        self._unsent = counter("events_unsent", "Accepted events whose sums became a dead letter.", "table")
        self._watermark = gauge(
            "event_watermark_timestamp_seconds", "Periods that end by this time are closed.", "table"
        )
        self._open = (
            gauge("event_streams", "Streams that the table feeds.", "table"),
            gauge("event_open_periods", "Periods that wait for more events.", "table"),
            gauge("event_open_pairs", "Pairs in those periods.", "table"),
            gauge("event_slowest_partition", "The number of the partition that periods wait for.", "table"),
        )

    def start(self, table: str) -> None:
        """A counter must be seen at 0, or its first step is no increase to Prometheus."""
        self.read(table, dict.fromkeys(OUTCOMES, 0), None)
        self.closed(table, full=0, empty=0, unsent=0)

    def read(self, table: str, outcomes: Mapping[str, int], lateness: float | None) -> None:
        for outcome, count in outcomes.items():
            self._events.labels(table, outcome).inc(count)
        if lateness is not None:
            self._lateness.labels(table).observe(lateness)

    def closed(self, table: str, *, full: int, empty: int, unsent: int) -> None:
        self._snapshots.labels(table, "full").inc(full)
        self._snapshots.labels(table, "empty").inc(empty)
        self._unsent.labels(table).inc(unsent)

    def holds(self, table: str, watermark: float | None, *amounts: int) -> None:
        """`amounts` are the streams, the open periods, their pairs, and the slowest partition."""
        if watermark is not None:
            self._watermark.labels(table).set(watermark)
        for gauge, amount in zip(self._open, amounts, strict=True):
            gauge.labels(table).set(amount)

    def released(self, table: str) -> None:
        """Another collector closes this table's periods, and serves its gauges."""
        for gauge in (self._watermark, *self._open):
            gauge.remove(table)
