"""Scores: how far weights stray from what was expected, in units of how far they usually do.

    z = 2 (sqrt(y + 3/8) - sqrt(mu + 3/8)) / sqrt(pooled(mu) * own)

The numerator has unit variance for Poisson counts (Anscombe, Biometrika 35, 1948). `pooled` is its mean square
among the nodes or pairs of about that size, and `own` comes from the fourth moment of the one concerned, which
a single burst is enough to raise. Neither is below 1. Arrays have the shape (measures, nodes or pairs).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, Ints
from netshift.shares.arrays import ONE, Singles, single

# Size classes are a factor of 4 apart, so these reach past any sum of weights.
CLASSES = 36
LARGEST = single(4.0 ** (CLASSES - 3))
# A class leans this much on the next, so that one seldom seen has a variance too.
_LEANING = 0.02
# The variance assumed for a larger class, over a smaller one's: between Poisson's 1 and a fixed ratio's 4.
_GROWTH = 2.5
# Scores beyond this count for no more in the pooled variance, and their weights count for less in the means.
_ORDINARY_SQUARE = single(3.5**2)
# The most that one period adds to a trend, or to the record of bursts.
LARGEST_STEP = single(6)
TREND_KEPT = single(0.75)
# Gives the trend of independent scores unit variance.
TREND_SCALE = float(np.sqrt(1 - TREND_KEPT**2))
# A trend counts for at most this many times the present score, so that it ends when the change does.
_SUPPORT = single(3)
# The fourth moment of a normal score.
NORMAL_RECORD = single(3)
# Periods that the pooled variances need before scores mean anything.
FIRST_SCORED = 4

_ANSCOMBE, _QUARTER = single(3 / 8), np.array(0.25)
_ONE_EVENT = single(0.99)
_MANTISSA_BITS, _FIRST_EXPONENT = np.array(23, np.int32), 126
_SMALLEST_STEP, _TREND_SCALE, _THIRD = -LARGEST_STEP, single(TREND_SCALE), ONE / NORMAL_RECORD
_STEPS_UP = np.arange(CLASSES) - np.arange(CLASSES)[:, None]
_NEAR = _LEANING ** abs(_STEPS_UP)
_NEAR_GROWN = _NEAR * _GROWTH ** np.maximum(_STEPS_UP, 0)


class Pool(Struct, frozen=True):
    """Discounted sums for each measure and size class, over those that had or were expected to have weight."""

    squares: Floats
    counts: Floats


class Scores(NamedTuple):
    z: Singles
    pooled: Singles
    """The variance of z's numerator, over 4, before the own record."""
    own: Singles
    classes: Ints


def empty_pool(measures: int) -> Pool:
    return Pool(np.zeros((measures, CLASSES)), np.zeros((measures, CLASSES)))


def variances(pool: Pool) -> Singles:
    """Each class's pooled variance, over 4."""
    ratio = pool.squares.dot(_NEAR_GROWN) / (pool.counts.dot(_NEAR) + 1e-200)
    return np.maximum(ratio, _QUARTER).astype(np.float32)  # type: ignore[no-any-return]


def score(observed: Singles, expected: Singles, record: Singles, table: Singles) -> Scores:
    """`table` is from `variances`."""
    root = np.sqrt(expected + _ANSCOMBE)
    # A float's exponent is its logarithm to base 2, rounded down.
    classes = (root.view(np.int32) >> _MANTISSA_BITS) + _offsets(len(table))
    pooled = table.take(classes)
    own = np.sqrt(np.maximum(record * _THIRD, ONE))
    z = np.sqrt(observed + _ANSCOMBE)
    z -= root
    z /= np.sqrt(pooled * own)
    return Scores(z, pooled, own, classes)


def informative(observed: Singles, expected: Singles) -> Singles:
    """1 where there was, or should have been, some weight. Idle nodes and pairs say nothing about spread."""
    return (observed + expected > _ONE_EVENT).astype(np.float32)


def trust(z: Singles) -> Singles:
    """How much a value counts in the mean: 1, but ever less for an outlier."""
    return _ORDINARY_SQUARE / np.maximum(z * z, _ORDINARY_SQUARE)


def bounded(z: Singles) -> Singles:
    return np.minimum(np.maximum(z, _SMALLEST_STEP), LARGEST_STEP)


def lasting(z: Singles, trend: Singles) -> tuple[Singles, Singles]:
    """The lesser of these is the evidence of a rise that has lasted, and the greater that of a fall."""
    return trend * _TREND_SCALE, z * _SUPPORT


def next_pool(pool: Pool, scores: Scores, counted: Singles, age: int, kept: float) -> Pool:
    squares = scores.z * scores.z * scores.own
    if age >= FIRST_SCORED:
        np.minimum(squares, _ORDINARY_SQUARE, out=squares)
    squares *= scores.pooled
    squares *= counted
    classes, shape = scores.classes.ravel(), pool.counts.shape
    added = np.bincount(classes, squares.ravel(), pool.counts.size).reshape(shape)
    counts = np.bincount(classes, counted.ravel(), pool.counts.size).reshape(shape)
    # The first periods were scored against next to no memory, and are forgotten sooner.
    kept = min(kept, age / (age + 2))
    return Pool(pool.squares * kept + added, pool.counts * kept + counts)


def next_record(record: Singles, steps: Singles, own: Singles, rate: float) -> Singles:
    """The moving mean of the fourth power of the scores before `own` divided them. `steps` are bounded."""
    change = steps * steps
    change *= own
    change *= change
    change -= record
    change *= rate
    change += record
    return change


def record_of_burst(record: Singles, z: Singles, own: Singles, rate: float) -> Singles:
    """`next_record` for a signal. One burst may be an incident, so it teaches little; the next is a habit."""
    return next_record(
        record, np.minimum(abs(z), np.minimum(LARGEST_STEP * own, 2 * LARGEST_STEP)), own, rate
    )


@cache
def _offsets(measures: int) -> Ints:
    return np.arange(measures)[:, None] * CLASSES - _FIRST_EXPONENT
