"""Findings about single nodes."""

from netshift.detection.diagnosis.causes import side
from netshift.detection.diagnosis.sentence import figure
from netshift.messages.outputs import Cause
from netshift.shares.explain.scene import MOSTLY, Finding, Scene, periods_before
from netshift.shares.memory.nodes import NEW_PARTNERS, PARTNERS, WEIGHT
from netshift.shares.signals import Signal


def node_finding(scene: Scene, signal: Signal) -> Finding:
    nodes, node, measure = scene.now.nodes, signal.at, signal.measure
    lighter = nodes.z[signal.role, node] < signal.statistic / -2 or not nodes.observed[signal.role, node]
    if measure == PARTNERS and lighter:
        # Its weight fell as well, and that is the plainer thing to say.
        measure = WEIGHT
    at = measure * nodes.roles + signal.role, node
    observed, expected = float(nodes.observed[at]), float(nodes.expected[at])
    if measure == WEIGHT:
        observed, expected = scene.weight(observed), scene.weight(expected)
    cause = Cause(
        name=scene.id(node),
        kind="node",
        direction=side(observed - expected),
        size=signal.statistic,
        observed=observed,
        expected=expected,
        nodes=[scene.id(node)],
        label=scene.label(node),
    )
    held = scene.now.memory.node_holds.held.get(node)
    began = max(periods_before(float(nodes.steps[at]), float(nodes.trend[at])), held.periods if held else 0)
    sentence = (
        _of_weight(scene, signal, cause)
        if measure == WEIGHT
        else _of_partners(scene, signal, observed, expected)
    )
    return Finding(
        "nodes",
        signal.kind,
        f"node {cause.name} {cause.direction}",
        signal.strength,
        (cause,),
        sentence,
        began,
        frozenset([node]),
    )


def _of_weight(scene: Scene, signal: Signal, cause: Cause) -> str:
    nodes, name, figures = scene.now.nodes, scene.name(signal.at), scene.against(cause)
    rows = nodes.rows(WEIGHT)
    did = ("it sent", "it received")[signal.role] if scene.profile.directed else "it had"
    if not nodes.observed[rows, signal.at].any():
        return f"Node {name} fell silent: {did} {figures}."
    if not cause.observed:
        return f"Node {name} stopped {('sending', 'receiving')[signal.role]}: {figures}."
    if not scene.now.memory.nodes.amount[rows, signal.at].any():
        return f"Node {name} appeared with heavy traffic: {did} {figures.partition(' against')[0]}."
    way = ("from", "to")[signal.role] if scene.profile.directed else "of"
    return f"Traffic {way} node {name} {'surged' if cause.direction == 'up' else 'fell'}: {figures}."


def _of_partners(scene: Scene, signal: Signal, observed: float, expected: float) -> str:
    verb = ("reached", "was reached by")[signal.role] if scene.profile.directed else "dealt with"
    partners = f"{observed:,.0f} {'new ' * (signal.measure == NEW_PARTNERS)}partner{'s' * (observed != 1)}"
    usual = f"about {figure(expected)}" if expected >= 0.05 else "none"
    only = "only " * (observed < expected)
    return f"Node {scene.name(signal.at)} {verb} {only}{partners}, against {usual} expected."


def main_pair(scene: Scene, signal: Signal) -> int | None:
    """The pair that has nearly all of a node's excess or shortfall, if one has."""
    pairs, node = scene.now.pairs, signal.at
    ends = (pairs.source, pairs.target)[signal.role] == node
    (own,) = (ends if scene.profile.directed else ends | (pairs.target == node)).nonzero()
    if signal.kind == "reach" or not len(own):
        return None
    change = (pairs.observed[own] - scene.usual_weights[own]) * (-1 if signal.kind == "fall" else 1)
    return int(own[change.argmax()]) if change.max() >= MOSTLY * change.sum() > 0 else None
