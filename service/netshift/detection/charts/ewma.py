"""Exponentially weighted moving averages (Roberts, 1959), which find small changes that persist."""

from functools import cached_property

import numpy as np

from netshift.arrays import TINY, Floats
from netshift.detection.charts.base import Block, Chart

# Of the usual 0.05 to 0.3, the quickest on shifts of one to two standard deviations.
COEFFICIENT_SMOOTHING = 0.2


class EwmaChart(Chart):
    """z = lambda x + (1 - lambda) z, whose variance follows the same recursion, squared.

    For a constant standard error s that variance is s^2 lambda / (2 - lambda) (1 - (1 - lambda)^(2t)).
    The state's rows are z and its variance, and the score is z in its own standard deviations.
    """

    rows = 2

    @property
    def smoothing(self) -> float:
        """lambda."""
        return self.detection.smoothing

    @cached_property
    def _weights(self) -> tuple[Floats, ...]:
        new, kept = self.smoothing, 1 - self.smoothing
        return tuple(map(np.array, (new, kept, kept * kept, TINY)))

    def update(self, state: Floats, block: Block) -> tuple[Floats, Floats]:
        new, kept, kept_squared, tiny = self._weights
        smoothed = kept * state[0] + new * block.values
        variance = kept_squared * state[1] + np.square(new * block.std_error)
        return np.array((smoothed, variance)), smoothed / (np.sqrt(variance) * block.inflation + tiny)


class ResidualChart(EwmaChart):
    """Gahrooei and Paynabar's chart, of the whole network's mean Pearson residual."""

    name = "residual"
    block = "total"
    # One member, against many contrasts; but the total is what most real changes move.
    share = 0.18


class CoefficientsChart(EwmaChart):
    """An EWMA of each contrast's score."""

    name = "coefficients"
    block = "contrasts"
    # Delay hangs on the limit most where changes are small, and those are this chart's.
    share = 0.48
    smoothing = COEFFICIENT_SMOOTHING


class WatchEwma(EwmaChart):
    """An EWMA of each watch's standardised mean residual."""

    name = "watches"
    block = "watches"
    share = 0.35
