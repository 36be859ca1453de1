"""The layer's numerics for one period: compare, judge, learn. Nothing here knows a node's name."""

from collections.abc import Callable
from operator import ge
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Ints
from netshift.shares.arrays import Singles
from netshift.shares.charts import holds
from netshift.shares.charts.holds import MOST_HELD, Holds, Verdict
from netshift.shares.charts.limits import CHARTS, next_history, refitted
from netshift.shares.charts.structure import next_structure
from netshift.shares.communities import partition
from netshift.shares.comparison import Comparison, compare, node_change, pair_change, pair_positions
from netshift.shares.memory.nodes import NodeMemory, next_nodes
from netshift.shares.memory.pairs import PairMemory, next_pairs
from netshift.shares.memory.scores import record_of_burst
from netshift.shares.period import Period
from netshift.shares.signals import NO_SIGNALS, Signals, find_signals, statistics
from netshift.shares.state import Memory, empty_memory, resized

# Amounts have no natural unit. With this many to the first period's median, their spread is above the floor.
_UNITS_IN_MEDIAN = 16
# When a new structure becomes normal, the memory of pairs keeps this part of its weight.
_KEPT_OF_OLD_STRUCTURE = 0.15
# A former level is remembered for this many spans.
_SHIFT_SPANS = 3


class Advance(NamedTuple):
    memory: Memory
    comparison: Comparison
    statistics: list[float]
    limits: tuple[float, ...]
    signals: Signals
    absorbed: bool
    """Whether a lasting change has just become normal."""


def advance(memory: Memory | None, period: Period) -> Advance:
    if memory is None or memory.directed != period.rules.directed:
        memory, period = empty_memory(period.rules.directed), replace(period, moved=None)
    memory = resized(memory, period.nodes, period.moved)
    if not memory.age and len(period.keys) and (period.weights % 1).any():
        memory = replace(memory, unit=float(np.median(period.weights.astype(np.float64))) / _UNITS_IN_MEDIAN)
    now = compare(memory, period)
    history = refitted(memory.history, period.rules.rates, memory.nodes.pool, memory.pairs.pool, now.pace)
    if not len(period.keys):
        # There are no shares of nothing. An outage is for the volume charts.
        return Advance(memory, now, [0.0] * len(history.limits), history.limits, NO_SIGNALS, False)

    values, signals = statistics(now), NO_SIGNALS
    past = list(map(ge, values, history.limits))
    if any(past):
        signals = find_signals(now, values, history.limits)
    nodes, node_verdict = _learn_nodes(now, signals, period)
    pairs, pair_verdict = _learn_pairs(now, signals, period)

    structure = next_structure(memory.structure, now.structure, now.pace, any(past[CHARTS["structure"]]))
    if rebuilt := structure.signalled >= period.rules.patience:
        structure = replace(structure, settled=0, signalled=0)
        pairs = replace(pairs, amount=pairs.amount * _KEPT_OF_OLD_STRUCTURE, trend=np.zeros_like(pairs.trend))
    communities = memory.communities
    if not structure.signalled and partition.is_due(structure.settled):
        communities = partition.reviewed(communities, memory.pairs, now.ends)

    history = next_history(history, values, now.pace)
    parts = nodes, pairs, structure, communities, history, node_verdict.holds, pair_verdict.holds
    absorbed = rebuilt or bool(node_verdict.lasting or pair_verdict.lasting)
    learned = Memory(memory.directed, memory.age + 1, memory.unit, *parts)
    return Advance(learned, now, values, history.limits, signals, absorbed)


def _learn_nodes(now: Comparison, signals: Signals, period: Period) -> tuple[NodeMemory, Verdict]:
    memory, nodes, before = now.memory.nodes, now.nodes, now.memory.node_holds
    if not (signals.nodes or before.held or before.shifts):
        return next_nodes(memory, nodes, period.phases, now.pace, None, None), Verdict(before, [], {})
    held = np.array(list(dict.fromkeys(signal.at for signal in signals.nodes)), np.int64)
    records = record_of_burst(
        memory.record[:, held], nodes.z[:, held], nodes.scores.own[:, held], now.pace.record_rate
    )
    verdict = _judged(
        now, period, before, held, records, now.recovered_nodes, lambda at: node_change(nodes, at)
    )
    rebased = np.array([*verdict.lasting, *now.recovered_nodes], np.int64)
    learned = next_nodes(memory, nodes, period.phases, now.pace, held, rebased)
    for node, record in verdict.bursts.items():
        learned.record[:, node] = np.maximum(learned.record[:, node], record)
    return learned, verdict


def _learn_pairs(now: Comparison, signals: Signals, period: Period) -> tuple[PairMemory, Verdict]:
    joined, pairs, before = now.joined, now.pairs, now.memory.pair_holds
    memory = joined.memory
    if not (signals.pairs or signals.ring is not None or before.held or before.shifts):
        return next_pairs(memory, pairs, now.pace, None, None), Verdict(before, [], {})
    ring = [] if signals.ring is None else signals.ring[:MOST_HELD].tolist()
    held = np.array(list(dict.fromkeys([*(signal.at for signal in signals.pairs), *ring])), np.int64)
    records = record_of_burst(
        memory.record[None, held], pairs.z[None, held], pairs.scores.own[:, held], now.pace.record_rate
    )
    keys = memory.keys[held]
    verdict = _judged(
        now, period, before, keys, records, now.recovered_pairs, lambda key: pair_change(joined, pairs, key)
    )
    learned = next_pairs(
        memory, pairs, now.pace, held, pair_positions(joined, [*verdict.lasting, *now.recovered_pairs])
    )
    for key, record in verdict.bursts.items():
        at = pair_positions(joined._replace(memory=learned), [key])
        learned.record[at] = np.maximum(learned.record[at], record)
    return learned, verdict


def _judged(
    now: Comparison,
    period: Period,
    before: Holds,
    keys: Ints,
    records: Singles,
    back: list[int],
    change_of: Callable[[int], float],
) -> Verdict:
    signals = dict(zip(keys.tolist(), map(tuple, records.T.tolist()), strict=True))
    ages = now.pace.age, now.pace.age + _SHIFT_SPANS * now.pace.span
    return holds.judge(before, signals, back, change_of, period.rules.patience, ages)
