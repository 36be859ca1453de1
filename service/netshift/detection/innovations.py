"""One period's prediction errors, with the standard error that the model gives each.

There are N = S + K of them: one for each of S subsets (the whole network, then each watch), which is its mean
Pearson residual; then the score of each of K contrasts, the directions in which beta may have changed.
Leading batch axes pass through.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import HALF, ONE, TINY, Floats, applied, product
from netshift.model.dynamics import Forecast
from netshift.model.families import Family
from netshift.model.kalman import Estimate
from netshift.model.likelihood import Residuals

# However regular counts are, they are whole numbers, and one event more is no evidence. So a sum of regular
# counts is given this variance more, in squared events.
GRAIN = 0.5
# A contrast with less than this part of the period's information has only rounding error.
_ROUNDING = np.array(1e-11)
_TINY, _TINY_SQUARED, _ZERO, _THREE = map(np.array, (TINY, TINY * TINY, 0.0, 3.0))


class Innovations(Struct, frozen=True):
    value: Floats  # (..., N)
    std_error: Floats  # (..., N): TINY where the period says nothing
    skew: Floats  # (..., N): about its skewness
    level: Floats  # (..., S): a subset's mean residual if its traffic doubled

    def scores(self) -> Floats:
        """Standard scores, drawn in by Wilson and Hilferty's cube root (1931) where events are few."""
        plain = self.value / self.std_error
        root = np.cbrt(ONE + HALF * self.skew * abs(plain))
        # 6 (root - 1) / skew, in a form that holds at a skew of zero.
        scores: Floats = _THREE * plain / (root * (root + ONE) + ONE)
        return scores


class Scoring(NamedTuple):
    """What turns an estimate into innovations."""

    family: Family
    contrasts: Floats  # (K, p)
    ranges: Floats  # (K,): of each contrast's column over the pairs
    plain: bool  # whether the total's is the mean residual as it stands, as in the paper


def innovations_of(
    scoring: Scoring,
    forecast: Forecast,
    estimate: Estimate,
    residuals: Residuals,
    excess: Floats | None = None,
) -> Innovations:
    """The values, standard errors and skews of all N.

    A contrast c has the value c' score and the variance c' S^-1 c. A subset has its mean residual r, and with
    the slope g of that, g' P g plus its sampling noise.
    `excess` is X' (w - mu) at the forecast, for counts that are more regular than Poisson's.
    """
    family, contrasts, ranges, plain = scoring
    information = estimate.linearization.information
    loads = product(contrasts, estimate.shrink)
    through = product(loads, information)
    variance = np.vecdot(through, contrasts)
    held = np.vecdot(product(contrasts, information), contrasts)
    squared = ranges * ranges
    informed = held > _ROUNDING * information[..., :1, 0] * squared
    informed &= variance > _ZERO
    score = estimate.score.dot(contrasts.T)
    if np.count_nonzero(informed) < informed.size:
        score, variance = score * informed, variance * informed

    moving = np.vecdot(product(residuals.slope, forecast.covariance), residuals.slope)
    level, of_subsets = residuals.slope[..., 0], abs(moving) + residuals.noise + _TINY_SQUARED
    variance, subset_error = variance + _TINY_SQUARED, np.sqrt(of_subsets)
    if family.linear:
        skew = np.zeros((*level.shape[:-1], level.shape[-1] + len(contrasts)))
    else:
        # A score is skewed only by the part of it that is sampling noise. A residual, being on the scale of
        # the weights, is also skewed by the uncertainty of beta.
        sampled, held = np.minimum(abs(np.vecdot(through, loads)) / variance, ONE), abs(held) + _TINY
        if excess is not None:
            score = _grained(score, variance, excess.dot(contrasts.T) / ranges)
        counted = residuals.noise / of_subsets
        lean = (_THREE - (3.0 - family.skew) * counted * counted) * subset_error / (abs(level) + _TINY)
        skew = np.concatenate((lean, family.skew * ranges * sampled * np.sqrt(sampled / held)), axis=-1)
    value = np.concatenate((residuals.mean, score), axis=-1)
    if not plain:
        standard, skew[..., 0] = _of_total(family, forecast, estimate)
        standard = standard if excess is None else _grained(standard, ONE, excess[..., 0])
        value[..., 0] = standard * subset_error[..., 0]
    return Innovations(value, np.concatenate((subset_error, np.sqrt(variance)), axis=-1), skew, level)


def _grained(value: Floats, variance: Floats, events: Floats) -> Floats:
    """A value that stands for this many events, shrunk as if their variance were greater by the grain."""
    shrunk: Floats = value / np.sqrt(ONE + GRAIN * value * value / variance / (events * events + _TINY))
    return shrunk


def _of_total(family: Family, forecast: Forecast, estimate: Estimate) -> tuple[Floats, Floats]:
    """The standard score and the skewness of the total weight's own innovation.

    The mean Pearson residual gives near-empty cells as much say as busy ones, and is skewed by the doubt
    about beta. This is h' e over sqrt(h' P h + h_0), with h the information's first row and e the innovation
    of beta.
    """
    row, score = estimate.linearization.information[..., 0, :], estimate.score
    moved, sampling = applied(forecast.covariance, row), abs(row.T[0]) + TINY
    variance = abs(np.vecdot(moved, row)) + sampling
    sampled = sampling / variance
    return (np.vecdot(moved, score) + score.T[0]) / variance**0.5, family.skew * sampled * (
        sampled / sampling
    ) ** 0.5


def covariance_of(scoring: Scoring, forecast: Forecast, estimate: Estimate, residuals: Residuals) -> Floats:
    """The (N, N) covariance of one period's values, up to the scale of each and the overlap of subsets."""
    slope, noise, contrasts = residuals.slope, residuals.noise, scoring.contrasts
    if not scoring.plain:
        row = estimate.linearization.information[0]
        slope, noise = np.concatenate([row[None], slope[1:]]), np.concatenate([row[:1], noise[1:]])
    between = slope @ contrasts.T
    return np.block(
        [
            [slope @ forecast.covariance @ slope.T + np.diag(noise), between],
            [between.T, contrasts @ estimate.precision @ contrasts.T],
        ]
    )
