"""Running a learned model through its own reference, to see its errors and reach its state."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats, diagonal, invert
from netshift.model.dynamics import Dynamics, Forecast, GaussianState, forecast_beta, predict
from netshift.model.kalman import Estimate, correct, linear_update
from netshift.model.learning.reference import Reference
from netshift.model.learning.series import OUTLIER
from netshift.model.likelihood import Linearization, Residuals
from netshift.model.seasons import Season


class Rerun(NamedTuple):
    """All but the belief have the periods as their batch axis."""

    gaussian: GaussianState
    deviance: Floats  # -2 log-likelihood of each period, but for a constant
    forecast: Forecast
    estimate: Estimate
    residuals: Residuals


def rerun(
    reference: Reference, gaussian: GaussianState, dynamics: Dynamics, season: Season | None, sampling: float
) -> Rerun:
    """The filter on each period's kept fit, in place of its snapshot."""
    periods, size = reference.estimate.shape
    reads = np.tile(np.eye(size), (periods, 1, 1))
    reads[:, 0] = reference.centre
    weighted = reads / np.sqrt(reference.variance * sampling)[..., None]
    informations = weighted.mT @ invert(reference.correlation + 1e-10 * np.eye(size)) @ weighted
    fits = reference.estimate.copy()
    fits[:, 0] -= (reference.centre[:, 1:] * reference.estimate[:, 1:]).sum(1)

    means, covariances = np.empty((periods, size)), np.empty((periods, size, size))
    gaps = np.diff(reference.period, prepend=reference.period[0] - 1).astype(np.int64).tolist()
    still, nothing = np.zeros(size, dtype=bool), np.zeros(size)
    for at in range(periods):
        gaussian = predict(gaussian, dynamics, gaps[at])
        effect = None if season is None else season.effects[int(reference.period[at]) % len(season.effects)]
        forecast, linearization = (
            forecast_beta(gaussian, dynamics.transient, effect),
            Linearization(fits[at], nothing, informations[at]),
        )
        means[at], covariances[at] = forecast.beta, forecast.covariance
        estimate = linear_update(forecast, linearization)

        precision = diagonal(estimate.precision)
        outlying = np.square(estimate.score) > OUTLIER * np.abs(precision) + 1e-300
        if np.count_nonzero(outlying):
            # As in the live filter: one outlier passes, and a second in a row moves the level.
            shift = np.square(np.divide(estimate.score, precision, where=outlying, out=np.zeros(size)))
            gaussian = gaussian.inflated(np.diag(shift * still))
            forecast = forecast_beta(gaussian, dynamics.transient + np.diag(10 * shift * ~still), effect)
            estimate = linear_update(forecast, linearization)
        gaussian, still = correct(gaussian, forecast, estimate), outlying

    forecast = Forecast(means, covariances, nothing, dynamics.transient)
    estimate = linear_update(forecast, Linearization(fits, np.zeros_like(fits), informations))
    deviance = np.vecdot(fits - means, estimate.score) - np.linalg.slogdet(estimate.shrink)[1]
    unknown = np.zeros(periods)
    residuals = Residuals(
        reference.anchor - np.matvec(reference.slope, means),
        reference.slope,
        reference.noise * sampling,
        unknown,
        unknown,
    )
    return Rerun(gaussian, deviance, forecast, estimate, residuals)
