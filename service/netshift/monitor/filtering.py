"""One period of the state: the forecast against the snapshot, and the update."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.config.profile import EstimatorName
from netshift.detection.innovations import Innovations, innovations_of
from netshift.errors import SnapshotError
from netshift.model.dynamics import Forecast, GaussianState, forecast_beta
from netshift.model.families import FAMILIES
from netshift.model.kalman import Estimate, correct, estimate_with
from netshift.model.likelihood import Likelihood, Residuals
from netshift.model.refit import pooled_fit
from netshift.monitor.resize import least_dispersion
from netshift.monitor.state import Derived, FilterState, Model
from netshift.network.cells import Cells, Observation

DISPERSION_MEMORY = 20
# Up to this, counts are taken to be as the textbook has them.
POISSON_ENOUGH = 1.25


class StepContext(NamedTuple):
    """What stays fixed while one period is worked through."""

    model: Model
    derived: Derived
    state: FilterState
    period: int
    likelihood: Likelihood
    pearson: float  # the dispersion by which residuals are scaled
    estimator: EstimatorName


class FilterStep(NamedTuple):
    """A predicted belief against the snapshot."""

    gaussian: GaussianState
    forecast: Forecast
    estimate: Estimate
    residuals: Residuals
    innovations: Innovations


class Updated(NamedTuple):
    state: FilterState
    estimate: Estimate
    beta: Floats
    covariance: Floats


def context_for(
    model: Model, derived: Derived, state: FilterState, number: int, period: Observation
) -> StepContext:
    family, profile = FAMILIES[model.family], derived.profile
    dispersion = state.dispersion
    if family.counts and profile.dispersion is None and dispersion < POISSON_ENOUGH:
        dispersion = 1.0
    likelihood = Likelihood(family, period, dispersion * model.sampling)
    # Until the dynamics are known the forecast is vague, and a single linear step from it is not safe.
    provisional = model.scales is None and profile.learns_dynamics
    estimator = "iterated" if provisional else profile.estimator
    return StepContext(
        model, derived, state, number, likelihood, 1.0 if family.counts else dispersion, estimator
    )


def residuals_at(context: StepContext, beta: Floats) -> Residuals:
    return context.likelihood.residuals(beta, 1 + context.derived.design.watches, context.pearson)


def estimate_from(
    context: StepContext, gaussian: GaussianState, passing: Floats | None = None
) -> tuple[Forecast, Estimate]:
    """`passing` is extra covariance for this period alone."""
    transient, effect = context.model.dynamics.transient, None
    if context.state.season is not None:
        effect, uncertainty = context.state.season.at(context.period)
        transient = transient + uncertainty
    forecast = forecast_beta(gaussian, transient if passing is None else transient + passing, effect)
    return forecast, estimate_with(context.estimator, forecast, context.likelihood, context.model.prior)


def compare(context: StepContext, gaussian: GaussianState) -> FilterStep:
    forecast, estimate = estimate_from(context, gaussian)
    residuals, derived = residuals_at(context, forecast.beta), context.derived
    innovations = innovations_of(
        context.likelihood.family,
        forecast,
        estimate,
        residuals,
        derived.contrasts.matrix,
        derived.contrast_range,
    )
    return FilterStep(gaussian, forecast, estimate, residuals, innovations)


def update(
    context: StepContext, gaussian: GaussianState, forecast: Forecast, estimate: Estimate, moved: bool = False
) -> Updated:
    """`moved` marks a lasting change, after which the old dispersion says little."""
    state, profile = context.state, context.derived.profile
    window = state.window
    if profile.is_baseline:
        beta, covariance, _ = pooled_fit(context.likelihood, window, estimate.beta, context.model.prior)
        gaussian = GaussianState.about(beta, covariance)
        if profile.estimator == "sliding" and profile.window > 1:
            window = (*window, _one_piece(context.likelihood.observation))[1 - profile.window :]
    else:
        beta, covariance = estimate.beta, forecast.covariance.dot(estimate.shrink)
        gaussian = correct(gaussian, forecast, estimate)
    season = state.season and state.season.updated(context.period, estimate)
    state = FilterState(gaussian, _next_dispersion(context, beta, moved), state.seen + 1, season, window)
    return Updated(state, estimate, beta, covariance)


def _one_piece(period: Observation) -> Cells:
    if not isinstance(period.cells, tuple):
        raise SnapshotError(
            "the sliding estimator keeps whole periods, and this roster has too many distinct attribute "
            "values for that: round them, or use another estimator",
            "limit",
        )
    rows, subsets, group, count, total, squares = (
        np.concatenate(parts, axis=-1) for parts in zip(*period.cells, strict=True)
    )
    return Cells(rows, subsets, group, count, total, squares)


def _next_dispersion(context: StepContext, beta: Floats, moved: bool) -> float:
    model, state, profile = context.model, context.state, context.derived.profile
    family = context.likelihood.family
    textbook = family.counts and not (profile.adapts and profile.reference_periods)
    if family.dispersion == "one" or textbook or profile.dispersion is not None:
        return state.dispersion
    found = context.likelihood.pearson_dispersion(beta)
    if found is None:
        return state.dispersion
    found = max(found, 0.5 * least_dispersion(model.family, model.scale))
    if state.seen == 0 or (moved and not 0.25 < found / state.dispersion < 4):
        return found
    step = min(found, 4 * state.dispersion) - state.dispersion
    return state.dispersion + step / min(state.seen + 1, DISPERSION_MEMORY)
