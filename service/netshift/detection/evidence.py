"""One period's prediction errors, with the spread that the model gives each. Leading batch axes pass through.

There are N = S + K of them: the mean Pearson residual of S subsets (the whole network, then each watch),
then the score of each of K directions in which beta may have changed.
"""

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats
from netshift.model.dynamics import Forecast
from netshift.model.families import Family
from netshift.model.filters import Estimate
from netshift.model.likelihood import Residuals

TINY = 1e-150


class Evidence(Struct, frozen=True):
    value: Floats  # (..., N)
    spread: Floats  # (..., N): its standard deviation; TINY where the period says nothing
    skew: Floats  # (..., N): about its skewness
    level: Floats  # (..., S): a subset's mean residual if its traffic doubled

    def scores(self) -> Floats:
        """Standard scores, drawn in by Wilson and Hilferty's cube root where events are few."""
        plain = self.value / self.spread
        root = np.cbrt(1.0 + 0.5 * self.skew * np.abs(plain))
        # 6 (root - 1) / skew, in a form that holds at a skew of zero.
        scores: Floats = 3.0 * plain / (root * (root + 1.0) + 1.0)
        return scores


def weigh(
    family: Family,
    ahead: Forecast,
    estimate: Estimate,
    residuals: Residuals,
    directions: Floats,
    width: Floats,
) -> Evidence:
    """`directions` is (K, p), and `width` (K,) the range of each direction's column over the pairs."""
    information = estimate.tangent.information
    loads = directions @ estimate.shrink
    through = loads @ information
    variance = np.vecdot(through, directions)
    held = np.vecdot(directions @ information, directions)
    # What rounding leaves of an empty group is not evidence.
    informed = (variance > 0) & (held > 1e-11 * information[..., :1, 0] * width * width)
    score = (estimate.score @ directions.T) * informed

    moving = np.vecdot(residuals.slope @ ahead.covariance, residuals.slope)
    level = residuals.slope[..., 0]
    variances = np.concatenate((np.abs(moving) + residuals.noise, variance * informed), axis=-1) + TINY * TINY
    spread = np.sqrt(variances)
    value = np.concatenate((residuals.mean, score), axis=-1)
    if family.linear:
        return Evidence(value, spread, np.zeros_like(value), level)

    # A score is skewed only by the part of it that is sampling noise. A residual, being on the scale of the
    # weights, is also skewed by the uncertainty of beta.
    subsets = level.shape[-1]
    sampled = np.minimum(np.abs(np.vecdot(through, loads)) / variances[..., subsets:], 1.0)
    score_skew = family.skew * width * sampled * np.sqrt(sampled / (np.abs(held) + TINY))
    counted = np.square(residuals.noise / variances[..., :subsets])
    residual_skew = (3.0 - (3.0 - family.skew) * counted) * spread[..., :subsets] / (np.abs(level) + TINY)
    return Evidence(value, spread, np.concatenate((residual_skew, score_skew), axis=-1), level)


def covariance_of(ahead: Forecast, estimate: Estimate, residuals: Residuals, directions: Floats) -> Floats:
    """The (N, N) covariance of one period's values. The overlap of subsets is left out."""
    slope = residuals.slope
    between = slope @ directions.T
    return np.block(
        [
            [slope @ ahead.covariance @ slope.T + np.diag(residuals.noise), between],
            [between.T, directions @ estimate.precision @ directions.T],
        ]
    )
