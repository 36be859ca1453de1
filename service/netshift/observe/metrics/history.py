"""The metrics of the history behind the page and the API."""

from collections.abc import Callable

from netshift.observe.metrics.declare import Declare


class HistoryMetrics:
    def __init__(self, declare: Declare, extent: Callable[[], tuple[int, int]]) -> None:
        """`extent` gives the streams and the bytes in the store."""
        declare.gauge("history_streams", "Streams in the history store.").set_function(lambda: extent()[0])
        declare.gauge("history_bytes", "Size of the history store.").set_function(lambda: extent()[1])
        self.skipped = declare.counter("history_skipped", "Results and alarms that could not be read.")
