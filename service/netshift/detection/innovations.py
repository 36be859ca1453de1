"""One period's prediction errors, with the spread that the model gives each. Leading batch axes pass through.

There are N = S + K of them: the mean Pearson residual of S subsets (the whole network, then each watch),
then the score of each of K directions in which beta may have changed.
"""

import numpy as np
from msgspec import Struct

from netshift.arrays import HALF, ONE, TINY, Floats, product
from netshift.model.dynamics import Forecast
from netshift.model.families import Family
from netshift.model.kalman import Estimate
from netshift.model.likelihood import Residuals

_TINY, _TINY_SQUARED, _ZERO, _THREE, _ROUNDING = map(np.array, (TINY, TINY * TINY, 0.0, 3.0, 1e-11))


class Innovations(Struct, frozen=True):
    value: Floats  # (..., N)
    std_error: Floats  # (..., N): its standard deviation; TINY where the period says nothing
    skew: Floats  # (..., N): about its skewness
    level: Floats  # (..., S): a subset's mean residual if its traffic doubled

    def scores(self) -> Floats:
        """Standard scores, drawn in by Wilson and Hilferty's cube root where events are few."""
        plain = self.value / self.std_error
        root = np.cbrt(ONE + HALF * self.skew * abs(plain))
        # 6 (root - 1) / skew, in a form that holds at a skew of zero.
        scores: Floats = _THREE * plain / (root * (root + ONE) + ONE)
        return scores


def innovations_of(
    family: Family,
    forecast: Forecast,
    estimate: Estimate,
    residuals: Residuals,
    contrasts: Floats,
    width: Floats,
) -> Innovations:
    """`directions` is (K, p), and `width` (K,) the range of each direction's column over the pairs."""
    information = estimate.linearization.information
    loads = product(contrasts, estimate.shrink)
    through = product(loads, information)
    variance = np.vecdot(through, contrasts)
    held = np.vecdot(product(contrasts, information), contrasts)
    # What rounding leaves of an empty group is not evidence.
    informed = held > _ROUNDING * information[..., :1, 0] * width * width
    informed &= variance > _ZERO
    score = estimate.score.dot(contrasts.T)
    if np.count_nonzero(informed) < informed.size:
        score, variance = score * informed, variance * informed

    moving = np.vecdot(product(residuals.slope, forecast.covariance), residuals.slope)
    level = residuals.slope[..., 0]
    variances = np.concatenate((abs(moving) + residuals.noise, variance), axis=-1) + _TINY_SQUARED
    std_error = np.sqrt(variances)
    value = np.concatenate((residuals.mean, score), axis=-1)
    if family.linear:
        return Innovations(value, std_error, np.zeros_like(value), level)

    # A score is skewed only by the part of it that is sampling noise. A residual, being on the scale of the
    # weights, is also skewed by the uncertainty of beta.
    subsets = level.shape[-1]
    sampled = np.minimum(abs(np.vecdot(through, loads)) / variances[..., subsets:], ONE)
    score_skew = family.skew * width * sampled * np.sqrt(sampled / (abs(held) + _TINY))
    counted = residuals.noise / variances[..., :subsets]
    lean = _THREE - (3.0 - family.skew) * counted * counted
    residual_skew = lean * std_error[..., :subsets] / (abs(level) + _TINY)
    return Innovations(value, std_error, np.concatenate((residual_skew, score_skew), axis=-1), level)


def covariance_of(forecast: Forecast, estimate: Estimate, residuals: Residuals, contrasts: Floats) -> Floats:
    """The (N, N) covariance of one period's values. The overlap of subsets is left out."""
    slope = residuals.slope
    between = slope @ contrasts.T
    return np.block(
        [
            [slope @ forecast.covariance @ slope.T + np.diag(residuals.noise), between],
            [between.T, contrasts @ estimate.precision @ contrasts.T],
        ]
    )
