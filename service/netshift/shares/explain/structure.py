"""What a signal of `structure` is about: communities that merge or split, or else pairs at large."""

import numpy as np

from netshift.arrays import Flags, Ints
from netshift.messages.outputs import Cause
from netshift.shares.arrays import heaviest, single
from netshift.shares.charts.limits import PARTS, STRANGENESS
from netshift.shares.charts.structure import affinity
from netshift.shares.communities.louvain import louvain, symmetric
from netshift.shares.communities.names import community_name
from netshift.shares.communities.partition import FEWEST_NODES, MOST_COMMUNITIES, MOST_PAIRS, NO_COMMUNITY
from netshift.shares.explain.scene import Finding, Scene, periods_before
from netshift.shares.memory.scores import TREND_KEPT, root_gap

# Two communities merge if the traffic between them is this many times the expected, and holds this part of
# all the excess between communities.
_MERGE_RATIO, _MERGE_PART = 1.5, 0.5
# One splits if the traffic between its parts is no more than this part of the expected.
_SPLIT_RATIO = 0.4
# Any change must be this many Poisson deviations from the expected, or its figures would not show it.
_CLEAR = 4.0
# Pairs that are remembered with less than these parts of what their ends' sizes would give them are unusual.
_UNUSUAL = 0.03, 0.1, 0.3, 1.0
# Pairs with a trend above these have been gaining.
_GAINING = 0.0, 2.0, 4.0
_FEWEST_PAIRS = 3
# A finding keeps this many of its pairs, which is more than a picture has room for.
_MOST_PAIRS_KEPT = 500


def structure_finding(scene: Scene, which: int, limit: float) -> Finding | None:
    """`which` is 0 for strangeness and 1 for persistence."""
    structure = scene.now.structure
    statistic = structure.statistics[which]
    found = _merge(scene, statistic) or _split(scene, statistic) or _rewiring(scene, statistic, which)
    if found is None:
        return None
    trend, before = structure.baselines[which].trend, scene.now.memory.structure
    began = periods_before(trend - TREND_KEPT * before.baselines[which].trend, trend)
    return found._replace(
        kind=PARTS[STRANGENESS + which].kind, strength=statistic / limit, began=max(began, before.signalled)
    )


def _merge(scene: Scene, statistic: float) -> Finding | None:
    pairs, labels, size = scene.now.pairs, scene.now.memory.communities, MOST_COMMUNITIES + 1
    ends = labels[pairs.source], labels[pairs.target]
    low, high = np.minimum(*ends), np.maximum(*ends)
    cell = np.where((low != high) & (low != NO_COMMUNITY), low * size + high, 0)
    taken = pairs.expected + (pairs.observed - pairs.expected) * np.sqrt(pairs.trust)
    observed, expected = np.bincount(cell, taken, 1), np.bincount(cell, pairs.expected, 1)
    excess = np.maximum(observed - expected, 0)
    excess[0] = 0
    best = int(excess.argmax())
    clear = excess[best] > max(_CLEAR * np.sqrt(expected[best] + 1), (_MERGE_RATIO - 1) * expected[best])
    if not clear or excess[best] < _MERGE_PART * excess.sum():
        return None
    (between,) = (cell == best).nonzero()
    first, second = map(community_name, divmod(best, size))
    nodes = _movers(scene, between, up=True)
    label = f"communities {first} and {second}"
    cause = scene.group(
        f"pair(community)[{first}<->{second}]", label, nodes, statistic, _weights(scene, between)
    )
    first_members, second_members = (_members(scene, labels == number) for number in divmod(best, size))
    sentence = (
        f"Communities {first} ({first_members}) and {second} ({second_members}) are merging: the traffic "
        f"between them rose to {scene.against(cause)}."
    )
    return _finding(scene, f"merge {first} {second}", cause, sentence, nodes, between)


