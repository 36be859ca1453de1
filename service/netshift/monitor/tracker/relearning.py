"""When a stream learns, what it gathers for that, and what it takes from it."""

import numpy as np
from msgspec.structs import astuple, replace

from netshift.arrays import Flags, Ints
from netshift.config.profile import LONGEST_CYCLE, Profile
from netshift.detection.bias import learn_bias
from netshift.detection.innovations import Innovations, innovations_of
from netshift.detection.scales import informative, learn_scales
from netshift.detection.spreads import learn_spreads
from netshift.model.families import FAMILIES
from netshift.model.learning.find_cycles import Calendar, find_cycles
from netshift.model.learning.fit import learn
from netshift.model.learning.levels import plain_levels, settle_levels
from netshift.model.learning.reference import History, Reference, summarise
from netshift.model.learning.views import LearningInputs, explained_by
from netshift.model.seasons import Shape
from netshift.monitor.state import ChartState, Derived, LearningBuffer, Tracker
from netshift.monitor.tracker.filtering import FilterStep, StepContext, Updated, residuals_at
from netshift.periods.calendar import Moment

# A stream learns again each time its age doubles, its dynamics from this many periods at most, and at least this often.
LONGEST_REFERENCE = 240
LONGEST_WAIT = 2_000
# With cycles, the dynamics come from as many periods times coefficients as this, and from four weeks of hours at most.
_CYCLIC_WORK, _LONGEST_CYCLIC = 6_000, 672
# A cycle is fitted to this many repeats, as far as that takes no more numbers than this (4 MB).
REPEATS, _MOST_ENTRIES = 4, 500_000
# Episodes beyond twice the budget after which it learns again, and the periods that it first gathers.
MOST_EXCESS_EPISODES, _GATHERED_ANEW = 3.0, 30
# What lies before a gap of this many references is another stream's past, or a mistyped date.
_FORGETTING_GAP = 20
# Counts are never taken as more regular than this part of Poisson's variance; amounts, of their dispersion.
_LEAST_COUNT_SAMPLING, _LEAST_SAMPLING = 0.1, 1e-4


def reference_length(tracker: Tracker, profile: Profile, moment: Moment) -> int:
    """The periods to keep: enough for the dynamics, for the cycles in use, to find a day, and beside a day a week."""
    seasons, lengths = tracker.filter.seasons, [*profile.cycles]
    if seasons is not None:
        lengths += [cycle.shape.length for cycle in seasons.cycles]
    if _finds_cycles(profile):
        week = 7 * moment.per_day
        lengths += [moment.per_day, week * (seasons is not None and week <= LONGEST_CYCLE)]
    affordable = _MOST_ENTRIES // (5 * len(tracker.model.column_range))
    return max(
        profile.reference_periods, LONGEST_REFERENCE, min(REPEATS * max(lengths, default=0), affordable)
    )


def _finds_cycles(profile: Profile) -> bool:
    return profile.season is None and profile.evolves


def record_period(
    buffer: LearningBuffer, context: StepContext, step: FilterStep, updated: Updated, keep: int
) -> LearningBuffer:
    """Note this period, as one of the latest `keep`."""
    if context.derived.profile.learns_dynamics:
        # Stored at the full Pearson dispersion, since the part of it that counts is learned afresh.
        sampling, residuals = context.model.sampling, residuals_at(context, updated.beta)
        linearization = updated.estimate.linearization
        if sampling != 1.0:
            linearization = linearization._replace(
                gradient=linearization.gradient * sampling, information=linearization.information * sampling
            )
            residuals = residuals._replace(noise=residuals.noise / sampling)
        latest, earlier = (
            summarise(
                context.moment.period,
                linearization,
                updated.beta,
                residuals,
                context.model.unit,
                context.derived.mix
                if context.likelihood.family.counts and context.derived.profile.evolves
                else None,
            ),
            buffer.reference,
        )
        return replace(buffer, reference=latest if earlier is None else earlier.followed_by(latest, keep))
    rows = [values[None] for values in astuple(step.innovations)]
    if buffer.innovations is not None:
        pairs = zip(astuple(buffer.innovations), rows, strict=True)
        rows = [np.concatenate((earlier[1 - keep :], row)) for earlier, row in pairs]
    return replace(buffer, innovations=Innovations(*rows))


