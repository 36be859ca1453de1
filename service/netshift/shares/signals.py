"""The charts' statistics for a period, and the nodes and pairs that are past a limit."""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Ints, largest, smallest
from netshift.shares.arrays import Singles, heaviest
from netshift.shares.charts.holds import MOST_HELD
from netshift.shares.charts.limits import FLOOD, PARTS, RING, Kind, Part
from netshift.shares.comparison import Comparison
from netshift.shares.memory.nodes import NEW_PARTNERS, PARTNERS, WEIGHT
from netshift.shares.memory.scores import lasting

_MEASURES = {"surge": [WEIGHT], "rise": [WEIGHT], "fall": [WEIGHT, PARTNERS], "reach": [NEW_PARTNERS]}


class Signal(NamedTuple):
    kind: Kind
    at: int
    """A node's position, or a pair's in the comparison."""
    measure: int
    role: int
    statistic: float
    strength: float
    """The statistic over its limit."""


class Signals(NamedTuple):
    """Strongest first."""

    nodes: list[Signal]
    pairs: list[Signal]
    ring: Ints | None


NO_SIGNALS = Signals([], [], None)


def statistics(now: Comparison) -> list[float]:
    """The largest score of each of PARTS."""
    z, pairs = now.nodes.z, now.pairs
    trend, support = lasting(z, now.nodes.trend)
    high = np.maximum.reduce(z, 1).tolist()
    rising = np.maximum.reduce(np.minimum(trend, support), 1).tolist()
    low = np.minimum.reduce(np.minimum(z, np.maximum(trend, support)), 1).tolist()
    if now.nodes.roles == 1:
        high, rising, low = ([value for value in rows for _ in range(2)] for rows in (high, rising, low))
    return [
        *high[:2],
        *rising[:2],
        -min(low[0], low[2]),
        -min(low[1], low[3]),
        *high[4:],
        largest(pairs.z),
        -min(smallest(pairs.z), smallest(np.maximum(*lasting(pairs.z, pairs.trend)))),
        now.ring.density,
        *now.structure.statistics,
    ]


def find_signals(now: Comparison, values: list[float], limits: tuple[float, ...]) -> Signals:
    nodes: list[Signal] = []
    pairs: list[Signal] = []
    for at, part in enumerate(PARTS[:RING]):
        if values[at] < limits[at]:
            continue
        if at >= FLOOD:
            pairs += _past_limit(part, WEIGHT, now.pairs.z, now.pairs.trend, limits[at])
        elif part.role < now.nodes.roles:
            for measure in _MEASURES[part.kind]:
                row = measure * now.nodes.roles + part.role
                nodes += _past_limit(part, measure, now.nodes.z[row], now.nodes.trend[row], limits[at])
    nodes, pairs = (
        sorted(found, key=lambda signal: -signal.strength)[:MOST_HELD] for found in (nodes, pairs)
    )
    return Signals(nodes, pairs, now.ring.pairs if values[RING] >= limits[RING] else None)


def _past_limit(part: Part, measure: int, z: Singles, trend: Singles, limit: float) -> list[Signal]:
    if part.kind == "rise":
        z = np.minimum(*lasting(z, trend))
    elif part.kind in ("fall", "stop"):
        z = -np.minimum(z, np.maximum(*lasting(z, trend)))
    (past,) = (z >= np.float64(limit)).nonzero()
    past = past[heaviest(z[past], MOST_HELD)]
    return [
        Signal(part.kind, at, measure, part.role, value, value / limit)
        for at, value in zip(past.tolist(), z[past].tolist(), strict=True)
    ]
