"""What the page and the report show: every stream's recent history, within one memory budget."""

import threading
import time
from collections.abc import Iterable
from typing import Any, Self

from netshift.messages.outputs import Alarm, Result
from netshift.observe.dashboard.history import History

_MB = 1_000_000


class Board:
    """Recent results and alarms by stream. Any thread may call any method.

    Nothing is dropped until `budget` bytes are held, or `stream_budget` by one stream. Then the longest
    histories lose their oldest entries, so that few streams keep a long past and many a short one.
    """

    def __init__(self, budget: int = 85 * _MB, stream_budget: int = _MB // 2) -> None:
        self.started = time.time()
        self._budget = self._rebalance_at = budget
        self._stream_budget = self._share = stream_budget
        self._histories: dict[str, History] = {}
        self._size = 0
        self._revision = 0
        self._lock = threading.Lock()

    @classmethod
    def for_report(cls) -> Self:
        """A board that keeps a whole run, up to the size of file that a browser opens with ease."""
        return cls(budget=40 * _MB, stream_budget=40 * _MB)

    def record(self, result: Result, alarms: Iterable[Alarm] = ()) -> None:
        """Add a period. One that is not after the stream's latest means a reset, and starts it afresh."""
        period = result.time.timestamp()
        with self._lock:
            history = self._histories.get(result.stream)
            if history is not None:
                self._size -= history.size
            if history is None or period <= history.time:
                history = self._histories[result.stream] = History()
            history.add_result(result, period)
            for alarm in alarms:
                history.add_alarm(alarm)
            if history.size > self._share:
                history.trim(self._share * 15 // 16)  # so that the next few periods fit as they are
            history.received = time.time()
            history.revision = self._revision = self._revision + 1
            self._size += history.size
            if self._size > self._rebalance_at:
                self._rebalance()

    def forget(self, stream: str) -> None:
        """Drop a stream that this worker no longer holds, and hand its room to the others."""
        with self._lock:
            if (history := self._histories.pop(stream, None)) is not None:
                self._size -= history.size
                self._rebalance_at = max(self._budget, self._rebalance_at - history.size)
                equal_share = self._budget * 9 // 10 // max(len(self._histories), 1)
                self._share = min(max(self._share, equal_share), self._stream_budget)

    def _rebalance(self) -> None:
        """Lower the share until a tenth of the budget is free, which keeps this rare."""
        sizes = sorted(history.size for history in self._histories.values())
        room = self._budget * 9 // 10
        for index, size in enumerate(sizes):
            self._share = min(room // (len(sizes) - index), self._stream_budget)
            if size > self._share:
                break
            room -= size
        for history in self._histories.values():
            history.trim(self._share)
        self._size = sum(history.size for history in self._histories.values())
        # Each stream keeps its latest period, so enough streams outweigh any budget.
        self._rebalance_at = max(self._budget, self._size * 11 // 10)

    def listing(self) -> list[tuple[str, int, float, int, int, str]]:
        """Each stream's id, flags, latest period, episodes seen, revision and open alarm's sentence."""
        with self._lock:
            return [
                (stream, held.flags, held.time, held.episodes, held.revision, held.summary)
                for stream, held in self._histories.items()
            ]

    def export(self, stream: str) -> dict[str, Any] | None:
        """All that is held of a stream, ready for JSON."""
        with self._lock:
            history = self._histories.get(stream)
            return None if history is None else history.export()
