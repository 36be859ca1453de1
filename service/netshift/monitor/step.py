"""One stream, one snapshot: (state, snapshot) -> (state, result, alarms)."""

import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from pydantic import ValidationError

from netshift.arrays import largest
from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.detection.episodes import Episode, restarted, signalled, stayed_quiet
from netshift.errors import SnapshotError
from netshift.messages.frame import Frame
from netshift.messages.outputs import Alarm, Result
from netshift.model.dynamics import Belief, predict
from netshift.monitor.charting import build_panel, watch
from netshift.monitor.explaining import explain, next_usual
from netshift.monitor.filtering import Comparison, Scene, Update, compare, set_scene, update
from netshift.monitor.initialize import Ready, prepare
from netshift.monitor.relearning import count_episode, fresh_charts, gather, study
from netshift.monitor.result import chart_fields, learning_fields, model_fields
from netshift.monitor.state import Core, Setup, StreamState
from netshift.periods.cadence import Tick, refuse_future, tick

# A longer gap leaves nothing more to forget.
LONGEST_PREDICTION = 10_000
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError, ValidationError)


class Step(NamedTuple):
    """`result` is None for a repeat of the latest snapshot."""

    state: StreamState
    result: Result | None
    alarms: tuple[Alarm, ...]


class Outcome(NamedTuple):
    setup: Setup
    core: Core
    compared: Comparison
    updated: Update
    fields: dict[str, Any]
    alarm: Alarm | None = None


def advance(state: StreamState | None, frame: Frame, profile: Profile, limits: Limits, now: datetime) -> Step:
    """Take in a snapshot, or raise SnapshotError. `state` is never changed."""
    refuse_future(frame, now, limits)
    ticked = tick(None if state is None else state.core.cadence, frame, profile.interval)
    if ticked is None:
        assert state is not None
        return Step(state, None, ())
    restart = None
    if ticked.redeclared:
        restart = f"The interval changed to {ticked.cadence.interval}, so the stream's model starts afresh."

    with np.errstate(all="ignore"):
        try:
            return _advance(state, frame, profile, limits, ticked, restart)
        except _BREAKDOWNS:
            restart = "The model's numbers left the range of floating point, so it starts afresh."
        try:
            return _advance(state, frame, profile, limits, ticked, restart)
        except _BREAKDOWNS as error:
            raise SnapshotError(
                "the weights, attributes or dynamics are too extreme to compute with: rescale them",
                "model",
            ) from error


def _advance(
    state: StreamState | None,
    frame: Frame,
    profile: Profile,
    limits: Limits,
    ticked: Tick,
    restart: str | None,
) -> Step:
    notes = [note for note in (restart, ticked.note) if note]
    ready = prepare(state, frame, profile, limits, ticked, restart is not None, notes)
    alarms = []
    if ready.fresh and state is not None and state.core.episode is not None:
        alarms.append(restarted(state.core.episode, frame.time))

    periods = 1 if ready.fresh else ticked.periods
    scene = set_scene(ready.setup, ready.derived, ready.core.track, ticked.cadence.period, ready.period)
    belief = predict(ready.core.track.belief, ready.setup.dynamics, min(periods, LONGEST_PREDICTION))
    done = (
        _learn(ready, scene, belief) if ready.setup.scales is None else _monitor(ready, scene, belief, frame)
    )
    if done.alarm is not None:
        alarms.append(done.alarm)

    setup, track = done.setup, done.updated.track
    notebook = gather(done.core.notebook, scene, done.compared, done.updated)
    core = replace(done.core, cadence=ticked.cadence, track=track, notebook=notebook)
    # Learning waits for a calm period, and for something to learn from.
    calm = core.charting is None or (core.charting.streak is None and not done.fields["alarm"])
    if notebook.due is not None and track.seen >= notebook.due and calm and not setup.blank:
        setup, core = study(setup, core, ready.derived, notes)
    belief = core.track.belief
    if not math.isfinite(largest(abs(belief.mean)) + largest(abs(belief.covariance)) + track.dispersion):
        raise FloatingPointError

    graph = ready.graph
    predicted = not ready.fresh or profile.dynamics.initial_beta is not None or ready.setup.scales is not None
    result = Result(
        stream=frame.stream,
        time=frame.time,
        nodes=len(graph.roster),
        edges=len(graph.edges.value),
        episode=core.episode and core.episode.id,
        self_loops=graph.self_loops,
        ignored_edges=graph.ignored,
        missed_periods=ticked.periods - 1,
        notes=notes,
        **model_fields(scene, done.compared, done.updated, predicted, ticked.cadence.interval),
        **done.fields,
    )
    return Step(StreamState(graph.roster, setup, core, ready.derived), result, tuple(alarms))


def _learn(ready: Ready, scene: Scene, belief: Belief) -> Outcome:
    compared = compare(scene, belief)
    updated = update(scene, belief, compared.ahead, compared.estimate)
    core = replace(ready.core, usual=next_usual(ready.core.usual, ready.graph, updated.track.seen, False))
    return Outcome(ready.setup, core, compared, updated, learning_fields(scene))


def _monitor(ready: Ready, scene: Scene, belief: Belief, frame: Frame) -> Outcome:
    setup, core, profile = ready.setup, ready.core, ready.derived.profile
    scales, panel = setup.scales, setup.panel
    assert scales is not None
    if panel is None or panel.periods != scales.periods:
        panel = build_panel(scene, belief, scales, None if panel is None else panel.normal_limits)
        setup = replace(setup, panel=panel)
    before = core.charting or fresh_charts(panel.layout.size)
    seconds = frame.time.timestamp()
    look, updated, charting, moved = watch(scene, belief, before, scales, panel, seconds)
    fields = chart_fields(scene, look, panel)

    episode: Episode | None = core.episode
    alarm = None
    if fields["alarm"]:
        why = explain(scene, look, ready, (*before.recent_times, seconds))
        names = [chart["name"] for chart in fields["charts"] if chart["signal"]]
        episode, alarm = signalled(episode, frame.stream, frame.time, names, why)
    undone = before.former_level is not None and charting.former_level is None
    if episode is not None and (moved or undone):
        episode = replace(episode, moved=moved)
    if episode is not None and not fields["alarm"]:
        episode, alarm = stayed_quiet(episode, frame.time, profile.detection.resolve_after)

    seen, usual = updated.track.seen, core.usual
    if charting.streak is None:
        usual = next_usual(usual, ready.graph, seen, moved)
    notebook = count_episode(core.notebook, core.episode is None and episode is not None, seen, profile)
    core = replace(core, charting=charting, episode=episode, usual=usual, notebook=notebook)
    return Outcome(setup, core, look.compared, updated, fields, alarm)
