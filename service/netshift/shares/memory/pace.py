"""How fast the layer learns and forgets. Time is counted in periods that had traffic."""

from typing import NamedTuple

from netshift.shares.memory.scores import FIRST_SCORED
from netshift.shares.period import Phases

# The memory of pairs spans this many periods, or this many of the longest cycle if that is more.
SHORTEST_SPAN, CYCLES_IN_SPAN = 40, 3
# A node has more data than a pair, so its share can follow drift sooner.
_NODE_SPAN = 0.5
# Bursts are rare, so their record is longer.
_RECORD_SPAN = 3
# A young record is worth this many periods without a burst.
_RECORD_PRIOR = 20
# What has faded is cleared out this often.
SWEEP_EVERY = 32


class Pace(NamedTuple):
    age: int
    """Periods learned from so far."""
    span: int
    pairs_kept: float
    nodes_kept: float
    record_rate: float

    @property
    def sweeps(self) -> bool:
        return self.age % SWEEP_EVERY == SWEEP_EVERY - 1


def pace_at(age: int, phases: Phases) -> Pace:
    span = max(SHORTEST_SPAN, CYCLES_IN_SPAN * phases[-1][0]) if phases else SHORTEST_SPAN
    record_rate = (age >= FIRST_SCORED) / min(age + _RECORD_PRIOR, _RECORD_SPAN * span)
    return Pace(age, span, 1 - 1 / span, 1 - 1 / (_NODE_SPAN * span), record_rate)
