"""The small picture that an alarm carries: the nodes and pairs that changed, among their neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.messages.outputs import Subgraph, SubgraphEdge, SubgraphNode
from netshift.shares.arrays import TINY, Singles, heaviest
from netshift.shares.explain.scene import Finding, Scene
from netshift.shares.memory import scores
from netshift.shares.memory.nodes import WEIGHT

MOST_NODES, MOST_PAIRS = 30, 80
# The rest of the room is for neighbours.
_MOST_IN_FOCUS = 20
# Where no cause names a node, the picture is of this many that stray most.
_STRAYING = 5
# A pair of a changed node is marked if it strays by this many Poisson deviations.
_MARKED = 2.0
# A node is steady within this many deviations.
_STEADY = 2.0


class NodeExpectations(NamedTuple):
    """Weights of the shape (roles, nodes): sent and received, or one row in an undirected network."""

    observed: Floats
    expected: Floats
    variance: Floats


def node_expectations(scene: Scene, total: float | None = None) -> NodeExpectations:
    """From before the period was learned. `total` is the network's expected weight, or else its own."""
    nodes, memory = scene.now.nodes, scene.now.memory.nodes
    rows, expected = nodes.rows(WEIGHT), _expected(scene, total)
    found = scores.score(nodes.observed, expected, memory.own, memory.pool)
    # By the delta method, from the variance of the root.
    variance = 4 * (expected + 3 / 8).astype(np.float64) * found.pooled * memory.own
    observed, mean = (values[rows].astype(np.float64) * scene.unit for values in (nodes.observed, expected))
    return NodeExpectations(observed, mean, variance[rows] * scene.unit**2)


def steady_total(scene: Scene) -> float:
    """The network's weight as its steady nodes imply it, senders or receivers, whichever is less."""
    nodes, rows = scene.now.nodes, scene.now.nodes.rows(WEIGHT)
    own = scene.now.memory.nodes.own[rows]
    # A burst counts for little here, however usual it is for its node.
    precision = 1 / own / np.maximum(np.square(nodes.scores.z[rows]) * own / _STEADY**2, 1)
    implied = (nodes.observed[rows] * precision).sum(1) / ((nodes.share[rows] * precision).sum(1) + TINY)
    return float(implied.min()) * scene.unit * nodes.roles / 2


def _expected(scene: Scene, total: float | None) -> Singles:
    nodes = scene.now.nodes
    if total is None or scene.family.signed:
        return nodes.expected
    expected, rows = nodes.expected.copy(), nodes.rows(WEIGHT)
    # In an undirected network each weight counts at both ends.
    expected[rows] = nodes.share[rows] * min(max(total, 0.0) / scene.unit * 2 / nodes.roles, scores.LARGEST)
    return expected


def subgraph(
    scene: Scene,
    focus: Sequence[str] = (),
    total: float | None = None,
    groups: Sequence[str] | None = None,
    findings: Sequence[Finding] = (),
) -> Subgraph:
    """`focus` has the ids that the causes name, weightiest first; `groups` has each node's in the table."""
    now, usual = scene.now, _expected(scene, total)
    rows, pairs = now.nodes.rows(WEIGHT), now.pairs
    had, expected = now.nodes.observed[rows].sum(0), usual[rows].sum(0)
    changed = [at for at in scene.roster.locate(list(dict.fromkeys(focus))).tolist() if at >= 0][
        :_MOST_IN_FOCUS
    ]
    straying = abs(scores.root_gap(had, expected))
    centre = changed or [at for at in heaviest(straying, _STRAYING).tolist() if had[at] or expected[at]]

    in_centre = np.zeros(len(had), bool)
    in_centre[centre] = True
    ends_in_centre = in_centre[pairs.source].astype(np.int8) + in_centre[pairs.target]
    (near,) = ends_in_centre.nonzero()
    weights = scene.pair_weights(usual)[near]
    gaps = abs(scores.root_gap(pairs.observed[near], weights))
    marked = np.isin(near, [at for finding in findings for at in finding.pairs]) & (pairs.z[near] != 0)
    marked |= (gaps >= _MARKED) & bool(changed)
    # The marked come first, then those that stray, with some room for the heavy ones that show what is usual.
    rank = gaps + np.log1p(weights) / 2 + np.float32(100) * marked * ends_in_centre[near]
    rank[pairs.observed[near] + weights < 0.05] = -1

    shown, edges = dict.fromkeys(centre), list[SubgraphEdge]()
    for at in heaviest(rank, 10 * MOST_PAIRS).tolist():
        ends = int(pairs.source[near[at]]), int(pairs.target[near[at]])
        if rank[at] >= 0 and len(edges) < MOST_PAIRS and len(shown.keys() | ends) <= MOST_NODES:
            shown |= dict.fromkeys(ends)
            edges.append(
                SubgraphEdge(
                    source=scene.id(ends[0]),
                    target=scene.id(ends[1]),
                    observed=scene.weight(pairs.observed[near[at]]),
                    expected=scene.weight(weights[at]),
                    changed=bool(marked[at]),
                )
            )
    nodes = [
        SubgraphNode(
            id=scene.id(node),
            label=scene.label(node),
            group=None if groups is None else groups[node],
            observed=scene.weight(had[node]),
            expected=scene.weight(expected[node]),
            changed=node in changed,
        )
        for node in shown
    ]
    return Subgraph(directed=scene.profile.directed, nodes=nodes, edges=edges)
