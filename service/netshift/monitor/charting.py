"""One monitored period: read the charts, then let the filter respond to what they show."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Floats, largest, to_correlation
from netshift.config.profile import DetectionConfig
from netshift.detection.calibration import calibrate
from netshift.detection.charts import OFF, Layout, Memory, Reading, read_charts
from netshift.detection.innovations import TINY, Evidence, covariance_of
from netshift.detection.intervention import LEANING, REMEMBERED_FOR, Response, respond, room_for
from netshift.detection.scales import Inputs, Offsets, Scales, chart_inputs
from netshift.model.dynamics import Belief
from netshift.monitor.filtering import Comparison, Scene, Update, compare, estimate_from, residuals_at, update
from netshift.monitor.state import Charting, Panel

RECENT_PERIODS = 24
# A score this large is a surprise even where no spike chart is on.
ALWAYS_SHARP = 4.5
# A held period gets this many times the room that it needs, so that next to nothing of it stays.
HOLD = 30.0


class Look(NamedTuple):
    """The charts' view of a comparison."""

    compared: Comparison
    net: Evidence
    inputs: Inputs
    reading: Reading
    inflation: Floats
    signals: list[bool]  # for each test
    recent: Floats


class Watched(NamedTuple):
    look: Look
    updated: Update
    charting: Charting
    moved: bool  # whether the level took in a lasting change


def build_panel(scene: Scene, belief: Belief, scales: Scales, normal_limits: Floats | None) -> Panel:
    """Calibrate the charts, unless the limits for errors of known spread are at hand."""
    derived, detection = scene.derived, scene.derived.profile.detection
    layout = Layout.of(detection, derived.design.watches, len(derived.width))
    if normal_limits is None:
        # Linearised at the forecast, so that a shock in this very period cannot bend the limits.
        _, ahead, estimate, residuals, _ = compare(scene._replace(estimator="ekf"), belief)
        correlation = to_correlation(covariance_of(ahead, estimate, residuals, derived.directions.matrix))
        normal_limits = calibrate(layout, correlation, detection.false_alarm_every).limits
    limits = scales.widened(normal_limits).copy()
    if detection.sigma is not None:
        limits[0] = normal_limits[0]
    if detection.width is not None and "residual" in detection.charts:
        limits[0] = detection.width
    return Panel(layout, normal_limits, limits, scales.periods)


def watch(
    scene: Scene, belief: Belief, charting: Charting, scales: Scales, panel: Panel, time: float
) -> Watched:
    look = _look(scene, belief, charting, scales, panel)
    signal, adapts = any(look.signals), scene.derived.profile.adapts
    sharp = adapts and _is_sharp(look, panel)
    if (signal or sharp) and charting.former_level is not None and scene.track.seen < charting.former_until:
        charting, look = _undo_if_over(scene, look, charting, scales, panel)
        signal, sharp = any(look.signals), _is_sharp(look, panel)

    times = (*charting.recent_times[1 - RECENT_PERIODS :], time)
    if adapts and (signal or sharp or charting.streak is not None):
        return _respond(scene, look, replace(charting, recent=look.recent, recent_times=times), signal, sharp)
    updated = update(scene, *look.compared[:3])
    offsets = charting.offsets and charting.offsets.updated(look.net)
    charting = replace(
        charting, memory=look.reading.memory, offsets=offsets, recent=look.recent, recent_times=times
    )
    return Watched(look, updated, charting, False)


def _look(scene: Scene, belief: Belief, charting: Charting, scales: Scales, panel: Panel) -> Look:
    detection = scene.derived.profile.detection
    compared = compare(scene, belief)
    net = compared.evidence if charting.offsets is None else charting.offsets.removed_from(compared.evidence)
    inflation = scales.inflation
    if _residual_chart_is_set(detection):
        net.value[0] = compared.residuals.mean[0]
        inflation = np.concatenate(([1.0], inflation[1:]))
    inputs = chart_inputs(net, scales, detection.sigma)
    reading = read_charts(panel.layout, charting.memory, inputs.values, inputs.spread, inflation)
    recent = np.concatenate((charting.recent[1 - RECENT_PERIODS :], inputs.scores[None]))
    return Look(compared, net, inputs, reading, inflation, reading.signals(panel.limits).tolist(), recent)


