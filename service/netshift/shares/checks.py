"""Whether a memory or a period that was read from storage is one that the layer can go on with."""

from typing import Any

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from netshift.arrays import Ints
from netshift.shares.arrays import pair_ends, unpacked_keys
from netshift.shares.charts.limits import BATCH, HISTORY, PARTS
from netshift.shares.communities.partition import MOST_COMMUNITIES
from netshift.shares.memory.scores import CLASSES
from netshift.shares.period import Period
from netshift.shares.state import Memory


def memory_fault(memory: Memory) -> str | None:
    """What is wrong, or None."""
    nodes, pairs, structure, seasons = memory.nodes, memory.pairs, memory.structure, memory.nodes.seasons
    count, measures = memory.communities.size, 6 if memory.directed else 3
    phases = [sums for cycle in seasons.sums.values() for sums in cycle if sums is not None]
    history, latest = memory.history.values, memory.history.latest
    shapes = (
        _are(np.float32, (measures, count), nodes.amount, nodes.exposure, nodes.own, nodes.trend),
        _are(np.float32, (pairs.own.size,), pairs.amount),
        _are(np.float16, (pairs.own.size,), pairs.own, pairs.trend),
        _are(np.float32, (count,), structure.usual, structure.seen),
        _are(np.float32, (2, measures, seasons.nodes.size), *phases),
        _are(np.float16, (min(history.size // len(PARTS), HISTORY), len(PARTS)), history),
        _are(np.float16, (min(latest.size // len(PARTS), BATCH), len(PARTS)), latest),
        _are(np.float32, (measures, CLASSES), *astuple(nodes.pool)),
        _are(np.float32, (1, CLASSES), *astuple(pairs.pool)),
        all(length == len(cycle) for length, cycle in seasons.sums.items()),
        all(len(hold.burst) == measures for hold in memory.node_holds.held.values()),
        all(len(hold.burst) == 1 for hold in memory.pair_holds.held.values()),
        len(memory.history.limits) == len(PARTS),
    )
    if not all(shapes):
        return "its arrays do not fit together"
    held = np.array([*memory.node_holds.held, *memory.node_holds.shifts], np.int64)
    held_pairs = np.array(sorted({*memory.pair_holds.held, *memory.pair_holds.shifts}), np.int64)
    places = (
        _within(seasons.nodes, count),
        _within(held, count),
        _within(memory.communities, MOST_COMMUNITIES + 1),
    )
    if not (
        all(places)
        and _are_pairs(pairs.keys, count, pairs.own.size)
        and _are_pairs(held_pairs, count, len(held_pairs))
    ):
        return "it names a node that it does not have"
    if (
        any((values < 0).any() for values in (nodes.amount, pairs.amount, *phases))
        or (nodes.exposure <= 0).any()
    ):
        return "it holds a negative weight"
    return None


def period_fault(period: Period, memory: Memory) -> str | None:
    """What keeps a period from following a memory, or None."""
    before, moved = memory.communities.size, period.moved
    if moved is None:
        fits = period.nodes >= before
    else:
        fits = moved.shape == (before,) and _within(moved + 1, period.nodes + 1)
    if not (
        fits
        and _are_pairs(period.keys, period.nodes, period.weights.size)
        and _are(np.float32, (period.weights.size,), period.weights)
    ):
        return "its nodes and pairs do not fit the memory"
    if any(phase >= length for length, phase in period.phases):
        return "a phase is beyond its cycle"
    return None


def _are(kind: type, shape: tuple[int, ...], *arrays: NDArray[Any]) -> bool:
    return all(array.dtype == kind and array.shape == shape for array in arrays)


def _within(values: Ints, count: int) -> bool:
    return _are(np.int64, (values.size,), values) and bool(((values >= 0) & (values < count)).all())


def _are_pairs(keys: NDArray[Any], nodes: int, count: int) -> bool:
    if not (_are(np.int64, (count,), keys) or _are(np.uint16, (2 * count,), keys)):
        return False
    keys = unpacked_keys(keys)
    return bool((np.diff(keys) > 0).all()) and all(_within(ends, nodes) for ends in pair_ends(keys))
