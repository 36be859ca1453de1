"""What becomes of a node or pair that signals.

While it signals it is *held*: it learns nothing. If it stops signalling, that was a burst, and raises its own
variance. If it goes on, it is *rebased*: its present level is normal. Should it then go back to where it was,
it is rebased again without a signal, for a recovery is no new alarm.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from msgspec import Struct

from netshift.arrays import Ints
from netshift.shares.arrays import ONE, Singles
from netshift.shares.memory.pace import Pace

# Of each kind. Past this many at once, the rest are learned like any outlier.
MOST_HELD = 200
# A recovery undoes the logarithm of the change to within this part of it.
_UNDONE = 0.5
# A former level is remembered for this many spans.
_SHIFT_SPANS = 3

Changes = Callable[[list[int]], list[float]]


class Hold(Struct, frozen=True):
    periods: int
    """Signals in a row."""
    burst: tuple[float, ...]
    """Its own variance for each measure, had its first signal been learned."""


class Shift(Struct, frozen=True):
    change: float
    """The logarithm of the new level over the old."""
    until: int
    """The age at which the old level is forgotten."""


class Holds(Struct, frozen=True):
    """By a node's position, or a pair's key."""

    held: dict[int, Hold]
    shifts: dict[int, Shift]


NO_HOLDS = Holds({}, {})


def log_change(observed: Singles, expected: Singles) -> Singles:
    return np.log((observed + ONE) / (expected + ONE))


def recovered(holds: Holds, changes: Changes) -> tuple[list[int], Holds]:
    """Those that are back at the level from before their lasting change, and the holds without them."""
    now = zip(holds.shifts.items(), changes(list(holds.shifts)), strict=True)
    undone = [shift for (_, shift), change in now if abs(change + shift.change) < _UNDONE * abs(shift.change)]
    # Smaller changes that were taken in with one of these go back with it: noise would hide their return.
    back = [
        key
        for key, shift in holds.shifts.items()
        if any(shift.until == other.until and abs(shift.change) <= abs(other.change) for other in undone)
    ]
    return back, Holds(holds.held, {key: shift for key, shift in holds.shifts.items() if key not in back})


def lasting(holds: Holds, signals: Iterable[int], patience: int) -> list[int]:
    """Those of the signals whose change is normal from now on."""
    return [key for key in signals if key in holds.held and holds.held[key].periods + 1 >= patience]


def judge(
    holds: Holds, signals: Mapping[int, list[float]], rebased: list[int], changes: Changes, pace: Pace
) -> tuple[Holds, dict[int, tuple[float, ...]]]:
    """The next holds, and those that have stopped signalling, with their own variances.

    `signals` has the own variances that each would learn from this period.
    """
    held = {}
    for key, own in signals.items():
        before = holds.held.get(key, Hold(0, tuple(own)))
        if key not in rebased:
            held[key] = Hold(before.periods + 1, before.burst)
    shifts = {key: shift for key, shift in holds.shifts.items() if shift.until > pace.age}
    for key, change in zip(rebased, changes(rebased) if rebased else [], strict=True):
        shifts[key] = Shift(
            change + (shifts[key].change if key in shifts else 0.0), pace.age + _SHIFT_SPANS * pace.span
        )
    bursts = {
        key: hold.burst for key, hold in holds.held.items() if key not in signals and key not in rebased
    }
    return Holds(held, dict(list(shifts.items())[-MOST_HELD:])), bursts


def moved_holds(holds: Holds, move: Callable[[Ints], Ints]) -> Holds:
    """`move` gives the keys in another roster, negative for those that have left it."""
    keys = [*holds.held, *holds.shifts]
    moved = dict(zip(keys, move(np.array(keys, np.int64)).tolist(), strict=True))
    return Holds(
        {moved[key]: hold for key, hold in holds.held.items() if moved[key] >= 0},
        {moved[key]: shift for key, shift in holds.shifts.items() if moved[key] >= 0},
    )