def relearn_soon(buffer: LearningBuffer, seen: int, profile: Profile) -> LearningBuffer:
    """Bring the next learning forward, because the model has stopped fitting."""
    if buffer.due is None:
        return buffer
    soon = seen + max(profile.reference_periods, _GATHERED_ANEW)
    return replace(buffer, due=min(buffer.due, soon), excess_episodes=0.0)


def count_episode(buffer: LearningBuffer, opened: bool, seen: int, profile: Profile) -> LearningBuffer:
    """A CUSUM of the episodes that opened, against twice the rate that was promised."""
    if not (opened or buffer.excess_episodes):
        return buffer
    excess = max(buffer.excess_episodes + opened - 2 / profile.detection.false_alarm_every, 0.0)
    return (
        relearn_soon(buffer, seen, profile)
        if excess > MOST_EXCESS_EPISODES
        else replace(buffer, excess_episodes=excess)
    )


def relearn(tracker: Tracker, derived: Derived, moment: Moment, notes: list[str]) -> Tracker:
    """Learn from what was gathered, and set the charts up for the next period."""
    profile, past, spread, was_learning = (
        derived.profile,
        tracker.buffer.innovations,
        None,
        tracker.model.scales is None,
    )
    if tracker.buffer.reference is not None:
        tracker, past, position, filled, shocked = _learn_dynamics(
            tracker, tracker.buffer.reference, derived, moment, notes
        )
    assert past is not None
    # The first period was predicted from the weak prior alone.
    past = Innovations(*(values[1:] for values in astuple(past)))
    bias, usable, state = (
        learn_bias(past) if profile.adapts else None,
        informative(past, not profile.adapts),
        tracker.filter,
    )
    centred = past if bias is None else replace(bias, rate=0 * bias.rate).removed_from(past)
    if tracker.buffer.reference is not None and profile.adapts:
        # An empty night is always just as expected, which says nothing of the spread of busy hours.
        usable &= filled[1:, None]
        if state.seasons is not None:
            seasons, spread = learn_spreads(
                state.seasons, centred.scores(), usable, shocked[1:], derived.bank.kind, position[1:]
            )
            state = replace(state, seasons=seasons)
        usable &= ~shocked[1:, None]
    scales = learn_scales(
        centred,
        usable,
        spread,
        derived.bank,
        not profile.adapts,
        profile.is_baseline,
        0 if state.seasons is None or spread is None else state.seasons.cycles[0].shape.phases,
    )

    charts = tracker.charts or fresh_charts(derived.bank.size)
    change = charts.change and replace(charts.change, former=None)
    charts = replace(charts, bias=bias and bias.unless_followed(charts.bias), change=change)
    if was_learning:
        notes.append(f"Learned from {state.seen} periods; monitoring starts with the next.")
    tracker = Tracker(replace(tracker.model, scales=scales), state, tracker.buffer, charts, derived)
    return replace(tracker, buffer=_next_buffer(tracker, profile, moment))


def fresh_charts(size: int) -> ChartState:
    """Before the first monitored period, for `size` innovations."""
    return ChartState({}, None, np.zeros((0, size)))


def _next_buffer(tracker: Tracker, profile: Profile, moment: Moment) -> LearningBuffer:
    """Due when the stream's age has doubled, or sooner, when a cycle of the calendar has come round once more."""
    seen, buffer, keep = tracker.filter.seen, tracker.buffer, reference_length(tracker, profile, moment)
    if not profile.adapts:
        return LearningBuffer(None)
    lengths = Calendar.of(moment.interval).lengths if _finds_cycles(profile) else ()
    rounds = (length * repeat for length in lengths for repeat in range(1, REPEATS + 1))
    due = min((at for at in rounds if 1.1 * seen < at <= keep), default=2 * seen)
    due = min(due, seen + min(seen, LONGEST_WAIT))
    # A stream with cycles keeps gathering, for it could not learn them again from the few periods after a call to.
    return (
        LearningBuffer(due)
        if due - seen >= keep and tracker.filter.seasons is None
        else replace(buffer, due=due)
    )


