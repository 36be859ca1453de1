"""One period reduced to its row of the reference."""

import math
from functools import cache

import numpy as np

from netshift.arrays import (
    TINY,
    Floats,
    diagonal,
    invert,
    largest,
    to_correlation,
)
from netshift.model.learning.reference import UNSEEN_ERROR, Reference
from netshift.model.likelihood import Linearization, Residuals
from netshift.model.mix import Mix

# What gives UNSEEN_ERROR, and the part of the information that keeps collinear terms invertible.
_RIDGE, _ROUNDING = np.array(UNSEEN_ERROR**-2), np.array(1e-10)
# The longest Newton step that is still near its fit, in units of a coefficient of counts.
_LONGEST_STEP = 2.0


def summarise(
    period: int,
    linearization: Linearization,
    beta: Floats,
    residuals: Residuals,
    unit: Floats,
    mix: Mix | None,
) -> Reference:
    """One period, from its linearization and its residuals at `beta`, both near the filter's estimate.

    A single Newton step from there stands in for the period's own fit. It is finite even for an empty cell,
    and its mean and variance are right.
    """
    point, gradient, information = linearization
    overall, excess = information.item(0), gradient.item(0)
    centre = information[0] / max(overall, 1e-300)
    centre[0] = 1.0
    apart = (information - information[0, :, None] * centre) * _without_first(len(point))
    apart[0, 0] = overall
    apart.ravel("K")[:: len(point) + 1] += _RIDGE / (unit * unit) + _ROUNDING * diagonal(information)
    covariance = invert(apart)

    pull = gradient - excess * centre
    pull[0] = excess
    step, variance, level = covariance.dot(pull), abs(diagonal(covariance)), float(centre.dot(point))
    if mix is not None and largest(abs(step[1:]) / unit[1:]) > _LONGEST_STEP:
        step[1:], variance[1:] = _shortened(step[1:], variance[1:], unit[1:])
    estimate = point + step
    estimate[0] += level - point.item(0)
    anchor = residuals.mean + residuals.slope.dot(beta)
    events = max(overall + excess, 0.0) if residuals.observed else 0.0
    above = 0.0 if mix is None else _log_mean_weight(centre, point, mix) - level
    first = (period, events, math.log(max(overall, TINY)) - level, above)
    row = (first, centre, estimate, variance, anchor, residuals.slope.ravel(), residuals.noise)
    return Reference(
        (np.concatenate(row)[None],), 0, to_correlation(covariance + covariance.T), np.zeros(len(point))
    )


def _shortened(step: Floats, variance: Floats, unit: Floats) -> tuple[Floats, Floats]:
    """Each step as if it had been taken from near enough to be no longer than the longest.

    Two events where 0.004 were expected make a step of 500, though the fit is log(500) away.
    """
    nearer = np.maximum((1 + abs(step) / unit) / (1 + _LONGEST_STEP), 1.0)
    shortened = np.sign(step) * unit * (np.log(nearer) + _LONGEST_STEP)
    return np.where(nearer > 1, shortened, step), variance / nearer


def _log_mean_weight(centre: Floats, point: Floats, mix: Mix) -> float:
    return mix.log_mean(point) + point.item(0) + float((centre * point).dot(mix.constant))


@cache
def _without_first(size: int) -> Floats:
    """Ones, but for the first row and column."""
    return np.pad(np.ones((size - 1, size - 1)), (1, 0))
