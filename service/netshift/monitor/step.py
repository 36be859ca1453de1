"""One stream, one snapshot: (state, snapshot) -> (state, result, alarms)."""

import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from pydantic import ValidationError

from netshift.arrays import Floats, largest
from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.detection.episodes import Episode, restarted, signalled, stayed_quiet
from netshift.errors import SnapshotError
from netshift.messages.frame import Frame
from netshift.messages.outputs import Alarm, Result
from netshift.model.dynamics import GaussianState, predict
from netshift.monitor.charting import build_panel, update_charts
from netshift.monitor.explaining import explain, next_usual
from netshift.monitor.filtering import FilterStep, StepContext, Updated, compare, context_for, update
from netshift.monitor.initialize import Ready, prepare
from netshift.monitor.relearning import count_episode, fresh_charts, record_period, relearn
from netshift.monitor.result import chart_fields, learning_fields, model_fields
from netshift.monitor.state import StreamState, Tracker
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
    tracker: Tracker
    usual: Floats
    episode: Episode | None
    compared: FilterStep
    updated: Updated
    fields: dict[str, Any]
    alarm: Alarm | None = None


def advance(state: StreamState | None, frame: Frame, profile: Profile, limits: Limits, now: datetime) -> Step:
    """Take in a snapshot, or raise SnapshotError. `state` is never changed."""
    refuse_future(frame, now, limits)
    ticked = tick(None if state is None else state.cadence, frame, profile.interval)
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
    if ready.fresh and state is not None and state.episode is not None:
        alarms.append(restarted(state.episode, frame.time))

    periods = 1 if ready.fresh else ticked.periods
    context = context_for(
        ready.tracker.model, ready.derived, ready.tracker.filter, ticked.cadence.period, ready.period
    )
    gaussian = predict(
        ready.tracker.filter.gaussian, ready.tracker.model.dynamics, min(periods, LONGEST_PREDICTION)
    )
    done = (
        _learn(ready, context, gaussian)
        if ready.tracker.model.scales is None
        else _monitor(
            ready, context, gaussian, frame, None if ready.fresh or state is None else state.episode
        )
    )
    if done.alarm is not None:
        alarms.append(done.alarm)

    filter = done.updated.state
    buffer = record_period(done.tracker.buffer, context, done.compared, done.updated)
    tracker = replace(done.tracker, filter=filter, buffer=buffer, derived=ready.derived)
    # Learning waits for a calm period, and for something to learn from.
    calm = tracker.charts is None or (tracker.charts.streak is None and not done.fields["alarm"])
    if buffer.due is not None and filter.seen >= buffer.due and calm and not tracker.model.blank:
        tracker = relearn(tracker, ready.derived, notes)
    gaussian = tracker.filter.gaussian
    if not math.isfinite(largest(abs(gaussian.mean)) + largest(abs(gaussian.covariance)) + filter.dispersion):
        raise FloatingPointError

    graph = ready.graph
    predicted = (
        not ready.fresh or profile.dynamics.initial_beta is not None or ready.tracker.model.scales is not None
    )
    result = Result(
        stream=frame.stream,
        time=frame.time,
        nodes=len(graph.roster),
        edges=len(graph.edges.value),
        episode=done.episode and done.episode.id,
        self_loops=graph.self_loops,
        ignored_edges=graph.ignored,
        missed_periods=ticked.periods - 1,
        notes=notes,
        **model_fields(context, done.compared, done.updated, predicted, ticked.cadence.interval),
        **done.fields,
    )
    return Step(
        StreamState(frame.stream, graph.roster, ticked.cadence, tracker, done.usual, done.episode),
        result,
        tuple(alarms),
    )


def _learn(ready: Ready, context: StepContext, gaussian: GaussianState) -> Outcome:
    compared = compare(context, gaussian)
    updated = update(context, gaussian, compared.forecast, compared.estimate)
    usual = next_usual(ready.usual, ready.graph, updated.state.seen, False)
    return Outcome(ready.tracker, usual, None, compared, updated, learning_fields(context))


def _monitor(
    ready: Ready, context: StepContext, gaussian: GaussianState, frame: Frame, open_episode: Episode | None
) -> Outcome:
    tracker, profile = ready.tracker, ready.derived.profile
    model = tracker.model
    scales, limits = model.scales, model.limits
    assert scales is not None
    if limits is None or limits.periods != scales.periods:
        limits = build_panel(context, gaussian, scales, None if limits is None else limits.normal)
        model = replace(model, limits=limits)
    before = tracker.charts or fresh_charts(ready.derived.bank.size)
    seconds = frame.time.timestamp()
    look, updated, charts, moved = update_charts(context, gaussian, before, scales, limits, seconds)
    fields = chart_fields(context, look, limits)

    episode, alarm = open_episode, None
    if fields["alarm"]:
        names = [chart["name"] for chart in fields["charts"] if chart["signal"]]
        why = explain(context, look, ready, (*before.recent_times, seconds), names)
        episode, alarm = signalled(episode, frame.stream, frame.time, names, why)
    undone = before.former_level is not None and charts.former_level is None
    if episode is not None and (moved or undone):
        episode = replace(episode, moved=moved)
    if episode is not None and not fields["alarm"]:
        episode, alarm = stayed_quiet(episode, frame.time, profile.detection.resolve_after)

    seen, usual = updated.state.seen, ready.usual
    if charts.streak is None:
        usual = next_usual(usual, ready.graph, seen, moved)
    buffer = count_episode(tracker.buffer, open_episode is None and episode is not None, seen, profile)
    return Outcome(
        replace(tracker, model=model, charts=charts, buffer=buffer),
        usual,
        episode,
        look.compared,
        updated,
        fields,
        alarm,
    )
