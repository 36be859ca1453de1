"""Learning a period's nodes and pairs, with those that signal held, released or rebased as `holds` describes.

Each function gives the new memory, the new holds, and whether a change that signalled has become normal.
"""

from functools import partial

import numpy as np
from msgspec.structs import replace

from netshift.shares.arrays import Singles, heaviest
from netshift.shares.charts.holds import MOST_HELD, Holds, judge, lasting
from netshift.shares.charts.limits import CHARTS, FLOOD, STOP
from netshift.shares.charts.rings import FEW_NODES
from netshift.shares.comparison import Comparison, node_changes, pair_changes, pair_positions
from netshift.shares.memory.fitting import next_pairs, rebased_pairs
from netshift.shares.memory.nodes import WEIGHT, NodeMemory, next_nodes, rebased_nodes
from netshift.shares.memory.pairs import PairMemory
from netshift.shares.memory.scores import TREND_SCALE, own_after_signal
from netshift.shares.period import Period
from netshift.shares.signals import Signals

# In standard deviations of a trend. A change moves the neighbours too, which would signal later, one by one.
_MOVED = 2.0
# A signal this many times its limit is not a neighbour's.
_OF_ITS_OWN = 2.0
# A trend this high has been outlying for three periods or more. Where that is too little to signal, the
# change is taken in all the same: as an outlier it would never be learned, and would raise the limits.
_STUCK = 9.0
# No trend is that high unless some statistic is this high.
_OUTLYING = 4.0


def learn_nodes(
    now: Comparison, signals: Signals, period: Period, statistics: list[float], absorbed: bool
) -> tuple[NodeMemory, Holds, bool]:
    """`absorbed` says whether a change of pairs has just become normal."""
    memory, nodes, holds, pace = now.memory.nodes, now.nodes, now.memory.node_holds, now.pace
    outlying = max(statistics[CHARTS["nodes"]]) > _OUTLYING
    if not (absorbed or outlying or signals.nodes or holds.held or (holds.shifts and pace.sweeps)):
        return next_nodes(memory, nodes, period.phases, pace, None), holds, False
    held = np.array(list(dict.fromkeys(signal.at for signal in signals.nodes)), np.int64)
    own = own_after_signal(memory.own[:, held], nodes.z[:, held], pace)
    bursts = dict(zip(held.tolist(), own.T.tolist(), strict=True))
    rebased = lasting(holds, bursts, period.rules.patience)
    absorbed |= bool(rebased)
    straying = _straying(abs(nodes.trend[nodes.rows(WEIGHT)]).max(0), _MOVED if absorbed else _STUCK)
    apart = {*bursts, *holds.held}
    if absorbed:
        apart = {*rebased, *(signal.at for signal in signals.nodes if signal.strength > _OF_ITS_OWN)}
    rebased += [node for node in straying if node not in apart]
    holds, released = judge(holds, bursts, rebased, partial(node_changes, nodes), pace)

    learned = next_nodes(memory, nodes, period.phases, pace, held)
    if rebased:
        learned = rebased_nodes(learned, nodes, rebased)
    if released:
        learned = replace(learned, own=learned.own.copy())
        for node, burst in released.items():
            learned.own[:, node] = np.maximum(learned.own[:, node], burst)
    return learned, holds, absorbed


def learn_pairs(
    now: Comparison, signals: Signals, period: Period, statistics: list[float]
) -> tuple[PairMemory, Holds, bool]:
    memory, pairs, holds, pace = now.table, now.pairs, now.memory.pair_holds, now.pace
    ring = [] if signals.ring is None or now.ring.nodes > FEW_NODES else signals.ring.tolist()
    outlying = max(statistics[FLOOD], statistics[STOP]) > _OUTLYING
    if not (outlying or signals.pairs or ring or holds.held or (holds.shifts and pace.sweeps)):
        return next_pairs(memory, pairs, pace, None), holds, False
    held = np.array(list(dict.fromkeys([*(signal.at for signal in signals.pairs), *ring])), np.int64)
    own = own_after_signal(memory.own[held], pairs.z[held], pace)
    bursts = dict(zip(memory.keys[held].tolist(), own[:, None].tolist(), strict=True))
    rebased = lasting(holds, bursts, period.rules.patience)
    absorbed = bool(rebased)
    straying = memory.keys[_straying(abs(pairs.trend), _STUCK)].tolist()
    rebased += [key for key in straying if key not in bursts and key not in holds.held]
    holds, released = judge(holds, bursts, rebased, partial(pair_changes, memory, pairs.observed), pace)

    learned = next_pairs(memory, pairs, pace, held)
    if rebased:
        at = pair_positions(memory, rebased)
        learned = rebased_pairs(learned, at, pairs.observed[at], float(pairs.observed.sum()))
    if released:
        learned = replace(learned, own=learned.own.copy())
        for key, burst in released.items():
            at = pair_positions(memory, [key])
            learned.own[at] = np.maximum(learned.own[at], burst)
    return learned, holds, absorbed


def _straying(trends: Singles, deviations: float) -> list[int]:
    (past,) = (trends > deviations / TREND_SCALE).nonzero()
    found: list[int] = past[heaviest(trends[past], MOST_HELD)].tolist()
    return found
