"""One period through the layer: (state, period) -> (state, readings, findings). `state` never changes."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netshift.arrays import Ints
from netshift.config.profile import Profile
from netshift.model.families.base import Family
from netshift.network.graph import Graph
from netshift.network.roster import Roster
from netshift.shares.advance import Advance, advance
from netshift.shares.arrays import packed_keys, pair_keys
from netshift.shares.charts.limits import CHARTS
from netshift.shares.explain.findings import find
from netshift.shares.explain.scene import Finding, Scene
from netshift.shares.journal import SharesState, first_state, next_state
from netshift.shares.period import Mix, Period, Phases, Rules

# A change is the new normal when it has signalled for this many periods more than close an episode.
_PATIENCE = 2
# Weights are held to what single precision can carry.
_LIGHTEST, _HEAVIEST = np.array(1e-30), np.array(1e30)


class SharesInput(NamedTuple):
    graph: Graph
    previous_roster: Roster
    profile: Profile
    family: Family
    phases: Phases
    may_signal: bool
    rates: Mapping[str, float]
    """For each of the layer's charts that is on, the false signals a period that it may give."""
    mix: Mix = "steady"


class Reading(NamedTuple):
    """The statistic and limit of the chart's part that is nearest its limit. None while it learns."""

    name: str
    statistic: float | None
    limit: float | None
    signal: bool


class SharesStep(NamedTuple):
    state: SharesState
    readings: list[Reading]
    findings: list[Finding]
    absorbed: bool
    """Whether a lasting change has just become normal."""
    scene: Scene
    """For `subgraph` and `node_expectations`. It is large: do not keep it."""


def step_shares(state: SharesState | None, given: SharesInput) -> SharesStep:
    """A state of None is a new stream's, which signals once it has learned."""
    period = _period(given, state is not None)
    step = advance(None if state is None else state.memory, period)
    scene = Scene(step.comparison, given.graph.roster, given.profile, given.family)
    findings, signalling = find(scene, step) if max(step.strengths) >= 1 else ([], set())
    readings = [_reading(name, step, name in signalling) for name in CHARTS if name in given.rates]
    after = first_state(step.memory, 1) if state is None else next_state(state, period, step.memory)
    return SharesStep(after, readings, findings, step.absorbed, scene)


def _period(given: SharesInput, has_past: bool) -> Period:
    graph, profile = given.graph, given.profile
    source, target, weights = graph.edges
    if given.family.binary:
        sizes = np.ones(len(weights), np.float32)
    else:
        sizes = np.minimum(np.maximum(abs(weights), _LIGHTEST), _HEAVIEST).astype(np.float32)
    nodes, pairs, structure = (given.rates.get(name, 0.0) * given.may_signal for name in CHARTS)
    rules = Rules(profile.directed, (nodes, pairs, structure), profile.detection.resolve_after + _PATIENCE)
    moved = _moved(given.previous_roster, graph.roster) if has_past else None
    return Period(
        len(graph.roster),
        moved,
        packed_keys(pair_keys(source, target), len(graph.roster)),
        sizes,
        given.phases,
        rules,
        given.mix,
    )


def _moved(before: Roster, now: Roster) -> Ints | None:
    ids = before.table.ids
    return None if ids is now.table.ids or ids == now.table.ids[: len(ids)] else now.locate(ids)


def _reading(name: str, step: Advance, signal: bool) -> Reading:
    parts = CHARTS[name]
    nearest = step.strengths.index(max(step.strengths[parts]), parts.start)
    if step.limits[nearest] == math.inf:
        return Reading(name, None, None, False)
    # The charts are one-sided, and a reading is judged by its size.
    return Reading(name, max(step.statistics[nearest], 0.0), step.limits[nearest], signal)
