"""The sums over all pairs that a period contributes. `beta` may have leading batch axes throughout."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, largest, product
from netshift.model.families import Family
from netshift.network.cells import Cells, Observation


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
    family: Family
    observation: Observation
    dispersion: float = 1.0

    def linearize(self, beta: Floats) -> Linearization:
        family = self.family
        gradient = information = None
        for rows, _, _, count, total, _ in self.observation.cells:
            error, weight = family.working(family.mean(beta.dot(rows)), count, total)
            part, curvature = error.dot(rows.T), _weighted_gram(rows, weight)
            if gradient is None or information is None:
                gradient, information = part, curvature
            else:
                gradient, information = gradient + part, information + curvature
        if gradient is None or information is None:
            return Linearization(beta, np.zeros_like(beta), np.zeros((*beta.shape, beta.shape[-1])))
        if self.dispersion == 1.0:
            return Linearization(beta, gradient, information)
        return Linearization(beta, gradient / self.dispersion, information / self.dispersion)

    def residuals(self, beta: Floats, subsets: int = 1, pearson: float = 1.0) -> Residuals:
        """Mean of (w - mu) / sqrt(`pearson` v) over all pairs, zeros too, in each of the first `subsets`."""
        sums: tuple[Floats, ...] | None = None
        for cells in self.observation.cells:
            block = self._residual_sums(beta, cells, cells.subsets[:subsets])
            sums = block if sums is None else tuple(map(np.add, sums, block))
        if sums is None:
            nothing = np.zeros((*beta.shape[:-1], subsets, beta.shape[-1]))
            none = nothing[..., 0]
            return Residuals(none, nothing, np.zeros(subsets), none[..., 0], none[..., 0])
        errors, slope, pairs, observed, expected = sums
        root = pearson**0.5
        share = np.array([1 / (count * root) if count > 0.25 else 0.0 for count in pairs.tolist()])
        noise = share if self.dispersion == root else share * (self.dispersion / root)
        return Residuals(errors * share, slope * share[:, None], noise, observed, expected)

    def _residual_sums(self, beta: Floats, cells: Cells, members: Floats) -> tuple[Floats, ...]:
        rows, _, _, count, total, _ = cells
        mean, everyone = self.family.mean(beta.dot(rows)), members[0]
        spread, predicted = np.sqrt(self.family.variance(mean)), count * mean
        pull = count * spread if self.family.canonical else count * self.family.derivative(mean) / spread
        return (
            ((total - predicted) / spread).dot(members.T),
            product(members * pull[..., None, :], rows.T),
            members.dot(count),
            total.dot(everyone),
            predicted.dot(everyone),
        )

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
        changes = abs(step.dot(self.observation.sample))
        reach: Floats = (
            changes.max(-1, initial=0.0) if step.ndim > 1 else np.array(max(largest(changes), 0.0))
        )
        return reach


def _weighted_gram(rows: Floats, weight: Floats) -> Floats:
    """X' diag(weight) X."""
    if weight.ndim == 1:
        gram: Floats = (rows * weight).dot(rows.T)
        return gram
    size = len(rows)
    products = (rows[:, None] * rows).reshape(size * size, -1)
    return (weight @ products.T).reshape(*weight.shape[:-1], size, size)
