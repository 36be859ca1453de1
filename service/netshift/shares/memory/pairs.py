"""The pairs that have had weight, and how much of it each should have, given what its two ends had.

The expectation is one round of iterative proportional fitting (Deming and Stephan, 1940): the remembered
weights, scaled to this period's totals of the senders and then of the receivers. So a node's cycle, or its
silence, is no news about its pairs.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Flags, Ints, smallest
from netshift.shares.arrays import ONE, TINY, ZERO, Singles, find, pair_ends, pair_keys, single, sums
from netshift.shares.memory import scores
from netshift.shares.memory.nodes import NodeComparison
from netshift.shares.memory.pace import Pace
from netshift.shares.memory.scores import Pool, Scores

# Past this many pairs the lightest are forgotten. Each takes 20 bytes.
MOST_PAIRS = 2_000_000
# A single event is forgotten when it has faded to this, after about four spans.
_FADED = single(0.02)
# Only a score beyond this is worth a second look.
_ODD = single(2.5)


class PairMemory(Struct, frozen=True):
    keys: Ints
    amount: Singles
    """The discounted sum of each pair's weights."""
    record: Singles
    trend: Singles
    pool: Pool


class Joined(NamedTuple):
    """The memory with this period's new pairs in it, and where the period's pairs stand there."""

    memory: PairMemory
    at: Ints
    new: Flags | None


class PairComparison(NamedTuple):
    """One entry for each pair that is remembered or present."""

    source: Ints
    target: Ints
    observed: Singles
    expected: Singles
    scores: Scores
    z: Singles
    steps: Singles
    trend: Singles
    trust: Singles
    sent: Singles
    """For each node, the remembered weight that it sent."""


def empty_pairs() -> PairMemory:
    none = np.zeros(0, np.float32)
    return PairMemory(np.zeros(0, np.int64), none, none, none, scores.empty_pool(1))


def moved_keys(keys: Ints, moved: Ints, directed: bool) -> Ints:
    """The keys in another roster; negative where an end has left it."""
    source, target = (moved[end] for end in pair_ends(keys))
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    return pair_keys(source, target)


def moved_pairs(memory: PairMemory, moved: Ints, directed: bool) -> PairMemory:
    keys = moved_keys(memory.keys, moved, directed)
    order = keys.argsort(kind="stable")[np.count_nonzero(keys < 0) :]
    return PairMemory(
        keys[order], memory.amount[order], memory.record[order], memory.trend[order], memory.pool
    )


def join(memory: PairMemory, keys: Ints) -> Joined:
    at, known = find(memory.keys, keys)
    added = len(keys) - np.count_nonzero(known)
    if not added:
        return Joined(memory, at, None)
    new = ~known
    at += new.cumsum() - new
    old = np.ones(len(memory.keys) + added, bool)
    old[at[new]] = False
    (places,) = old.nonzero()

    def spread(values: Singles, fill: Singles | float) -> Singles:
        result = np.full(len(old), fill, np.float32)
        result[places] = values
        return result

    merged = np.empty(len(old), np.int64)
    merged[places], merged[at] = memory.keys, keys
    record = spread(memory.record, scores.NORMAL_RECORD)
    return Joined(
        PairMemory(merged, spread(memory.amount, 0), record, spread(memory.trend, 0), memory.pool), at, new
    )


