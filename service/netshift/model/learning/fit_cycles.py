"""The effects of cycles on (T, p) series: a robust additive fit about a local level, shrunk by empirical Bayes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.ndimage import median_filter

from netshift.arrays import Flags, Floats, Ints
from netshift.model.learning.robust import by_phase, group_sums, median_where, trust, variance_about_zero
from netshift.model.seasons import DRIFT_SHARE, Cycle, Shape

# Rounds of backfitting, after a start from medians.
ROUNDS = 4
# The local level is a median of one whole cycle, and of at least this many periods.
SHORTEST_WINDOW = 15
# This part of a day's phases may hold shocks without raising what is expected of the rest.
_TRIMMED = 0.15
# The variances of an effect's step from one cycle to the next that are tried, as parts of a period's; the repeats that it
# takes to tell; what any but the first must gain in -2 log-likelihood; and the degrees of freedom of the errors.
_RATES, _FEWEST_REPEATS, _PRICE_OF_DRIFT, _TAIL = np.array([0.0, 0.03, 0.1, 0.3, 1.0]), 6, 6.0, 4.0
# The chance that one visit of a phase was not typical. Its effect keeps this part of its prior variance for each.
_UNTYPICAL = 0.2
# Saturday and Sunday, where a week starts on Monday.
_WEEKEND = np.arange(7) >= 5


class CyclicFit(NamedTuple):
    cycles: tuple[Cycle, ...]
    level: Floats  # (T, p)
    effect: Floats  # (T, p): of all cycles
    # The same from the other periods alone, and its variance. Errors about these are as large as new ones will be.
    predicted: Floats
    uncertainty: Floats
    noise: Floats  # (T, p): the variance of a value about its level and effects


def fit_cycles(
    values: Floats, variance: Floats, position: Ints, shapes: Sequence[Shape], per_day: int, unit: Floats
) -> CyclicFit:
    """values = level + an effect of each shape's phase + noise, with `variance` from sampling alone.

    A phase that has never come has no effect, and the variance of its like.
    """
    usable = variance < np.square(10 * unit)
    phases = [position % shape.length // shape.stride for shape in shapes]
    window = max(SHORTEST_WINDOW, *(shape.length for shape in shapes))
    level = np.zeros_like(values) + median_where(values, usable)
    parts = np.zeros((len(shapes), *values.shape))
    for _ in range(2):
        for at, (shape, phase) in enumerate(zip(shapes, phases, strict=True)):
            table, there = by_phase(values - level - parts[:at].sum(0), phase, shape.phases)
            parts[at] = median_where(table, there & by_phase(usable, phase, shape.phases)[0])[phase]  # type: ignore[arg-type,operator]
        level = local_median(values - parts.sum(0), usable, window)
    total = variance + _noise(values - level, variance, usable, position, shapes, unit)

    cycles: dict[int, Cycle] = {}
    predicted, uncertainty = np.zeros((2, *parts.shape))
    for _ in range(ROUNDS):
        left = values - level - parts.sum(0)
        weight = trust(left * left / total) / total
        for at, (shape, phase) in enumerate(zip(shapes, phases, strict=True)):
            own = values - level - parts.sum(0) + parts[at]
            if at == 0:
                middle = (own * weight).sum(0) / weight.sum(0)
                level, own = level + middle, own - middle
            sums, weights = (group_sums(each, phase, shape.phases) for each in (own * weight, weight))
            visits = group_sums(weight * total * usable, phase, shape.phases)
            shorter = sum((np.mean(np.square(part), axis=0) for part in parts[:at]), np.zeros(len(unit)))
            prior = _prior(sums, weights, visits, shape, per_day, shorter, unit)
            precision, hedge = (
                weights + 1 / prior,
                prior * _UNTYPICAL ** np.maximum(np.bincount(phase, minlength=shape.phases), 1)[:, None],
            )
            parts[at] = (sums / precision)[phase]
            uncertainty[at] = 1 / (precision[phase] - weight * (1 - 1e-12))
            predicted[at] = (sums[phase] - own * weight) * uncertainty[at]
            drift = (
                DRIFT_SHARE
                * np.minimum(median_where(total, usable), np.square(unit / 2))
                / shape.stride**2
                / len(shapes)
            )
            cycles[at] = Cycle.of(shape, sums / precision, 1 / precision + hedge, drift)
    return CyclicFit(tuple(cycles.values()), level, parts.sum(0), predicted.sum(0), uncertainty.sum(0), total)


def follow_drift(fit: CyclicFit, values: Floats, position: Ints, logarithms: bool) -> CyclicFit:
    """Let the effects wander where that predicts better, as those of a timetable do.

    What the fit leaves of each phase of the shortest cycle is a random walk under noise. A Kalman filter runs through
    it for each of a few rates, and each series takes the likeliest.
    """
    first = fit.cycles[0]
    length, stride, confirmed = first.shape
    if not confirmed or len(values) < _FEWEST_REPEATS * length:
        return fit
    phase, noise = position % length // stride, fit.noise + fit.uncertainty
    (errors, there), (noises, _) = (
        by_phase(each, phase, first.shape.phases) for each in (values - fit.level - fit.predicted, noise)
    )
    drift = _RATES[:, None, None] * (first.drift * len(fit.cycles) / DRIFT_SHARE)
    walk, variance = (
        np.zeros((len(_RATES), *errors.shape[1:])),
        drift * len(errors) / 3 + np.zeros(errors.shape[1:]),
    )
    walks, variances, cost = (
        np.empty((len(errors), *walk.shape)),
        np.empty((len(errors), *walk.shape)),
        np.zeros_like(walk),
    )
    for visit, (error, known, seen) in enumerate(zip(errors, noises, there, strict=True)):
        walks[visit], variances[visit], total = walk, variance, variance + known + 1e-300
        square = np.square(error - walk) / total
        cost += seen * (np.log(total) + (_TAIL + 1) * np.log1p(square / _TAIL))
        gain = seen * variance / (variance + known * np.maximum((_TAIL + square) / (_TAIL + 1), 1.0) + 1e-300)
        walk, variance = walk + gain * (error - walk), variance * (1 - gain) + drift * seen
    best, columns = (
        (cost.sum(1) + _PRICE_OF_DRIFT * (_RATES > 0)[:, None]).argmin(0),
        np.arange(values.shape[1]),
    )
    visit = by_phase(np.arange(len(phase))[:, None], phase, first.shape.phases)[0][..., 0]
    ahead, doubt = np.zeros((2, *values.shape))
    for each, stack in ((ahead, walks), (doubt, variances)):
        each[visit[there[..., 0]]] = stack[:, best, :, columns].transpose(1, 2, 0)[there[..., 0]]
    faster = np.maximum(_RATES[best] * len(fit.cycles) / DRIFT_SHARE, 1.0)
    followed = Cycle.of(
        first.shape,
        first.effects + walk[best, :, columns].T,
        first.variance + variance[best, :, columns].T,
        first.drift * faster,
    )
    others = (
        replace(
            cycle.anchored(first, (followed.effects - first.effects) * logarithms), drift=cycle.drift * faster
        )
        for cycle in fit.cycles[1:]
    )
    return fit._replace(
        cycles=(followed, *others), predicted=fit.predicted + ahead, uncertainty=fit.uncertainty + doubt
    )


def local_median(values: Floats, usable: Flags, window: int) -> Floats:
    """A running median of each series, which keeps steps sharp. The usable values alone count."""
    level = np.zeros_like(values)
    for column, (series, there) in enumerate(zip(values.T, usable.T, strict=True)):
        if len(rows := np.flatnonzero(there)) > window:
            smooth = median_filter(series[rows], window | 1, mode="reflect")
            level[:, column] = np.interp(np.arange(len(series)), rows, smooth)
        elif len(rows):
            level[:, column] = np.median(series[rows])
    return level


def _noise(
    values: Floats, variance: Floats, usable: Flags, position: Ints, shapes: Sequence[Shape], unit: Floats
) -> Floats:
    """The variance beyond sampling, from the differences between periods that lie a cycle apart, or side by side."""
    precise = usable & (variance <= median_where(variance, usable) * (1 + 1e-9))
    found = []
    for lag in (*{shape.length for shape in shapes}, 1):
        before = np.minimum(position.searchsorted(position - lag), len(position) - 1)
        paired = (position[before] == position - lag)[:, None] & precise & usable[before]
        if paired[:, 0].sum() >= 4 and (lag > 1 or not found):
            extra = variance_about_zero(values - values[before], paired) - median_where(
                variance + variance[before], paired
            )
            found.append(np.maximum(extra, 0.0) / 2)
    noise: Floats = np.min(found, axis=0) if found else np.square(unit / 10)
    return noise


def _prior(
    sums: Floats, weights: Floats, visits: Floats, shape: Shape, per_day: int, shorter: Floats, unit: Floats
) -> Floats:
    """The variance of each phase's effect before its own visits are counted: (phases, p).

    It is how far the phases of the same day spread beyond their errors. A phase that stands out on several visits
    may be as far out as it seems.
    """
    error = 1 / np.maximum(weights, 1e-300)
    squares, seen = np.square(sums * error), (visits > 0.2) & (error < np.square(2 * unit))
    days = 7 if per_day > 1 and shape.length == 7 * per_day else 1
    excess, there, errors = (
        each.reshape(days, -1, len(unit)).swapaxes(0, 1) for each in (squares - error, seen, error)
    )
    counts = there.sum(0)
    kept = counts - (counts * _TRIMMED).astype(np.int64)
    ordered = np.sort(np.where(there, excess, np.inf), axis=0)
    spread = np.where(np.arange(len(ordered))[:, None, None] < kept, ordered, 0.0).sum(0) / np.maximum(
        kept, 1
    )
    # Of the variance of normal effects, the trimmed mean holds about a half.
    spread = np.maximum(2 * spread, 0.1 * median_where(errors, there, np.square(unit / 2)))
    if days > 1 and not shape.confirmed:
        # Days that have hardly been seen are like others of their kind; a kind never seen, as unlike as the hours.
        known = counts > len(ordered) / 4
        for kind in (_WEEKEND, ~_WEEKEND):
            alike = median_where(spread[kind], known[kind], shorter + 1e-12 * unit * unit)
            spread[kind] = np.where(known[kind] & (kind is _WEEKEND), spread[kind], alike)
    prior: Floats = np.repeat(spread, shape.phases // days, axis=0) + np.where(
        (visits > 1.5) & (squares > 9 * error), squares, 0.0
    )
    return prior
