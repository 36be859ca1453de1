"""Beginning a stream's model, and reshaping it when its roster, its categories or its settings change."""

import json
import math

import numpy as np
from msgspec.structs import replace

from netshift.arrays import TINY, Floats, Ints, rearranged, rearranged_square
from netshift.config.profile import FamilyName, Profile
from netshift.detection.charts.bank import ChartBank, bank_for
from netshift.detection.innovations import Innovations
from netshift.detection.scales import Scales
from netshift.model.dynamics import Dynamics, GaussianState
from netshift.model.families import FAMILIES
from netshift.model.fixed import Configured
from netshift.model.irwls import Prior, irwls
from netshift.model.likelihood import Likelihood
from netshift.model.seasons import DRIFT_SHARE, Season
from netshift.monitor.state import ChartState, Derived, FilterState, Model, Settings, Tracker
from netshift.network.cells import Observation
from netshift.network.contrasts import list_contrasts
from netshift.network.design import Design
from netshift.network.graph import Graph
from netshift.network.roster import Roster

# In units of a coefficient: the weak prior's spread, and a period's step until the dynamics are learned.
PRIOR_SPREAD = 4.0
PROVISIONAL_STEP = 0.3


def settings_of(profile: Profile) -> Settings:
    """Defaults are left out, so that a release which adds a key does not look like a change."""
    model = profile.model_dump(
        exclude_defaults=True, exclude={"detection", "learn", "unknown_nodes", "interval"}
    )
    if profile.watch:
        model["watch"] = list(model["watch"].items())
    detection = profile.detection.model_dump(exclude_defaults=True, exclude={"resolve_after"})
    return Settings(json.dumps(model, sort_keys=True), json.dumps(detection, sort_keys=True))


def changed_keys(before: str, after: str) -> list[str]:
    old, new = json.loads(before), json.loads(after)
    return sorted(key for key in old | new if old.get(key) != new.get(key))


def derive(profile: Profile, design: Design, width: Floats) -> Derived:
    contrasts = list_contrasts(design.codings, profile.directed)
    widths = np.concatenate([width, np.ones(len(contrasts.labels) - len(width))])
    return Derived(
        profile, design, contrasts, widths, bank_for(profile.detection, design.watches, len(widths))
    )


def column_ranges(period: Observation) -> Floats:
    """Each column's range, or its size where it is constant, or 1."""
    if period.sample.shape[1] == 0:
        return np.ones(len(period.sample))
    high, low = period.sample.max(1), period.sample.min(1)
    width = np.where(high > low, high - low, np.abs(high))
    return np.where(width > 1e-30, width, 1.0)


def begin(
    profile: Profile, name: FamilyName, design: Design, graph: Graph, period: Observation
) -> tuple[Model, FilterState]:
    """The model before its first snapshot. That snapshot sets only scales and the weak prior's centre."""
    family, weights, nodes = FAMILIES[name], graph.edges.value, len(graph.roster)
    pairs = len(weights) if family.listed_only else nodes * (nodes - 1) / (1 if profile.directed else 2)
    scale = max(math.sqrt(weights @ weights / len(weights)), 1e-30) if family.linear and len(weights) else 1.0
    width = column_ranges(period)
    unit = scale / width

    # A column far from zero, such as a year, needs an intercept that is free to make up for it.
    spread = PRIOR_SPREAD * unit
    spread[0] += spread @ np.abs(period.sample).min(1, initial=1e30) * bool(period.sample.size)
    prior = Prior(np.eye(design.size)[0] * family.start(float(weights.sum()), pairs), spread * spread)

    fixed, initial_beta, initial_covariance = Configured.read(profile.dynamics, design.names)
    step = np.square(PROVISIONAL_STEP * unit)
    step[list(design.covariates.values())] = 0.0
    dynamics = Dynamics.random_walk(0 * step if profile.is_baseline else step)
    if (
        fixed.transition is not None
        and fixed.offset is not None
        and fixed.noise is not None
        and not profile.is_baseline
    ):
        dynamics = Dynamics.of(fixed.transition, fixed.offset, fixed.noise)

    dispersion = profile.dispersion or scale * scale
    needs_fit = profile.estimator == "ekf" or not family.counts
    start = prior.mean
    if needs_fit and (initial_beta is None or not family.counts):
        start = irwls(Likelihood(family, period, dispersion), prior.mean, prior).beta
    if not family.counts and profile.dispersion is None:
        found = Likelihood(family, period).pearson_dispersion(start)
        dispersion = dispersion if found is None else max(found, least_dispersion(name, scale))
    if initial_covariance is None:
        initial_covariance = np.diag(prior.variance)
    gaussian = GaussianState.about(start if initial_beta is None else initial_beta, initial_covariance)

    season = None
    if max(profile.cycles, default=None) and not profile.learns_dynamics:
        variance = np.tile(unit * unit, (max(profile.cycles, default=None), 1))
        noise = dynamics.noise.diagonal()[: design.size]
        season = Season(np.zeros_like(variance), variance, DRIFT_SHARE * noise, np.eye(design.size))
    known = profile.reference_periods == 0
    blank = not known and len(weights) == 0 and (nodes < 2 or not family.counts)
    model = Model(
        settings_of(profile),
        name,
        profile.directed,
        design.codings,
        scale,
        width,
        prior,
        fixed,
        dynamics,
        blank,
    )
    if known:
        contrasts = len(list_contrasts(design.codings, profile.directed).labels)
        model = replace(model, scales=Scales.known(1 + design.watches + contrasts))
    return model, FilterState(gaussian, dispersion, 0, season)