def compare_pairs(joined: Joined, weights: Singles, nodes: NodeComparison, pace: Pace) -> PairComparison:
    memory, (measures, count) = joined.memory, nodes.observed.shape
    source, target = pair_ends(memory.keys)
    observed = np.zeros(len(source), np.float32)
    observed[joined.at] = weights

    # A node's surge is not passed on to its pairs: it may be one pair's flood.
    had, usual, trust = (values[: measures // 3] for values in (nodes.observed, nodes.expected, nodes.trust))
    totals = np.minimum(had, usual + (had - usual) * trust)
    if len(totals) == 1:
        totals = np.array([sums(source, observed, count), sums(target, observed, count)]) * (
            totals / (had + TINY)
        )
    sent = sums(source, memory.amount, count)
    expected = memory.amount * (totals[0] / (sent + TINY)).take(source)
    expected *= (totals[1] / (sums(target, expected, count) + TINY)).take(target)

    found = scores.score(observed[None], expected[None], memory.record[None], scores.variances(memory.pool))
    z = found.z[0]
    if smallest(trust) < 1:
        unjudged = PairComparison(source, target, observed, expected, found, z, z, z, z, sent)
        _beside_outliers(unjudged, memory, totals, usual[0])
    steps = scores.bounded(z) if pace.age >= scores.FIRST_SCORED else np.zeros_like(z)
    trend = memory.trend * scores.TREND_KEPT
    trend += steps
    trusted = scores.trust(z if pace.age >= scores.FIRST_SCORED else steps)
    return PairComparison(source, target, observed, expected, found, z, steps, trend, trusted, sent)


def _beside_outliers(now: PairComparison, memory: PairMemory, totals: Singles, usual: Singles) -> None:
    """Lower the scores that a node's surge explains. It was only partly in `totals`, and distorted the fit.

    A high pair may have risen as much as the other pairs of its sender, or of its receiver. A low one need
    have no more than its part of the sender's `usual` total.
    """
    (odd,) = (abs(now.z) > _ODD).nonzero()
    had, fitted, rise = now.observed[odd], now.expected[odd], np.ones(len(odd), np.float32)
    for ends, total in zip((now.source, now.target), totals, strict=True):
        others = sums(ends, now.observed, len(total))[ends[odd]] - had
        np.maximum(rise, others / (np.maximum(total[ends[odd]] - fitted, ZERO) + ONE), out=rise)
    least = np.minimum(fitted, memory.amount[odd] * (usual / (now.sent + TINY))[now.source[odd]])
    nearest = np.clip(had, least, fitted * rise)
    z = scores.score(had[None], nearest[None], memory.record[None, odd], scores.variances(memory.pool)).z[0]
    now.z[odd] = np.where(abs(z) < abs(now.z[odd]), z, now.z[odd])


def next_pairs(
    memory: PairMemory, now: PairComparison, pace: Pace, held: Ints | None, rebased: Ints | None
) -> PairMemory:
    """Learn the period. `held` pairs learn nothing from it, and `rebased` ones keep nothing else."""
    taken = now.observed - now.expected
    taken *= now.trust
    taken += now.expected
    record, trend = (
        scores.next_record(memory.record, now.steps, now.scores.own[0], pace.record_rate),
        now.trend,
    )
    if held is not None:
        taken[held], record[held] = now.expected[held], memory.record[held]
    amount = memory.amount * pace.pairs_kept
    amount += taken
    if rebased is not None:
        trend = trend.copy()
        periods = amount.sum() / max(taken.sum(), now.observed[rebased].sum(), TINY)
        amount[rebased], trend[rebased] = now.observed[rebased] * min(periods, pace.span), 0
    counted = scores.informative(now.observed, now.expected)
    pool = scores.next_pool(memory.pool, now.scores, counted, pace.age, pace.pairs_kept)
    learned = PairMemory(memory.keys, amount, record, trend, pool)
    return _swept(learned) if pace.sweeps or len(amount) > MOST_PAIRS else learned


def _swept(memory: PairMemory) -> PairMemory:
    least, excess = _FADED, len(memory.keys) - MOST_PAIRS
    if excess > 0:
        least = np.maximum(least, np.partition(memory.amount, excess - 1)[excess - 1])
    keep = memory.amount > least
    if excess > 0:
        # Of many equally light pairs, as many stay as there is room for.
        keep[np.flatnonzero(memory.amount == least)[: MOST_PAIRS - np.count_nonzero(keep)]] = True
    (kept,) = keep.nonzero()
    trend = memory.trend.take(kept)
    trend *= abs(trend) > _FADED
    record = np.maximum(memory.record.take(kept), _FADED)
    return PairMemory(memory.keys.take(kept), memory.amount.take(kept), record, trend, memory.pool)
