"""The control charts, over leading batch axes.

Each of the N errors is smoothed by an EWMA (Roberts, 1959) and also taken as it stands. Those 2N numbers fall
into 2 (S + 1) tests: smoothed residual, each watch, coefficients; then the same unsmoothed, of which the last
is `spike`. A test signals when its largest member reaches its limit.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Flags, Floats, Ints
from netshift.config.profile import DetectionConfig
from netshift.detection.innovations import TINY

COEFFICIENT_SMOOTHING = 0.2
# How the false-alarm budget is split, before scaling to the charts that are on.
SHARES = {"residual": 0.1, "coefficients": 0.65, "spike": 0.25, "watches": 0.35}
OFF = 1e300


class Memory(Struct, frozen=True):
    """The EWMAs, and their variances."""

    smoothed: Floats
    variance: Floats

    @classmethod
    def empty(cls, shape: int | tuple[int, ...]) -> Self:
        return cls(np.zeros(shape), np.zeros(shape))


class Layout(Struct, frozen=True):
    """Which charts a stream has, and on how many errors."""

    watches: int
    directions: int
    smoothing: float
    shares: tuple[float, ...]
    """Each test's part of the false-alarm budget; 0 where it is off."""

    @classmethod
    def of(cls, detection: DetectionConfig, watches: int, directions: int) -> Self:
        residual, coefficients, spike = (
            SHARES[name] * (name in detection.charts) for name in ("residual", "coefficients", "spike")
        )
        watch = SHARES["watches"] / max(watches, 1) / (2 if spike else 1)
        shares = [residual, *[watch] * watches, coefficients, 0.0, *[watch * bool(spike)] * watches, spike]
        return cls(watches, directions, detection.smoothing, tuple(share / sum(shares) for share in shares))

    @property
    def subsets(self) -> int:
        return 1 + self.watches

    @property
    def size(self) -> int:
        return self.subsets + self.directions

    @property
    def members(self) -> Floats:
        """How many numbers each test holds."""
        return np.array(2 * ([1.0] * self.subsets + [self.directions]))


class Reading(NamedTuple):
    memory: Memory
    slow: Floats  # (..., N): each EWMA in its own standard deviations
    peaks: Floats  # (..., tests)

    def signals(self, limits: Floats) -> Flags:
        return self.peaks >= limits


def read_charts(
    layout: Layout, memory: Memory, inputs: Floats, spread: Floats, inflation: float | Floats = 1.0
) -> Reading:
    """z = lambda x + (1 - lambda) z, whose variance follows the same recursion, squared.

    For a constant `spread` s that variance is s^2 lambda / (2 - lambda) (1 - (1 - lambda)^(2t)).
    `inflation` allows for errors that are not independent over time.
    """
    weight, keep, keep_squared, starts = _constants(layout.subsets, layout.directions, layout.smoothing)
    smoothed = keep * memory.smoothed + weight * inputs
    variance = keep_squared * memory.variance + np.square(weight * spread)
    slow = smoothed / (np.sqrt(variance) * inflation + TINY)
    peaks = np.maximum.reduceat(np.abs(np.concatenate((slow, inputs), axis=-1)), starts, axis=-1)
    return Reading(Memory(smoothed, variance), slow, peaks)


def chart_tests(charts: Sequence[str], watches: Sequence[str]) -> dict[str, list[int]]:
    """The tests that make up each chart that is on. A watch has two."""
    half = len(watches) + 2
    built_in = {"residual": [0], "coefficients": [half - 1], "spike": [2 * half - 1]}
    tests = {name: found for name, found in built_in.items() if name in charts}
    return tests | {name: [at, half + at] for at, name in enumerate(watches, start=1)}


@cache
def _constants(subsets: int, directions: int, smoothing: float) -> tuple[Floats, Floats, Floats, Ints]:
    weight = np.array([smoothing] * subsets + [COEFFICIENT_SMOOTHING] * directions)
    starts = np.arange(subsets + 1)
    return weight, 1 - weight, np.square(1 - weight), np.concatenate((starts, starts + len(weight)))
