"""Each node's share of three measures: weight, partners, and partners that are new to it.

Arrays have the shape (measures, nodes). In a directed network each measure is two rows, sent and received.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Flags, Ints, largest
from netshift.shares.arrays import ONE, TINY, Singles, single
from netshift.shares.memory import scores, seasons
from netshift.shares.memory.pace import Pace
from netshift.shares.memory.scores import Pool, Scores
from netshift.shares.memory.seasons import NO_SEASONS, Seasons
from netshift.shares.period import Phases

WEIGHT, PARTNERS, NEW_PARTNERS = range(3)
# A node with a score beyond this is left out when the period's total is shared out, worst first.
_DISTORTING, _ROUNDS = 6.0, 3
# When all nodes stray at once, as on a holiday, the period's own mean square is the yardstick. No node
# adds more to it than a score of 3, and this many calm nodes are counted in, so that one alone cannot raise it.
_CROWD_PRIOR, _CROWD_SQUARE = single(9), single(9)
_FADED = single(1e-3)


class NodeMemory(Struct, frozen=True):
    """A node's share is `amount` over `exposure`: discounted sums of its own values, and of the network's."""

    amount: Singles
    exposure: Singles
    record: Singles
    trend: Singles
    pool: Pool
    seasons: Seasons


class NodeComparison(NamedTuple):
    observed: Singles
    share: Singles
    expected: Singles
    exposure: Singles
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
    measures, before = memory.amount.shape

    def carried(values: Singles, fill: Singles | float) -> Singles:
        result = np.empty((measures, count), np.float32)
        result[:] = fill
        if moved is None:
            result[:, :before] = values
        else:
            result[:, moved[moved >= 0]] = values[:, moved >= 0]
        return result

    return NodeMemory(
        carried(memory.amount, 0),
        carried(memory.exposure, memory.exposure.max(1, keepdims=True, initial=TINY)),
        carried(memory.record, scores.NORMAL_RECORD),
        carried(memory.trend, 0),
        memory.pool,
        memory.seasons if moved is None else seasons.moved_seasons(memory.seasons, moved),
    )


def measure(
    source: Ints, target: Ints, weights: Singles, new: Flags | None, shape: tuple[int, ...]
) -> Singles:
    """The period's measures. `new` marks the pairs that the memory lacks."""
    count = shape[1]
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
        review = pace.sweeps or pace.age < scores.FIRST_SCORED
        cycles = seasons.chosen(memory.seasons, phases, share, review)
        factors = seasons.factors(cycles, phases, share * totals)
        if (season := seasons.product(cycles, factors, share.shape)) is not None:
            share *= season
    share /= np.add.reduce(share, 1, keepdims=True) + TINY

    table = scores.variances(memory.pool)
    expected = share * totals
    found = scores.score(observed, expected, memory.record, table)
    if pace.age >= scores.FIRST_SCORED and largest(abs(found.z)) > _DISTORTING:
        totals, found = _without_outliers(observed, share, totals, found, memory.record, table)
        expected = share * totals

    counted = scores.informative(observed, expected)
    crowd = np.add.reduce(np.minimum(found.z * found.z, _CROWD_SQUARE), 1, keepdims=True)
    crowd /= np.add.reduce(counted, 1, keepdims=True) + _CROWD_PRIOR
    z = found.z / np.sqrt(np.maximum(crowd, ONE))
    steps = scores.bounded(z) if pace.age >= scores.FIRST_SCORED else np.zeros_like(z)
    trend = memory.trend * scores.TREND_KEPT + steps
    exposure = totals if season is None else totals * season
    trust = scores.trust(z if pace.age >= scores.FIRST_SCORED else steps)
    return NodeComparison(
        observed, share, expected, exposure, found, counted, z, steps, trend, trust, cycles, factors
    )


def _without_outliers(
    observed: Singles, share: Singles, totals: Singles, found: Scores, record: Singles, table: Singles
) -> tuple[Singles, Scores]:
    """The totals as the other nodes imply them, so that one node's flood is not everybody else's fall."""
    kept = np.ones(share.shape, bool)
    for _ in range(_ROUNDS):
        sizes = abs(found.z) * kept
        worst = sizes.max(1, keepdims=True)
        if largest(worst) <= _DISTORTING:
            break
        kept &= sizes < np.maximum(worst * 0.8, _DISTORTING)
        rest = (share * kept).sum(1, keepdims=True)
        # Where next to nothing was expected of the rest, they imply no total.
        totals = np.where(rest > 0.02, (observed * kept).sum(1, keepdims=True) / (rest + TINY), totals)
        np.minimum(totals, scores.LARGEST, out=totals)
        found = scores.score(observed, share * totals, record, table)
    return totals, found


def next_nodes(
    memory: NodeMemory,
    now: NodeComparison,
    phases: Phases,
    pace: Pace,
    held: Ints | None,
    rebased: Ints | None,
) -> NodeMemory:
    """Learn the period. `held` nodes learn nothing from it, and `rebased` ones keep nothing else."""
    trust, trend, kept = now.trust, now.trend, single(pace.nodes_kept)
    record = scores.next_record(memory.record, now.steps, now.scores.own, pace.record_rate)
    if held is not None:
        trust = trust.copy()
        trust[:, held], record[:, held] = 0, memory.record[:, held]
    taken = now.observed * trust
    amount = memory.amount * kept + taken
    exposure = memory.exposure * kept + now.exposure * trust + TINY
    if rebased is not None:
        trend = trend.copy()
        # New partners are new only once, so their past rate stands.
        rows = slice(len(amount) // 3 * NEW_PARTNERS)
        present = np.broadcast_to(now.exposure, amount.shape)[rows, rebased] + TINY
        amount[rows, rebased], exposure[rows, rebased], trend[:, rebased] = (
            now.observed[rows, rebased],
            present,
            0,
        )
    if pace.sweeps:
        amount, trend = amount * (amount > _FADED), trend * (abs(trend) > _FADED)
        np.maximum(record, _FADED, out=record)
    cycles = (
        seasons.next_seasons(now.seasons, phases, now.factors, taken, now.expected * trust)
        if pace.age
        else now.seasons
    )
    pool = scores.next_pool(memory.pool, now.scores, now.counted, pace.age, pace.pairs_kept)
    return NodeMemory(amount, exposure, record, trend, pool, cycles)
