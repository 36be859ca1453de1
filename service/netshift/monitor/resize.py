"""Beginning a stream's model, and reshaping it when its roster, its categories or its settings change."""

import json
import math

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Floats, Ints, rearranged, rearranged_square
from netshift.config.profile import FamilyName, Profile
from netshift.detection.charts import Memory, chart_tests
from netshift.detection.innovations import TINY, Evidence
from netshift.detection.scales import Scales
from netshift.model.dynamics import Belief, Dynamics
from netshift.model.families import FAMILIES
from netshift.model.given import Configured
from netshift.model.irwls import Prior, irwls
from netshift.model.likelihood import Likelihood
from netshift.model.seasons import DRIFT_SHARE, Season
from netshift.monitor.state import Charting, Core, Derived, Settings, Setup, Track
from netshift.network.cells import Period
from netshift.network.contrasts import list_directions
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
    directions = list_directions(design.codings, profile.directed)
    widths = np.concatenate([width, np.ones(len(directions.labels) - len(width))])
    return Derived(
        profile, design, directions, widths, chart_tests(profile.detection.charts, list(profile.watch))
    )


def column_widths(period: Period) -> Floats:
    """Each column's range, or its size where it is constant, or 1."""
    if period.sample.shape[1] == 0:
        return np.ones(len(period.sample))
    high, low = period.sample.max(1), period.sample.min(1)
    width = np.where(high > low, high - low, np.abs(high))
    return np.where(width > 1e-30, width, 1.0)


def begin(
    profile: Profile, name: FamilyName, design: Design, graph: Graph, period: Period
) -> tuple[Setup, Track]:
    """The model before its first snapshot. That snapshot sets only scales and the weak prior's centre."""
    family, weights, nodes = FAMILIES[name], graph.edges.value, len(graph.roster)
    pairs = len(weights) if family.listed_only else nodes * (nodes - 1) / (1 if profile.directed else 2)
    scale = max(math.sqrt(weights @ weights / len(weights)), 1e-30) if family.linear and len(weights) else 1.0
    width = column_widths(period)
    unit = scale / width

    # A column far from zero, such as a year, needs an intercept that is free to make up for it.
    spread = PRIOR_SPREAD * unit
    spread[0] += spread @ np.abs(period.sample).min(1, initial=1e30) * bool(period.sample.size)
    prior = Prior(np.eye(design.size)[0] * family.start(float(weights.sum()), pairs), spread * spread)

    given, initial_beta, initial_covariance = Configured.read(profile.dynamics, design.names)
    step = np.square(PROVISIONAL_STEP * unit)
    step[list(design.covariates.values())] = 0.0
    dynamics = Dynamics.random_walk(0 * step if profile.is_baseline else step)
    if (
        given.transition is not None
        and given.offset is not None
        and given.noise is not None
        and not profile.is_baseline
    ):
        dynamics = Dynamics.of(given.transition, given.offset, given.noise)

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
    belief = Belief.about(start if initial_beta is None else initial_beta, initial_covariance)

    season = None
    if profile.season and not profile.learns_dynamics:
        variance = np.tile(unit * unit, (profile.season, 1))
        noise = dynamics.noise.diagonal()[: design.size]
        season = Season(np.zeros_like(variance), variance, DRIFT_SHARE * noise, np.eye(design.size))
    known = profile.reference_periods == 0
    blank = not known and len(weights) == 0 and (nodes < 2 or not family.counts)
    setup = Setup(
        settings_of(profile),
        name,
        profile.directed,
        design.codings,
        scale,
        width,
        prior,
        given,
        dynamics,
        blank,
    )
    if known:
        directions = len(list_directions(design.codings, profile.directed).labels)
        setup = replace(setup, scales=Scales.known(1 + design.watches + directions))
    return setup, Track(belief, dispersion, 0, season)


def least_dispersion(name: FamilyName, scale: float) -> float:
    return 1.0 if FAMILIES[name].counts else 1e-10 * scale * scale