def _split(scene: Scene, statistic: float) -> Finding | None:
    """Cluster the community that strays most by its pairs' trends, and test the cut on this period."""
    pairs, labels, memory = scene.now.pairs, scene.now.memory.communities, scene.now.table
    home = np.where(labels[pairs.source] == labels[pairs.target], labels[pairs.source], NO_COMMUNITY)
    straying = np.bincount(home, pairs.steps * memory.trend, 1)
    if labels.any():
        straying[NO_COMMUNITY] = -np.inf
    number = int(straying.argmax())
    (inside,) = ((home == number) & (labels[pairs.source] == number)).nonzero()
    # The trends are from before this period, which so is an independent test.
    rising = inside[memory.trend[inside] > 0]
    rising = rising[heaviest(memory.trend[rising], MOST_PAIRS)]
    if not len(rising):
        return None
    nodes, ends = np.unique([pairs.source[rising], pairs.target[rising]], return_inverse=True)
    parts = np.full(len(labels), -1)
    parts[nodes] = louvain(symmetric(ends[0], ends[1], memory.trend[rising].astype(np.float64), len(nodes)))
    sides = parts[pairs.source[inside]], parts[pairs.target[inside]]
    across = inside[(sides[0] != sides[1]) & (np.minimum(*sides) >= 0)]
    observed, expected = _weights(scene, across)
    sizes = np.bincount(parts[nodes])
    order = np.argsort(-sizes, kind="stable")[:2]
    if observed > min(_SPLIT_RATIO * expected, expected - _CLEAR * expected**0.5) or len(order) < 2:
        return None
    if sizes[order[1]] < FEWEST_NODES:
        return None
    name, movers = community_name(number), _movers(scene, across, up=False)
    subject = "The network" if number == NO_COMMUNITY else f"Community {name}"
    title = "split" if number == NO_COMMUNITY else f"pair(community)[{name}<->{name}]"
    label = "parts of the network" if number == NO_COMMUNITY else f"parts of community {name}"
    cause = scene.group(title, label, movers, statistic, (observed, expected))
    first, second = (_members(scene, parts == part) for part in order)
    sentence = (
        f"{subject} is splitting, with {first} on one side and {second} on another: the traffic between its "
        f"parts fell to {scene.against(cause)}."
    )
    return _finding(scene, f"split {name}", cause, sentence, movers, across)


def _rewiring(scene: Scene, statistic: float, which: int) -> Finding | None:
    pairs, memory = scene.now.pairs, scene.now.table
    if which:
        choices = [(memory.trend > bound).nonzero()[0] for bound in _GAINING]
    else:
        ratio = affinity(memory.amount, (pairs.source, pairs.target), scene.now.structure.margins)
        choices = [(ratio < bound).nonzero()[0] for bound in _UNUSUAL]
    chosen = max(choices, key=lambda chosen: _excess(scene, chosen))
    used = int(np.count_nonzero(pairs.observed[chosen]))
    if _excess(scene, chosen) < _CLEAR or used < _FEWEST_PAIRS:
        return None
    nodes, label = _movers(scene, chosen, up=True), ("little-used pairs", "pairs on the rise")[which]
    cause = scene.group("rewiring", label, nodes, statistic, _weights(scene, chosen))
    moved = ("has moved to {:,} little-used pairs", "keeps moving to the same {:,} pairs")[which].format(used)
    sentence = (
        f"Who deals with whom has changed, most at nodes {scene.names(nodes[:3], min(len(nodes), 3))}. "
        f"Traffic {moved}: {scene.against(cause)}."
    )
    return _finding(scene, "rewiring", cause, sentence, nodes, chosen)


def _finding(scene: Scene, key: str, cause: Cause, sentence: str, nodes: list[int], pairs: Ints) -> Finding:
    z = scene.now.pairs.z[pairs]
    strongest = pairs[heaviest(z if cause.direction == "up" else -z, _MOST_PAIRS_KEPT)]
    return Finding(
        "structure",
        "strangeness",
        key,
        0.0,
        (cause,),
        sentence,
        0,
        frozenset(nodes),
        tuple(strongest.tolist()),
    )


def _weights(scene: Scene, pairs: Ints) -> tuple[float, float]:
    return float(scene.now.pairs.observed[pairs].sum()), float(scene.now.pairs.expected[pairs].sum())


def _excess(scene: Scene, pairs: Ints) -> float:
    """In Poisson deviations."""
    return float(root_gap(*map(single, _weights(scene, pairs))))


def _movers(scene: Scene, pairs: Ints, up: bool) -> list[int]:
    """The nodes whose part of these pairs has changed most."""
    compared = scene.now.pairs
    change = (compared.observed[pairs] - compared.expected[pairs]) * compared.trust[pairs]
    return scene.busiest_ends(pairs, change if up else -change)


def _members(scene: Scene, belongs: Flags) -> str:
    (members,) = belongs.nonzero()
    busiest = members[heaviest(scene.now.nodes.share[:, members].sum(0), 2)]
    return scene.names(busiest.tolist(), len(members))
