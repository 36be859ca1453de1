"""The period that an instant lies in, cut as a file's events are cut."""

from bisect import bisect_right
from functools import lru_cache
from zoneinfo import ZoneInfo

from netshift.config.interval import Interval
from netshift.periods.boundaries import boundaries, natural_anchor
from netshift.periods.zones import Clock

# Boundaries are worked out for this many periods at a time, and a few such stretches are kept.
_STRETCH_PERIODS = 256
_KEPT_STRETCHES = 16


class Calendar:
    def __init__(self, interval: Interval, zone: str) -> None:
        self.interval, self.clock = interval, Clock(ZoneInfo(zone))
        self._stretch_seconds = min(_STRETCH_PERIODS * interval.seconds, 10**9)
        self._stretch = lru_cache(_KEPT_STRETCHES)(self._boundaries)

    def period(self, instant: float) -> tuple[int, int]:
        """The start and the end of the period that holds `instant`.

        >>> start, end = Calendar(Interval(1, "d"), "Europe/Berlin").period(1711886400)  # 2024-03-31
        >>> (end - start) / 3600
        23.0
        """
        starts = self._stretch(int(instant // self._stretch_seconds))
        after = bisect_right(starts, instant)
        return starts[after - 1], starts[after]

    def _boundaries(self, number: int) -> list[int]:
        first = number * self._stretch_seconds
        anchor = natural_anchor(first, self.interval, self.clock)
        starts = boundaries(anchor, first, first + self._stretch_seconds, self.interval, self.clock)
        return [int(start) for start in starts]
