"""From a snapshot and the stored state to a model that is ready for that snapshot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from netshift.arrays import largest
from netshift.config.limits import Limits
from netshift.config.profile import FamilyName, Profile
from netshift.config.terms import Term
from netshift.errors import quoted
from netshift.messages.frame import Frame
from netshift.model.families import FAMILIES
from netshift.monitor.relearning import hasten
from netshift.monitor.resize import begin, changed_keys, derive, follow_roster, regrow, settings_of
from netshift.monitor.state import Core, Derived, Notebook, Setup, StreamState
from netshift.monitor.weights import REASONS, choose_family, refuse_negative
from netshift.network import attributes
from netshift.network.cells import Period
from netshift.network.choose import choose_terms
from netshift.network.coding import Coding, code_term, extend_coding
from netshift.network.design import Design
from netshift.network.graph import Graph, Pairs, build_graph
from netshift.network.observation import build_period
from netshift.network.roster import EMPTY_ROSTER
from netshift.periods.cadence import Tick

# Where a choice changes late in the reference, the stream still learns from this many periods.
SHORTEST_REFERENCE = 10


class Ready(NamedTuple):
    setup: Setup
    core: Core
    derived: Derived
    graph: Graph
    period: Period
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
    learning = state is None or state.setup.scales is None
    family = None if state is None else state.setup.family
    if learning:
        family = profile.family or choose_family(graph.edges.value, family)
    assert family is not None
    refuse_negative(frame, family)
    if family == "bernoulli":
        source, target, weight = graph.edges
        if profile.family is None and largest(weight) > 1:
            notes.append(
                'Weights above 1 count as 1, as in the periods learned from. See family = "poisson".'
            )
        graph = Graph(graph.roster, Pairs(source, target, np.ones(len(weight))), *graph[2:])

    wanted = profile.reference_periods
    if state is None or (state.setup.blank and len(graph.edges.value)):
        return _begin(frame, graph, family, profile, limits, tick, wanted, notes)
    if learning and (family != state.setup.family or _first_terms(state, graph, profile, limits)):
        left = max((state.core.notebook.due or 0) - state.core.track.seen, min(wanted, SHORTEST_REFERENCE))
        return _begin(frame, graph, family, profile, limits, tick, left, notes)
    return _resume(state, frame, graph, profile, limits, tick, notes)


def _under_profile(state: StreamState, profile: Profile, notes: list[str]) -> StreamState | None:
    """The state, if its model is still the configured one."""
    if state.derived is not None and state.derived.profile is profile:
        return state
    setup, settings = state.setup, settings_of(profile)
    if settings.model != setup.settings.model:
        keys = ", ".join(changed_keys(setup.settings.model, settings.model))
        notes.append(f"The configuration of {keys} changed, so the stream's model starts afresh.")
        return None
    core = state.core
    if settings.detection != setup.settings.detection:
        keys = ", ".join(changed_keys(setup.settings.detection, settings.detection))
        notes.append(f"The configuration of {keys} changed, so the charts start afresh on the same model.")
        setup = replace(setup, settings=settings, panel=None)
        if core.charting is not None:
            memory = core.charting.memory
            core = replace(core, charting=replace(core.charting, memory=memory.empty(len(memory.smoothed))))
    return StreamState(state.roster, setup, core)


def _first_terms(state: StreamState, graph: Graph, profile: Profile, limits: Limits) -> bool:
    """Whether this snapshot brings the first attributes that terms can be chosen from."""
    unmodelled = profile.terms is None and not state.setup.codings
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
        notes.append(f"Chose the {family} family: {REASONS[family]}.")
    if profile.terms is None:
        terms, said = _choose_terms(graph, profile, limits)
        notes.append(said)
    else:
        terms = [Term.parse(text) for text in profile.terms]
    codings = [code_term(term, graph.roster) for term in terms]
    design = Design(graph.roster, codings, profile, limits)
    _note_gaps(graph, codings, profile, notes)
    period = build_period(design, graph, FAMILIES[family].listed_only)
    setup, track = begin(profile, family, design, graph, period)

    core = Core(frame.stream, tick.cadence, track, Notebook(learn or None), np.zeros((2, len(graph.roster))))
    return Ready(setup, core, derive(profile, design, setup.width), graph, period, True)


def _resume(
    state: StreamState,
    frame: Frame,
    graph: Graph,
    profile: Profile,
    limits: Limits,
    tick: Tick,
    notes: list[str],
) -> Ready:
    setup, core, derived = state.setup, state.core, state.derived
    family = FAMILIES[setup.family]
    if tick.stretch != 1.0 and (reference := core.notebook.reference) is not None:
        core = replace(core, notebook=replace(core.notebook, reference=reference.stretched(tick.stretch)))
    if derived is not None and graph.roster is state.roster:
        period = build_period(derived.design, graph, family.listed_only)
        return Ready(setup, core, derived, graph, period, False)

    codings = tuple(extend_coding(coding, graph.roster) for coding in setup.codings)
    design = Design(graph.roster, codings, profile, limits)
    period = build_period(design, graph, family.listed_only)
    if graph.roster.table != state.roster.table:
        _note_gaps(graph, codings, profile, notes)
        revealed = (
            graph.added_nodes and frame.nodes is None and not any(coding.reads_nodes for coding in codings)
        )
        rebase = bool(revealed) and family.counts and profile.adapts and profile.learns_dynamics
        core = follow_roster(core, state.roster, graph, rebase)
    if codings != setup.codings:
        added = design.size - len(setup.width)
        notes.append(f"A new category appeared, which adds {added} coefficient{'s' * (added != 1)}.")
        setup, core = regrow(setup, core, design, period)
        if setup.scales is not None:
            core = replace(core, notebook=hasten(core.notebook, core.track.seen, profile))
    return Ready(setup, core, derive(profile, design, setup.width), graph, period, False)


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
