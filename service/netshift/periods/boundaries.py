"""Where periods begin. From four hours up they follow a zone's clocks; below that, its standard time."""

import numpy as np

from netshift.arrays import Ints
from netshift.config.interval import Interval
from netshift.errors import ConfigError
from netshift.periods.zones import DAY, LATEST, Clock, seconds_of

MOST_PERIODS = 5_000_000
_MONDAY = 4 * DAY
# A shorter period counts elapsed time: an hour short, the monitor would refuse the next one as too early.
_SHORTEST_ON_THE_CLOCK = 4 * 3600


def _on_the_clock(interval: Interval) -> bool:
    return interval.seconds >= _SHORTEST_ON_THE_CLOCK


def _starts(anchor: int, steps: Ints, interval: Interval, clock: Clock) -> Ints:
    """The starts of the periods that lie `steps` after the one that starts at `anchor`."""
    if not _on_the_clock(interval):
        return np.minimum(anchor + steps * interval.seconds, LATEST)
    moment = clock.reading(anchor)
    if interval.unit == "mo":
        months = np.datetime64(moment, "M") + steps * interval.amount
        first, following = (month.astype("datetime64[D]").astype(np.int64) for month in (months, months + 1))
        readings = np.minimum(first + moment.day - 1, following - 1) * DAY + seconds_of(moment) % DAY
    else:
        readings = seconds_of(moment) + steps * interval.seconds
    return np.where(steps == 0, anchor, clock.instants(readings.clip(-2 * LATEST // 8, LATEST)))


def natural_anchor(near: int, interval: Interval, clock: Clock) -> int:
    """A start that people would choose: a Monday, a quarter's first day, a midnight, a full hour.

    It does not depend on where a log begins, so the pieces of one log are cut alike.
    """
    if not _on_the_clock(interval):
        return -clock.standard_offset(near)
    # Far from any change of the clocks, which might skip the very midnight that is wanted.
    reading = 0 if interval.unit == "mo" else _MONDAY
    return int(clock.instants(np.array([reading]))[0])


def boundaries(anchor: int, first: int, last: int, interval: Interval, clock: Clock) -> Ints:
    """The starts of the periods from the one that holds `first` to that of `last`, then its end."""
    origin, *ends = anchor, first, last
    if _on_the_clock(interval):  # A zone may have moved by a whole day since the anchor.
        origin, *ends = (seconds_of(clock.reading(instant)) for instant in (anchor, first, last))
    low, high = ((end - origin) // interval.seconds for end in ends)
    if high - low > MOST_PERIODS:
        raise ConfigError(
            f"{clock.show(first)} to {clock.show(last)} is {high - low:,} periods of {interval}: "
            "give a longer --every, or --from and --until"
        )
    starts = np.unique(_starts(anchor, np.arange(low - 2, high + 4), interval, clock))
    return starts[starts.searchsorted(first, "right") - 1 : starts.searchsorted(last, "right") + 1]
