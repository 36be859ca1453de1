"""A repeating cycle in the coefficients: its part of the state, its first estimate, and noticing one."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import fdtrc

from netshift.arrays import Flags, Floats, Ints, diagonal, rearranged, rearranged_square
from netshift.model.kalman import Estimate
from netshift.model.learning.robust import median_where, trust, variance_about_zero

# Each cycle, an effect may move by this part of a period's variance: a memory of some twenty cycles.
DRIFT_SHARE = 0.0025
LONGEST_NOTICED = 200


class Season(Struct, frozen=True):
    """An effect on beta for each of s phases.

    Phases are tracked apart from each other and from the rest of the state, so a long cycle costs O(s p)
    and not O(s^2 p^2). `variance` and `drift` belong to the columns of `basis`.
    """

    effects: Floats  # (s, p)
    variance: Floats  # (s, p)
    drift: Floats  # (p,)
    basis: Floats  # (p, p)

    def at(self, period: int) -> tuple[Floats, Floats]:
        """The effect in a period, and its covariance."""
        phase = period % len(self.effects)
        return self.effects[phase], (self.basis * self.variance[phase]) @ self.basis.T

    def updated(self, period: int, estimate: Estimate) -> "Season":
        phase = period % len(self.effects)
        effects, variance, known = self.effects.copy(), self.variance.copy(), self.variance[phase]
        effects[phase] += self.basis @ (known * (estimate.score @ self.basis))
        precision = diagonal(self.basis.T @ estimate.precision @ self.basis)
        variance[phase] = np.maximum(known - known * known * precision, 0.0) + self.drift
        return replace(self, effects=effects, variance=variance)

    def resized(self, origin: Ints, variance: Floats) -> "Season":
        return Season(
            rearranged(self.effects, origin),
            rearranged(self.variance, origin, variance),
            rearranged(self.drift, origin, DRIFT_SHARE * variance),
            rearranged_square(self.basis, origin, 1.0),
        )


def learn_season(series: Floats, variance: Floats, period: Floats, length: int, unit: Floats) -> Season:
    """Robust two-way fit of a level for each cycle and an effect for each phase, shrunk towards no cycle."""
    phase = period.astype(np.int64) % length
    _, cycle = np.unique((period - period[0]) // length, return_inverse=True)
    cycles, usable = int(cycle.max()) + 1, variance < np.square(10 * unit)
    freedom = len(period) - cycles - len(set(phase.tolist())) + 1

    level = np.array([median_where(series[cycle == at], usable[cycle == at]) for at in range(cycles)])
    detrended = series - level[cycle]
    effects = np.array([median_where(detrended[phase == at], usable[phase == at]) for at in range(length)])
    noise = np.square(unit)
    for _ in range(6):
        left = series - level[cycle] - effects[phase]
        if freedom >= 3:
            noise = variance_about_zero(left, usable) * len(period) / freedom
        total = variance + np.maximum(noise - median_where(variance, usable), 0.0)
        weight = trust(left * left / total) / total
        level, _ = _weighted_means(series - effects[phase], weight, cycle, cycles)
        effects, weights = _weighted_means(series - level[cycle], weight, phase, length)

    error = 1.0 / np.maximum(weights, 1.0 / np.square(unit))
    effects -= (effects / error).sum(0) / (1.0 / error).sum(0)
    # Empirical Bayes: effects are believed as far as they spread more than their errors explain.
    spread = np.maximum(np.mean(effects * effects - error, axis=0), 0.25 * np.median(error, axis=0))
    kept = spread / (spread + error)
    drift = DRIFT_SHARE * median_where(total, usable)
    return Season(effects * kept, error * kept, drift, np.eye(len(unit)))


def _weighted_means(values: Floats, weight: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    sums, weights = np.zeros((2, groups, values.shape[1]))
    np.add.at(sums, group, values * weight)
    np.add.at(weights, group, weight)
    return sums / np.maximum(weights, 1e-300), weights


def plain_cycle(series: Floats, usable: Flags, period: Floats) -> int | None:
    """The length of a cycle that explains most of some series' changes, beyond doubt."""
    adjacent = np.diff(period) == 1
    changes = np.diff(series, axis=0)[adjacent][:, usable.all(0)]
    phases, count = period[1:][adjacent].astype(np.int64), int(adjacent.sum())
    lengths = range(2, min(LONGEST_NOTICED, int(count / 2.5)) + 1)
    if not lengths or changes.size == 0:
        return None
    changes = changes - changes.mean(0)
    scatter = np.square(changes).sum(0) + 1e-300
    best, least_chance = None, 1e-5 / len(lengths) / changes.shape[1]
    for length in lengths:
        means, sizes = _weighted_means(changes, np.ones_like(changes), phases % length, length)
        explained = min(float(((means * means * sizes).sum(0) / scatter).max()), 1 - 1e-9)
        ratio = explained / (1 - explained) * (count - length) / (length - 1)
        # Differencing moves variance to short cycles, by a factor of two at most.
        chance = fdtrc(length - 1, count - length, ratio / 2)
        if explained > 0.5 and chance < least_chance:
            best, least_chance = length, chance
    return best
