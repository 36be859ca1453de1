"""Limits from each statistic's own past, so that they hold for any size and roughness of network.

A chart is the largest of a few *parts*, each over its own limit, and they share the chart's false signals. A
part that is a maximum over many nodes or pairs has a tail as in Gumbel's law, so

    limit = u + beta log(0.1 / rate),

where u is its 90th percentile; or the same in its square, where it varies as little as normal scores would. A
part that is one standardized number has a normal tail. The limit for independent normal scores is a floor.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import ndtri

from netshift.arrays import Floats
from netshift.shares.arrays import Compact
from netshift.shares.memory.pace import Pace
from netshift.shares.memory.scores import Pool

Kind = Literal["surge", "rise", "fall", "reach", "flood", "stop", "ring", "strangeness", "persistence"]
Rates = tuple[float, float, float]


class Part(NamedTuple):
    kind: Kind
    role: int = 0
    """0 for what nodes send and 1 for what they receive, which may be as unlike as customers and shops."""


_NODE_KINDS: tuple[Kind, ...] = ("surge", "rise", "fall", "reach")
_OTHER_KINDS: tuple[Kind, ...] = ("flood", "stop", "ring", "strangeness", "persistence")
PARTS = (*(Part(kind, role) for kind in _NODE_KINDS for role in (0, 1)), *map(Part, _OTHER_KINDS))
FLOOD, STOP, RING, STRANGENESS, PERSISTENCE = range(len(PARTS) - len(_OTHER_KINDS), len(PARTS))
CHARTS = {
    "nodes": slice(0, FLOOD),
    "pairs": slice(FLOOD, STRANGENESS),
    "structure": slice(STRANGENESS, len(PARTS)),
}

HISTORY = 256
# Statistics are kept from this age on. They join the history in batches: small ones while it is short.
FIRST_KEPT, _SMALL_BATCH, BATCH = 8, 4, 16
# Limits need this many periods.
FEWEST = 12
# A statistic this many times its limit is a change beyond doubt, and says nothing of ordinary periods.
_BEYOND_DOUBT = 3.0
_TAIL = 0.1
# Half precision holds no more.
_LARGEST = 60_000.0
# From the median to the 90th percentile: in a Gumbel law's scales, and in a normal one's deviations.
_GUMBEL_GAP, _NORMAL_GAP = 1.884, 1.282
# A normal law's mean excess over its 90th percentile.
_NORMAL_EXCESS = 0.473
# Bursts can be rarer than u shows, so beta is the mean excess over u if that is more than the percentiles
# say, up to this. More would let changes hide one another. Pairs have short records, so more of their bursts
# are the first; and falls end at zero.
_HEAVIEST_TAIL = np.array([{"flood": 3.0, "fall": 0.0, "stop": 0.0}.get(part.kind, 1.5) for part in PARTS])
# From n periods, beta is doubtful, and is raised by this over n.
_DOUBT = 12
# A maximum that varies this many times as much as that of normal scores has the heavier tail in full.
_ROUGH = 2.5
# Calm periods say little about bursts, so some of it is always assumed, and more for rises.
_LEAST_HEAVY = np.array([0.3 if part.kind in ("fall", "stop") else 0.6 for part in PARTS])
# Counts have lighter tails than normal scores, so a limit may be this far below theirs.
_LEAST = 0.95
# A part spends no more than this many times its own share.
_MOST_INHERITED = 3.0
# Just above the density of any tree.
_LEAST_RING = 3.1
_PARTS_IN_CHART = [part.stop - part.start for part in CHARTS.values()]


class History(Struct, frozen=True):
    values: Compact
    """(periods, parts), oldest first, in half precision."""
    latest: Compact
    """The periods that do not fill a batch yet."""
    limits: tuple[float, ...]
    """Infinite for a part that cannot signal."""
    rates: Rates | None
    """Those that the limits are for; None if the values have changed since."""


_NONE = np.zeros((0, len(PARTS)), np.float16)
EMPTY_HISTORY = History(_NONE, _NONE, (math.inf,) * len(PARTS), None)


def refitted(history: History, rates: Rates, nodes: Pool, pairs: Pool) -> History:
    """The history with limits that are up to date."""
    if rates == history.rates or len(history.values) < FEWEST:
        return history
    active = [max(float(pool.counts.sum(1).max()), 1.0) for pool in (nodes, pairs)]
    return History(
        history.values, history.latest, tuple(fit_limits(history.values, rates, *active).tolist()), rates
    )


def fit_limits(values: Compact, rates: Rates, nodes: float, pairs: float) -> Floats:
    """Each part's limit, for a network with this many active nodes and pairs."""
    allowed = np.repeat(np.divide(rates, _PARTS_IN_CHART), _PARTS_IN_CHART)
    rate = np.maximum(allowed, 1e-100)
    least = -_LEAST * ndtri(rate / np.repeat([nodes, pairs, 1.0], _PARTS_IN_CHART))
    least[RING] = _LEAST_RING

    ordered = np.sort(values.astype(np.float32), axis=0)
    cut = len(ordered) - 1 - round(_TAIL * len(ordered))
    middle, high = ordered[len(ordered) // 2].astype(np.float64), ordered[cut].astype(np.float64)
    # The largest may be a real change, and counts as the next. Twice is a habit.
    excess = np.add.reduce(np.minimum(ordered[cut + 1 :], ordered[-2]) - high) / (len(ordered) - cut - 1)
    # Two estimates of a normal law's deviation.
    deviation = ((high - middle) / _NORMAL_GAP + excess / _NORMAL_EXCESS) / 2

    def limits_at(rate: Floats) -> Floats:
        limits = _of_maxima(np.maximum(middle, 0), np.maximum(high, 0), excess, rate, len(ordered))
        limits[STRANGENESS:] = (high - deviation * (ndtri(rate) + _NORMAL_GAP))[STRANGENESS:]
        return limits

    # A part that stays below its floor gives no false signals, and leaves its share to the others.
    spent = float(allowed[limits_at(rate) > least].sum())
    limits = limits_at(np.clip(rate * min(sum(rates) / max(spent, 1e-100), _MOST_INHERITED), rate, _TAIL))
    return np.where(allowed > 0, np.maximum(limits, least), np.inf)


def _of_maxima(middle: Floats, high: Floats, excess: Floats, rate: Floats, periods: int) -> Floats:
    """The largest of normal scores has an exponential tail in its square. Where it varies more, in itself."""
    beyond = np.log(_TAIL / rate) * (1 + _DOUBT / periods)
    scale = np.maximum((high - middle) / _GUMBEL_GAP, np.minimum(excess, _HEAVIEST_TAIL))
    # For normal scores this is 1.
    roughness = scale * (high + middle) / 2
    light = np.sqrt(high * high + scale * (high + middle) * beyond)
    limits: Floats = light + (high + scale * beyond - light) * np.clip(
        (roughness - 1) / (_ROUGH - 1), _LEAST_HEAVY, 1
    )
    return limits


def next_history(
    history: History, values: list[float], strength: float, going_on: bool, pace: Pace
) -> History:
    """`strength` is the largest statistic over its limit. A change that is `going_on` is kept only once."""
    if pace.age < FIRST_KEPT or strength >= (1 if going_on else _BEYOND_DOUBT):
        return history
    latest = np.concatenate(
        [history.latest, np.array([[min(value, _LARGEST) for value in values]], np.float16)]
    )
    if len(latest) < (BATCH if len(history.values) >= 4 * BATCH else _SMALL_BATCH):
        return History(history.values, latest, history.limits, history.rates)
    return History(
        np.concatenate([history.values[len(latest) - HISTORY :], latest]), _NONE, history.limits, None
    )
