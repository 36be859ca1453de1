"""A lasting change: taking it into the state, and following it in case it proves a long shock."""

import numpy as np
from msgspec.structs import replace

from netshift.arrays import TINY, Flags, Floats, largest
from netshift.detection.bias import ResidualBias
from netshift.detection.intervention import (
    INVOLVED,
    LASTING_AFTER,
    RETURN_EVIDENCE,
    Change,
    log_odds,
    part_along,
    shift_covariance,
)
from netshift.model.dynamics import GaussianState, predict
from netshift.monitor.state import ChartState
from netshift.monitor.tracker.charting import ChartStep, read_charts
from netshift.monitor.tracker.filtering import (
    StepContext,
    Updated,
    compare,
    estimate_from,
    residuals_at,
    update,
)
from netshift.periods.calendar import DAY

# The level from before a change is kept for this many periods, or days if that is longer, in case it was a
# long shock.
REMEMBERED_FOR, _REMEMBERED_DAYS = 12, 2
# A later change can count as the recovery from one for this long.
_RECALLED_FOR = 240
# As multiples of a change's own square: the room for the level and for the slope. The latter lets the change
# have built up over about five periods.
_LEVEL_ROOM, _SLOPE_ROOM = 4.0, 0.04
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
# A change holds, or is undone, by whichever is true of more than this part of it.
_MOSTLY = 0.5


def follow_change(
    context: StepContext, look: ChartStep, charts: ChartState, periods: int
) -> tuple[ChartStep, ChartState, bool | None]:
    """Weigh the filter from before the latest change against the present one.

    If it is likelier, the change was a long shock, and the stream goes on from there.
    """
    change, scales = charts.change, context.model.scales
    assert change is not None and scales is not None
    age = change.age + periods
    if change.former is None or age > max(REMEMBERED_FOR, _REMEMBERED_DAYS * context.moment.per_day):
        recalled = replace(change, age=age, former=None) if age <= _RECALLED_FOR else None
        return look, replace(charts, change=recalled), None
    former, (gaussian, _, estimate, _, _) = predict(change.former, context.model.dynamics, periods), look.step
    back = former.beta - gaussian.beta
    needed = RETURN_EVIDENCE * max(scales.scale[context.derived.bank.subsets], 1.0) ** 2
    if not change.recovery and log_odds(back, estimate) > needed:
        restored = replace(
            charts, states={}, surprise=None, change=None, recent=charts.recent[:0], recent_times=()
        )
        step = compare(context, former)
        if charts.bias is not None:
            # A bias that began again with the change ends with it. Its rate has fallen as 1 / periods since.
            since = charts.bias.rate > 1 / (age + LASTING_AFTER)
            restored = replace(restored, bias=_bias_after(context, charts.bias, since, step.estimate.beta))
        other = read_charts(context, step, restored)
        if not other.signals:
            return other, restored, False
    moved = estimate.beta - look.step.forecast.beta - back
    stayed = None if context.empty else part_along(moved, change.shift, estimate.precision) > _MOSTLY
    return look, replace(charts, change=replace(change, age=age, former=former)), stayed


def take_in(
    context: StepContext, look: ChartStep, charts: ChartState, outlying: bool
) -> tuple[Updated, dict[str, Floats], ResidualBias | None, Change]:
    """A lasting change frees the level and the slope of the contrasts involved, and restarts their charts."""
    bank, before = context.derived.bank, look.step
    smoothed = bank.smoothed(look.reading)
    room, involved = room_for(context, look, look.inputs.scores if outlying else smoothed)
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
    if context.derived.traits.evolves and not is_step:
        gaussian = gaussian.sloped(np.zeros(len(room)), _slope_room(context, room))
    forecast, estimate = estimate_from(context, gaussian)
    updated = update(
        context, before._replace(gaussian=gaussian, forecast=forecast, estimate=estimate), moved=True
    )

    shift = updated.state.gaussian.beta - before.gaussian.beta
    recovery = earlier is not None and part_along(shift, earlier.shift, precision) < -_MOSTLY
    change = Change(shift, 0, before.gaussian, context.state.dispersion, recovery)
    if earlier is not None and earlier.former is not None and not recovery:
        change = replace(earlier, shift=updated.state.gaussian.beta - earlier.former.beta, age=0)
    states = states_after(context, charts, look, outlying, involved | (np.abs(smoothed) >= _LEANING))
    return updated, states, _bias_after(context, charts.bias, involved[: bank.subsets], updated.beta), change


def without_idle_slope(updated: Updated, change: Change | None) -> Updated:
    """The state without its slope, if that has had its trial and is still not clear."""
    gaussian = updated.state.gaussian
    if (change is not None and change.age < _SLOPE_TRIAL) or has_clear_slope(gaussian):
        return updated
    return updated._replace(state=replace(updated.state, gaussian=gaussian.flat()))


def has_clear_slope(gaussian: GaussianState) -> bool:
    """Whether some entry of the slope is plainly not zero."""
    slope, covariance = gaussian.slope
    return bool((slope * slope > CLEAR_SLOPE**2 * covariance.diagonal()).any())


def room_for(context: StepContext, look: ChartStep, evidence: Floats) -> tuple[Floats, Flags]:
    """The covariance that frees the contrasts that stand out, or the strongest; and the members involved."""
    subsets, strength = context.derived.bank.subsets, np.abs(evidence)
    strength[subsets] = max(strength[subsets], strength[0])
    involved = strength > INVOLVED
    involved[subsets:] = strength[subsets:] >= min(INVOLVED, strength[subsets:].max())
    value, std_error = look.net.value[subsets:], look.net.std_error[subsets:]
    return shift_covariance(involved[subsets:], value, std_error, context.derived.contrasts.matrix), involved


def states_after(
    context: StepContext, charts: ChartState, look: ChartStep, outlier: bool, level_shift: Flags
) -> dict[str, Floats]:
    """The charts' states after an outlier, or after the members in `level_shift`, (N,), have changed."""
    bank = context.derived.bank
    return bank.after(bank.initial(charts.states), look.reading.states, outlier, level_shift)


def _slope_room(context: StepContext, room: Floats) -> Floats:
    """A change may be the start of a trend, but not of one so steep that it could not last."""
    interval = context.moment.interval
    steepest = _STEEPEST**2 * (interval.seconds / DAY if interval else 1.0)
    widest = max(largest(room.diagonal() / np.square(context.model.unit)), TINY)
    return room * min(_SLOPE_ROOM, steepest / widest)


def _bias_after(
    context: StepContext, bias: ResidualBias | None, changed: Flags, beta: Floats
) -> ResidualBias | None:
    """What the coefficients cannot take of a subset's lasting change becomes its bias."""
    kept = bias or ResidualBias(np.zeros(len(changed)), np.zeros(len(changed)))
    changed = changed & ((np.arange(len(changed)) > 0) | (kept.rate > 0))
    if not changed.any():
        return bias
    left = residuals_at(context, beta)
    return kept.restarted(changed, left.mean / np.maximum(left.slope[:, 0], TINY))