def regrow(setup: Setup, core: Core, design: Design, period: Period) -> tuple[Setup, Core]:
    """Make room for the coefficients of new categories. Each starts from the weak prior, as a random walk."""
    before, after = (
        [label.name for label in list_directions(codings, setup.directed).labels]
        for codings in (setup.codings, design.codings)
    )
    old_size, subsets = len(setup.width), 1 + design.watches
    origin = _origins(before[:old_size], after[: design.size])
    errors = np.concatenate([np.arange(subsets), _shifted(_origins(before, after), subsets)])
    joint = np.concatenate([origin, _shifted(origin, old_size)])

    width = rearranged(setup.width, origin, column_widths(period))
    unit, nothing = setup.scale / width, np.zeros(design.size)
    step, weak = np.square(PROVISIONAL_STEP * unit), np.square(PRIOR_SPREAD * unit)
    dynamics = Dynamics(
        rearranged_square(setup.dynamics.transition, joint, 1.0),
        rearranged(setup.dynamics.offset, joint),
        rearranged_square(setup.dynamics.noise, joint, np.concatenate([step, nothing])),
        rearranged_square(setup.dynamics.transient, origin),
    )
    setup = replace(
        setup,
        codings=design.codings,
        width=width,
        prior=Prior(rearranged(setup.prior.mean, origin), rearranged(setup.prior.variance, origin, weak)),
        given=setup.given.regrown(origin, step),
        dynamics=dynamics,
        scales=setup.scales and setup.scales.regrown(errors),
        panel=None,
    )

    track, notebook = core.track, core.notebook
    covariance = rearranged_square(track.belief.covariance, joint, np.concatenate([weak, nothing]))
    track = replace(
        track,
        belief=Belief(rearranged(track.belief.mean, joint), covariance),
        season=track.season and track.season.regrown(origin, step),
        window=tuple(cells._replace(rows=rearranged(cells.rows, origin, axis=0)) for cells in track.window),
    )
    if notebook.reference is not None:
        notebook = replace(notebook, reference=notebook.reference.regrown(origin, unit))
    if (past := notebook.evidence) is not None:
        moved = (
            rearranged(past.value, errors),
            rearranged(past.spread, errors, TINY),
            rearranged(past.skew, errors),
        )
        notebook = replace(notebook, evidence=Evidence(*moved, past.level))
    charting = core.charting and _regrow_charts(core.charting, origin, errors)
    return setup, replace(core, track=track, notebook=notebook, charting=charting)


def _regrow_charts(charting: Charting, origin: Ints, errors: Ints) -> Charting:
    return replace(
        charting,
        memory=Memory(
            rearranged(charting.memory.smoothed, errors), rearranged(charting.memory.variance, errors)
        ),
        recent=rearranged(charting.recent, errors),
        streak=None if charting.streak is None else rearranged(charting.streak, errors),
        former_level=None if charting.former_level is None else rearranged(charting.former_level, origin),
    )


def follow_roster(core: Core, before: Roster, graph: Graph, rebase: bool) -> Core:
    """Carry the nodes' usual weights over to a new roster.

    With `rebase`, nodes that edges have just revealed are taken to have been there all along, and silent:
    the intercept falls so that the expected total stays as it was.
    """
    core = replace(core, usual=rearranged(core.usual, _origins(before.table.ids, graph.roster.table.ids)))
    old, new = len(before), len(graph.roster)
    if not rebase or old < 2 or new <= old:
        return core
    shift = math.log(old * (old - 1) / (new * (new - 1)))
    size = len(core.track.belief.level)
    track = replace(core.track, belief=core.track.belief.moved(shift * np.eye(size)[0]))
    reference = core.notebook.reference
    notebook = replace(core.notebook, reference=None if reference is None else reference.moved(shift))
    return replace(core, track=track, notebook=notebook)


def _origins(before: list[str], after: list[str]) -> Ints:
    position = {name: at for at, name in enumerate(before)}
    return np.array([position.get(name, -1) for name in after], dtype=np.int64)


def _shifted(origin: Ints, by: int) -> Ints:
    return np.where(origin >= 0, origin + by, -1)
