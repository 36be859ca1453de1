"""A period set against the memory, before anything is learned from it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Ints
from netshift.shares.arrays import TINY, Singles, ends_of, find, pair_ends, single, unpacked_keys
from netshift.shares.charts.holds import log_change, recovered
from netshift.shares.charts.rings import NO_RING, Ring, densest_ring
from netshift.shares.charts.structure import SETTLING, StructureComparison, compare_structure
from netshift.shares.memory.fitting import PairComparison, compare_pairs, rebased_pairs
from netshift.shares.memory.nodes import WEIGHT, NodeComparison, compare_nodes, measure, rebased_nodes
from netshift.shares.memory.pace import Pace, pace_at
from netshift.shares.memory.pairs import PairMemory, join
from netshift.shares.period import Period
from netshift.shares.state import Memory

# In units. Sums of millions of such weights stay within single precision, and so do their ratios.
_LIGHTEST, _HEAVIEST = single(1e-6), single(1e12)


class Comparison(NamedTuple):
    """Weights are in the memory's unit."""

    memory: Memory
    """From before the period, but with its nodes in it."""
    table: PairMemory
    """The memory's pairs and the period's."""
    pace: Pace
    ends: tuple[Ints, Ints]
    """Of the pairs that are present."""
    nodes: NodeComparison
    pairs: PairComparison
    ring: Ring
    structure: StructureComparison


def compare(memory: Memory, table: PairMemory, period: Period) -> Comparison:
    """`table` has the memory's pairs. Nodes and pairs that are back from a lasting change are rebased."""
    keys = unpacked_keys(period.keys)
    pace, ends, weights = pace_at(memory.age, period.phases), pair_ends(keys), period.weights
    if memory.unit != 1:
        weights = np.minimum(weights / np.float64(memory.unit), _HEAVIEST).astype(np.float32)
    weights = np.minimum(np.maximum(weights, _LIGHTEST), _HEAVIEST)
    joined = join(table, keys)

    observed = measure(ends, weights, joined.new, memory.nodes.amount.shape)
    nodes = compare_nodes(memory.nodes, observed, period.phases, pace)
    if memory.node_holds.shifts and len(weights):
        back, holds = recovered(memory.node_holds, partial(node_changes, nodes))
        if back:
            memory = replace(memory, nodes=rebased_nodes(memory.nodes, nodes, back), node_holds=holds)
            nodes = compare_nodes(memory.nodes, observed, period.phases, pace)
    if memory.pair_holds.shifts and len(weights):
        had = np.zeros(len(joined.memory.keys), np.float32)
        had[joined.at] = weights
        back, holds = recovered(memory.pair_holds, partial(pair_changes, joined.memory, had))
        if back:
            at = pair_positions(joined.memory, back)
            joined = joined._replace(memory=rebased_pairs(joined.memory, at, had[at], float(had.sum())))
            memory = replace(memory, pair_holds=holds)

    pairs = compare_pairs(joined, weights, nodes, pace)
    # While the memory catches up with a new structure, whole communities look like rings.
    ring = (
        densest_ring(pairs, joined, weights, nodes.expected[0])
        if memory.structure.settled >= SETTLING
        else NO_RING
    )
    held = [*memory.node_holds.held, *(end for key in memory.pair_holds.held for end in ends_of(key))]
    structure = compare_structure(
        memory.structure, joined, ends, weights, nodes, pairs, memory.communities, held
    )
    return Comparison(memory, joined.memory, pace, ends, nodes, pairs, ring, structure)


def node_changes(now: NodeComparison, nodes: list[int]) -> list[float]:
    """The logarithm of each one's observed over expected weight, in the role where they differ more."""
    rows = now.rows(WEIGHT)
    return [
        max(roles, key=abs)
        for roles in log_change(now.observed[rows, nodes], now.expected[rows, nodes]).T.tolist()
    ]


def pair_changes(memory: PairMemory, observed: Singles, keys: list[int]) -> list[float]:
    """The logarithm of each one's share of the period's weight, over its share of the memory's."""
    at, known = find(memory.keys, np.array(keys, np.int64))
    usual = memory.amount.take(at, mode="clip") / (memory.amount.sum() + TINY) * observed.sum()
    changes: list[float] = (log_change(observed.take(at, mode="clip"), usual) * known).tolist()
    return changes


def pair_positions(memory: PairMemory, keys: list[int]) -> Ints:
    """Of those keys that the memory still has."""
    at, known = find(memory.keys, np.array(keys, np.int64))
    return at[known]
