"""One worker's metrics, in a registry of its own."""

from collections.abc import Iterable
from importlib.metadata import version

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from netshift.observe.metric_defs import OUTCOMES, Latest, WorkerMetrics
from netshift.observe.stream_series import render_streams


class Metrics(WorkerMetrics):
    """The worker's instruments, and the latest result of each stream that it holds."""

    def __init__(self, max_series: int, dead_letter_codes: Iterable[str]) -> None:
        self._registry = CollectorRegistry()
        super().__init__(self._registry)
        ProcessCollector(registry=self._registry)
        self._max_series = max_series
        self.latest: dict[str, Latest] = {}
        self.build.info({"version": version("netshift")})
        # A counter must be seen at 0, or its first step is no increase to Prometheus.
        for counter, labels in (
            (self.records, OUTCOMES),
            (self.dead_letters, dead_letter_codes),
            (self.alarms, ("firing", "resolved")),
            (self.transactions, ("committed", "aborted")),
        ):
            for label in labels:
                counter.labels(label)

    def render(self) -> bytes:
        streams, omitted = render_streams(self.latest.copy(), self._max_series)
        self.omitted.set(omitted)
        lines = generate_latest(self._registry).splitlines(keepends=True)
        # The library's only switch for its `_created` series is process-wide.
        return b"".join(line for line in lines if b"_created" not in line) + streams.encode()
