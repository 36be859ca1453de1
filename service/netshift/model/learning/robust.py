"""Summaries of series (periods along the first axis) that outliers do not move."""

import numpy as np

from netshift.arrays import Flags, Floats, Ints

MEDIAN_OF_NORMAL_SQUARE = 0.4549
# 2.5 standard deviations, within which 99% of normal errors keep their full weight.
_TRUSTED_SQUARE = 6.25


def median_where(values: Floats, usable: Flags, default: float | Floats = 0.0) -> Floats:
    """The median along the first axis of the usable entries, or `default` where there are none."""
    if len(values) == 0:
        return np.zeros(values.shape[1:]) + default
    ordered = np.sort(np.where(usable, values, np.inf), axis=0)
    counts = np.broadcast_to(usable.sum(0), values.shape[1:])[None]
    low, high = (
        np.take_along_axis(ordered, at, 0)[0] for at in (np.maximum(counts - 1, 0) // 2, counts // 2)
    )
    return np.where(counts[0] > 0, (low + high) / 2, default)


def variance_about_zero(values: Floats, usable: Flags) -> Floats:
    """From the median square, scaled to be right for a normal distribution."""
    return median_where(np.square(values), usable) / MEDIAN_OF_NORMAL_SQUARE


def trust(squared_score: Floats) -> Floats:
    """A weight of 1 up to 2.5 standard deviations, which then falls with their fourth power."""
    weight: Floats = np.square(_TRUSTED_SQUARE / np.maximum(squared_score, _TRUSTED_SQUARE))
    return weight


def group_sums(values: Floats, group: Ints, groups: int) -> Floats:
    """The sum of each group's rows: from (T, k) to (groups, k)."""
    width = values.shape[1]
    cells = (group[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), groups * width).astype(np.float64).reshape(groups, width)


def by_phase(values: Floats, phase: Ints, phases: int) -> tuple[Floats, Flags]:
    """(T, k) rows laid out as (visits, phases, k), and which places of that hold one: (visits, phases, 1)."""
    order, counts = np.argsort(phase, kind="stable"), np.bincount(phase, minlength=phases)
    visit = np.arange(len(phase)) - np.repeat(counts.cumsum() - counts, counts)
    table = np.zeros((counts.max(), phases, values.shape[1]), values.dtype)
    table[visit, phase[order]] = values[order]
    return table, (np.arange(len(table))[:, None] < counts)[..., None]
