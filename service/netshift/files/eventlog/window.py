"""Chooses the stretch of time to cut into periods, and their length, from when the rows happened."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from netshift.arrays import Ints
from netshift.config.interval import Interval
from netshift.files.eventlog.events import Events
from netshift.periods.zones import DAY, EARLIEST, LATEST

_USUAL_INTERVALS = [Interval.parse(text) for text in "1mo 1w 1d 1h 15m 5m 1m 10s 1s".split()]  # noqa: SIM905
_MOST_INSTANTS = 20_000
_LEAST_ROWS_IN_A_PERIOD = 10


class Days(NamedTuple):
    """The days that have rows, in order: each one's rows, first and last instant, and first line."""

    rows: Ints
    first: Ints
    last: Ints
    line: Ints

    def between(self, start: int | None, stop: int | None) -> "Days":
        return Days(*(column[start:stop] for column in self))


def _by_day(parts: Days) -> Days:
    order = np.argsort(parts.first // DAY)
    starts = np.flatnonzero(np.diff(parts.first[order] // DAY, prepend=EARLIEST))
    joins = (np.add, np.minimum, np.maximum, np.minimum)
    return Days(*(join.reduceat(column[order], starts) for join, column in zip(joins, parts, strict=True)))


def survey(chunks: Iterable[Events], start: int | None, until: int | None) -> tuple[Days, int, int]:
    """The days from `start` until `until`, their distinct instants (up to a bound), and the rows outside."""
    days = Days(*[np.zeros(0, np.int64)] * 4)
    instants = days.first
    outside = 0
    for events in chunks:
        inside = (events.time >= (EARLIEST - DAY if start is None else start)) & (
            events.time < (LATEST + DAY if until is None else until)
        )
        time = events.time[inside]
        outside += len(inside) - len(time)
        if len(time):
            single = Days(np.ones(len(time), np.int64), time, time, events.line[inside])
            days = _by_day(Days(*map(np.concatenate, zip(days, single, strict=True))))
            if len(instants) < _MOST_INSTANTS:
                instants = np.union1d(instants, time)
    return days, len(instants), outside


def main_stretch(days: Days, interval: Interval | None, trim_start: bool, trim_end: bool) -> tuple[int, int]:
    """The range of `days` that is left without the stray ones at either end.

    Rows are stray beyond a gap that is long by every measure, when they are few for its length.
    """
    rows = np.concatenate(([0], days.rows.cumsum()))
    total = int(rows[-1])
    gaps = days.first[1:] - days.last[:-1]
    if len(gaps) == 0:
        return 0, 1
    low, high = rows.searchsorted([0.1 * total, 0.9 * total], "right") - 1
    # Measured between the days that hold the bulk of the rows, which strays cannot stretch.
    middle = int(rows.searchsorted(total / 2, "right")) - 1
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) > 2 else DAY
    least = max(14 * DAY, 10 * usual, 10 * interval.seconds if interval else 0)
    start, stop = 0, len(days.rows)
    for at in np.flatnonzero(gaps > least).tolist():
        before = at < middle
        beyond = int(rows[at + 1]) if before else total - int(rows[at + 1])
        kept = (max(low, at + 1), high) if before else (low, min(high, at))
        span = int(days.last[kept[1]] - days.first[kept[0]])
        length = gaps[at] / (gaps[at] + span)
        # A placeholder such as 1970-01-01 can stand in many rows, but it is a single day.
        placeholder = at == (0 if before else len(gaps) - 1) and length > 0.9 and gaps[at] > 1000 * DAY
        if placeholder or (length > 0.25 and beyond <= max(0.1 * length * total, 1)):
            if before and trim_start:
                start = at + 1
            elif not before and trim_end:
                stop = min(stop, at + 1)
    return start, stop


def choose_interval(span: int, rows: int, instants: int, learn: int, say: Callable[[str], None]) -> Interval:
    """The longest usual interval that leaves as many periods to monitor as to learn from.

    It stops short of one whose periods would be mostly empty, or finer than the times themselves.
    """
    chosen = None
    for interval in _USUAL_INTERVALS:
        periods = span / interval.seconds
        too_fine = periods > 1.5 * instants or rows < _LEAST_ROWS_IN_A_PERIOD * periods
        if chosen and too_fine and span >= 2 * chosen.seconds:
            break
        chosen = interval
        if periods >= max(2 * learn, 30):
            break
    chosen = chosen if chosen and span else Interval(1, "d")
    say(f"Chose periods of {chosen} from the rows' times. See --every.")
    return chosen
