"""One period of the filter: the forecast against the snapshot, and the update."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.config.profile import EstimatorName
from netshift.detection.innovations import Evidence, weigh
from netshift.errors import SnapshotError
from netshift.model.dynamics import Belief, Forecast, forecast
from netshift.model.families import FAMILIES
from netshift.model.kalman import Estimate, correct, estimate_with
from netshift.model.likelihood import Likelihood, Residuals
from netshift.model.refit import pooled_fit
from netshift.monitor.resize import least_dispersion
from netshift.monitor.state import Derived, Setup, Track
from netshift.network.cells import Cells, Period

DISPERSION_MEMORY = 20
# Up to this, counts are taken to be as the textbook has them.
POISSON_ENOUGH = 1.25


class Scene(NamedTuple):
    """What stays fixed while one period is worked through."""

    setup: Setup
    derived: Derived
    track: Track
    period: int
    likelihood: Likelihood
    pearson: float  # the dispersion by which residuals are scaled
    estimator: EstimatorName


class Comparison(NamedTuple):
    """A predicted belief against the snapshot."""

    belief: Belief
    ahead: Forecast
    estimate: Estimate
    residuals: Residuals
    evidence: Evidence


class Update(NamedTuple):
    track: Track
    estimate: Estimate
    beta: Floats
    covariance: Floats


def set_scene(setup: Setup, derived: Derived, track: Track, number: int, period: Period) -> Scene:
    family, profile = FAMILIES[setup.family], derived.profile
    dispersion = track.dispersion
    if family.counts and profile.dispersion is None and dispersion < POISSON_ENOUGH:
        dispersion = 1.0
    likelihood = Likelihood(family, period, dispersion * setup.sampling)
    # Until the dynamics are known the forecast is vague, and a single linear step from it is not safe.
    provisional = setup.scales is None and profile.learns_dynamics
    estimator = "iterated" if provisional else profile.estimator
    return Scene(setup, derived, track, number, likelihood, 1.0 if family.counts else dispersion, estimator)


def residuals_at(scene: Scene, beta: Floats) -> Residuals:
    return scene.likelihood.residuals(beta, 1 + scene.derived.design.watches, scene.pearson)


def estimate_from(scene: Scene, belief: Belief, passing: Floats | None = None) -> tuple[Forecast, Estimate]:
    """`passing` is extra covariance for this period alone."""
    transient, effect = scene.setup.dynamics.transient, None
    if scene.track.season is not None:
        effect, uncertainty = scene.track.season.at(scene.period)
        transient = transient + uncertainty
    ahead = forecast(belief, transient if passing is None else transient + passing, effect)
    return ahead, estimate_with(scene.estimator, ahead, scene.likelihood, scene.setup.prior)


def compare(scene: Scene, belief: Belief) -> Comparison:
    ahead, estimate = estimate_from(scene, belief)
    residuals, derived = residuals_at(scene, ahead.beta), scene.derived
    evidence = weigh(
        scene.likelihood.family, ahead, estimate, residuals, derived.directions.matrix, derived.width
    )
    return Comparison(belief, ahead, estimate, residuals, evidence)


def update(scene: Scene, belief: Belief, ahead: Forecast, estimate: Estimate, moved: bool = False) -> Update:
    """`moved` marks a lasting change, after which the old dispersion says little."""
    track, profile = scene.track, scene.derived.profile
    window = track.window
    if profile.is_baseline:
        beta, covariance, _ = pooled_fit(scene.likelihood, window, estimate.beta, scene.setup.prior)
        belief = Belief.about(beta, covariance)
        if profile.estimator == "sliding" and profile.window > 1:
            window = (*window, _one_piece(scene.likelihood.period))[1 - profile.window :]
    else:
        beta, covariance = estimate.beta, ahead.covariance.dot(estimate.shrink)
        belief = correct(belief, ahead, estimate)
    season = track.season and track.season.updated(scene.period, estimate)
    track = Track(belief, _next_dispersion(scene, beta, moved), track.seen + 1, season, window)
    return Update(track, estimate, beta, covariance)


def _one_piece(period: Period) -> Cells:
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


def _next_dispersion(scene: Scene, beta: Floats, moved: bool) -> float:
    setup, track, profile = scene.setup, scene.track, scene.derived.profile
    textbook = setup.family == "poisson" and not (profile.adapts and profile.reference_periods)
    if setup.family == "bernoulli" or textbook or profile.dispersion is not None:
        return track.dispersion
    found = scene.likelihood.pearson_dispersion(beta)
    if found is None:
        return track.dispersion
    found = max(found, 0.5 * least_dispersion(setup.family, setup.scale))
    if track.seen == 0 or (moved and not 0.25 < found / track.dispersion < 4):
        return found
    step = min(found, 4 * track.dispersion) - track.dispersion
    return track.dispersion + step / min(track.seen + 1, DISPERSION_MEMORY)
