"""Findings about a pair, or a ring."""

import numpy as np

from netshift.arrays import Ints
from netshift.shares.explain.scene import Finding, Scene, periods_before
from netshift.shares.memory.scores import root_gap

_NAMED_IN_RING = 6


def pair_finding(scene: Scene, at: int, chart: str, statistic: float, strength: float) -> Finding:
    pairs = scene.now.pairs
    ends = [int(pairs.source[at]), int(pairs.target[at])]
    arrow = "->" if scene.profile.directed else "<->"
    name, label = f"pair[{arrow.join(map(scene.id, ends))}]", f" {arrow} ".join(map(scene.label, ends))
    observed, expected = float(pairs.observed[at]), float(pairs.expected[at])
    if observed > expected or chart == "nodes":
        # What its ends had includes the change, so the figure to give is from before it.
        usual = float(scene.usual_weights[at])
        expected = usual if chart == "nodes" else min(expected, usual)
    cause = scene.group(name, label, ends, statistic, (observed, expected))
    first, second = map(scene.name, ends)
    where = f"from {first} to {second}" if scene.profile.directed else f"between {first} and {second}"
    verb = "surged" if cause.direction == "up" else "fell" if observed else "stopped"
    held = scene.now.memory.pair_holds.held.get(int(scene.now.table.keys[at]))
    began = max(periods_before(float(pairs.steps[at]), float(pairs.trend[at])), held.periods if held else 0)
    sentence = f"Traffic {where} {verb}: {scene.against(cause)}."
    return Finding(
        chart,
        "flood" if cause.direction == "up" else "stop",
        f"{name} {cause.direction}",
        strength,
        (cause,),
        sentence,
        began,
        frozenset(ends),
        (at,),
    )


def ring_finding(scene: Scene, ring: Ints, limit: float) -> Finding:
    pairs, density = scene.now.pairs, scene.now.ring.density
    observed, expected = pairs.observed[ring], np.minimum(pairs.expected[ring], scene.usual_weights[ring])
    nodes = scene.busiest_ends(ring, observed - expected)
    size = float(root_gap(observed, expected).sum() / np.sqrt(len(ring)))
    label = f"ring of {len(nodes):,} nodes"
    cause = scene.group("ring", label, nodes, size, (observed.sum(), expected.sum()))
    sentence = (
        f"Nodes {scene.names(nodes, len(nodes), _NAMED_IN_RING)} formed a ring: {len(ring):,} pairs among "
        f"them that seldom have traffic carried {scene.against(cause)}."
    )
    began = periods_before(float(pairs.steps[ring].sum()), float(pairs.trend[ring].sum()))
    return Finding(
        "pairs",
        "ring",
        "ring",
        density / limit,
        (cause,),
        sentence,
        began,
        frozenset(nodes),
        tuple(ring.tolist()),
    )
