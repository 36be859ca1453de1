"""The sums over all pairs that a period contributes. `beta` may have leading batch axes throughout."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, largest, product
from netshift.model.families import Family
from netshift.network.cells import Cells, Observation

# Cells count pairs in halves, so a sum below this is rounding error.
_NO_PAIR = 0.25

_Sums = tuple[Floats, ...]


class Linearization(NamedTuple):
    """The log-likelihood near `point`.

    With d = dmu/deta and variance v:  u = X' (d / v) (w - mu)  and  H = X' diag(d^2 / v) X.
    """

    point: Floats  # (..., p)
    gradient: Floats  # (..., p): u
    information: Floats  # (..., p, p): H


class Residuals(NamedTuple):
    """For the whole network, then each watch: S subsets."""

    mean: Floats  # (..., S): the mean Pearson residual; 0 for an empty subset
    slope: Floats  # (..., S, p): how fast it falls as beta rises
    noise: Floats  # (..., S): its variance from sampling alone; 0 for an empty subset
    observed: Floats  # (...): the total weight
    expected: Floats  # (...)


class Likelihood(Struct, frozen=True):
    """Of one period, where a pair's weight has the variance `dispersion` v."""

    family: Family
    observation: Observation
    dispersion: float = 1.0

    def linearize(self, beta: Floats) -> Linearization:
        """The gradient and the information at `beta`, (..., p)."""
        sums = None
        for cells in self.observation.cells:
            block = self._score_sums(cells, self.family.mean(beta.dot(cells.rows)))
            sums = block if sums is None else _added(sums, block)
        return self._linearization(beta, sums)

    def residuals(self, beta: Floats, subsets: int = 1, pearson: float = 1.0) -> Residuals:
        """Mean of (w - mu) / sqrt(`pearson` v) over all pairs, zeros too, in each of the first `subsets`."""
        sums = None
        for cells in self.observation.cells:
            block = self._residual_sums(cells, self.family.mean(beta.dot(cells.rows)), subsets)
            sums = block if sums is None else _added(sums, block)
        return self._residuals(beta, sums, subsets, pearson)

    def assess(self, beta: Floats, subsets: int, pearson: float) -> tuple[Linearization, Residuals]:
        """`linearize` and `residuals`, in one pass over the cells."""
        sums = None
        for cells in self.observation.cells:
            mean = self.family.mean(beta.dot(cells.rows))
            block = self._score_sums(cells, mean) + self._residual_sums(cells, mean, subsets)
            sums = block if sums is None else _added(sums, block)
        scores, errors = (None, None) if sums is None else (sums[:2], sums[2:])
        return self._linearization(beta, scores), self._residuals(beta, errors, subsets, pearson)

    def _score_sums(self, cells: Cells, mean: Floats) -> _Sums:
        rows, _, _, count, total, _ = cells
        error, weight = self.family.working(mean, count, total)
        columns = rows.T
        if weight.ndim == 1:
            return error.dot(columns), (rows * weight).dot(columns)
        size = len(rows)
        products = (rows[:, None] * rows).reshape(size * size, -1)
        return error.dot(columns), (weight @ products.T).reshape(*weight.shape[:-1], size, size)

    def _linearization(self, beta: Floats, sums: _Sums | None) -> Linearization:
        if sums is None:
            return Linearization(beta, np.zeros_like(beta), np.zeros((*beta.shape, beta.shape[-1])))
        gradient, information = sums
        if self.dispersion == 1.0:
            return Linearization(beta, gradient, information)
        return Linearization(beta, gradient / self.dispersion, information / self.dispersion)

    def _residual_sums(self, cells: Cells, mean: Floats, subsets: int) -> _Sums:
        rows, members, _, count, total, _ = cells
        members, everyone = members[:subsets], members[0]
        spread, predicted = np.sqrt(self.family.variance(mean)), count * mean
        pull = count * spread if self.family.canonical else count * self.family.derivative(mean) / spread
        pulls = pull[..., None, :] if subsets == 1 else members * pull[..., None, :]
        return (
            ((total - predicted) / spread).dot(members.T),
            product(pulls, rows.T),
            members.dot(count),
            total.dot(everyone),
            predicted.dot(everyone),
        )

    def _residuals(self, beta: Floats, sums: _Sums | None, subsets: int, pearson: float) -> Residuals:
        if sums is None:
            nothing = np.zeros((*beta.shape[:-1], subsets, beta.shape[-1]))
            none = nothing[..., 0]
            return Residuals(none, nothing, np.zeros(subsets), none[..., 0], none[..., 0])
        errors, slope, pairs, observed, expected = sums
        root = pearson**0.5
        share = np.array([1 / (count * root) if count > _NO_PAIR else 0.0 for count in pairs.tolist()])
        noise = share if self.dispersion == root else share * (self.dispersion / root)
        return Residuals(errors * share, slope * share[:, None], noise, observed, expected)

    def pearson_dispersion(self, beta: Floats) -> float | None:
        """Pearson's estimate at a fitted beta, or None with too few pairs.

        Each pair counts by its information, so that one event in a near-empty cell cannot dominate.
        For the Gaussian and gamma families that is the plain estimate.
        """
        scatter = weight = pairs = 0.0
        for rows, _, _, count, total, squares in self.observation.cells:
            mean = self.family.mean(beta.dot(rows))
            deviation = squares - mean * (2.0 * total - count * mean)
            size = count.sum()
            if self.family.canonical:
                scatter += deviation.sum()
                weight += (count * self.family.variance(mean)).sum()
            else:
                ratio = self.family.derivative(mean) / (variance := self.family.variance(mean))
                scatter += (deviation * ratio * ratio).sum()
                weight += (count * variance * ratio * ratio).sum()
            pairs += size
        if pairs <= len(beta) or weight <= 0:
            return None
        return max(float(scatter / weight * pairs / (pairs - len(beta))), 0.0)

    def reach(self, step: Floats) -> Floats:
        """The largest change in any pair's linear predictor that a step in beta makes: shape (...)."""
        reach: Floats = abs(step.dot(self.observation.sample)).max(-1, initial=0.0)
        return reach

    def longest_reach(self, step: Floats) -> float:
        """The largest `reach` of a batch."""
        return largest(abs(step.dot(self.observation.sample)))


def _added(sums: _Sums, block: _Sums) -> _Sums:
    return tuple(map(np.add, sums, block))
