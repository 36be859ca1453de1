"""From a reference to the dynamics, the season, and the state at its end."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats, diagonal
from netshift.model.dynamics import Dynamics, GaussianState, stacked
from netshift.model.fixed import FixedDynamics
from netshift.model.irwls import Prior
from netshift.model.learning.reference import Reference
from netshift.model.learning.rerun import Rerun, rerun
from netshift.model.learning.robust import median_where, trust, variance_about_zero
from netshift.model.learning.series import Parameters, Series, learn_together, sampling_share
from netshift.model.seasons import Season, learn_season

# The most that one period counts in comparing two models: shocks would favour whichever is vaguer.
MOST_SAY = 4.0


class LearningInputs(NamedTuple):
    """What is known beforehand."""

    unit: Floats  # (p,): a change that moves a linear predictor by about 1
    prior: Prior
    covariates: Flags  # (p,): the columns that are the same for all pairs of a period
    fixed: FixedDynamics
    season: int | None
    adapts: bool  # whether to learn drift and transient noise, and leave the mean uncertain
    least_sampling: float  # the smallest part of the sampling variance that may be taken as real


class Learned(NamedTuple):
    dynamics: Dynamics
    season: Season | None
    sampling: float
    past: Rerun


class _View(NamedTuple):
    """The reference as a series for each coefficient, with the intercept taken at the row `centre`."""

    centre: Floats
    series: Series  # less `middle`
    middle: Floats
    trend: Floats
    seen: Flags  # (p,): whether any period says something of the coefficient
    season: Season | None
    sampling: float


def learn(reference: Reference, inputs: LearningInputs) -> Learned:
    """Coefficients are taken to move independently, either as they stand or about the overall level.

    The paper's model is the first. Real traffic often rises and falls as a whole, which is the second.
    With nothing given, the one that predicts the reference better wins.
    """
    centres = [np.zeros(len(inputs.unit))]
    if inputs.adapts and inputs.fixed.nothing and (~inputs.covariates[1:]).any():
        centres.append(np.median(reference.centre, axis=0) * ~inputs.covariates)
        centres[1][0] = 0.0
    views, fixed = [_view_about(centre, reference, inputs) for centre in centres], inputs.fixed
    fits = learn_together(
        [view.series for view in views],
        inputs.unit,
        None if fixed.transition is None else diagonal(fixed.transition),
        None if fixed.noise is None else diagonal(fixed.noise),
        extras=inputs.adapts and fixed.noise is None,
    )
    plain, *others = (_learned(view, *fit, reference, inputs) for view, fit in zip(views, fits, strict=True))
    for centred in others:
        lead = np.clip(plain.past.deviance - centred.past.deviance, -MOST_SAY, MOST_SAY)
        if lead[1:].sum() > 0:
            return centred
    return plain


def _view_about(centre: Floats, reference: Reference, inputs: LearningInputs) -> _View:
    values, variance = _series_about(centre, reference, inputs)
    values, season = _without_regular_parts(values, variance, reference, inputs)
    sampling = max(inputs.least_sampling, sampling_share(values, variance, inputs.unit))
    fixed, variance = inputs.fixed, variance * sampling
    seen = variance < inputs.prior.variance
    middle = median_where(values, seen, np.median(values, axis=0)) * (fixed.offset is None)
    values, gaps = values - middle, np.diff(reference.period, prepend=reference.period[0] - 1)

    own = None if fixed.transition is None else diagonal(fixed.transition)
    trend = fixed.offset if fixed.offset is not None else _trend(values, gaps, seen, own)
    pushes = np.zeros_like(values) + trend
    if fixed.transition is not None:
        pushes[1:] += values[:-1] @ (fixed.transition - np.diag(diagonal(fixed.transition))).T
    series = Series(values, variance, gaps, pushes, free_mean=fixed.offset is None)
    return _View(centre, series, middle, trend, seen.sum(0) > 0, season, sampling)


def _learned(
    view: _View, found: Parameters, level: Floats, reference: Reference, inputs: LearningInputs
) -> Learned:
    """A view's fit, taken back to the coefficients as they stand."""
    basis, inverse = np.eye(len(level)), np.eye(len(level))
    basis[0] -= view.centre
    inverse[0] += view.centre
    dynamics, start = _dynamics(view, found, level, inputs)
    both, back = stacked(basis, basis), stacked(inverse, inverse)
    dynamics = Dynamics(
        both @ dynamics.transition @ back,
        both @ dynamics.offset,
        both @ dynamics.noise @ both.T,
        basis @ dynamics.transient @ basis.T,
    )
    start = GaussianState(both @ start.mean, both @ start.covariance @ both.T)
    if (season := view.season) is not None:
        season = Season(season.effects @ basis.T, season.variance, season.drift, basis)
    return Learned(dynamics, season, view.sampling, rerun(reference, start, dynamics, season, view.sampling))


