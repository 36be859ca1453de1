"""All of a period's findings, each said once.

One change shows in several statistics: a flood on a pair is also a surge at both its ends, and a ring makes
new partners. Of findings that overlap, the one that explains the others stays.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from netshift.shares.advance import Advance
from netshift.shares.charts.limits import PERSISTENCE, RING, STRANGENESS
from netshift.shares.charts.rings import FEW_NODES
from netshift.shares.explain.nodes import main_pair, node_finding
from netshift.shares.explain.pairs import pair_finding, ring_finding
from netshift.shares.explain.scene import MOSTLY, Finding, Scene
from netshift.shares.explain.structure import structure_finding
from netshift.shares.signals import Signal

MOST_FINDINGS = 8
# Of each kind, only this many signals are looked into.
_MOST_STUDIED = 24
# A change of structure is no more than this many findings about nodes or pairs, if it lies at their nodes.
_MOST_BLAMED = 3
# What is this many times stronger than the ring or structure around it is a change of its own.
_MUCH_STRONGER = 2


def find(scene: Scene, step: Advance) -> tuple[list[Finding], set[str]]:
    """The findings, weightiest first, and the charts that signal. Both heed `direction` and `min_change`."""
    signals, limits = step.signals, step.limits

    def wanted(finding: Finding | None) -> bool:
        cause = finding and finding.causes[0]
        return bool(cause and scene.profile.detection.wants(cause.observed or 0.0, cause.expected or 0.0))

    def first_wanted(found: Iterator[tuple[Signal, Finding]]) -> list[tuple[Signal, Finding]]:
        return list(islice((each for each in found if wanted(each[1])), _MOST_STUDIED))

    of_nodes = first_wanted((each, node_finding(scene, each)) for each in signals.nodes)
    of_pairs = first_wanted(
        (each, pair_finding(scene, each.at, "pairs", each.statistic, each.strength)) for each in signals.pairs
    )
    ring = None if signals.ring is None else ring_finding(scene, signals.ring, limits[RING])
    part = max((STRANGENESS, PERSISTENCE), key=step.strengths.__getitem__)
    structure = (
        structure_finding(scene, part - STRANGENESS, limits[part]) if step.strengths[part] >= 1 else None
    )
    wide = [finding for finding in (ring, structure) if finding and wanted(finding)]

    charts = {finding.chart for finding in [*wide, *(finding for _, finding in of_nodes + of_pairs)]}
    narrow = _narrow(scene, of_nodes, [finding for _, finding in of_pairs])
    return _merged(scene, wide, narrow)[:MOST_FINDINGS], charts


def _narrow(scene: Scene, of_nodes: list[tuple[Signal, Finding]], of_pairs: list[Finding]) -> list[Finding]:
    """Findings about nodes and pairs. A node's covers its pairs, unless one pair is all there is to it."""
    nodes: dict[str, Finding] = {}
    for signal, finding in of_nodes:
        pair, memory = main_pair(scene, signal), scene.now.memory.nodes
        # That a node has appeared, or has nothing left, says more than that one of its pairs has.
        whole = not (memory.amount[:, signal.at].any() and scene.now.nodes.observed[signal.role, signal.at])
        if pair is not None:
            of_pair = pair_finding(scene, pair, "nodes", signal.statistic, signal.strength)
            if not whole:
                of_pairs = [*of_pairs, of_pair]
            if not whole or _covered(of_pair, nodes.values()):
                continue
        nodes.setdefault(finding.key, finding)
    pairs: dict[str, Finding] = {}
    for finding in sorted(of_pairs, key=lambda finding: -finding.strength):
        if not _covered(finding, nodes.values()):
            pairs.setdefault(finding.key, finding)
    return [*nodes.values(), *pairs.values()]


def _covered(pair: Finding, nodes: Iterable[Finding]) -> bool:
    return any(
        node.nodes <= pair.nodes and node.causes[0].direction == pair.causes[0].direction for node in nodes
    )


def _merged(scene: Scene, wide: list[Finding], narrow: list[Finding]) -> list[Finding]:
    if len(wide) == 2 and len(wide[0].nodes) > FEW_NODES:
        wide = wide[1:]
    for few in (_nodes_of(narrow[:_MOST_BLAMED]), _nodes_of(each for each in wide if each.kind == "ring")):
        wide = [each for each in wide if each.kind == "ring" or not _mostly_at(scene, each, few)]
    narrow = [each for each in narrow if not any(_includes(finding, each) for finding in wide)]
    return sorted([*wide, *narrow], key=lambda finding: -finding.strength)


def _nodes_of(findings: Iterable[Finding]) -> frozenset[int]:
    return frozenset(node for finding in findings for node in finding.nodes)


def _includes(wide: Finding, narrow: Finding) -> bool:
    """Whether a narrow finding is what a ring or a change of structure would bring with it."""
    follows = narrow.kind in ("reach", "flood", "stop") or (wide.kind == "ring" and narrow.kind != "fall")
    return follows and narrow.nodes <= wide.nodes and narrow.strength <= _MUCH_STRONGER * wide.strength


def _mostly_at(scene: Scene, finding: Finding, nodes: frozenset[int]) -> bool:
    """Whether these nodes are at an end of most of a finding's change."""
    pairs, at = scene.now.pairs, list(finding.pairs)
    way = 1 if finding.causes[0].direction == "up" else -1
    change = np.maximum(way * (pairs.observed[at] - pairs.expected[at]), 0)
    theirs = np.isin(pairs.source[at], list(nodes)) | np.isin(pairs.target[at], list(nodes))
    return bool(change[theirs].sum() > MOSTLY * change.sum())
