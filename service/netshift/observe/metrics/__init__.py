"""Every metric that netshift serves, a file for each stage. Names and labels are a contract with users."""

from netshift.observe.metrics.registry import Metrics

__all__ = ["Metrics"]
