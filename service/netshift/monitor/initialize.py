"""From a snapshot and the stored state to a model that is ready for that snapshot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import Floats, largest, rearranged
from netshift.config.limits import Limits
from netshift.config.profile import FamilyName, Profile
from netshift.config.terms import Term
from netshift.errors import quoted
from netshift.messages.frame import Frame
from netshift.model.families import FAMILIES
from netshift.model.families.choose import choose_family, refuse_negative
from netshift.monitor.relearning import relearn_soon
from netshift.monitor.resize import (
    add_coefficients,
    begin,
    changed_keys,
    derive,
    follow_roster,
    origins,
    settings_of,
)
from netshift.monitor.state import Derived, LearningBuffer, StreamState, Tracker
from netshift.network import attributes
from netshift.network.cells import Observation
from netshift.network.choose import choose_terms
from netshift.network.coding import Coding, code_term, extend_coding
from netshift.network.design import Design
from netshift.network.graph import Graph, Pairs, build_graph
from netshift.network.observation import observe
from netshift.network.roster import EMPTY_ROSTER
from netshift.periods.cadence import Tick

# Where a choice changes late in the reference, the stream still learns from this many periods.
SHORTEST_REFERENCE = 10


class Ready(NamedTuple):
    tracker: Tracker
    derived: Derived
    usual: Floats
    graph: Graph
    period: Observation
    fresh: bool  # whether the model begins with this snapshot


def prepare(
    state: StreamState | None,
    frame: Frame,
    profile: Profile,
    limits: Limits,
    tick: Tick,
    restart: bool,
    notes: list[str],
) -> Ready:
    """With `restart`, only the roster and the calendar are carried over."""
    graph = build_graph(frame, EMPTY_ROSTER if state is None else state.roster, profile, limits)
    state = None if state is None or restart else _under_profile(state, profile, notes)
    learning = state is None or state.volume.model.scales is None
    family = None if state is None else state.volume.model.family
    if learning:
        family = profile.family or choose_family(graph.edges.value, family)
    assert family is not None
    refuse_negative(frame, FAMILIES[family])
    if FAMILIES[family].binary:
        source, target, weight = graph.edges
        if profile.family is None and largest(weight) > 1:
            notes.append(
                'Weights above 1 count as 1, as in the periods learned from. See family = "poisson".'
            )
        graph = Graph(graph.roster, Pairs(source, target, np.ones(len(weight))), *graph[2:])

    wanted = profile.reference_periods
    if state is None or (state.volume.model.blank and len(graph.edges.value)):
        return _begin(frame, graph, family, profile, limits, tick, wanted, notes)
    if learning and (family != state.volume.model.family or _first_terms(state, graph, profile, limits)):
        left = max((state.volume.buffer.due or 0) - state.volume.filter.seen, min(wanted, SHORTEST_REFERENCE))
        return _begin(frame, graph, family, profile, limits, tick, left, notes)
    return _resume(state, frame, graph, profile, limits, tick, notes)


def _under_profile(state: StreamState, profile: Profile, notes: list[str]) -> StreamState | None:
    """The state, if its model is still the configured one."""
    if state.volume.derived is not None and state.volume.derived.profile is profile:
        return state
    model, settings = state.volume.model, settings_of(profile)
    if settings.model != model.settings.model:
        keys = ", ".join(changed_keys(model.settings.model, settings.model))
        notes.append(f"The configuration of {keys} changed, so the stream's model starts afresh.")
        return None
    charts = state.volume.charts
    if settings.detection != model.settings.detection:
        keys = ", ".join(changed_keys(model.settings.detection, settings.detection))
        notes.append(f"The configuration of {keys} changed, so the charts start afresh on the same model.")
        model = replace(model, settings=settings, limits=None)
        charts = charts and replace(charts, states={})
    return state._replace(volume=replace(state.volume, model=model, charts=charts, derived=None))


def _first_terms(state: StreamState, graph: Graph, profile: Profile, limits: Limits) -> bool:
    """Whether this snapshot brings the first attributes that terms can be chosen from."""
    unmodelled = profile.terms is None and not state.volume.model.codings
    return unmodelled and graph.roster is not state.roster and bool(_choose_terms(graph, profile, limits)[0])


def _choose_terms(graph: Graph, profile: Profile, limits: Limits) -> tuple[list[Term], str]:
    return choose_terms(
        graph.roster, profile.directed, limits.max_coefficients, graph.pair_attributes, graph.covariates
    )


def _begin(
    frame: Frame,
    graph: Graph,
    family: FamilyName,
    profile: Profile,
    limits: Limits,
    tick: Tick,
    learn: int,
    notes: list[str],
) -> Ready:
    if profile.family is None:
        notes.append(f"Chose the {family} family: {FAMILIES[family].reason}.")
    if profile.terms is None:
        terms, said = _choose_terms(graph, profile, limits)
        notes.append(said)
    else:
        terms = [Term.parse(text) for text in profile.terms]
    codings = [code_term(term, graph.roster) for term in terms]
    design = Design(graph.roster, codings, profile, limits)
    _note_gaps(graph, codings, profile, notes)
    period = observe(design, graph, FAMILIES[family].listed_only)
    model, filter = begin(profile, family, design, graph, period)

    tracker = Tracker(model, filter, LearningBuffer(learn or None))
    return Ready(
        tracker,
        derive(profile, design, model.column_range),
        np.zeros((2, len(graph.roster))),
        graph,
        period,
        True,
    )


def _resume(
    state: StreamState,
    frame: Frame,
    graph: Graph,
    profile: Profile,
    limits: Limits,
    tick: Tick,
    notes: list[str],
) -> Ready:
    tracker, usual = state.volume, state.usual
    model, derived = tracker.model, tracker.derived
    family = FAMILIES[model.family]
    if tick.stretch != 1.0 and (reference := tracker.buffer.reference) is not None:
        tracker = replace(
            tracker, buffer=replace(tracker.buffer, reference=reference.stretched(tick.stretch))
        )
    if derived is not None and graph.roster is state.roster:
        return Ready(
            tracker, derived, usual, graph, observe(derived.design, graph, family.listed_only), False
        )

    codings = tuple(extend_coding(coding, graph.roster) for coding in model.codings)
    design = Design(graph.roster, codings, profile, limits)
    period = observe(design, graph, family.listed_only)
    if graph.roster.table != state.roster.table:
        _note_gaps(graph, codings, profile, notes)
        revealed = (
            graph.added_nodes and frame.nodes is None and not any(coding.reads_nodes for coding in codings)
        )
        rebase = bool(revealed) and family.counts and profile.adapts and profile.learns_dynamics
        tracker = follow_roster(tracker, state.roster, graph, rebase)
        usual = rearranged(usual, origins(state.roster.table.ids, graph.roster.table.ids))
    if codings != model.codings:
        added = design.size - len(model.column_range)
        notes.append(f"A new category appeared, which adds {added} coefficient{'s' * (added != 1)}.")
        tracker = add_coefficients(tracker, profile, design, period)
        if model.scales is not None:
            tracker = replace(tracker, buffer=relearn_soon(tracker.buffer, tracker.filter.seen, profile))
    return Ready(tracker, derive(profile, design, tracker.model.column_range), usual, graph, period, False)


def _note_gaps(graph: Graph, codings: Sequence[Coding], profile: Profile, notes: list[str]) -> None:
    """Say where a default stands in for a missing attribute, and which watches cover nobody."""
    for coding in codings:
        if coding.term.kind == "any":
            if not any(graph.roster.attribute(coding.term.attributes[0])):
                notes.append(f"No node has the flag of {coding.term} set.")
        elif coding.reads_nodes:
            for name in coding.term.attributes:
                values = graph.roster.attribute(name)
                if missing := values.count(None):
                    first = quoted(graph.roster.table.ids[values.index(None)])
                    notes.append(
                        f"{missing} of {len(values)} nodes (such as {first}) lack {quoted(name)}: "
                        f"in {coding.term} they {coding.missing_default}."
                    )
    for name, watch in profile.watch.items():
        if not all(attributes.matching(graph.roster, end).any() for end in (watch.source, watch.target)):
            notes.append(f"The watch {quoted(name)} matches no node, so it cannot signal.")
