"""Declare instruments under netshift's names."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

# From a small snapshot's step to an hour's backlog.
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600)


class Declare:
    """Adds `netshift_` before a name, and the unit after it."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._registry = registry

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"netshift_{name}_total", meaning, labels, registry=self._registry)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"netshift_{name}", meaning, labels, registry=self._registry)

    def seconds(self, name: str, meaning: str, *labels: str) -> Histogram:
        return Histogram(
            f"netshift_{name}_seconds", meaning, labels, buckets=_SECONDS, registry=self._registry
        )
