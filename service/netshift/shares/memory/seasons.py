"""Each node's own cycles: offices are empty at weekends, and parks are not.

A node's factor in a phase is (observed + k) / (expected + k), with discounted sums over the phase's visits.
"""

import numpy as np
from msgspec import Struct

from netshift.arrays import Ints
from netshift.shares.arrays import Singles, heaviest, single
from netshift.shares.period import Phases

# Nodes times phases. Past it, only the busiest nodes have cycles of their own.
MOST_CELLS = 2**16
# A phase remembers about a dozen visits.
_KEPT = single(0.92)
# k is a few events, and a part of one period's weight for those whose counts are large but rough.
_PRIOR_EVENTS = single(3)
_PRIOR_PERIODS = single(0.3)


class Seasons(Struct, frozen=True):
    nodes: Ints
    """The nodes that have cycles of their own, in order."""
    sums: dict[int, tuple[Singles | None, ...]]
    """For each cycle's length and each phase that has occurred: (observed or expected, measures, nodes)."""


NO_SEASONS = Seasons(np.zeros(0, np.int64), {})


def chosen(seasons: Seasons, phases: Phases, share: Singles, review: bool) -> Seasons:
    """The seasons for the cycles now in use. Where not all nodes fit, `review` picks by `share` afresh."""
    lengths = [length for length, _ in phases]
    room = min(share.shape[1], max(1, MOST_CELLS // sum(lengths)))
    if lengths != list(seasons.sums):
        sums = {length: seasons.sums.get(length, (None,) * length) for length in lengths}
        seasons, review = Seasons(seasons.nodes, sums), True
    if review and not room == len(seasons.nodes) == share.shape[1]:
        return _of_nodes(seasons, seasons.nodes, np.sort(heaviest(share.sum(0), room)))
    return seasons


def moved_seasons(seasons: Seasons, moved: Ints) -> Seasons:
    positions = moved[seasons.nodes]
    return _of_nodes(seasons, positions, np.sort(positions[positions >= 0]))


def factors(seasons: Seasons, phases: Phases, usual: Singles) -> list[Singles | None]:
    """Each cycle's factors. `usual` is each node's weight in an average period."""
    found: list[Singles | None] = []
    for length, phase in phases:
        if (sums := seasons.sums[length][phase]) is None:
            found.append(None)
            continue
        shrunk = sums + (_part(usual, seasons) * _PRIOR_PERIODS + _PRIOR_EVENTS)
        found.append(shrunk[0] / shrunk[1])
    return found


def product(seasons: Seasons, found: list[Singles | None], shape: tuple[int, ...]) -> Singles | None:
    """All cycles' factors together, for all nodes. None stands for ones."""
    result = None
    for factor in found:
        if factor is not None:
            result = factor if result is None else result * factor
    if result is None or result.shape == shape:
        return result
    whole = np.ones(shape, np.float32)
    whole[:, seasons.nodes] = result
    return whole


def next_seasons(
    seasons: Seasons, phases: Phases, found: list[Singles | None], observed: Singles, expected: Singles
) -> Seasons:
    observed, expected, cycles = _part(observed, seasons), _part(expected, seasons), {}
    for (length, phase), factor in zip(phases, found, strict=True):
        cycle = seasons.sums[length]
        sums = np.array([observed, expected if factor is None else expected / factor])
        if (before := cycle[phase]) is not None:
            sums += before * _KEPT
        cycles[length] = (*cycle[:phase], sums, *cycle[phase + 1 :])
    return Seasons(seasons.nodes, cycles)


def _part(values: Singles, seasons: Seasons) -> Singles:
    return values if values.shape[1] == len(seasons.nodes) else values.take(seasons.nodes, 1)


def _of_nodes(seasons: Seasons, before: Ints, after: Ints) -> Seasons:
    if np.array_equal(before, after):
        return Seasons(after, seasons.sums)
    _, old, new = np.intersect1d(before, after, return_indices=True)

    def carried(sums: Singles | None) -> Singles | None:
        if sums is None:
            return None
        kept = np.zeros((*sums.shape[:2], len(after)), np.float32)
        kept[..., new] = sums[..., old]
        return kept

    return Seasons(after, {length: tuple(map(carried, cycle)) for length, cycle in seasons.sums.items()})
