"""A period set against the memory, before anything is learned from it."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Ints
from netshift.shares.arrays import Singles, find, pair_ends, single
from netshift.shares.charts.holds import log_change, recovered
from netshift.shares.charts.rings import Ring, densest_ring
from netshift.shares.charts.structure import StructureComparison, compare_structure
from netshift.shares.memory.nodes import WEIGHT, NodeComparison, compare_nodes, measure
from netshift.shares.memory.pace import Pace, pace_at
from netshift.shares.memory.pairs import Joined, PairComparison, compare_pairs, join
from netshift.shares.period import Period
from netshift.shares.state import Memory

# In units. Sums of millions of such weights, and their squares' roots, stay within single precision.
_LIGHTEST, _HEAVIEST = single(1e-6), single(1e12)


class Comparison(NamedTuple):
    """Weights are in the memory's unit."""

    memory: Memory
    """Before the period, but for its roster."""
    pace: Pace
    ends: tuple[Ints, Ints]
    weights: Singles
    joined: Joined
    nodes: NodeComparison
    pairs: PairComparison
    ring: Ring
    structure: StructureComparison
    recovered_nodes: list[int]
    recovered_pairs: list[int]
    """By key. Like the nodes, they are back where they were before a lasting change, and have no score."""


def compare(memory: Memory, period: Period) -> Comparison:
    pace, ends = pace_at(memory.age, period.phases), pair_ends(period.keys)
    weights = period.weights
    if memory.unit != 1:
        weights = np.minimum(weights / np.float64(memory.unit), _HEAVIEST).astype(np.float32)
    weights = np.minimum(np.maximum(weights, _LIGHTEST), _HEAVIEST)
    joined = join(memory.pairs, period.keys)

    observed = measure(*ends, weights, joined.new, memory.nodes.amount.shape)
    nodes, back = compare_nodes(memory.nodes, observed, period.phases, pace), []
    if memory.node_holds.shifts and (back := recovered(memory.node_holds, lambda at: node_change(nodes, at))):
        nodes.z[:, back], nodes.steps[:, back], nodes.trend[:, back], nodes.trust[:, back] = 0, 0, 0, 1

    pairs, pairs_back = compare_pairs(joined, weights, nodes, pace), []
    if memory.pair_holds.shifts:
        pairs_back = recovered(memory.pair_holds, lambda key: pair_change(joined, pairs, key))
        at = pair_positions(joined, pairs_back)
        pairs.z[at], pairs.steps[at], pairs.trend[at] = 0, 0, 0

    ring = densest_ring(pairs, joined.at, weights)
    structure = compare_structure(memory.structure, joined, ends, weights, nodes, pairs)
    return Comparison(memory, pace, ends, weights, joined, nodes, pairs, ring, structure, back, pairs_back)


def node_change(nodes: NodeComparison, node: int) -> float:
    """The logarithm of observed over expected weight, in the role where they differ more."""
    rows = nodes.rows(WEIGHT)
    return max(
        map(log_change, nodes.observed[rows, node].tolist(), nodes.expected[rows, node].tolist()), key=abs
    )


def pair_change(joined: Joined, pairs: PairComparison, key: int) -> float:
    at = pair_positions(joined, [key])
    return log_change(pairs.observed[at].item(), pairs.expected[at].item()) if len(at) else 0.0


def pair_positions(joined: Joined, keys: list[int]) -> Ints:
    """Of those keys that the memory still has."""
    at, known = find(joined.memory.keys, np.array(keys, np.int64))
    return at[known]
