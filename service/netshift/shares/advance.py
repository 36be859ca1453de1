"""The layer's numerics for one period: compare, judge, learn. Nothing here knows a node's name."""

from functools import partial
from operator import truediv
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.shares.arrays import heaviest
from netshift.shares.charts.holds import MOST_HELD, Verdict, judge, lasting
from netshift.shares.charts.limits import CHARTS, next_history, refitted
from netshift.shares.charts.rings import FEW_NODES
from netshift.shares.charts.structure import next_structure
from netshift.shares.communities import partition
from netshift.shares.comparison import Comparison, compare, node_changes, pair_changes, pair_positions
from netshift.shares.memory.fitting import next_pairs, rebased_pairs
from netshift.shares.memory.nodes import WEIGHT, NodeMemory, next_nodes, rebased_nodes
from netshift.shares.memory.pairs import PairMemory, swept
from netshift.shares.memory.scores import TREND_SCALE, own_after_signal
from netshift.shares.period import Period
from netshift.shares.signals import NO_SIGNALS, Signals, find_signals, statistics
from netshift.shares.state import Memory, empty_memory, resized

# Amounts have no natural unit. With this many to the first period's median, their spread is above the floor.
_UNITS_IN_MEDIAN = 16
# When a new structure becomes normal, the memory of pairs keeps this part of its weight.
_KEPT_OF_OLD_STRUCTURE = 0.15
# In standard deviations of a trend.
_MOVED = 3.0


class Advance(NamedTuple):
    """`statistics`, `limits` and `strengths`, which are their ratios, have an entry for each of PARTS."""

    memory: Memory
    comparison: Comparison
    statistics: list[float]
    limits: tuple[float, ...]
    strengths: list[float]
    signals: Signals
    absorbed: bool
    """Whether a lasting change has just become normal."""


def advance(memory: Memory | None, period: Period) -> Advance:
    memory = _prepared(memory, period)
    now = compare(memory, period)
    history = refitted(memory.history, period.rules.rates, memory.nodes.pool, memory.pairs.pool)
    if not len(period.keys):
        # There are no shares of nothing. An outage is for the volume charts.
        zeros = [0.0] * len(history.limits)
        return Advance(memory, now, zeros, history.limits, zeros, NO_SIGNALS, False)

    values = statistics(now)
    strengths = list(map(truediv, values, history.limits))
    signals = find_signals(now, values, history.limits) if max(strengths) >= 1 else NO_SIGNALS
    pairs, of_pairs = _learn_pairs(now, signals, period)
    nodes, of_nodes = _learn_nodes(now, signals, period, bool(of_pairs.rebased))
    absorbed = bool(of_nodes.rebased or of_pairs.rebased)

    structure = next_structure(
        memory.structure, now.structure, now.pace, max(strengths[CHARTS["structure"]]) >= 1
    )
    if structure.signalled >= period.rules.patience:
        structure, absorbed = replace(structure, settled=0, signalled=0), True
        pairs = replace(pairs, amount=pairs.amount * _KEPT_OF_OLD_STRUCTURE, trend=np.zeros_like(pairs.trend))
    communities = memory.communities
    if not structure.signalled and partition.is_due(structure.settled):
        communities = partition.reviewed(communities, memory.pairs, now.ends)

    going_on = bool(memory.node_holds.held or memory.pair_holds.held or memory.structure.signalled)
    history = next_history(history, values, max(strengths), going_on, now.pace)
    parts = nodes, swept(pairs, now.pace.sweeps), structure, communities, history
    learned = Memory(memory.directed, memory.age + 1, memory.unit, *parts, of_nodes.holds, of_pairs.holds)
    return Advance(learned, now, values, history.limits, strengths, signals, absorbed)


def _prepared(memory: Memory | None, period: Period) -> Memory:
    if memory is None or memory.directed != period.rules.directed:
        memory = resized(empty_memory(period.rules.directed), period.nodes, None)
    else:
        memory = resized(memory, period.nodes, period.moved)
    if not memory.age and (period.weights % 1).any():
        return replace(memory, unit=float(np.median(period.weights.astype(np.float64))) / _UNITS_IN_MEDIAN)
    return memory


def _learn_nodes(
    now: Comparison, signals: Signals, period: Period, absorbed: bool
) -> tuple[NodeMemory, Verdict]:
    memory, nodes, holds, pace = now.memory.nodes, now.nodes, now.memory.node_holds, now.pace
    if not (absorbed or signals.nodes or holds.held or (holds.shifts and pace.sweeps)):
        return next_nodes(memory, nodes, period.phases, pace, None), Verdict(holds, [], {})
    held = np.array(list(dict.fromkeys(signal.at for signal in signals.nodes)), np.int64)
    bursts = dict(
        zip(
            held.tolist(),
            own_after_signal(memory.own[:, held], nodes.z[:, held], pace).T.tolist(),
            strict=True,
        )
    )
    rebased = lasting(holds, bursts, period.rules.patience)
    if rebased or absorbed:
        # A change moves the neighbours too, by less. They would signal later, one by one.
        moved = abs(nodes.trend[nodes.rows(WEIGHT)]).max(0) * TREND_SCALE
        rebased += [
            at for at in heaviest(moved, MOST_HELD).tolist() if moved[at] > _MOVED and at not in bursts
        ]
    verdict = judge(holds, bursts, rebased, partial(node_changes, nodes), pace)
    learned = next_nodes(memory, nodes, period.phases, pace, held)
    if verdict.rebased:
        learned = rebased_nodes(learned, nodes, verdict.rebased)
    own = learned.own.copy()
    for node, burst in verdict.bursts.items():
        own[:, node] = np.maximum(own[:, node], burst)
    return replace(learned, own=own), verdict


def _learn_pairs(now: Comparison, signals: Signals, period: Period) -> tuple[PairMemory, Verdict]:
    memory, pairs, holds, pace = now.memory.pairs, now.pairs, now.memory.pair_holds, now.pace
    if not (signals.pairs or signals.ring is not None or holds.held or (holds.shifts and pace.sweeps)):
        return next_pairs(memory, pairs, pace, None), Verdict(holds, [], {})
    ring = [] if signals.ring is None or now.ring.nodes > FEW_NODES else signals.ring.tolist()
    held = np.array(list(dict.fromkeys([*(signal.at for signal in signals.pairs), *ring])), np.int64)
    own = own_after_signal(memory.own[held], pairs.z[held], pace)
    bursts = dict(zip(memory.keys[held].tolist(), own[:, None].tolist(), strict=True))
    rebased = lasting(holds, bursts, period.rules.patience)
    verdict = judge(holds, bursts, rebased, partial(pair_changes, memory, pairs.observed), pace)
    learned = next_pairs(memory, pairs, pace, held)
    if verdict.rebased:
        at = pair_positions(memory, verdict.rebased)
        learned = rebased_pairs(learned, at, pairs.observed[at], float(pairs.observed.sum()), pace)
    own = learned.own.copy()
    for key, burst in verdict.bursts.items():
        at = pair_positions(memory, [key])
        own[at] = np.maximum(own[at], burst)
    return replace(learned, own=own), verdict
