"""One monitored period: read the charts, then let the filter respond to what they show."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import TINY, Floats, largest, to_correlation
from netshift.config.profile import DetectionConfig
from netshift.detection.calibration import calibrate
from netshift.detection.charts.bank import Reading
from netshift.detection.innovations import Innovations, covariance_of
from netshift.detection.intervention import LEANING, REMEMBERED_FOR, Response, respond, shift_covariance
from netshift.detection.scales import Inputs, ResidualBias, Scales, chart_inputs
from netshift.model.dynamics import GaussianState
from netshift.monitor.filtering import (
    FilterStep,
    StepContext,
    Updated,
    compare,
    estimate_from,
    residuals_at,
    update,
)
from netshift.monitor.state import ChartLimits, ChartState

RECENT_PERIODS = 24
# A score this large is a surprise even where no spike chart is on.
ALWAYS_SHARP = 4.5
# A held period gets this many times the room that it needs, so that next to nothing of it stays.
HOLD = 30.0


class ChartStep(NamedTuple):
    """The charts' view of a comparison."""

    compared: FilterStep
    net: Innovations
    inputs: Inputs
    reading: Reading
    inflation: Floats
    ewma_score: Floats
    peaks: dict[str, float]
    signals: dict[str, bool]
    recent: Floats


class Watched(NamedTuple):
    look: ChartStep
    updated: Updated
    charts: ChartState
    moved: bool  # whether the level took in a lasting change


def build_panel(
    context: StepContext, gaussian: GaussianState, scales: Scales, normal_limits: dict[str, float] | None
) -> ChartLimits:
    """Calibrate the charts, unless the limits for errors of known spread are at hand."""
    derived, detection = context.derived, context.derived.profile.detection
    if normal_limits is None:
        # Linearised at the forecast, so that a shock in this very period cannot bend the limits.
        _, forecast, estimate, residuals, _ = compare(context._replace(estimator="ekf"), gaussian)
        correlation = to_correlation(covariance_of(forecast, estimate, residuals, derived.contrasts.matrix))
        normal_limits = calibrate(derived.bank, correlation, detection.false_alarm_every).limits
    limits = {
        name: scales.widened(limit) if derived.bank.charts[name].rows else limit
        for name, limit in normal_limits.items()
    }
    if detection.sigma is not None and "residual" in limits:
        limits["residual"] = normal_limits["residual"]
    if detection.width is not None and "residual" in detection.charts:
        limits["residual"] = detection.width
    return ChartLimits(normal_limits, limits, scales.periods)


def update_charts(
    context: StepContext,
    gaussian: GaussianState,
    charts: ChartState,
    scales: Scales,
    panel: ChartLimits,
    time: float,
) -> Watched:
    look = _look(context, gaussian, charts, scales, panel)
    signal, adapts = any(look.signals.values()), context.derived.profile.adapts
    sharp = adapts and _is_sharp(look, panel)
    if (signal or sharp) and charts.former_level is not None and context.state.seen < charts.former_until:
        charts, look = _undo_if_over(context, look, charts, scales, panel)
        signal, sharp = any(look.signals.values()), _is_sharp(look, panel)

    times = (*charts.recent_times[1 - RECENT_PERIODS :], time)
    if adapts and (signal or sharp or charts.streak is not None):
        return _respond(context, look, replace(charts, recent=look.recent, recent_times=times), signal, sharp)
    updated = update(context, *look.compared[:3])
    bias = charts.bias and charts.bias.updated(look.net)
    charts = replace(charts, states=look.reading.states, bias=bias, recent=look.recent, recent_times=times)
    return Watched(look, updated, charts, False)


def _look(
    context: StepContext, gaussian: GaussianState, charts: ChartState, scales: Scales, panel: ChartLimits
) -> ChartStep:
    detection = context.derived.profile.detection
    compared = compare(context, gaussian)
    net = compared.innovations if charts.bias is None else charts.bias.removed_from(compared.innovations)
    inflation = scales.inflation
    if _residual_chart_is_set(detection):
        net.value[0] = compared.residuals.mean[0]
        inflation = np.concatenate(([1.0], inflation[1:]))
    inputs = chart_inputs(net, scales, detection.sigma)
    bank = context.derived.bank
    reading = bank.update(bank.initial(charts.states), inputs.values, inputs.std_error, inflation)
    peaks = {name: largest(abs(reading.scores[name])) for name in panel.used}
    signals = {name: peaks[name] >= limit for name, limit in panel.used.items()}
    recent = np.concatenate((charts.recent[1 - RECENT_PERIODS :], inputs.scores[None]))
    return ChartStep(
        compared, net, inputs, reading, inflation, bank.smoothed(reading), peaks, signals, recent
    )


