"""The layer's numerics for one period: compare, judge, learn. Nothing here knows a node's name."""

from operator import truediv
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.shares.charts.holds import NO_HOLDS
from netshift.shares.charts.limits import CHARTS, next_history, refitted
from netshift.shares.charts.structure import next_structure
from netshift.shares.communities import partition
from netshift.shares.comparison import Comparison, compare
from netshift.shares.learning import learn_nodes, learn_pairs
from netshift.shares.memory.fitting import remixed_pairs
from netshift.shares.memory.nodes import remixed_nodes
from netshift.shares.memory.pairs import packed, swept, unpacked
from netshift.shares.period import Period
from netshift.shares.signals import NO_SIGNALS, Signals, find_signals, statistics
from netshift.shares.state import Memory, empty_memory, resized

# Amounts have no natural unit. With this many to the first period's median, their spread is above the floor.
_UNITS_IN_MEDIAN = 16


class Advance(NamedTuple):
    """`statistics`, `limits` and `strengths`, which are their ratios, have an entry for each of PARTS."""

    memory: Memory
    comparison: Comparison
    statistics: list[float]
    limits: tuple[float, ...]
    strengths: list[float]
    signals: Signals
    absorbed: bool
    """Whether a lasting change that signalled has just become normal."""


def advance(memory: Memory | None, period: Period) -> Advance:
    memory = _prepared(memory, period)
    table = unpacked(memory.pairs)
    now = compare(memory, table, period)
    history = refitted(memory.history, period.rules.rates, memory.nodes.pool, table.pool)
    zeros = [0.0] * len(history.limits)
    if not len(period.weights):
        # There are no shares of nothing. An outage is for the volume charts.
        return Advance(memory, now, zeros, history.limits, zeros, NO_SIGNALS, False)

    # Where the memory has followed a change of the whole network, the way back is no news.
    returned = period.mix == "returned" and memory.remixed
    values = zeros if returned else statistics(now)
    strengths = list(map(truediv, values, history.limits))
    strongest = max(strengths)
    signals = find_signals(now, values, history.limits) if strongest >= 1 else NO_SIGNALS
    pairs, pair_holds, absorbed = learn_pairs(now, signals, period, values)
    nodes, node_holds, absorbed = learn_nodes(now, signals, period, values, absorbed)

    structure = next_structure(
        memory.structure, now.structure, now.pace, max(strengths[CHARTS["structure"]]) >= 1
    )
    remixed = returned or period.mix == "changed"
    if remixed or structure.signalled >= period.rules.patience:
        absorbed |= not remixed
        structure, pairs = replace(structure, settled=0, signalled=0), remixed_pairs(now.table, now.pairs)
    if remixed:
        nodes, node_holds, pair_holds = remixed_nodes(now.memory.nodes, now.nodes), NO_HOLDS, NO_HOLDS
    communities = memory.communities
    if not structure.signalled and partition.is_due(structure.settled):
        communities = partition.reviewed(communities, table, now.ends)

    going_on = bool(memory.node_holds.held or memory.pair_holds.held or memory.structure.signalled)
    history = history if remixed else next_history(history, values, strongest, going_on, now.pace)
    kept = packed(swept(pairs, now.pace.sweeps), period.nodes, (memory.pairs, table))
    parts = nodes, kept, structure, communities, history, node_holds, pair_holds
    follows = memory.remixed if period.mix == "steady" else period.mix == "changed"
    learned = Memory(memory.directed, memory.age + 1, memory.unit, *parts, follows)
    return Advance(learned, now, values, history.limits, strengths, signals, absorbed)


def _prepared(memory: Memory | None, period: Period) -> Memory:
    if memory is None or memory.directed != period.rules.directed:
        memory = resized(empty_memory(period.rules.directed), period.nodes, None)
    else:
        memory = resized(memory, period.nodes, period.moved)
    if not memory.age and (period.weights % 1).any():
        return replace(memory, unit=float(np.median(period.weights.astype(np.float64))) / _UNITS_IN_MEDIAN)
    return memory
