"""What the layer expected of each node, for the explanation of a change in volume."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.shares.arrays import TINY, Singles, heaviest
from netshift.shares.explain.scene import Scene
from netshift.shares.memory import scores
from netshift.shares.memory.nodes import WEIGHT

# Up to this many nodes are few, if they are no more than one in this many.
_FEW = 3


class NodeExpectations(NamedTuple):
    """Weights of the shape (roles, nodes): sent and received, or one row in an undirected network."""

    observed: Floats
    expected: Floats
    variance: Floats


def node_expectations(scene: Scene, total: float | None = None) -> NodeExpectations:
    """From before the period was learned. `total` is the network's expected weight, or else its own."""
    nodes, memory = scene.now.nodes, scene.now.memory.nodes
    rows, expected = nodes.rows(WEIGHT), expected_measures(scene, total)
    found = scores.score(nodes.observed, expected, memory.own, memory.pool)
    # By the delta method, from the variance of the root.
    variance = 4 * (expected + 3 / 8).astype(np.float64) * found.pooled * memory.own
    observed, mean = (values[rows].astype(np.float64) * scene.unit for values in (nodes.observed, expected))
    return NodeExpectations(observed, mean, variance[rows] * scene.unit**2)


def total_without_few(scene: Scene, total: float) -> float:
    """The network's weight as the nodes imply it, but for the few most above their part of `total`."""
    nodes, rows, implied = scene.now.nodes, scene.now.nodes.rows(WEIGHT), []
    for had, share, usual in zip(
        nodes.observed[rows], nodes.share[rows], expected_measures(scene, total)[rows], strict=True
    ):
        rest = np.ones(len(had), bool)
        rest[heaviest(had - usual, min(_FEW, int(np.count_nonzero(had)) // _FEW))] = False
        implied.append(float(had[rest].sum() / (share[rest].sum() + TINY)))
    return min(implied) * scene.unit * nodes.roles / 2


def expected_measures(scene: Scene, total: float | None) -> Singles:
    """The nodes' measures, with their weights scaled to `total`."""
    nodes = scene.now.nodes
    if total is None or scene.family.signed:
        return nodes.expected
    expected, rows = nodes.expected.copy(), nodes.rows(WEIGHT)
    # In an undirected network each weight counts at both ends.
    expected[rows] = nodes.share[rows] * min(max(total, 0.0) / scene.unit * 2 / nodes.roles, scores.LARGEST)
    return expected
