"""When a stream learns, what it gathers for that, and what it takes from it."""

import numpy as np
from msgspec.structs import astuple, replace

from netshift.config.profile import Profile
from netshift.detection.innovations import Innovations, innovations_of
from netshift.detection.scales import ResidualBias, learn_bias, learn_scales
from netshift.model.families import FAMILIES
from netshift.model.learning.fit import LearningInputs, in_sample_factor, learn
from netshift.model.learning.reference import Reference, summarise
from netshift.model.seasons import plain_cycle
from netshift.monitor.filtering import FilterStep, StepContext, Updated, residuals_at
from netshift.monitor.state import ChartState, Derived, FilterState, LearningBuffer, Model, Tracker

# A stream learns again each time its age doubles, from this many periods at most, and at least this often.
LONGEST_REFERENCE = 240
LONGEST_WAIT = 2_000
# Episodes beyond twice the budget after which it learns again soon.
MOST_STRAIN = 3.0


def reference_length(profile: Profile) -> int:
    return max(profile.reference_periods, LONGEST_REFERENCE, 4 * (max(profile.cycles, default=None) or 0))


def record_period(
    buffer: LearningBuffer, context: StepContext, compared: FilterStep, updated: Updated
) -> LearningBuffer:
    """Note this period, if it will be recent when the stream next learns."""
    profile = context.derived.profile
    keep = reference_length(profile)
    if buffer.due is None or context.state.seen < buffer.due - keep:
        return buffer
    if profile.learns_dynamics:
        # Stored at the full Pearson dispersion, since the part of it that counts is learned afresh.
        sampling, residuals = context.model.sampling, residuals_at(context, updated.beta)
        linearization = updated.estimate.linearization
        if sampling != 1.0:
            linearization = linearization._replace(
                gradient=linearization.gradient * sampling, information=linearization.information * sampling
            )
            residuals = residuals._replace(noise=residuals.noise / sampling)
        latest = summarise(context.period, linearization, updated.beta, residuals, context.model.unit)
        earlier = buffer.reference
        return replace(buffer, reference=latest if earlier is None else earlier.followed_by(latest, keep))
    rows = [values[None] for values in astuple(compared.innovations)]
    if buffer.innovations is not None:
        pairs = zip(astuple(buffer.innovations), rows, strict=True)
        rows = [np.concatenate((earlier[1 - keep :], row)) for earlier, row in pairs]
    return replace(buffer, innovations=Innovations(*rows))


def relearn_soon(buffer: LearningBuffer, seen: int, profile: Profile) -> LearningBuffer:
    """Bring the next learning forward, because the model has stopped fitting."""
    if buffer.due is None:
        return buffer
    return replace(
        buffer, due=min(buffer.due, seen + max(profile.reference_periods, 30)), excess_episodes=0.0
    )


def count_episode(buffer: LearningBuffer, opened: bool, seen: int, profile: Profile) -> LearningBuffer:
    if not (opened or buffer.excess_episodes):
        return buffer
    excess_episodes = max(buffer.excess_episodes + opened - 2 / profile.detection.false_alarm_every, 0.0)
    return (
        relearn_soon(buffer, seen, profile)
        if excess_episodes > MOST_STRAIN
        else replace(buffer, excess_episodes=excess_episodes)
    )


def relearn(tracker: Tracker, derived: Derived, notes: list[str]) -> Tracker:
    """Learn from what was gathered, and set the charts up for the next period."""
    model, profile, buffer, filter = tracker.model, derived.profile, tracker.buffer, tracker.filter
    past = buffer.innovations
    if buffer.reference is not None:
        model = _notice_cycle(model, buffer.reference, profile, notes)
        model, filter, past = _learn_dynamics(model, filter, buffer.reference, derived)
    assert past is not None
    # The first period was predicted from the weak prior alone.
    past = Innovations(*(values[1:] for values in astuple(past)))

    bias = learn_bias(past) if profile.adapts else None
    centred = past if bias is None else replace(bias, rate=0 * bias.rate).removed_from(past)
    scales = learn_scales(
        centred, derived.bank, constant_sigma=not profile.adapts, refits=profile.is_baseline
    )
    charts = tracker.charts or fresh_charts(derived.bank.size)
    charts = replace(charts, bias=_merged(charts.bias, bias), former_level=None)
    if model.scales is None:
        notes.append(f"Learned from {filter.seen} periods; monitoring starts with the next.")

    wait = min(filter.seen, LONGEST_WAIT)
    buffer = replace(buffer, due=filter.seen + wait)
    if not profile.adapts:
        buffer = LearningBuffer(None)
    elif wait >= reference_length(profile):
        buffer = LearningBuffer(buffer.due)
    return Tracker(replace(model, scales=scales), filter, buffer, charts, derived)


def fresh_charts(size: int) -> ChartState:
    return ChartState({}, None, np.zeros((0, size)))


def _merged(running: ResidualBias | None, learned: ResidualBias | None) -> ResidualBias | None:
    """An offset that is being followed already knows the latest level better than the reference does."""
    if running is not None and learned is not None:
        kept = running.rate > 0
        learned = ResidualBias(
            np.where(kept, running.share, learned.share), np.where(kept, running.rate, learned.rate)
        )
    return learned if learned is not None and learned.rate.any() else None


def _learn_dynamics(
    model: Model, filter: FilterState, reference: Reference, derived: Derived
) -> tuple[Model, FilterState, Innovations]:
    profile, family = derived.profile, FAMILIES[model.family]
    covariates = np.isin(np.arange(len(model.column_range)), list(derived.design.covariates.values()))
    least_sampling = min(1.0, 0.1 / filter.dispersion) if family.counts else 1e-4
    if not profile.adapts or profile.dispersion is not None:
        least_sampling = 1.0
    inputs = LearningInputs(
        model.unit,
        model.prior,
        covariates,
        model.fixed,
        max(profile.cycles, default=None),
        profile.adapts,
        least_sampling,
    )
    dynamics, season, sampling, past = learn(reference, inputs)

    innovations = innovations_of(
        family, past.forecast, past.estimate, past.residuals, derived.contrasts.matrix, derived.contrast_range
    )
    innovations = replace(
        innovations,
        value=innovations.value * in_sample_factor(len(reference), max(profile.cycles, default=None)),
    )
    model = replace(model, dynamics=dynamics, sampling=sampling)
    return model, replace(filter, gaussian=past.gaussian, season=season), innovations


def _notice_cycle(model: Model, reference: Reference, profile: Profile, notes: list[str]) -> Model:
    if max(profile.cycles, default=None) is not None or model.noticed_cycle is not None:
        return model
    length = plain_cycle(reference.estimate, reference.variance < np.square(model.unit), reference.period)
    if length is not None:
        notes.append(
            f"The network repeats every {length} periods. Set season = {length}, or that cycle counts as "
            "noise and hides smaller changes."
        )
    return replace(model, noticed_cycle=length)
