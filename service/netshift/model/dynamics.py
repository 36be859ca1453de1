"""How the coefficients move, and the prediction step. Beliefs may have leading batch axes.

    x_t     = F x_(t-1) + xi + noise(Q)          the paper's state
    level_t = level_(t-1) + noise(drift)         the mean's own wander, and lasting changes
    beta_t  = x_t + level_t + season_t + noise(transient)

With the last three at zero this is the paper's model exactly.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, product


class GaussianState(Struct, frozen=True):
    """A Gaussian over (x, level)."""

    mean: Floats  # (..., 2p)
    covariance: Floats  # (..., 2p, 2p)

    @classmethod
    def about(cls, beta: Floats, covariance: Floats) -> Self:
        """A belief about x, with the level known to be zero."""
        size = beta.shape[-1]
        joint = np.zeros((*beta.shape[:-1], 2 * size, 2 * size))
        joint[..., :size, :size] = covariance
        return cls(np.concatenate([beta, np.zeros_like(beta)], axis=-1), joint)

    @property
    def level(self) -> Floats:
        return self.mean[..., self.mean.shape[-1] // 2 :]

    def moved(self, shift: Floats) -> "GaussianState":
        """With the level moved by a known amount."""
        return GaussianState(self.mean + np.concatenate([np.zeros_like(shift), shift]), self.covariance)

    def inflated(self, covariance: Floats) -> "GaussianState":
        """With the level free to jump by about this much."""
        return GaussianState(self.mean, self.covariance + stacked(np.zeros_like(covariance), covariance))


class Dynamics(Struct, frozen=True):
    """The equations above, on (x, level)."""

    transition: Floats  # (2p, 2p)
    offset: Floats  # (2p,)
    noise: Floats  # (2p, 2p)
    transient: Floats  # (p, p)

    @classmethod
    def of(
        cls,
        transition: Floats,
        offset: Floats,
        noise: Floats,
        drift: Floats | None = None,
        transient: Floats | None = None,
    ) -> Self:
        """From F, xi and Q, and the covariances of drift and transient noise."""
        nothing = np.zeros_like(noise)
        return cls(
            stacked(transition, np.eye(len(offset))),
            np.concatenate([offset, np.zeros_like(offset)]),
            stacked(noise, nothing if drift is None else drift),
            nothing if transient is None else transient,
        )

    @classmethod
    def random_walk(cls, variance: Floats) -> Self:
        return cls.of(np.eye(len(variance)), np.zeros_like(variance), np.diag(variance))


class Forecast(NamedTuple):
    """What is believed of this period's beta before its snapshot is seen."""

    beta: Floats  # (..., p)
    covariance: Floats  # (..., p, p): P
    cross: Floats  # (..., 2p, p): the covariance of (x, level) with beta
    transient: Floats  # (p, p): the part of P that is not carried forward


def stacked(first: Floats, second: Floats) -> Floats:
    size = len(first)
    joint = np.zeros((2 * size, 2 * size))
    joint[:size, :size], joint[size:, size:] = first, second
    return joint


@cache
def loading(size: int) -> Floats:
    """Z = [I I], which takes (x, level) to beta."""
    return np.tile(np.eye(size), 2)


def predict(gaussian: GaussianState, dynamics: Dynamics, periods: int = 1) -> GaussianState:
    """mean = F mean + xi and P = F P F' + Q, `periods` times over. A long gap costs its logarithm."""
    mean, covariance = gaussian.mean, gaussian.covariance
    transition, offset, noise = dynamics.transition, dynamics.offset, dynamics.noise
    while True:
        if periods & 1:
            mean = mean.dot(transition.T) + offset
            covariance = product(product(transition, covariance), transition.T) + noise
        periods >>= 1
        if not periods:
            return GaussianState(mean, covariance)
        offset = transition @ offset + offset
        noise = transition @ noise @ transition.T + noise
        transition = transition @ transition


def forecast_beta(gaussian: GaussianState, transient: Floats, season: Floats | None = None) -> Forecast:
    """From a predicted belief to beta."""
    adder = loading(len(transient))
    cross, beta = product(gaussian.covariance, adder.T), gaussian.mean.dot(adder.T)
    covariance = product(adder, cross) + transient
    return Forecast(beta if season is None else beta + season, covariance, cross, transient)
