"""Brings unsorted rows into the order of their periods on disk, and adds up repeated pairs."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from netshift.arrays import Ints
from netshift.files.eventlog import spool
from netshift.files.eventlog.events import Events
from netshift.files.eventlog.spool import Rows, Spool

EDGE = np.dtype([("period", "i4"), ("source", "i4"), ("target", "i4"), ("weight", "f8")])
Apart = Callable[[Rows], NDArray[np.bool_]]


def edges_of(events: Events, bounds: Ints) -> Rows:
    """The events that lie within `bounds`, each with the index of its period."""
    inside = (events.time >= bounds[0]) & (events.time < bounds[-1])
    edges = np.empty(np.count_nonzero(inside), EDGE)
    edges["period"] = bounds.searchsorted(events.time[inside], "right") - 1
    for name in ("source", "target", "weight"):
        edges[name] = getattr(events, name)[inside]
    return edges


def _summed(edges: Rows, apart: Apart) -> Rows:
    """Sorted by period and pair, with repeats added up unless `apart` says that they must stay single."""
    pair = edges["source"].astype(np.int64) << 32 | edges["target"]
    # Sorting by weight too makes a sum's rounding independent of the order of the rows.
    edges = edges[order := np.lexsort((edges["weight"], pair, edges["period"]))]
    single = apart(edges)
    first = np.ones(len(edges), bool)
    first[1:] = (np.diff(pair[order]) != 0) | (np.diff(edges["period"]) != 0) | single[1:] | single[:-1]
    summed = edges[first]
    if len(edges):
        summed["weight"] = np.add.reduceat(edges["weight"], np.flatnonzero(first))
    return summed


def by_period(chunks: Iterable[Rows], counts: Ints, apart: Apart, scratch: Spool) -> Iterator[Rows]:
    """Each period's edges in turn. `counts` holds the number of rows that `chunks` has for each period.

    Neighbouring periods form a bin of about one chunk of rows, and each bin has its own stretch of `scratch`.
    """
    before = counts.cumsum() - counts
    firsts = np.flatnonzero(np.diff(before // spool.CHUNK_ROWS, prepend=-1))
    filled = before[firsts]
    for edges in chunks:
        edges = edges[edges["period"].argsort()]
        cuts = np.append(edges["period"].searchsorted(firsts), len(edges))
        for at in np.flatnonzero(np.diff(cuts)).tolist():
            scratch.write(edges[cuts[at] : cuts[at + 1]], int(filled[at]))
        filled += np.diff(cuts)

    for first, stop, end in zip(firsts, [*firsts[1:], len(counts)], filled, strict=True):
        held = [np.empty(0, EDGE)]
        for edges in scratch.chunks(int(before[first]), int(end)):
            held.append(edges)
            if sum(map(len, held[1:])) > len(held[0]) + spool.CHUNK_ROWS:
                held = [_summed(np.concatenate(held), apart)]
        edges = _summed(np.concatenate(held), apart)
        cuts = edges["period"].searchsorted(np.arange(first, stop + 1))
        for at in range(stop - first):
            yield edges[cuts[at] : cuts[at + 1]]
