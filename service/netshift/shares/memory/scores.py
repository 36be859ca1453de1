"""Scores: how far weights stray from what was expected, in units of how far they usually do.

    z = 2 (sqrt(y + 3/8) - sqrt(mu + 3/8)) / sqrt(pooled(mu) * own)

The numerator has unit variance for Poisson counts (Anscombe, Biometrika 35, 1948). `pooled` is its mean
square among the nodes or pairs of about that size. `own` comes from the fourth moment of the one concerned,
which a single burst is enough to raise. Neither is below 1. Arrays have a last axis of nodes or pairs.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Ints
from netshift.shares.arrays import ONE, TINY, Singles, single
from netshift.shares.memory.pace import Pace

# Size classes are a factor of 4 apart, from the all but idle up to past any sum of weights.
CLASSES, _FIRST_CLASS = 40, 2.0**-7
LARGEST = _FIRST_CLASS * 4.0 ** (CLASSES - 2)
# A class leans this much on the next, so that one seldom seen has a variance too.
_LEANING = 0.02
# The variance assumed for a larger class over a smaller one's: that of a fixed relative error.
_GROWTH = 4.0
# A score beyond this counts for no more in the pooled variance, and its weight counts for less in the mean.
_ORDINARY_SQUARE = single(3.5**2)
# A score beyond this, before `own` divides it, is a burst.
_BURST_SQUARE = single(3.0**2)
# The most that one period adds to a trend, or to the record of bursts.
LARGEST_STEP = 6.0
TREND_KEPT = 0.75
# Gives the trend of independent scores unit variance.
TREND_SCALE = (1 - TREND_KEPT**2) ** 0.5
# A trend counts for at most this many times the present score, so that it ends when the change does.
SUPPORT = 3.0
_NORMAL_FOURTH_MOMENT = 3
# Half precision holds no more.
_LARGEST_OWN = 60_000
# After a change of the whole network, a value follows the period half way if it has this many events.
_EVENTS_TO_FOLLOW = 2
# What the memory keeps of its weight after such a change, so that it soon learns the rest.
KEPT_AFTER_CHANGE = 0.08

_ANSCOMBE, _QUARTER, _ONE_EVENT = single(3 / 8), single(1 / 4), single(0.99)
# A float's bits, less the last 24, are its logarithm to base 4, rounded down, plus a constant.
_DROPPED_BITS, _SMALLEST = np.array(24, np.int32), single(_FIRST_CLASS)
_LOWEST, _HIGHEST, _KEPT = single(-LARGEST_STEP), single(LARGEST_STEP), single(TREND_KEPT)
_SCALE, _SUPPORT = single(TREND_SCALE), single(SUPPORT)
_STEPS_UP = np.arange(CLASSES) - np.arange(CLASSES)[:, None]
_NEAR = _LEANING ** abs(_STEPS_UP)
_NEAR_GROWN = _NEAR * _GROWTH ** np.maximum(_STEPS_UP, 0)


class Pool(Struct, frozen=True):
    """For each measure and size class, over those that had weight or were expected to."""

    squares: Singles
    counts: Singles
    """Both are moving means of a period's sum."""
    variances: Singles
    """Of the difference of roots, which is a quarter of the numerator's."""


class Scores(NamedTuple):
    z: Singles
    pooled: Singles
    classes: Ints


def empty_pool(measures: int) -> Pool:
    none = np.zeros((measures, CLASSES), np.float32)
    return Pool(none, none, none + _QUARTER)


def score(observed: Singles, expected: Singles, own: Singles, pool: Pool) -> Scores:
    classes = ((expected + _SMALLEST).view(np.int32) >> _DROPPED_BITS) + _offsets(len(pool.variances))
    pooled = pool.variances.take(classes)
    z = np.sqrt(observed + _ANSCOMBE)
    z -= np.sqrt(expected + _ANSCOMBE)
    z /= np.sqrt(pooled * own)
    return Scores(z, pooled, classes)


