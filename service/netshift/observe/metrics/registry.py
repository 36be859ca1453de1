"""One process's metrics, in a registry of its own."""

from collections.abc import Iterable
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Info, ProcessCollector, generate_latest
from prometheus_client.metrics import MetricWrapperBase

from netshift.observe.metrics.declare import Declare
from netshift.observe.metrics.loop import LoopMetrics
from netshift.observe.metrics.stream_series import render_streams
from netshift.observe.metrics.streams import Latest


class Metrics:
    """What all stages share, and the latest result of each stream. A stage adds its own through `declare`."""

    def __init__(self, max_series: int, dead_letter_codes: Iterable[str]) -> None:
        self.registry = CollectorRegistry()
        self.declare = declare = Declare(self.registry)
        self.dead_letters = declare.counter("dead_letters", "Dead letters written, by their code.", "code")
        self.omitted = declare.gauge("metric_series_omitted", "Series left out for limits.max_metric_series.")
        self.ready = declare.gauge("ready", "1 while /readyz answers 200.")
        build = Info("netshift_build", "The release that runs.", registry=self.registry)
        build.info({"version": version("netshift")})
        ProcessCollector(registry=self.registry)
        self._max_series = max_series
        self._of_stages: dict[str, MetricWrapperBase] = {}
        self.latest: dict[str, Latest] = {}
        for code in dead_letter_codes:
            self.dead_letters.labels(code)

    def loop(self, stage: str | None) -> LoopMetrics:
        """Once for each stage. None is the monitor."""
        return LoopMetrics(self.declare, self._of_stages, stage)

    def render(self) -> bytes:
        streams, omitted = render_streams(self.latest.copy(), self._max_series)
        self.omitted.set(omitted)
        lines = generate_latest(self.registry).splitlines(keepends=True)
        # The library's only switch for its `_created` series is process-wide.
        return b"".join(line for line in lines if b"_created" not in line) + streams.encode()
