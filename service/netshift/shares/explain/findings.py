"""All of a period's findings, each said once.

One change shows in several statistics: a flood on a pair is also a surge at both its ends, and a ring makes new
partners. Of findings that overlap, the one that explains the others stays.
"""

from collections.abc import Iterator
from itertools import islice

from netshift.shares.advance import Advance
from netshift.shares.charts.limits import PERSISTENCE, RING, STRANGENESS
from netshift.shares.explain.nodes import main_pair, node_finding
from netshift.shares.explain.pairs import pair_finding, ring_finding
from netshift.shares.explain.scene import Finding, Scene
from netshift.shares.explain.structure import structure_finding
from netshift.shares.signals import Signal

MOST_FINDINGS = 8
# Of each kind, only this many signals are looked into.
_MOST_STUDIED = 24
# A node's change is one pair's if that pair has this part of it.
_MOSTLY = 0.7
# Where the structure has changed, a ring of more nodes than this is a part of that change.
_FEW = 12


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
    part = max((STRANGENESS, PERSISTENCE), key=lambda part: step.statistics[part] / limits[part])
    structure = (
        structure_finding(scene, part - STRANGENESS, limits[part])
        if step.statistics[part] >= limits[part]
        else None
    )
    wide = [finding for finding in (ring, structure) if finding and wanted(finding)]

    charts = {finding.chart for finding in [*wide, *(finding for _, finding in of_nodes + of_pairs)]}
    narrow = _narrow(scene, of_nodes, [finding for _, finding in of_pairs])
    return _merged(scene, wide, narrow)[:MOST_FINDINGS], charts


def _narrow(scene: Scene, of_nodes: list[tuple[Signal, Finding]], of_pairs: list[Finding]) -> list[Finding]:
    """Findings about nodes and pairs. A node's covers its pairs, unless one pair is all there is to it."""
    nodes: dict[str, Finding] = {}
    fallen: set[int] = set()
    compared = scene.now.pairs
    for signal, finding in of_nodes:
        pair, part = (signal.kind != "reach" and main_pair(scene, signal)) or (0, 0.0)
        if part >= _MOSTLY and signal.kind != "fall" and _known(scene, signal):
            of_pairs = [*of_pairs, pair_finding(scene, pair, "nodes", signal.statistic, signal.strength)]
        elif part < _MOSTLY or not {int(compared.source[pair]), int(compared.target[pair])} & (
            fallen - finding.nodes
        ):
            nodes.setdefault(finding.key, finding)
            if signal.kind == "fall":
                fallen.add(signal.at)
    covered = {(node, finding.causes[0].direction) for finding in nodes.values() for node in finding.nodes}
    pairs: dict[str, Finding] = {}
    for finding in sorted(of_pairs, key=lambda finding: -finding.strength):
        if not any((node, finding.causes[0].direction) in covered for node in finding.nodes):
            pairs.setdefault(finding.key, finding)
    return [*nodes.values(), *pairs.values()]


def _known(scene: Scene, signal: Signal) -> bool:
    """Of a node that has just appeared, that is the thing to say."""
    return bool(scene.now.memory.nodes.amount[:, signal.at].any())


def _merged(scene: Scene, wide: list[Finding], narrow: list[Finding]) -> list[Finding]:
    """A ring or a change of structure covers what lies within it and is not much stronger."""
    if len(wide) == 2:
        ring, structure = wide
        wide = (
            [structure]
            if len(ring.nodes) > _FEW
            else [ring]
            if _mostly_at(scene, structure, ring.nodes)
            else wide
        )
    named = frozenset(node for finding in narrow[:3] for node in finding.nodes)
    wide = [each for each in wide if each.chart != "structure" or not _mostly_at(scene, each, named)]
    for finding in wide:
        narrow = [
            each for each in narrow if each.strength > 2 * finding.strength or not each.nodes <= finding.nodes
        ]
    return sorted([*wide, *narrow], key=lambda finding: -finding.strength)


def _mostly_at(scene: Scene, finding: Finding, nodes: frozenset[int]) -> bool:
    """Whether these few nodes are at an end of most of a finding's change."""
    pairs, whole, theirs = scene.now.pairs, 0.0, 0.0
    way = 1 if finding.causes[0].direction == "up" else -1
    for at in finding.pairs:
        change = max(way * float(pairs.observed[at] - pairs.expected[at]), 0.0)
        whole += change
        theirs += change * (int(pairs.source[at]) in nodes or int(pairs.target[at]) in nodes)
    return (
        2 * len(nodes) < len(finding.nodes) + len(nodes) * (len(finding.nodes) <= _FEW)
        and theirs > _MOSTLY * whole
    )
