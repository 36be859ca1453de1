"""What a stage's loop measures: `netshift_NAME` for the monitor, `netshift_stage_NAME{stage}` for others."""

from collections.abc import Callable
from typing import Generic, TypeVar

from prometheus_client.metrics import MetricWrapperBase

from netshift.observe.metrics.declare import Declare

Instrument = TypeVar("Instrument", bound=MetricWrapperBase)


class Series(Generic[Instrument]):
    """One stage's share of an instrument. Calling it with any further labels gives one series."""

    def __init__(self, instrument: Instrument, stage: tuple[str, ...]) -> None:
        self._instrument, self._stage = instrument, stage

    def __call__(self, *labels: str) -> Instrument:
        return self._instrument.labels(*self._stage, *labels) if self._stage or labels else self._instrument

    def remove(self, *labels: str) -> None:
        self._instrument.remove(*self._stage, *labels)


class LoopMetrics:
    """`declared` holds the instruments that stages share, by name. `stage` is None for the monitor."""

    def __init__(self, declare: Declare, declared: dict[str, MetricWrapperBase], stage: str | None) -> None:
        def series(kind: Callable[..., Instrument], name: str, meaning: str, *own: str) -> Series[Instrument]:
            if stage is None:
                return Series(kind(name, meaning, *own), ())
            if name not in declared:
                declared[name] = kind(f"stage_{name}", meaning, "stage", *own)
            return Series(declared[name], (stage,))  # type: ignore[arg-type]

        counter, gauge, seconds = declare.counter, declare.gauge, declare.seconds
        self.transactions = series(counter, "transactions", "Transactions, committed or aborted.", "outcome")
        self.skipped = series(counter, "skipped_records", "Input offsets deleted or passed over unread.")
        self.rejoins = series(
            counter, "rejoins", "Times that the worker dropped all it held and joined anew."
        )
        self.commit = series(seconds, "commit", "Time to write and commit one transaction.")
        self.restore = series(seconds, "restore", "From a partition's assignment until it runs.")
        self.lag = series(gauge, "lag_records", "Input offsets not yet handled.", "partition")
        self.partitions = series(gauge, "partitions", "Input partitions that the worker owns.", "state")
        self.brake = series(gauge, "brake_engaged", "1 while reading slows because everything is refused.")
        # A counter must be seen at 0, or its first step is no increase to Prometheus.
        for outcome in ("committed", "aborted"):
            self.transactions(outcome)
        self.skipped()
        self.rejoins()
