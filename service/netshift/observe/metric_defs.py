"""Every metric that the worker serves. Names and labels are a contract with rules and dashboards."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info

from netshift.config.interval import Interval
from netshift.messages.outputs import Result

OUTCOMES = ("accepted", "repeat", "part", "refused", "forwarded")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600)


class WorkerMetrics:
    """The worker as a whole. Counters move only once a transaction has committed."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"netshift_{name}_total", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"netshift_{name}", meaning, labels, registry=registry)

        def seconds(name: str, meaning: str) -> Histogram:
            return Histogram(f"netshift_{name}_seconds", meaning, buckets=_SECONDS, registry=registry)

        self.records = counter("records", "Input records, by what became of them.", "outcome")
        self.dead_letters = counter("dead_letters", "Dead letters written, by their code.", "code")
        self.alarms = counter("alarms", "Alarms written.", "status")
        self.transactions = counter("transactions", "Transactions, committed or aborted.", "outcome")
        self.skipped = counter("skipped_records", "Input offsets that were deleted or passed over unread.")
        self.rejoins = counter("rejoins", "Times that the worker dropped all it held and joined anew.")
        self.latency = seconds("latency", "From a snapshot's record timestamp to its result's commit.")
        self.compute = seconds("compute", "Time to decode and monitor one input record.")
        self.commit = seconds("commit", "Time to write and commit one transaction.")
        self.restore = seconds("restore", "From a partition's assignment until it runs.")
        self.lag = gauge("lag_records", "Input offsets not yet handled.", "partition")
        self.partitions = gauge("partitions", "Input partitions that the worker owns.", "state")
        self.streams = gauge("streams", "Streams that the worker holds.")
        self.blocked = gauge("streams_blocked", "Streams whose stored state is damaged or too new.")
        self.brake = gauge("brake_engaged", "1 while the worker slows down because it refuses everything.")
        self.omitted = gauge("metric_series_omitted", "Series left out for limits.max_metric_series.")
        self.ready = gauge("ready", "1 while /readyz answers 200.")
        self.build = Info("netshift_build", "The release that runs.", registry=registry)


@dataclass(slots=True)
class Latest:
    """A stream's latest result, and the time at which a worker accepted its snapshot."""

    result: Result
    accepted_at: float | None


class StreamGauge(NamedTuple):
    """One series for each stream. A value that is not known yet has none."""

    name: str
    meaning: str
    read: Callable[[Latest], float | None]


class LabelledGauge(NamedTuple):
    """One series for each of a stream's charts or coefficients."""

    name: str
    meaning: str
    label: str
    read: Callable[[Result], Iterable[tuple[str, float | None]]]


@cache
def _interval_seconds(interval: str | None) -> int | None:
    return None if interval is None else Interval.parse(interval).seconds


# What alerts need. When series run short, every stream keeps these before any gets more.
ESSENTIAL_GAUGES = (
    StreamGauge("alarm", "1 if a chart signalled in the latest period.", lambda s: s.result.alarm),
    StreamGauge(
        "episode_open", "1 from a firing alarm until its resolution.", lambda s: bool(s.result.episode)
    ),
    StreamGauge(
        "last_snapshot_timestamp_seconds", "When the latest snapshot was accepted.", lambda s: s.accepted_at
    ),
    StreamGauge(
        "interval_seconds", "Length of a period.", lambda s: _interval_seconds(s.result.model.interval)
    ),
)
DETAIL_GAUGES = (
    StreamGauge(
        "period_timestamp_seconds", "Start of the latest period.", lambda s: s.result.time.timestamp()
    ),
    StreamGauge("monitoring", "0 while learning, then 1.", lambda s: s.result.phase == "monitoring"),
    StreamGauge("residual", "Mean Pearson residual of the one-step prediction.", lambda s: s.result.residual),
    StreamGauge("ewma", "The smoothed residual.", lambda s: s.result.ewma),
    StreamGauge("lcl", "Lower control limit of the smoothed residual.", lambda s: s.result.lcl),
    StreamGauge("ucl", "Upper control limit of the smoothed residual.", lambda s: s.result.ucl),
    StreamGauge("nodes", "Nodes in the roster.", lambda s: s.result.nodes),
    StreamGauge("edges", "Pairs with a weight in the latest period.", lambda s: s.result.edges),
    StreamGauge("observed_weight", "Total weight in the latest period.", lambda s: s.result.observed),
    StreamGauge("expected_weight", "One-step prediction of the total weight.", lambda s: s.result.expected),
)
LABELLED_GAUGES = (
    LabelledGauge(
        "chart_statistic",
        "A chart's statistic.",
        "chart",
        lambda r: ((c.name, c.statistic) for c in r.charts),
    ),
    LabelledGauge(
        "chart_limit",
        "The size at which a chart signals.",
        "chart",
        lambda r: ((c.name, c.limit) for c in r.charts),
    ),
    LabelledGauge(
        "chart_signal", "1 if a chart signals.", "chart", lambda r: ((c.name, c.signal) for c in r.charts)
    ),
    LabelledGauge("coefficient", "A coefficient of the model.", "coefficient", lambda r: r.beta.items()),
    LabelledGauge(
        "coefficient_std_error",
        "A coefficient's standard error.",
        "coefficient",
        lambda r: r.std_error.items(),
    ),
)