def _series_about(centre: Floats, reference: Reference, inputs: LearningInputs) -> tuple[Floats, Floats]:
    """Each period's fit, with entry 0 changed to the linear predictor at the row `centre`."""
    away = (reference.centre - centre) * ~inputs.covariates
    away[:, 0] = 0.0
    values, variance = reference.estimate.copy(), reference.variance.copy()
    values[:, 0] -= (away * reference.estimate).sum(1)
    error = away * np.sqrt(np.minimum(variance, inputs.prior.variance))
    variance[:, 0] += np.maximum(((error @ reference.correlation) * error).sum(1), 0.0)
    return values, variance


def _without_regular_parts(
    values: Floats, variance: Floats, reference: Reference, inputs: LearningInputs
) -> tuple[Floats, Season | None]:
    """The series less the season's and the covariates' effects."""
    phases = reference.period.astype(np.int64) % (inputs.season or 1)
    season, cyclic, explained = None, np.zeros_like(values), np.zeros_like(values)
    for _ in range(1 + 2 * bool(inputs.covariates.any())):
        if inputs.season:
            season = learn_season(values - explained, variance, reference.period, inputs.season, inputs.unit)
            cyclic = season.effects[phases]
        if inputs.covariates.any():
            explained[:, 0] = _regression(values[:, 0] - cyclic[:, 0], reference.centre[:, inputs.covariates])
    values = values - cyclic - explained
    if inputs.season:
        middle = np.median(values, axis=0)
        values = middle + (values - middle) * in_sample_factor(len(values), inputs.season)
    return values, season


def in_sample_factor(periods: int, season: int | None) -> float:
    """How much larger errors are on new periods than on those that the season was fitted to."""
    return float(np.sqrt(periods / max(periods - (season or 1) + 1, periods / 4)))


def _regression(level: Floats, covariates: Floats) -> Floats:
    """The part of a level that the covariates explain, fitted robustly."""
    rows, weight = np.column_stack([np.ones(len(level)), covariates]), np.ones(len(level))
    for _ in range(4):
        root = np.sqrt(weight)
        slopes = np.linalg.lstsq(
            (rows - rows.mean(0) * (np.arange(rows.shape[1]) > 0)) * root[:, None], level * root
        )[0]
        left = level - slopes[0] - (covariates - covariates.mean(0)) @ slopes[1:]
        weight = trust(left * left / (variance_about_zero(left[:, None], weight[:, None] >= 0) + 1e-300))
    explained: Floats = covariates @ slopes[1:]
    return explained


def _dynamics(
    view: _View, found: Parameters, level: Floats, inputs: LearningInputs
) -> tuple[Dynamics, GaussianState]:
    """The dynamics, and the belief from which to run through the reference."""
    fixed, size = inputs.fixed, len(inputs.unit)
    # A covariate's effect is a constant that the filter pins down over many periods.
    moves = ~inputs.covariates
    transition = np.diag(found.transition * moves) if fixed.transition is None else fixed.transition
    noise = np.diag(found.noise * moves) if fixed.noise is None else fixed.noise
    mean = view.middle + level * (fixed.offset is None)
    offset = view.trend + (mean - transition @ mean)
    dynamics = Dynamics.of(
        transition, offset, noise, np.diag(found.drift * moves), np.diag(found.transient * moves)
    )

    free = (fixed.offset is None) & (inputs.adapts | ~view.seen)
    settled = diagonal(noise) / np.maximum(1 - np.square(diagonal(transition)), 0.01)
    spread = np.concatenate([settled + inputs.prior.variance * ~free, inputs.prior.variance * free])
    return dynamics, GaussianState(np.concatenate([mean, np.zeros(size)]), np.diag(spread))


def _trend(values: Floats, gaps: Floats, seen: Flags, transition: Floats | None) -> Floats:
    """xi for the coefficients that are set to follow a random walk: their mean step, where it is clear."""
    if transition is None or len(values) < 3:
        return np.zeros(values.shape[1])
    steps = np.diff(values, axis=0) / gaps[1:, None] * (seen[1:] & seen[:-1])
    mean = steps.mean(0)
    doubt = 4 * steps.var(0) / len(steps) / np.maximum(mean * mean, 1e-300)
    return np.where(transition > 1 - 1e-9, mean * np.maximum(1 - doubt, 0.0), 0.0)
