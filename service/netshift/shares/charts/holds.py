"""What becomes of a node or pair that signals.

While it signals it is *held*: it learns nothing. If it stops signalling, that was a burst, and goes on its
record. If it goes on, it is *rebased*: its present level is normal. Should it then go back to where it was, it
is rebased again without a signal, for a recovery is no new alarm.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Ints

# Of each kind. Past this many at once, the rest are learned like any outlier.
MOST_HELD = 200
# A recovery undoes the logarithm of the change to within this part of it.
_UNDONE = 0.5


class Hold(Struct, frozen=True):
    periods: int
    """Signals in a row."""
    burst: tuple[float, ...]
    """Its record for each measure, had its first signal been learned."""


class Shift(Struct, frozen=True):
    change: float
    """The logarithm of the new level over the old."""
    until: int
    """The age at which the old level is forgotten."""


class Holds(Struct, frozen=True):
    """By a node's position, or a pair's key."""

    held: dict[int, Hold]
    shifts: dict[int, Shift]


class Verdict(NamedTuple):
    holds: Holds
    lasting: list[int]
    """Those whose change is normal from now on."""
    bursts: dict[int, tuple[float, ...]]
    """Those that have stopped signalling, with their records."""


NO_HOLDS = Holds({}, {})


def log_change(observed: float, expected: float) -> float:
    return math.log((observed + 1) / (expected + 1))


def recovered(holds: Holds, change_of: Callable[[int], float]) -> list[int]:
    """Those that are back at the level from before their lasting change."""
    return [
        key
        for key, shift in holds.shifts.items()
        if abs(change_of(key) + shift.change) < _UNDONE * abs(shift.change)
    ]


def judge(
    holds: Holds,
    signals: Mapping[int, tuple[float, ...]],
    back: list[int],
    change_of: Callable[[int], float],
    patience: int,
    ages: tuple[int, int],
) -> Verdict:
    """`signals` has the record that each would learn. `ages` are now, and when a shift made now is forgotten."""
    held, lasting = {}, []
    shifts = {key: shift for key, shift in holds.shifts.items() if shift.until > ages[0] and key not in back}
    for key, record in signals.items():
        before = holds.held.get(key, Hold(0, record))
        if before.periods + 1 < patience:
            held[key] = Hold(before.periods + 1, before.burst)
        else:
            lasting.append(key)
            shifts[key] = Shift(change_of(key), ages[1])
    bursts = {key: hold.burst for key, hold in holds.held.items() if key not in signals}
    return Verdict(Holds(held, dict(list(shifts.items())[-MOST_HELD:])), lasting, bursts)


def moved_holds(holds: Holds, move: Callable[[Ints], Ints]) -> Holds:
    """`move` gives the keys in another roster, negative for those that have left it."""
    keys = [*holds.held, *holds.shifts]
    moved = dict(zip(keys, move(np.array(keys, np.int64)).tolist(), strict=True))
    return Holds(
        {moved[key]: hold for key, hold in holds.held.items() if moved[key] >= 0},
        {moved[key]: shift for key, shift in holds.shifts.items() if moved[key] >= 0},
    )
