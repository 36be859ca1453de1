"""The update step in information form (Fahrmeir and Kaufmann, 1991), over leading batch axes.

With the forecast (b, P), and the likelihood's gradient u and information H at a point a:

    score = (I + H P)^-1 (u + H (a - b))       beta = b + P score       P_new = P (I + H P)^-1

Neither P nor H is inverted, so either may be singular, and no matrix has a row for each pair.
"""

from typing import NamedTuple

import numpy as np

from netshift.arrays import HALF, Floats, applied, diagonal, identity, inner, invert, largest, product
from netshift.config.profile import EstimatorName
from netshift.model.dynamics import Forecast, GaussianState, folded
from netshift.model.irwls import MOST_ITERATIONS, SAFE_REACH, Prior, damped, irwls
from netshift.model.likelihood import Likelihood, Linearization

# Newton's method squares its error, so after a step this short about 1e-6 is left.
CONVERGED_REACH = 2e-3
# Data are weighted down to this much sharper than the forecast, as after the plain filter overshoots.
# Beyond it, rounding would lose the I in I + H P.
SHARPEST = 1e10


class Estimate(NamedTuple):
    """Beta after a period's snapshot."""

    beta: Floats  # (..., p)
    score: Floats  # (..., p): S^-1 e, for the innovation e with covariance S = P + H^-1
    shrink: Floats  # (..., p, p): (I + H P)^-1
    linearization: Linearization

    @property
    def precision(self) -> Floats:
        """S^-1, which is also the score's covariance."""
        return product(self.shrink, self.linearization.information)


def linear_update(forecast: Forecast, linearization: Linearization) -> Estimate:
    """The equations above, once."""
    point, gradient, information = linearization
    beta, covariance = forecast.beta, forecast.covariance
    sharpness = inner(diagonal(information), diagonal(covariance))
    if (largest(sharpness) if sharpness.ndim else sharpness) > SHARPEST:
        weight = (SHARPEST / np.maximum(sharpness, SHARPEST))[..., None]
        gradient, information = gradient * weight, information * weight[..., None]
        linearization = Linearization(point, gradient, information)
    shrink = invert(product(information, covariance) + identity(point.shape[-1]))
    if point is not beta:
        gradient = gradient + applied(information, point - beta)
    score = applied(shrink, gradient)
    return Estimate(beta + applied(covariance, score), score, shrink, linearization)


def iterated_update(forecast: Forecast, likelihood: Likelihood, first: Linearization) -> Estimate:
    """Linearise again at each new estimate, up to the posterior mode (Bell and Cathey, 1993).

    `first` is the linearization at the forecast.
    """
    point, estimate = forecast.beta, linear_update(forecast, first)
    if likelihood.family.linear:
        return estimate
    # The gamma family's Fisher scoring converges more slowly than Newton's method.
    tolerance = CONVERGED_REACH if likelihood.family.canonical else CONVERGED_REACH**2
    for _ in range(MOST_ITERATIONS - 1):
        step = estimate.beta - point
        longest = likelihood.longest_reach(step)
        if longest < tolerance:
            break
        point = estimate.beta if longest <= SAFE_REACH else point + damped(step, likelihood.reach(step))
        estimate = linear_update(forecast, likelihood.linearize(point))
    return estimate


def estimate_with(
    estimator: EstimatorName,
    forecast: Forecast,
    likelihood: Likelihood,
    prior: Prior,
    first: Linearization | None = None,
) -> Estimate:
    """`ekf` linearises at the forecast. `kf` takes the snapshot's own fit as its observation.

    `first` is the linearization at the forecast, if that is at hand.
    """
    if estimator == "kf":
        fit = irwls(likelihood, forecast.beta, prior)
        return linear_update(forecast, Linearization(fit.beta, np.zeros_like(fit.beta), fit.information))
    first = first or likelihood.linearize(forecast.beta)
    if estimator == "ekf":
        return linear_update(forecast, first)
    return iterated_update(forecast, likelihood, first)


def correct(gaussian: GaussianState, forecast: Forecast, estimate: Estimate) -> GaussianState:
    """Carry an estimate of beta back to the state, whose covariance with beta is C.

    mean += C score and, with K = C S^-1, the covariance takes Joseph's form, which keeps it positive.
    """
    size = forecast.beta.shape[-1]
    spread = product(forecast.cross, estimate.shrink)
    gain = product(spread, estimate.linearization.information)
    # (I - K Z) P (I - K Z)', one side at a time.
    covariance = gaussian.covariance - product(gain, forecast.cross.mT)
    left = folded(covariance, size)
    covariance = covariance + product(product(gain, forecast.transient) + spread - left, gain.mT)
    return GaussianState(
        gaussian.mean + applied(forecast.cross, estimate.score),
        (covariance + covariance.mT) * HALF,
        gaussian.blocks,
    )
