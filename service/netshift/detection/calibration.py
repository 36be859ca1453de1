"""Monte Carlo limits that give a stream's charts, together, a wanted mean run between false alarms."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from netshift.arrays import Floats, to_correlation
from netshift.detection.charts import OFF, Layout, Memory, read_charts

# Random numbers in one calibration, which bounds its time.
BUDGET = 1_200_000
# Beyond this ARL0 a simulation sees too few alarms, and its trend is extrapolated.
LONGEST_SIMULATED = 1_000.0


class Calibration(NamedTuple):
    limits: Floats  # (tests,)
    standard_error: float  # of the ARL0 that they give


def calibrate(layout: Layout, correlation: Floats, arl: float) -> Calibration:
    """Limits for normal errors with this (N, N) correlation. Streams that are alike share one simulation."""
    rounded = np.round(np.clip(correlation, -1, 1) * 8).astype(np.int8)
    return _calibrate_rounded(layout, rounded.tobytes(), arl)


@lru_cache(maxsize=512)
def _calibrate_rounded(layout: Layout, eighths: bytes, arl: float) -> Calibration:
    correlation = np.frombuffer(eighths, np.int8).reshape(layout.size, layout.size) / 8
    return limits_from_peaks(layout, simulate_peaks(layout, correlation, arl), arl)


def simulate_peaks(
    layout: Layout, correlation: Floats, arl: float, runs: int | None = None, seed: int = 0
) -> Floats:
    """Each test's statistic in quiet runs: (periods, runs, tests)."""
    periods = int(min(max(2 * arl, 60), 600))
    runs = runs or min(max(BUDGET // (periods * layout.size), 120), 2_000)
    values, vectors = np.linalg.eigh(correlation)
    kept = to_correlation((vectors * np.maximum(values, 1e-3)) @ vectors.T)
    # Cholesky's factor is unique, so the draws do not depend on the signs that eigh happens to choose.
    root = np.linalg.cholesky(kept + 1e-9 * np.eye(layout.size)).T

    rng, memory, ones = np.random.default_rng(seed), Memory.empty(layout.size), np.ones(layout.size)
    peaks = np.empty((periods, runs, len(layout.shares)))
    for period in range(periods):
        memory, _, peaks[period] = read_charts(
            layout, memory, rng.standard_normal((runs, layout.size)) @ root, ones
        )
    return peaks


def limits_from_peaks(layout: Layout, peaks: Floats, arl: float) -> Calibration:
    """Search for the one tail probability, split by the layout's shares, at which such runs last `arl`."""
    shares = np.array(layout.shares)
    on = shares > 0
    per_member = shares[on] / (2 * layout.members[on])
    # A run has signalled by period t for every tail probability above this.
    reached = np.minimum.accumulate((ndtr(-peaks[..., on]) / per_member).min(-1), axis=0)

    target = min(arl, LONGEST_SIMULATED)
    tail, alarms = _tail_for(reached, target)
    if arl > target:
        # Signals come in clumps, which thin out as the limit rises. Their rate is taken to approach
        # that of independent periods as fast as it did between two limits that the runs can judge.
        excess, looser = tail * target, _tail_for(reached, target / 8)[0] * target / 8
        decay = min(max((excess - 1) / max(looser - 1, 1e-9), 0.5), 1.0)
        tail = (1 + (excess - 1) * decay ** math.log(arl / target, 8)) / arl
    limits = np.full(len(shares), OFF)
    limits[on] = -ndtri(np.minimum(tail * per_member, 0.49))
    return Calibration(limits, arl / math.sqrt(max(alarms, 1)))


def _tail_for(reached: Floats, arl: float) -> tuple[float, int]:
    """Bisection on periods at risk over alarms, which allows for the runs that end without one."""
    low, high = math.log(1e-2 / arl), math.log(50 / arl)
    for _ in range(16):
        middle = (low + high) / 2
        alarms = int(np.count_nonzero(reached[-1] <= math.exp(middle)))
        at_risk = np.count_nonzero(reached > math.exp(middle)) + alarms
        low, high = (middle, high) if at_risk > arl * alarms else (low, middle)
    return math.exp(middle), alarms
