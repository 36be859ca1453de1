"""The sums over all pairs that a period contributes. `beta` may have leading batch axes throughout."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netshift.arrays import Floats
from netshift.model.families import Family
from netshift.network.cells import Period


class Tangent(NamedTuple):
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


@dataclass(frozen=True, slots=True)
class Likelihood:
    family: Family
    period: Period
    dispersion: float = 1.0

    def tangent(self, beta: Floats) -> Tangent:
        family = self.family
        gradient = information = None
        for rows, _, _, count, total, _ in self.period.cells:
            mean = family.mean(beta @ rows)
            if family.canonical:
                error, weight = total - count * mean, count * family.variance(mean)
            else:
                error, weight = total / mean - count, count * np.ones_like(mean)
            part, curvature = error @ rows.T, _weighted_gram(rows, weight)
            if gradient is None or information is None:
                gradient, information = part, curvature
            else:
                gradient, information = gradient + part, information + curvature
        if gradient is None or information is None:
            return Tangent(beta, np.zeros_like(beta), np.zeros((*beta.shape, beta.shape[-1])))
        if self.dispersion == 1.0:
            return Tangent(beta, gradient, information)
        return Tangent(beta, gradient / self.dispersion, information / self.dispersion)

    def residuals(self, beta: Floats, subsets: int = 1, pearson: float = 1.0) -> Residuals:
        """Mean of (w - mu) / sqrt(`pearson` v) over all pairs, zeros too, in each of the first `subsets`."""
        family, batch = self.family, beta.shape[:-1]
        sums, pairs = np.zeros((*batch, subsets)), np.zeros(subsets)
        slope = np.zeros((*batch, subsets, beta.shape[-1]))
        observed, expected = np.zeros(batch), np.zeros(batch)
        for rows, members, _, count, total, _ in self.period.cells:
            members = members[:subsets]
            mean = family.mean(beta @ rows)
            spread, predicted = np.sqrt(family.variance(mean)), count * mean
            sums += ((total - predicted) / spread) @ members.T
            slope += (members * (count * spread if family.canonical else count)[..., None, :]) @ rows.T
            pairs += members @ count
            observed += total @ members[0]
            expected += predicted @ members[0]
        share = (pairs > 0.25) / (np.maximum(pairs, 0.25) * pearson**0.5)
        noise = share * (self.dispersion / pearson**0.5)
        return Residuals(sums * share, slope * share[:, None], noise, observed, expected)

    def pearson_dispersion(self, beta: Floats) -> float | None:
        """Pearson's estimate at a fitted beta, or None with too few pairs.

        Each pair counts by its information, so that one event in a near-empty cell cannot dominate.
        For the Gaussian and gamma families that is the plain estimate.
        """
        scatter = weight = pairs = 0.0
        for rows, _, _, count, total, squares in self.period.cells:
            mean = self.family.mean(beta @ rows)
            deviation = squares - mean * (2.0 * total - count * mean)
            size = count.sum()
            if self.family.canonical:
                scatter += deviation.sum()
                weight += (count * self.family.variance(mean)).sum()
            else:
                scatter += (deviation / (mean * mean)).sum()
                weight += size
            pairs += size
        if pairs <= len(beta) or weight <= 0:
            return None
        return max(float(scatter / weight * pairs / (pairs - len(beta))), 0.0)

    def reach(self, step: Floats) -> Floats:
        """The largest change in any pair's linear predictor that a step in beta makes: shape (...)."""
        largest: Floats = np.abs(step @ self.period.sample).max(-1, initial=0.0)
        return largest


def _weighted_gram(rows: Floats, weight: Floats) -> Floats:
    """X' diag(weight) X."""
    if weight.ndim == 1:
        return (rows * weight) @ rows.T
    size = len(rows)
    products = (rows[:, None] * rows).reshape(size * size, -1)
    return (weight @ products.T).reshape(*weight.shape[:-1], size, size)
