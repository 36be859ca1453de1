"""A tracker's model before its first snapshot."""

import math

import numpy as np

from netshift.arrays import Floats
from netshift.config.profile import Profile
from netshift.detection.charts.bank import bank_for
from netshift.detection.innovations import Scoring
from netshift.detection.scales import Scales
from netshift.model.dynamics import Dynamics, GaussianState
from netshift.model.families import Family
from netshift.model.fixed import Configured
from netshift.model.irwls import Prior, irwls
from netshift.model.likelihood import Likelihood
from netshift.model.mix import Mix
from netshift.model.seasons import Cycle, Seasons, Shape
from netshift.monitor.settings import settings_of, traits_of
from netshift.monitor.state import Derived, FilterState, Model
from netshift.network.cells import Observation
from netshift.network.contrasts import list_contrasts
from netshift.network.design import Design
from netshift.network.graph import Graph
from netshift.network.roster import Roster

# In units of a coefficient: the weak prior's spread, and a period's step until the dynamics are learned.
PRIOR_SPREAD = 4.0
PROVISIONAL_STEP = 0.3
# With given dynamics, a cycle's effect may move by this part of Q each cycle: a memory of some twenty cycles.
_GIVEN_DRIFT_SHARE = 0.0025
# A smaller range or scale counts as none, since its square must still be a number.
_LEAST_SIZE = 1e-30
# Amounts are never taken as more exact than this part of their mean square.
_LEAST_DISPERSION = 1e-10


def derive(
    profile: Profile, family: Family, roster: Roster, design: Design, column_range: Floats, budget: float
) -> Derived:
    """What a tracker needs each period and can work out from its model."""
    contrasts = list_contrasts(design.codings, profile.directed)
    ranges = np.concatenate([column_range, np.ones(len(contrasts.labels) - len(column_range))])
    pairs = np.ones(design.sample.shape[1]) if design.table is None else design.table.cells.pairs
    detection, covariates = profile.detection, np.zeros(design.size, bool)
    covariates[list(design.covariates.values())] = True
    # The total's own score is blunter on a shock than the residual, which only `spike` makes up for.
    plain = not profile.adapts or bool(detection.sigma or detection.width) or "spike" not in detection.charts
    return Derived(
        profile,
        traits_of(profile, family),
        roster,
        design,
        contrasts,
        Scoring(family, contrasts.matrix, ranges, plain),
        Mix(design.sample, pairs / max(pairs.sum(), 1.0), covariates),
        bank_for(profile.detection, design.watches, len(ranges), plain),
        budget,
    )


def column_ranges(observation: Observation) -> Floats:
    """Each column's range, or its size where it is constant, or 1: (p,)."""
    if observation.sample.shape[1] == 0:
        return np.ones(len(observation.sample))
    high, low = observation.sample.max(1), observation.sample.min(1)
    width = np.where(high > low, high - low, np.abs(high))
    return np.where(width > _LEAST_SIZE, width, 1.0)


def provisional_noise(unit: Floats, design: Design) -> Floats:
    """The (p,) variances of the random walk until the dynamics are learned. A covariate's stands still."""
    step = np.square(PROVISIONAL_STEP * unit)
    step[list(design.covariates.values())] = 0.0
    return step


def least_dispersion(family: Family, scale: float) -> float:
    """Counts are never calmer than the textbook says, and amounts never exact."""
    return 1.0 if family.counts else _LEAST_DISPERSION * scale * scale


def begin(
    profile: Profile, family: Family, design: Design, graph: Graph, observation: Observation
) -> tuple[Model, FilterState]:
    """The model and the filter's start. The first snapshot sets only scales and the weak prior's centre."""
    weights, nodes = graph.edges.value, len(graph.roster)
    pairs = len(weights) if family.listed_only else nodes * (nodes - 1) / (1 if profile.directed else 2)
    scale = 1.0
    if family.linear and len(weights):
        scale = max(math.sqrt(weights @ weights / len(weights)), _LEAST_SIZE)
    column_range = column_ranges(observation)
    unit = scale / column_range

    # A column far from zero, such as a year, needs an intercept that is free to make up for it.
    spread = PRIOR_SPREAD * unit
    spread[0] += spread @ np.abs(observation.sample).min(1, initial=1e30) * bool(observation.sample.size)
    prior = Prior(np.eye(design.size)[0] * family.start(float(weights.sum()), pairs), spread * spread)

    fixed, initial_beta, initial_covariance = Configured.read(profile.dynamics, design.names)
    dynamics = Dynamics.random_walk(provisional_noise(unit, design) * (not profile.is_baseline))
    if (
        fixed.transition is not None
        and fixed.offset is not None
        and fixed.noise is not None
        and not profile.is_baseline
    ):
        dynamics = Dynamics.of(fixed.transition, fixed.offset, fixed.noise)

    dispersion, start = profile.dispersion or scale * scale, prior.mean
    if not family.counts or (profile.estimator == "ekf" and initial_beta is None):
        start = irwls(Likelihood(family, observation, dispersion), prior.mean, prior).beta
    if not family.counts and profile.dispersion is None:
        found = Likelihood(family, observation).pearson_dispersion(start)
        dispersion = dispersion if found is None else max(found, least_dispersion(family, scale))
    gaussian = GaussianState.about(
        start if initial_beta is None else initial_beta,
        np.diag(prior.variance) if initial_covariance is None else initial_covariance,
    )

    known = profile.reference_periods == 0
    innovations = 1 + design.watches + len(list_contrasts(design.codings, profile.directed).labels)
    model = Model(
        settings_of(profile),
        family.name,
        profile.directed,
        design.codings,
        scale,
        column_range,
        prior,
        fixed,
        dynamics,
        blank=not known and len(weights) == 0 and (nodes < 2 or not family.counts),
        scales=Scales.known(innovations) if known else None,
    )
    seasons = (
        _unknown_seasons(profile, unit, dynamics) if profile.cycles and not profile.learns_dynamics else None
    )
    return model, FilterState(gaussian, dispersion, 0, seasons)


def _unknown_seasons(profile: Profile, unit: Floats, dynamics: Dynamics) -> Seasons:
    """With given dynamics nothing is fitted, so the filter learns the cycles as it goes."""
    drift = _GIVEN_DRIFT_SHARE * dynamics.noise.diagonal()[: len(unit)]
    cycles = (
        Cycle.of(Shape(length), np.zeros((length, len(unit))), np.tile(unit * unit, (length, 1)), drift)
        for length in profile.cycles
    )
    return Seasons(tuple(cycles), np.eye(len(unit)))
