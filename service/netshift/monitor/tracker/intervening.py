"""One monitored period: read the charts, then let the filter do what its verdict on the period asks."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import TINY, Flags, Floats, largest
from netshift.detection.bias import ResidualBias
from netshift.detection.intervention import (
    INVOLVED,
    LASTING_AFTER,
    RETURN_EVIDENCE,
    Change,
    Surprise,
    intervene,
    log_odds,
    part_along,
    shift_covariance,
)
from netshift.detection.scales import informative
from netshift.detection.spreads import mean_squares
from netshift.model.dynamics import GaussianState, predict
from netshift.model.holidays import HolidayEffect
from netshift.monitor.state import ChartState
from netshift.monitor.tracker.charting import ChartStep, is_outlying, read_charts
from netshift.monitor.tracker.filtering import (
    FilterStep,
    StepContext,
    Updated,
    compare,
    estimate_from,
    pass_over,
    residuals_at,
    update,
)
from netshift.periods.calendar import DAY

# The onset of a change is looked for this far back.
RECENT_PERIODS = 24
# The level from before a change is kept for this many periods, or days if that is longer, in case it was a
# long shock.
REMEMBERED_FOR, _REMEMBERED_DAYS = 12, 2
# A later change can count as the recovery from one for this long.
_RECALLED_FOR = 240
# As multiples of a surprise's own square: the room for estimating an outlier, and for the level and the slope
# after a lasting change. The last lets a change have built up over about five periods.
_OUTLIER_ROOM, _LEVEL_ROOM, _SLOPE_ROOM = 30.0, 4.0, 0.04
# No trend begins with a score this large, so such a step frees no slope, unless it repeats the one before.
_STEP = 6.0
# The standard deviation of a new slope is at most this, in units of a coefficient a day.
_STEEPEST = 0.05
# After a lasting change, the EWMAs beyond this start afresh.
_LEANING = 1.5
# This long after a change, a slope is dropped unless some entry is this many standard errors from zero.
_SLOPE_TRIAL, CLEAR_SLOPE = 60, 2.5
# Two changes this few periods apart are taken together.
_IN_SUCCESSION = 20


class Monitored(NamedTuple):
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
    """`gaussian` is predicted for this period, which comes `periods` after the one before."""
    look, stayed = read_charts(context, compare(context, gaussian), charts), None
    if charts.change is not None:
        dispersion = charts.change.dispersion
        look, charts, stayed = _follow_change(context, look, charts, periods)
        if stayed is False and charts.change is None:
            context = context._replace(state=replace(context.state, dispersion=dispersion))
    recent = np.concatenate((charts.recent[1 - RECENT_PERIODS :], look.inputs.scores[None]))
    times, pending = (
        (*charts.recent_times[1 - RECENT_PERIODS :], context.moment.time.timestamp()),
        charts.surprise,
    )

    adapts, signal = context.derived.profile.adapts, bool(look.signals)
    outlying, verdict, surprise = (adapts or signal) and is_outlying(context, look), "ordinary", None
    if adapts and (outlying or signal or pending):
        verdict, surprise = intervene(pending, look.inputs.scores, outlying, signal, context.empty)
    run = (
        surprise.periods
        if surprise
        else pending.periods + 1
        if pending and verdict == "lasting" and outlying
        else int(outlying)
    )

    states, bias, change = look.reading.states, charts.bias, charts.change
    if surprise is not None:
        updated = _hold_out(context, look, surprise)
        if surprise.signalled:
            states = _states_after(
                context, charts, look, True, np.abs(context.derived.bank.smoothed(look.reading)) >= INVOLVED
            )
    elif verdict == "lasting":
        updated, states, bias, change = _take_in(context, look, charts, outlying)
        stayed = True
    elif context.holiday is not None:
        updated, states = (
            _learn_holiday(context, look.step),
            _states_after(context, charts, look, True, np.zeros(context.derived.bank.size, bool)),
        )
    else:
        updated, bias = update(context, look.step, _squares(context, look)), bias and bias.updated(look.net)
        updated = _without_idle_slope(updated, change) if gaussian.blocks == 3 else updated
    kept = slice(0) if adapts and (signal or (surprise and surprise.signalled)) else slice(None)
    return Monitored(
        look,
        updated,
        ChartState(states, bias, recent[kept], times[kept], surprise, change),
        recent,
        times,
        run,
        stayed,
    )


def _follow_change(
    context: StepContext, look: ChartStep, charts: ChartState, periods: int
) -> tuple[ChartStep, ChartState, bool | None]:
    """Weigh the filter from before the latest change against the present one.

    If it is likelier, the change was a long shock, and the stream goes on from there.
    """
    change, scales = charts.change, context.model.scales
    assert change is not None and scales is not None
    age = change.age + periods
    if change.former is None or age > max(REMEMBERED_FOR, _REMEMBERED_DAYS * context.moment.per_day):
        return (
            look,
            replace(charts, change=replace(change, age=age, former=None) if age <= _RECALLED_FOR else None),
            None,
        )
    former, (gaussian, _, estimate, _, _) = predict(change.former, context.model.dynamics, periods), look.step
    back = former.beta - gaussian.beta
    if (
        not change.recovery
        and log_odds(back, estimate)
        > RETURN_EVIDENCE * max(scales.scale[context.derived.bank.subsets], 1.0) ** 2
    ):
        restored = replace(
            charts, states={}, surprise=None, change=None, recent=charts.recent[:0], recent_times=()
        )
        other = read_charts(context, compare(context, former), restored)
        if not other.signals:
            return other, restored, False
    moved = estimate.beta - look.step.forecast.beta - back
    stayed = None if context.empty else part_along(moved, change.shift, estimate.precision) > 0.5
    return look, replace(charts, change=replace(change, age=age, former=former)), stayed


def _room(context: StepContext, look: ChartStep, evidence: Floats) -> tuple[Floats, Flags]:
    """The covariance that frees the contrasts that stand out, or the strongest; and the members involved."""
    subsets, strength = context.derived.bank.subsets, np.abs(evidence)
    strength[subsets] = max(strength[subsets], strength[0])
    involved = strength > INVOLVED
    involved[subsets:] = strength[subsets:] >= min(INVOLVED, strength[subsets:].max())
    return shift_covariance(
        involved[subsets:],
        look.net.value[subsets:],
        look.net.std_error[subsets:],
        context.derived.contrasts.matrix,
    ), involved


def _hold_out(context: StepContext, look: ChartStep, surprise: Surprise) -> Updated:
    """An outlier is estimated, for the result and for later learning, but leaves the state as a gap would."""
    forecast, estimate = estimate_from(
        context, look.step.gaussian, _OUTLIER_ROOM * _room(context, look, look.inputs.scores)[0]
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


def _take_in(
    context: StepContext, look: ChartStep, charts: ChartState, outlying: bool
) -> tuple[Updated, dict[str, Floats], ResidualBias | None, Change]:
    """A lasting change frees the level and the slope of the contrasts involved, and restarts their charts."""
    bank, before = context.derived.bank, look.step
    smoothed = bank.smoothed(look.reading)
    room, involved = _room(context, look, look.inputs.scores if outlying else smoothed)
    gaussian = before.gaussian.inflated(_LEVEL_ROOM * room)
    earlier, precision = charts.change, before.estimate.precision
    # How much of the change before, if that is recent, this one repeats or undoes.
    again = (
        0.0
        if earlier is None or earlier.age >= _IN_SUCCESSION
        else part_along(before.estimate.beta - before.forecast.beta, earlier.shift, precision)
    )
    if again < 0 and earlier is not None and earlier.former is not None and earlier.former.blocks == 2:
        gaussian = gaussian.flat()
    is_step = charts.surprise is not None and abs(charts.surprise.score) > _STEP and again <= 0
    if context.derived.profile.evolves and not is_step:
        gaussian = gaussian.sloped(np.zeros(len(room)), _slope_room(context, room))
    forecast, estimate = estimate_from(context, gaussian)
    updated = update(
        context, before._replace(gaussian=gaussian, forecast=forecast, estimate=estimate), moved=True
    )

    shift = updated.state.gaussian.beta - before.gaussian.beta
    change = Change(
        shift,
        0,
        before.gaussian,
        context.state.dispersion,
        earlier is not None and part_along(shift, earlier.shift, precision) < -0.5,
    )
    if earlier is not None and earlier.former is not None and not change.recovery:
        change = Change(
            updated.state.gaussian.beta - earlier.former.beta,
            0,
            earlier.former,
            earlier.dispersion,
            earlier.recovery,
        )
    states = _states_after(context, charts, look, outlying, involved | (np.abs(smoothed) >= _LEANING))
    return updated, states, _bias_after(context, charts.bias, involved[: bank.subsets], updated), change


def _slope_room(context: StepContext, room: Floats) -> Floats:
    """A change may be the start of a trend, but not of one so steep that it could not last."""
    interval = context.moment.interval
    steepest = _STEEPEST**2 * (interval.seconds / DAY if interval else 1.0)
    return room * min(
        _SLOPE_ROOM, steepest / max(largest(room.diagonal() / np.square(context.model.unit)), TINY)
    )


def _states_after(
    context: StepContext, charts: ChartState, look: ChartStep, outlier: bool, level_shift: Flags
) -> dict[str, Floats]:
    bank = context.derived.bank
    return bank.after(bank.initial(charts.states), look.reading.states, outlier, level_shift)


def _bias_after(
    context: StepContext, bias: ResidualBias | None, changed: Flags, updated: Updated
) -> ResidualBias | None:
    """What the coefficients cannot take of a subset's lasting change becomes its bias."""
    kept = bias or ResidualBias(np.zeros(len(changed)), np.zeros(len(changed)))
    changed = changed & ((np.arange(len(changed)) > 0) | (kept.rate > 0))
    if not changed.any():
        return bias
    left = residuals_at(context, updated.beta)
    return kept.restarted(changed, left.mean / np.maximum(left.slope[:, 0], TINY))


def _learn_holiday(context: StepContext, step: FilterStep) -> Updated:
    """A holiday teaches how holidays differ, and nothing of other days."""
    assert context.holiday is not None
    updated, effect = pass_over(context, step), context.state.holiday or HolidayEffect.unknown()
    effect = effect.updated(context.holiday, step.estimate, 1 / max(context.moment.per_day, 1))
    return updated._replace(state=replace(updated.state, holiday=effect))


def _squares(context: StepContext, look: ChartStep) -> Floats | None:
    """What the period says of its phase's spreads."""
    if context.state.seasons is None or context.empty or not context.derived.profile.adapts:
        return None
    return mean_squares(look.inputs.scores, informative(look.net, False), context.derived.bank.kind)


def _without_idle_slope(updated: Updated, change: Change | None) -> Updated:
    slope, covariance = updated.state.gaussian.slope
    if (change is not None and change.age < _SLOPE_TRIAL) or (
        slope * slope > CLEAR_SLOPE**2 * covariance.diagonal()
    ).any():
        return updated
    return updated._replace(state=replace(updated.state, gaussian=updated.state.gaussian.flat()))
