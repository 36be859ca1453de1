"""Each node's share of three measures: weight, partners, and partners that are new to it.

Arrays have the shape (measures, nodes). In a directed network each measure is two rows, sent and received.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from netshift.arrays import Flags, Ints, largest
from netshift.shares.arrays import ONE, TINY, Singles, carried, single
from netshift.shares.memory import scores, seasons
from netshift.shares.memory.pace import MOST_ADDED, Pace
from netshift.shares.memory.scores import Pool, Scores
from netshift.shares.memory.seasons import NO_SEASONS, Seasons
from netshift.shares.period import Phases

WEIGHT, PARTNERS, NEW_PARTNERS = range(3)
# A node with a score beyond this is left out when the period's total is shared out. The worst go first, with
# those that come near them, since they make the others look bad.
_DISTORTING, _NEAR_WORST, _ROUNDS = 4.5, 0.8, 3
# Nodes that were expected to have less than this part of the total do not imply one.
_LEAST_REST = 0.02
# When all nodes stray at once, as on a holiday, the period's own mean square is the yardstick. No node adds
# more than this to it, and as many calm nodes are counted in, so that one alone cannot raise it.
_CROWD = single(9)
_FADED, _OVER_MOST_ADDED = single(1e-3), single(1 / MOST_ADDED)
# By the number of rows: 0 for new partners, whose total may be one node's, and would hide it.
_DOUBTED = {rows: np.repeat(np.array([1, 1, 0], np.float32), rows // 3)[:, None] for rows in (3, 6)}


class NodeMemory(Struct, frozen=True):
    """A node's share is `amount` over `exposure`: discounted sums of its values, and of the network's."""

    amount: Singles
    exposure: Singles
    own: Singles
    trend: Singles
    pool: Pool
    seasons: Seasons


class NodeComparison(NamedTuple):
    observed: Singles
    share: Singles
    expected: Singles
    exposure: Singles
    doubt: Singles
    scores: Scores
    counted: Singles
    z: Singles
    """The scores, against the period's own spread where that is wider."""
    steps: Singles
    trend: Singles
    trust: Singles
    seasons: Seasons
    factors: list[Singles | None]

    @property
    def roles(self) -> int:
        """Rows to a measure."""
        return len(self.z) // 3

    def rows(self, measure: int) -> slice:
        return slice(measure * self.roles, (measure + 1) * self.roles)


def empty_nodes(directed: bool) -> NodeMemory:
    measures = 6 if directed else 3
    none = np.zeros((measures, 0), np.float32)
    return NodeMemory(none, none, none, none, scores.empty_pool(measures), NO_SEASONS)


def resized_nodes(memory: NodeMemory, count: int, moved: Ints | None) -> NodeMemory:
    """A node that joins is taken to have been there, and idle, all along."""
    return NodeMemory(
        carried(memory.amount, count, moved, 0),
        carried(memory.exposure, count, moved, memory.exposure.max(1, keepdims=True, initial=float(TINY))),
        carried(memory.own, count, moved, 1),
        carried(memory.trend, count, moved, 0),
        memory.pool,
        memory.seasons if moved is None else seasons.moved_seasons(memory.seasons, moved),
    )


def measure(ends: tuple[Ints, Ints], weights: Singles, new: Flags | None, shape: tuple[int, ...]) -> Singles:
    """The period's measures. `new` marks the pairs that the memory lacks."""
    (source, target), count = ends, shape[1]
    rows = np.zeros((6, count), np.float32)
    rows[0], rows[1] = np.bincount(source, weights, count), np.bincount(target, weights, count)
    rows[2], rows[3] = np.bincount(source, None, count), np.bincount(target, None, count)
    if new is not None:
        rows[4], rows[5] = np.bincount(source[new], None, count), np.bincount(target[new], None, count)
    return rows if shape[0] == len(rows) else rows[::2] + rows[1::2]


