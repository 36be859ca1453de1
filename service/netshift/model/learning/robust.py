"""Summaries of series (periods along the first axis) that outliers do not move."""

import numpy as np

from netshift.arrays import Flags, Floats

MEDIAN_OF_NORMAL_SQUARE = 0.4549


def median_where(values: Floats, usable: Flags, default: float | Floats = 0.0) -> Floats:
    """Each column's median over its usable entries."""
    counts = usable.sum(0)
    if len(values) == 0:
        return np.zeros(values.shape[1]) + default
    ordered = np.sort(np.where(usable, values, np.inf), axis=0)
    columns = np.arange(values.shape[1])
    middle = (ordered[np.maximum(counts - 1, 0) // 2, columns] + ordered[counts // 2, columns]) / 2
    return np.where(counts > 0, middle, default)


def variance_about_zero(values: Floats, usable: Flags) -> Floats:
    """From the median square, scaled to be right for a normal distribution."""
    return median_where(np.square(values), usable) / MEDIAN_OF_NORMAL_SQUARE


def trust(squared_score: Floats) -> Floats:
    """A weight of 1 up to 2.5 standard deviations, which then falls off fast."""
    weight: Floats = np.square(6.25 / np.maximum(squared_score, 6.25))
    return weight