def root_gap(observed: Singles, expected: Singles) -> Singles:
    """The numerator alone: the score of a Poisson count."""
    gap: Singles = np.sqrt(observed + _ANSCOMBE) - np.sqrt(expected + _ANSCOMBE)
    return gap + gap


def informative(observed: Singles, expected: Singles) -> Singles:
    """1 where there was, or should have been, some weight. Idle nodes and pairs say nothing about spread."""
    return (observed + expected > _ONE_EVENT).astype(np.float32)


def weigh(z: Singles, trend: Singles, pace: Pace) -> tuple[Singles, Singles, Singles]:
    """The scores bounded; the trends with them; and each value's trust, which is 1 but for an outlier."""
    if not pace.scored:
        z = np.zeros_like(z)
    steps = np.minimum(np.maximum(z, _LOWEST), _HIGHEST)
    trend = trend * _KEPT
    trend += steps
    return steps, trend, _ORDINARY_SQUARE / np.maximum(z * z, _ORDINARY_SQUARE)


def lasting(z: Singles, trend: Singles) -> tuple[Singles, Singles]:
    """The lesser of these is the evidence of a rise that has lasted, and the greater that of a fall."""
    return trend * _SCALE, z * _SUPPORT


def next_pool(pool: Pool, scores: Scores, own: Singles, counted: Singles, pace: Pace) -> Pool:
    squares = scores.z * scores.z * own
    if pace.scored:
        np.minimum(squares, _ORDINARY_SQUARE, out=squares)
    squares *= scores.pooled
    squares *= counted
    classes, shape, size = scores.classes.ravel(), pool.counts.shape, pool.counts.size
    total, counts = (
        before + (np.bincount(classes, now.ravel(), size).reshape(shape) - before) * pace.pool_rate
        for before, now in ((pool.squares, squares), (pool.counts, counted))
    )
    # However crowded a class is, its neighbours lean on it as on one member.
    crowd = np.maximum(counts, 1)
    variances = np.maximum(
        (total / crowd).dot(_NEAR_GROWN) / ((counts / crowd).dot(_NEAR) + 1e-200), _QUARTER
    )
    return Pool(total.astype(np.float32), counts.astype(np.float32), variances.astype(np.float32))


def next_own(own: Singles, steps: Singles, pace: Pace) -> Singles:
    """own^2 = 1 + the moving mean of z^4 / 3 over bursts, where z is before `own` divides it."""
    squares = steps * steps
    squares *= own
    bursts = (squares > _BURST_SQUARE).nonzero()
    if len(bursts[0]):
        own = own.copy()
        own[bursts] = np.hypot(
            own[bursts], squares[bursts] * (pace.record_rate / _NORMAL_FOURTH_MOMENT) ** 0.5
        ).clip(max=_LARGEST_OWN)
    if pace.sweeps:
        own = np.sqrt(ONE + (own * own - ONE) * pace.record_kept_by_sweep)
    return own


def own_after_signal(own: Singles, z: Singles, pace: Pace) -> Singles:
    """One burst may be an incident, so it teaches no more than any outlier. The next is a habit."""
    return next_own(own, np.minimum(abs(z), np.minimum(own * LARGEST_STEP, 2 * LARGEST_STEP)), pace)


def followed(amount: Singles, observed: Singles, expected: Singles, periods: Singles) -> Singles:
    """Amounts, each the sum of so many `periods`, moved to the observed as far as its counts allow."""
    events = np.maximum(observed, expected)
    change = (observed - expected) * events / (events + _EVENTS_TO_FOLLOW)
    moved: Singles = amount * (ONE + np.minimum(change, 0) / (expected + TINY)) + periods * np.maximum(
        change, 0
    )
    return np.maximum(moved, 0)


@cache
def _offsets(measures: int) -> Ints:
    """What turns such a logarithm into a position in the pool's arrays. Pairs have no axis of measures."""
    offsets = np.arange(measures)[:, None] * CLASSES - int(_SMALLEST.view(np.int32) >> _DROPPED_BITS)
    return offsets if measures > 1 else offsets.reshape(())
