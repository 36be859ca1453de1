"""The small picture that an alarm carries: the nodes and pairs that changed, among their neighbours."""

from collections.abc import Sequence

import numpy as np

from netshift.messages.outputs import Subgraph, SubgraphEdge, SubgraphNode
from netshift.shares.arrays import heaviest
from netshift.shares.explain.expectations import expected_measures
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


def subgraph(
    scene: Scene,
    focus: Sequence[str] = (),
    total: float | None = None,
    groups: Sequence[str] | None = None,
    findings: Sequence[Finding] = (),
) -> Subgraph:
    """`focus` has the ids that the causes name, weightiest first; `groups` has each node's in the table."""
    now, usual = scene.now, expected_measures(scene, total)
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
