"""Whether who deals with whom has changed. Two numbers describe a period, and each is set against its own past.

*Strangeness* rises when weight moves to pairs that seldom had any. A pair's lift is log(0.1 + 0.9 m / g), where
m is its remembered weight and g what the sizes of its ends alone would give it. Each sender's mean lift is set
against its usual one.

*Persistence* rises when the same pairs stay above or below expectation, as when a community splits. It is the
correlation of the pairs' scores with their trends before the period.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Ints
from netshift.shares.arrays import ONE, TINY, Singles, single, sums
from netshift.shares.memory.nodes import PARTNERS, NodeComparison
from netshift.shares.memory.pace import Pace
from netshift.shares.memory.pairs import Joined, PairComparison
from netshift.shares.memory.scores import FIRST_SCORED, LARGEST_STEP, TREND_KEPT, TREND_SCALE

# The 0.1 over the 0.9: it gives a pair that was never seen a finite lift.
_UNSEEN = single(1 / 9)
# A sender counts for at most this many pairs, so that one mass mailing is not the whole network.
_MOST_PAIRS = single(8)
_USUAL_KEPT = single(0.9)
# Periods in which a young or rebuilt memory changes too fast for these numbers to have a steady mean.
SETTLING = 8
# In standard deviations: the most that one period moves a baseline.
_ORDINARY = 3.0
# Neither number is ever taken to be steadier than this, though a timetable may repeat exactly.
_LEAST_VARIANCE = (0.04**2, 0.7**2)


class Baseline(Struct, frozen=True):
    mean: float = 0.0
    variance: float = 0.0
    trend: float = 0.0


class StructureMemory(Struct, frozen=True):
    usual: Singles
    """Each sender's usual mean lift."""
    seen: Singles
    """The discounted number of pairs behind it."""
    baselines: tuple[Baseline, Baseline]
    settled: int
    """Periods since the memory of pairs began, or was rebuilt."""
    signalled: int
    """Signals in a row."""


class StructureComparison(NamedTuple):
    values: tuple[float, float]
    """Strangeness and persistence."""
    statistics: tuple[float, float]
    baselines: tuple[Baseline, Baseline]
    """With this period's trends."""
    change: Singles
    """Each sender's mean lift, less its usual one."""
    counts: Singles
    margins: tuple[Singles, Singles]
    """Each node's remembered weight as a sender, and its share of it as a receiver."""


def empty_structure() -> StructureMemory:
    none = np.zeros(0, np.float32)
    return StructureMemory(none, none, (Baseline(), Baseline()), 0, 0)


def resized_structure(memory: StructureMemory, count: int, moved: Ints | None) -> StructureMemory:
    arrays = np.zeros((2, count), np.float32)
    if moved is None:
        arrays[:, : len(memory.usual)] = memory.usual, memory.seen
    else:
        arrays[:, moved[moved >= 0]] = memory.usual[moved >= 0], memory.seen[moved >= 0]
    return StructureMemory(arrays[0], arrays[1], memory.baselines, memory.settled, memory.signalled)


def compare_structure(
    memory: StructureMemory,
    joined: Joined,
    ends: tuple[Ints, Ints],
    weights: Singles,
    nodes: NodeComparison,
    pairs: PairComparison,
) -> StructureComparison:
    (source, target), amount, count = ends, joined.memory.amount, len(pairs.sent)
    sent, received, directed = pairs.sent, sums(pairs.target, amount, count), len(nodes.z) > 3
    if not directed:
        received = sent + received
        sent = received
    margins = sent + TINY, received / (np.add.reduce(received) + TINY) + TINY
    ratio = affinity(amount.take(joined.at), ends, margins)
    trusted = weights * pairs.trust.take(joined.at)
    lifts = trusted * _UNSEEN / (ratio + _UNSEEN)
    total, lift = np.bincount(source, trusted, count), np.bincount(source, lifts, count)
    if not directed:
        total, lift = total + np.bincount(target, trusted, count), lift + np.bincount(target, lifts, count)
    change = (lift / (total + TINY)).astype(np.float32) - memory.usual
    counts = np.minimum(nodes.observed[PARTNERS * (1 + directed)], _MOST_PAIRS) * (sent > TINY)
    known = np.minimum(counts, memory.seen)
    strangeness = float(np.add.reduce(known * change)) / math.sqrt(np.add.reduce(known) + 1)

    products = pairs.steps * joined.memory.trend
    persistence = float(np.add.reduce(products)) / math.sqrt(np.add.reduce(products * products) + 1)

    values = strangeness, persistence
    first, second = (
        _standardized(value, baseline, least, memory.settled)
        for value, baseline, least in zip(values, memory.baselines, _LEAST_VARIANCE, strict=True)
    )
    return StructureComparison(values, (first[0], second[0]), (first[1], second[1]), change, counts, margins)


def affinity(amount: Singles, ends: tuple[Ints, Ints], margins: tuple[Singles, Singles]) -> Singles:
    """m / g."""
    return amount / (margins[0].take(ends[0]) * margins[1].take(ends[1]))


def _standardized(value: float, baseline: Baseline, least: float, settled: int) -> tuple[float, Baseline]:
    if settled < 2 * SETTLING:
        return 0.0, baseline
    z = (value - baseline.mean) / math.sqrt(max(baseline.variance, least))
    trend = float(TREND_KEPT) * baseline.trend + max(-float(LARGEST_STEP), min(z, float(LARGEST_STEP)))
    return max(z, min(trend * TREND_SCALE, 3 * z)), Baseline(baseline.mean, baseline.variance, trend)


def next_structure(
    memory: StructureMemory, now: StructureComparison, pace: Pace, held: bool
) -> StructureMemory:
    if held:
        return StructureMemory(memory.usual, memory.seen, now.baselines, memory.settled, memory.signalled + 1)
    seen = memory.seen * (_USUAL_KEPT if memory.settled >= FIRST_SCORED else ONE / 2) + now.counts
    lift = memory.usual + now.change * now.counts / (seen + TINY)
    if pace.sweeps:
        seen *= seen > 1e-3
    first, second = (
        _followed(baseline, value, least, memory.settled, pace)
        for baseline, value, least in zip(now.baselines, now.values, _LEAST_VARIANCE, strict=True)
    )
    return StructureMemory(lift, seen, (first, second), memory.settled + 1, 0)


def _followed(baseline: Baseline, value: float, least: float, settled: int, pace: Pace) -> Baseline:
    error = value - baseline.mean
    if settled < SETTLING:
        return Baseline(baseline.mean + error / 2, baseline.variance, 0.0)
    if pace.age >= 2 * SETTLING:
        bound = _ORDINARY * math.sqrt(max(baseline.variance, least))
        error = max(-bound, min(error, bound))
    mean = baseline.mean + error / min((settled - SETTLING) / 2 + 2, pace.span / 2)
    variance = baseline.variance + (error * error - baseline.variance) / min(
        pace.age - SETTLING + 1, 2 * pace.span
    )
    return Baseline(mean, variance, baseline.trend)