def _residual_chart_is_set(detection: DetectionConfig) -> bool:
    """With l or s configured, the residual chart is the paper's formula and nothing else."""
    return detection.sigma is not None or detection.width is not None


def _is_sharp(look: ChartStep, panel: ChartLimits) -> bool:
    """Judged before the allowance for long tails: a period can be too odd to learn from, yet not signal."""
    worst = largest(abs(look.inputs.scores[1:]))
    return (
        worst >= panel.used.get("spike", ALWAYS_SHARP)
        or look.signals.get("spike", False)
        or look.signals.get("watch spikes", False)
    )


def _undo_if_over(
    context: StepContext, look: ChartStep, charts: ChartState, scales: Scales, panel: ChartLimits
) -> tuple[ChartState, ChartStep]:
    """If the level from before the last change explains this period, that change was a long shock."""
    assert charts.former_level is not None
    gaussian = look.compared.gaussian
    restored = replace(charts, states={}, streak=None, former_level=None)
    other = _look(context, gaussian.moved(charts.former_level - gaussian.level), restored, scales, panel)
    scores = look.inputs.scores[1:] if _is_sharp(look, panel) else look.ewma_score[1:]
    worst = 1 + int(np.abs(scores).argmax())
    before, after = look.inputs.scores[worst], other.inputs.scores[worst]
    explained = abs(after) < abs(before) / 2 or (abs(after) < LEANING and abs(before - after) > LEANING)
    if explained and not any(other.signals.values()) and not _is_sharp(other, panel):
        return restored, other
    return charts, look


def _respond(context: StepContext, look: ChartStep, charts: ChartState, signal: bool, sharp: bool) -> Watched:
    scores, compared = look.inputs.scores, look.compared
    streak = np.zeros_like(scores) if charts.streak is None else charts.streak
    response = respond(scores, look.ewma_score, streak, sharp, signal)
    subsets = len(look.net.level)
    lasting = response.lasting[subsets:].copy()
    if response.lasting[:subsets].any() and not lasting.any():
        # A residual has no direction of its own, so the directions that lean the most take its change.
        leaning = np.abs(look.ewma_score[subsets:])
        lasting = leaning >= min(LEANING, leaning.max())
    errors = look.net.value[subsets:], look.net.std_error[subsets:], context.derived.contrasts.matrix
    moved = bool(lasting.any())

    gaussian = compared.gaussian.inflated(4 * shift_covariance(lasting, *errors))
    forecast, estimate = estimate_from(
        context, gaussian, HOLD * shift_covariance(response.held[subsets:], *errors)
    )
    updated = update(context, gaussian, forecast, estimate, moved)

    # A signalling shock leaves the EWMAs as they were. A lasting change starts them afresh.
    bank, afresh = context.derived.bank, moved & ((np.abs(look.ewma_score) >= LEANING) | response.lasting)
    states = bank.after(bank.initial(charts.states), look.reading.states, signal and sharp, afresh)
    if moved and (charts.former_level is None or context.state.seen >= charts.former_until):
        until = context.state.seen + REMEMBERED_FOR
        charts = replace(charts, former_level=compared.gaussian.level.copy(), former_until=until)
    charts = replace(
        charts,
        states=states,
        bias=_next_offsets(context, look, charts.bias, response, updated),
        streak=response.streak if response.streak.any() else None,
    )
    if signal:
        charts = replace(charts, recent=charts.recent[:0], recent_times=())
    return Watched(look, updated, charts, moved)


def _next_offsets(
    context: StepContext, look: ChartStep, bias: ResidualBias | None, response: Response, updated: Updated
) -> ResidualBias | None:
    """What the coefficients cannot take of a subset's lasting change becomes its offset."""
    subsets = len(look.net.level)
    lasting = response.lasting[:subsets]
    if bias is not None:
        bias = bias.updated(look.net, ~response.held[:subsets])
        lasting = lasting & ((np.arange(subsets) > 0) | (bias.rate > 0))
    else:
        lasting = lasting & (np.arange(subsets) > 0)
    if not lasting.any():
        return bias
    bias = bias or ResidualBias(np.zeros(subsets), np.zeros(subsets))
    left = residuals_at(context, updated.beta)
    share = left.mean / np.maximum(left.slope[:, 0], TINY)
    return ResidualBias(np.where(lasting, share, bias.share), np.where(lasting, 0.5, bias.rate))
