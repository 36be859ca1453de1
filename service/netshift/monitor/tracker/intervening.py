"""One monitored period: read the charts, then let the filter do what its verdict on the period asks."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from netshift.arrays import Floats
from netshift.detection.intervention import (
    INVOLVED,
    LASTING_AFTER,
    Surprise,
    intervene,
)
from netshift.detection.scales import informative
from netshift.detection.spreads import mean_squares
from netshift.model.dynamics import GaussianState
from netshift.model.holidays import HolidayEffect
from netshift.monitor.state import ChartState
from netshift.monitor.tracker.changes import (
    follow_change,
    room_for,
    states_after,
    take_in,
    without_idle_slope,
)
from netshift.monitor.tracker.charting import ChartStep, is_outlying, read_charts
from netshift.monitor.tracker.filtering import (
    FilterStep,
    StepContext,
    Updated,
    compare,
    estimate_from,
    pass_over,
    update,
)

# The onset of a change is looked for this far back.
RECENT_PERIODS = 24
# The room for estimating an outlier, as a multiple of its own square.
_OUTLIER_ROOM = 30.0
# A phase of a likely cycle is unknown while its level is unsure by this many units.
_UNKNOWN_PHASE = 0.2


class Monitored(Struct, frozen=True):
    """What the charts saw in a period, and what the filter did about it."""

    look: ChartStep
    updated: Updated
    charts: ChartState
    recent: Floats  # (periods, N): the scores that an onset is dated from, this period's last
    times: tuple[float, ...]
    run: int  # periods that a sudden surprise has lasted; 0 if there is none
    stayed: bool | None  # whether the latest lasting change still holds; None if that is no longer followed


def monitor_period(
    context: StepContext, gaussian: GaussianState, charts: ChartState, periods: int
) -> Monitored:
    """Chart the period, then hold it out, take it in as a change, or update as usual.

    `gaussian` is predicted for this period, which comes `periods` after the one before.
    """
    look, stayed = read_charts(context, compare(context, gaussian), charts), None
    if charts.change is not None:
        dispersion = charts.change.dispersion
        look, charts, stayed = follow_change(context, look, charts, periods)
        if stayed is False and charts.change is None:
            context = context._replace(state=replace(context.state, dispersion=dispersion))
    recent = np.concatenate((charts.recent[1 - RECENT_PERIODS :], look.inputs.scores[None]))
    times = (*charts.recent_times[1 - RECENT_PERIODS :], context.moment.time.timestamp())

    adapts, signal, pending = context.derived.traits.adapts, bool(look.signals), charts.surprise
    outlying, verdict, surprise = (adapts or signal) and is_outlying(context, look), "ordinary", None
    if adapts and (outlying or signal or pending):
        verdict, surprise = intervene(pending, look.inputs.scores, outlying, signal, context.empty)
    run = int(outlying)
    if surprise:
        run = surprise.periods
    elif pending and verdict == "lasting" and outlying:
        run = pending.periods + 1

    states, bias, change = look.reading.states, charts.bias, charts.change
    if surprise is not None:
        updated = _hold_out(context, look, surprise)
        if surprise.signalled:
            involved = np.abs(context.derived.bank.smoothed(look.reading)) >= INVOLVED
            states = states_after(context, charts, look, True, involved)
    elif verdict == "lasting":
        updated, states, bias, change = take_in(context, look, charts, outlying)
        stayed = True
    elif context.holiday is not None:
        updated = _learn_holiday(context, look.step)
        states = states_after(context, charts, look, True, np.zeros(context.derived.bank.size, bool))
    else:
        updated, bias = update(context, look.step, _squares(context, look)), bias and bias.updated(look.net)
        updated = without_idle_slope(updated, change) if gaussian.blocks == 3 else updated
        if context.phase is not None and _is_unknown_phase(context):
            states = context.derived.bank.initial(charts.states)
    if adapts and (signal or (surprise and surprise.signalled)):
        charts = ChartState(states, bias, recent[:0], (), surprise, change)
    else:
        charts = ChartState(states, bias, recent, times, surprise, change)
    return Monitored(look, updated, charts, recent, times, run, stayed)


def _hold_out(context: StepContext, look: ChartStep, surprise: Surprise) -> Updated:
    """An outlier is estimated, for the result and for later learning, but leaves the state as a gap would."""
    forecast, estimate = estimate_from(
        context, look.step.gaussian, _OUTLIER_ROOM * room_for(context, look, look.inputs.scores)[0]
    )
    updated = pass_over(context, look.step._replace(forecast=forecast, estimate=estimate))
    if (seasons := context.state.seasons) is None or context.phase is None or context.holiday is not None:
        return updated
    seasons = seasons.surprised(
        context.phase,
        estimate.beta - forecast.beta,
        float(np.sign(surprise.score)),
        surprise.periods,
        LASTING_AFTER,
    )
    return updated._replace(state=replace(updated.state, seasons=seasons))


def _learn_holiday(context: StepContext, step: FilterStep) -> Updated:
    """A holiday teaches how holidays differ, and nothing of other days."""
    assert context.holiday is not None
    updated, effect = pass_over(context, step), context.state.holiday or HolidayEffect.unknown()
    effect = effect.updated(context.holiday, step.estimate, 1 / max(context.moment.per_day, 1))
    return updated._replace(state=replace(updated.state, holiday=effect))


def _is_unknown_phase(context: StepContext) -> bool:
    """The hours of a first weekend all err alike, so their sum would claim more than is known."""
    seasons, phase = context.state.seasons, context.phase
    if seasons is None or phase is None or (longest := seasons.cycles[-1]).shape.confirmed:
        return False
    doubt = longest.variance.item(longest.phase(phase.position), 0)
    return bool(doubt > (_UNKNOWN_PHASE * context.model.scale) ** 2)


def _squares(context: StepContext, look: ChartStep) -> Floats | None:
    """What the period says of its phase's spreads."""
    if context.state.seasons is None or context.empty or not context.derived.traits.adapts:
        return None
    return mean_squares(look.inputs.scores, informative(look.net, False), context.derived.bank.kind)