def least_dispersion(name: FamilyName, scale: float) -> float:
    return 1.0 if FAMILIES[name].counts else 1e-10 * scale * scale


def add_coefficients(tracker: Tracker, profile: Profile, design: Design, period: Observation) -> Tracker:
    """Make room for the coefficients of new categories. Each starts from the weak prior, as a random walk."""
    model = tracker.model
    before, after = (
        [label.name for label in list_contrasts(codings, model.directed).labels]
        for codings in (model.codings, design.codings)
    )
    old_size, subsets = len(model.column_range), 1 + design.watches
    origin = origins(before[:old_size], after[: design.size])
    errors = np.concatenate([np.arange(subsets), _shifted(origins(before, after), subsets)])
    joint = np.concatenate([origin, _shifted(origin, old_size)])

    width = rearranged(model.column_range, origin, column_ranges(period))
    unit, nothing = model.scale / width, np.zeros(design.size)
    step, weak = np.square(PROVISIONAL_STEP * unit), np.square(PRIOR_SPREAD * unit)
    dynamics = Dynamics(
        rearranged_square(model.dynamics.transition, joint, 1.0),
        rearranged(model.dynamics.offset, joint),
        rearranged_square(model.dynamics.noise, joint, np.concatenate([step, nothing])),
        rearranged_square(model.dynamics.transient, origin),
    )
    model = replace(
        model,
        codings=design.codings,
        column_range=width,
        prior=Prior(rearranged(model.prior.mean, origin), rearranged(model.prior.variance, origin, weak)),
        fixed=model.fixed.resized(origin, step),
        dynamics=dynamics,
        scales=model.scales and model.scales.resized(errors),
        limits=None,
    )

    filter, buffer = tracker.filter, tracker.buffer
    covariance = rearranged_square(filter.gaussian.covariance, joint, np.concatenate([weak, nothing]))
    filter = replace(
        filter,
        gaussian=GaussianState(rearranged(filter.gaussian.mean, joint), covariance),
        season=filter.season and filter.season.resized(origin, step),
        window=tuple(cells._replace(rows=rearranged(cells.rows, origin, axis=0)) for cells in filter.window),
    )
    if buffer.reference is not None:
        buffer = replace(buffer, reference=buffer.reference.resized(origin, unit))
    if (past := buffer.innovations) is not None:
        moved = (
            rearranged(past.value, errors),
            rearranged(past.std_error, errors, TINY),
            rearranged(past.skew, errors),
        )
        buffer = replace(buffer, innovations=Innovations(*moved, past.level))
    charts = tracker.charts and _resized_charts(
        tracker.charts, bank_for(profile.detection, design.watches, len(after)), origin, errors
    )
    return Tracker(model, filter, buffer, charts)


def _resized_charts(charts: ChartState, bank: ChartBank, origin: Ints, errors: Ints) -> ChartState:
    return replace(
        charts,
        states=bank.resized(charts.states, _shifted(errors[bank.subsets :], -bank.subsets)),
        recent=rearranged(charts.recent, errors),
        streak=None if charts.streak is None else rearranged(charts.streak, errors),
        former_level=None if charts.former_level is None else rearranged(charts.former_level, origin),
    )


def follow_roster(tracker: Tracker, before: Roster, graph: Graph, rebase: bool) -> Tracker:
    """Carry the nodes' usual weights over to a new roster.

    With `rebase`, nodes that edges have just revealed are taken to have been there all along, and silent:
    the intercept falls so that the expected total stays as it was.
    """
    old, new = len(before), len(graph.roster)
    if not rebase or old < 2 or new <= old:
        return tracker
    shift = math.log(old * (old - 1) / (new * (new - 1)))
    size = len(tracker.filter.gaussian.level)
    filter = replace(tracker.filter, gaussian=tracker.filter.gaussian.moved(shift * np.eye(size)[0]))
    reference = tracker.buffer.reference
    buffer = replace(tracker.buffer, reference=None if reference is None else reference.moved(shift))
    return replace(tracker, filter=filter, buffer=buffer)


def origins(before: list[str], after: list[str]) -> Ints:
    position = {name: at for at, name in enumerate(before)}
    return np.array([position.get(name, -1) for name in after], dtype=np.int64)


def _shifted(origin: Ints, by: int) -> Ints:
    return np.where(origin >= 0, origin + by, -1)