def _residual_chart_is_set(detection: DetectionConfig) -> bool:
    """With l or s configured, the residual chart is the paper's formula and nothing else."""
    return detection.sigma is not None or detection.width is not None


def _is_sharp(look: Look, panel: Panel) -> bool:
    """Judged before the allowance for long tails: a period can be too odd to learn from, yet not signal."""
    spike = panel.limits[-1]
    tests = len(look.signals)
    worst = largest(abs(look.inputs.scores[1:]))
    return bool(worst >= (ALWAYS_SHARP if spike >= OFF else spike)) or any(look.signals[tests // 2 :])


def _undo_if_over(
    scene: Scene, look: Look, charting: Charting, scales: Scales, panel: Panel
) -> tuple[Charting, Look]:
    """If the level from before the last change explains this period, that change was a long shock."""
    assert charting.former_level is not None
    belief = look.compared.belief
    restored = replace(charting, memory=Memory.empty(panel.layout.size), streak=None, former_level=None)
    other = _look(scene, belief.moved(charting.former_level - belief.level), restored, scales, panel)
    scores = look.inputs.scores[1:] if _is_sharp(look, panel) else look.reading.slow[1:]
    worst = 1 + int(np.abs(scores).argmax())
    before, after = look.inputs.scores[worst], other.inputs.scores[worst]
    explained = abs(after) < abs(before) / 2 or (abs(after) < LEANING and abs(before - after) > LEANING)
    if explained and not any(other.signals) and not _is_sharp(other, panel):
        return restored, other
    return charting, look


def _respond(scene: Scene, look: Look, charting: Charting, signal: bool, sharp: bool) -> Watched:
    scores, compared = look.inputs.scores, look.compared
    streak = np.zeros_like(scores) if charting.streak is None else charting.streak
    response = respond(scores, look.reading.slow, streak, sharp, signal)
    subsets = len(look.net.level)
    lasting = response.lasting[subsets:].copy()
    if response.lasting[:subsets].any() and not lasting.any():
        # A residual has no direction of its own, so the directions that lean the most take its change.
        leaning = np.abs(look.reading.slow[subsets:])
        lasting = leaning >= min(LEANING, leaning.max())
    errors = look.net.value[subsets:], look.net.spread[subsets:], scene.derived.directions.matrix
    moved = bool(lasting.any())

    belief = compared.belief.loosened(4 * room_for(lasting, *errors))
    ahead, estimate = estimate_from(scene, belief, HOLD * room_for(response.held[subsets:], *errors))
    updated = update(scene, belief, ahead, estimate, moved)

    # A signalling shock leaves the EWMAs as they were. A lasting change starts them afresh.
    memory = charting.memory if signal and sharp else look.reading.memory
    if moved:
        kept = (np.abs(look.reading.slow) < LEANING) & ~response.lasting
        memory = Memory(memory.smoothed * kept, memory.variance * kept)
        if charting.former_level is None or scene.track.seen >= charting.former_until:
            until = scene.track.seen + REMEMBERED_FOR
            charting = replace(charting, former_level=compared.belief.level.copy(), former_until=until)
    charting = replace(
        charting,
        memory=memory,
        offsets=_next_offsets(scene, look, charting.offsets, response, updated),
        streak=response.streak if response.streak.any() else None,
    )
    if signal:
        charting = replace(charting, recent=charting.recent[:0], recent_times=())
    return Watched(look, updated, charting, moved)


def _next_offsets(
    scene: Scene, look: Look, offsets: Offsets | None, response: Response, updated: Update
) -> Offsets | None:
    """What the coefficients cannot take of a subset's lasting change becomes its offset."""
    subsets = len(look.net.level)
    lasting = response.lasting[:subsets]
    if offsets is not None:
        offsets = offsets.updated(look.net, ~response.held[:subsets])
        lasting = lasting & ((np.arange(subsets) > 0) | (offsets.rate > 0))
    else:
        lasting = lasting & (np.arange(subsets) > 0)
    if not lasting.any():
        return offsets
    offsets = offsets or Offsets(np.zeros(subsets), np.zeros(subsets))
    left = residuals_at(scene, updated.beta)
    share = left.mean / np.maximum(left.slope[:, 0], TINY)
    return Offsets(np.where(lasting, share, offsets.share), np.where(lasting, 0.5, offsets.rate))