def _learn_dynamics(
    tracker: Tracker, reference: Reference, derived: Derived, moment: Moment, notes: list[str]
) -> tuple[Tracker, Innovations, Ints, Flags, Flags]:
    """The tracker with its dynamics, cycles and state; and the past's innovations, positions, which had traffic, and which shocks."""
    model, state, profile, family = (
        tracker.model,
        tracker.filter,
        derived.profile,
        FAMILIES[tracker.model.family],
    )
    keep = reference_length(tracker, profile, moment)
    past = reference.history(keep)
    past = past.rows(past.period >= past.period[-1] - _FORGETTING_GAP * keep) if profile.adapts else past
    tracker, shapes = _choose_cycles(tracker, past, derived.mix.constant, profile, moment, notes)
    if family.counts and (profile.adapts or shapes):
        past = settle_levels(past, _positions(past, moment), shapes, moment.per_day)

    least_sampling = min(1.0, _LEAST_COUNT_SAMPLING / state.dispersion) if family.counts else _LEAST_SAMPLING
    informed = max(int((past.variance < np.square(model.unit)).any(0).sum()), 1)
    inputs = LearningInputs(
        model.unit,
        model.prior,
        derived.mix.constant,
        model.fixed,
        reference.correlation,
        _positions(past, moment),
        shapes,
        moment.per_day,
        derived.mix if shapes and family.counts and past.mix.all() else None,
        profile.adapts,
        least_sampling if profile.adapts and profile.dispersion is None else 1.0,
        max(
            LONGEST_REFERENCE,
            min(_CYCLIC_WORK // informed, _LONGEST_CYCLIC) if shapes else profile.reference_periods,
        ),
    )
    dynamics, seasons, sampling, gaussian, errors = learn(past, inputs)
    if state.gaussian.blocks == 3:
        gaussian = gaussian.sloped(*state.gaussian.slope)
    excess = None
    if family.counts and state.dispersion * sampling < 1 and sampling < 1:
        fits, _, information = errors.estimate.linearization
        excess = np.matvec(information, fits - errors.forecast.beta) * state.dispersion * sampling
    innovations = innovations_of(derived.scoring, errors.forecast, errors.estimate, errors.residuals, excess)
    tracker = replace(
        tracker,
        model=replace(tracker.model, dynamics=dynamics, sampling=sampling),
        filter=replace(state, gaussian=gaussian, seasons=seasons),
    )
    latest = slice(-len(errors.deviance), None)
    return (
        tracker,
        innovations,
        inputs.position[latest],
        (past.count[latest] > 0) | (not family.counts),
        errors.shocked,
    )


def _positions(past: History, moment: Moment) -> Ints:
    return np.array(moment.positions(past.period.astype(np.int64).tolist()), np.int64)


def _choose_cycles(
    tracker: Tracker, past: History, covariates: Flags, profile: Profile, moment: Moment, notes: list[str]
) -> tuple[Tracker, list[Shape]]:
    """Those configured, or else those found. Where none may be added unasked, one that is found is pointed out."""
    calendar, model, seasons = Calendar.of(moment.interval), tracker.model, tracker.filter.seasons
    if profile.season is not None:
        return tracker, [
            shape for length in profile.cycles for shape in calendar.configured(length, profile.cycles)
        ]
    known = seasons.lengths if seasons else []
    values, variance = plain_levels(past, FAMILIES[model.family].counts)
    if covariates.any():
        values[:, 0] -= explained_by(values[:, 0], past.centre[:, covariates])
    shapes = find_cycles(values, variance, _positions(past, moment), calendar, known)
    found = sorted({shape.length for shape in shapes if shape.confirmed} - {*known})
    if profile.evolves:
        notes += [
            f"The network repeats every {length} periods, which the model allows for from here on."
            for length in found
        ]
        return tracker, shapes
    if found and model.noticed_cycle is None:
        notes.append(
            f"The network repeats every {found[-1]} periods. Set season = {found[-1]}, or that cycle counts as noise and hides smaller changes."
        )
        tracker = replace(tracker, model=replace(model, noticed_cycle=found[-1]))
    return tracker, []
