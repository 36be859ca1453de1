"""Monte Carlo limits that give a stream's charts, together, a wanted mean run between false alarms."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from netshift.arrays import Floats, to_correlation
from netshift.detection.charts.bank import ChartBank

# Random numbers in one calibration, which bounds its time.
BUDGET = 1_200_000
# Runs last twice ARL0, within these bounds, and their number stays within those.
_PERIODS, _RUNS = (60, 600), (120, 2_000)
# Beyond this ARL0 a simulation sees too few alarms, and its trend is extrapolated.
LONGEST_SIMULATED = 1_000.0
# The trend is taken between the target and a run length this many times shorter.
_SHORTER = 8
# Correlations are rounded to this many steps, so that streams which are alike share one simulation.
_STEPS = 8
# Rounding can leave a matrix that is no correlation, so its eigenvalues are raised to this.
_LEAST_EIGENVALUE = 1e-3
# The tail probability lies between these multiples of 1 / ARL0, and so many halvings find it to 0.02%.
_TAIL_BOUNDS, _HALVINGS = (1e-2, 50.0), 16


class Calibration(NamedTuple):
    limits: dict[str, float]  # for each chart that may signal
    standard_error: float  # of the ARL0 that they give


def calibrate(bank: ChartBank, correlation: Floats, arl: float) -> Calibration:
    """Limits at which normal innovations with this (N, N) correlation signal once in `arl` periods."""
    rounded = np.round(np.clip(correlation, -1, 1) * _STEPS).astype(np.int8)
    return _calibrate_rounded(bank, rounded.tobytes(), arl)


@lru_cache(maxsize=512)
def _calibrate_rounded(bank: ChartBank, rounded: bytes, arl: float) -> Calibration:
    correlation = np.frombuffer(rounded, np.int8).reshape(bank.size, bank.size) / _STEPS
    return limits_from_peaks(bank, simulate_peaks(bank, correlation, arl), arl)


def simulate_peaks(
    bank: ChartBank, correlation: Floats, arl: float, runs: int | None = None, seed: int = 0
) -> Floats:
    """Each chart's statistic in quiet runs: (periods, runs, charts)."""
    periods = int(np.clip(2 * arl, *_PERIODS))
    runs = runs or int(np.clip(BUDGET // (periods * bank.size), *_RUNS))
    values, vectors = np.linalg.eigh(correlation)
    kept = to_correlation((vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T)
    # Cholesky's factor is unique, so the draws do not depend on the signs that eigh happens to choose.
    root = np.linalg.cholesky(kept + 1e-9 * np.eye(bank.size))

    rng, states, ones = np.random.default_rng(seed), bank.initial(), np.ones((runs, bank.size), order="F")
    peaks, inflation = np.empty((periods, runs, len(bank.shares))), np.ones(bank.size)
    for period in range(periods):
        # With runs first in memory, each member's column is contiguous.
        values = root.dot(rng.standard_normal((runs, bank.size)).T).T
        reading = bank.update(states, values, ones, inflation)
        states, peaks[period] = reading.states, bank.peaks(reading)
    return peaks


def limits_from_peaks(bank: ChartBank, peaks: Floats, arl: float) -> Calibration:
    """Search for the one tail probability a at which such runs last `arl`.

    A chart with the share s and M members gets the limit -Phi^-1(a s / 2M).
    """
    per_member = np.array([share / (2 * bank.width(name)) for name, share in bank.shares.items()])
    # A run has signalled by period t for every tail probability above this.
    reached = np.full(peaks.shape[:2], np.inf)
    for own, part in zip(np.moveaxis(peaks, -1, 0), per_member, strict=True):
        # Only a run's records can lower that, and they are few.
        records = own >= np.maximum.accumulate(own, axis=0)
        reached[records] = np.minimum(reached[records], ndtr(-own[records]) / part)
    reached = np.minimum.accumulate(reached, axis=0)

    target = min(arl, LONGEST_SIMULATED)
    tail, alarms = _tail_for(reached, target)
    if arl > target:
        # Signals come in clumps, which thin out as the limit rises. Their rate is taken to approach
        # that of independent periods as fast as it did between two limits that the runs can judge.
        excess, looser = tail * target, _tail_for(reached, target / _SHORTER)[0] * target / _SHORTER
        decay = min(max((excess - 1) / max(looser - 1, 1e-9), 0.5), 1.0)
        tail = (1 + (excess - 1) * decay ** math.log(arl / target, _SHORTER)) / arl
    limits = -ndtri(np.minimum(tail * per_member, 0.49))
    return Calibration(dict(zip(bank.shares, limits.tolist(), strict=True)), arl / math.sqrt(max(alarms, 1)))


def _tail_for(reached: Floats, arl: float) -> tuple[float, int]:
    """Bisection on periods at risk over alarms, which allows for the runs that end without one."""
    low, high = (math.log(bound / arl) for bound in _TAIL_BOUNDS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        alarms = int(np.count_nonzero(reached[-1] <= math.exp(middle)))
        at_risk = np.count_nonzero(reached > math.exp(middle)) + alarms
        low, high = (middle, high) if at_risk > arl * alarms else (low, middle)
    return math.exp(middle), alarms