def compare_nodes(memory: NodeMemory, observed: Singles, phases: Phases, pace: Pace) -> NodeComparison:
    share, totals = memory.amount / memory.exposure, np.add.reduce(observed, 1, keepdims=True)
    cycles, factors, season = NO_SEASONS, [], None
    if phases:
        cycles = seasons.chosen(
            memory.seasons, phases, share[: len(share) // 3], pace.sweeps or not pace.scored
        )
        factors = seasons.factors(cycles, phases, share * totals)
        if (season := seasons.product(cycles, factors, share.shape)) is not None:
            share *= season
    share /= np.add.reduce(share, 1, keepdims=True) + TINY

    expected = share * totals
    doubt = _doubt(memory, totals)
    found = scores.score(observed, expected, memory.own * (doubt + ONE), memory.pool)
    squares = found.z * found.z
    if pace.scored and largest(squares) > _DISTORTING**2:
        totals, found = _without_outliers(memory, observed, share, totals, found)
        expected, squares, doubt = share * totals, found.z * found.z, _doubt(memory, totals)

    counted = scores.informative(observed, expected)
    crowd = np.add.reduce(np.minimum(squares, _CROWD) * counted, 1, keepdims=True)
    crowd /= np.add.reduce(counted, 1, keepdims=True) + _CROWD
    widening: Singles = np.sqrt(np.maximum(crowd, ONE))
    z = found.z / widening
    exposure = totals if season is None else totals * season
    weighed = scores.weigh(z, memory.trend, pace)
    return NodeComparison(
        observed, share, expected, exposure, doubt, found, counted, z, *weighed, cycles, factors
    )


def _doubt(memory: NodeMemory, totals: Singles) -> Singles:
    """A share is as uncertain as this period's total is large beside the one that it was learned from."""
    learned_from: Singles = np.maximum(memory.exposure, ONE)
    return totals * _DOUBTED[len(totals)] / learned_from


def _without_outliers(
    memory: NodeMemory, observed: Singles, share: Singles, totals: Singles, found: Scores
) -> tuple[Singles, Scores]:
    """The totals as the other nodes imply them, so that one node's flood is not everybody else's fall."""
    kept = np.ones(share.shape, bool)
    for _ in range(_ROUNDS):
        sizes = abs(found.z) * kept
        worst = sizes.max(1, keepdims=True)
        if largest(worst) <= _DISTORTING:
            break
        kept &= sizes < np.maximum(worst * _NEAR_WORST, _DISTORTING)
        rest, had = (share * kept).sum(1, keepdims=True), (observed * kept).sum(1, keepdims=True)
        implied = np.minimum(had / np.maximum(rest, _LEAST_REST), scores.LARGEST)
        totals = np.where(rest > _LEAST_REST, implied, totals)
        found = scores.score(
            observed, share * totals, memory.own * (_doubt(memory, totals) + ONE), memory.pool
        )
    return totals, found


def next_nodes(
    memory: NodeMemory, now: NodeComparison, phases: Phases, pace: Pace, held: Ints | None
) -> NodeMemory:
    """Learn the period, but for the `held` nodes."""
    trust, steps, trend, kept = now.trust, now.steps, now.trend, single(pace.nodes_kept)
    if held is not None:
        trust, steps = trust.copy(), steps.copy()
        trust[:, held] = steps[:, held] = 0
    if pace.scored:
        trust = trust / np.maximum(now.doubt * _OVER_MOST_ADDED, ONE)
    taken, cycles = now.observed * trust, now.seasons
    amount = memory.amount * kept + taken
    exposure = memory.exposure * kept + now.exposure * trust + TINY
    if pace.sweeps:
        amount, trend = amount * (amount > _FADED), trend * (abs(trend) > _FADED)
    own = scores.next_own(memory.own, steps, pace)
    if phases and pace.age:
        cycles = seasons.next_seasons(cycles, phases, now.factors, taken, now.expected * trust)
        if new := [length for (length, _), factor in zip(phases, now.factors, strict=True) if factor is None]:
            # A phase is met for the first time. What looked like bursts may have been its cycle.
            own = memory.own ** (1 - 1 / new[0])
    pool = (
        scores.next_pool(memory.pool, now.scores, memory.own, now.counted, pace)
        if pace.pool_rate
        else memory.pool
    )
    return NodeMemory(amount, exposure, own, trend, pool, cycles)


def remixed_nodes(memory: NodeMemory, now: NodeComparison) -> NodeMemory:
    """All nodes follow this period, and keep little of their past."""
    present: Singles = np.maximum(now.exposure, ONE)
    periods = memory.exposure / present
    amount = scores.followed(memory.amount, now.observed, now.expected, periods)
    # A node's memory is half as long as a pair's.
    kept = 2 * scores.KEPT_AFTER_CHANGE
    return replace(
        memory, amount=amount * kept, exposure=memory.exposure * kept + TINY, trend=np.zeros_like(amount)
    )


def rebased_nodes(memory: NodeMemory, now: NodeComparison, nodes: list[int]) -> NodeMemory:
    """These nodes take this period's levels. Partners are new only once, so that rate stands."""
    amount, exposure, trend = memory.amount.copy(), memory.exposure.copy(), memory.trend.copy()
    rows = slice(NEW_PARTNERS * now.roles)
    amount[rows, nodes], trend[:, nodes] = now.observed[rows, nodes], 0
    exposure[rows, nodes] = np.maximum(np.broadcast_to(now.exposure, amount.shape)[rows, nodes], ONE)
    # The shares must add up to 1 again, or the nodes would catch up with the new total at different speeds.
    amount[rows] /= np.maximum((amount[rows] / exposure[rows]).sum(1, keepdims=True), _LEAST_REST)
    return replace(memory, amount=amount, exposure=exposure, trend=trend)
