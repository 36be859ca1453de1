"""How the coefficients move, and the prediction step. States may have leading batch axes.

    x_t     = F x_(t-1) + xi + noise(Q)                the paper's state
    level_t = level_(t-1) + slope + noise(drift)       the mean's wander, lasting changes and trends
    beta_t  = x_t + level_t + season_t + noise(transient)

With x alone this is the paper's model exactly. The rest is a dynamic linear model (West and Harrison,
Bayesian Forecasting and Dynamic Models, 1997).
"""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, Ints, identity, product, rearranged, rearranged_square

# Across a gap, a trend is carried on for this many periods at most.
LONGEST_EXTRAPOLATION = 30
# From this many coefficients on, the arithmetic of a product outweighs the calls that it takes to spare some.
_WIDE = 20


class GaussianState(Struct, frozen=True):
    """A Gaussian over (x, level), or over (x, level, slope) while the stream may have a trend."""

    mean: Floats  # (..., blocks p)
    covariance: Floats  # (..., blocks p, blocks p)
    blocks: int = 2

    @classmethod
    def about(cls, beta: Floats, covariance: Floats) -> Self:
        """A Gaussian over x, with the level known to be zero."""
        size = beta.shape[-1]
        joint = np.zeros((*beta.shape[:-1], 2 * size, 2 * size))
        joint[..., :size, :size] = covariance
        return cls(np.concatenate([beta, np.zeros_like(beta)], axis=-1), joint)

    @property
    def size(self) -> int:
        """p."""
        return int(self.mean.shape[-1]) // self.blocks

    @property
    def beta(self) -> Floats:
        """x + level: (..., p)."""
        return folded(self.mean, self.size)

    @property
    def slope(self) -> tuple[Floats, Floats]:
        """Its mean (p,) and covariance (p, p), which are zero where there is no trend."""
        at = 2 * self.size
        if self.blocks == 2:
            return np.zeros(self.size), np.zeros((self.size, self.size))
        return self.mean[at:], self.covariance[at:, at:]

    def moved(self, shift: Floats) -> "GaussianState":
        """With the level moved by a known amount, (p,)."""
        mean = self.mean.copy()
        mean[self.size : 2 * self.size] += shift
        return GaussianState(mean, self.covariance, self.blocks)

    def inflated(self, room: Floats) -> "GaussianState":
        """With the level free to jump: `room`, (p, p), is added to its covariance."""
        covariance, level = self.covariance.copy(), slice(self.size, 2 * self.size)
        covariance[level, level] += room
        return GaussianState(self.mean, covariance, self.blocks)

    def sloped(self, mean: Floats, room: Floats) -> "GaussianState":
        """With an independent N(mean, room) added to the slope."""
        at, missing = 2 * self.size, (3 - self.blocks) * self.size
        joint, covariance = np.pad(self.mean, (0, missing)), np.pad(self.covariance, (0, missing))
        joint[at:] += mean
        covariance[at:, at:] += room
        return GaussianState(joint, covariance, 3)

    def flat(self) -> "GaussianState":
        """Without a slope."""
        at = 2 * self.size
        return GaussianState(self.mean[:at].copy(), self.covariance[:at, :at].copy())

    def resized(self, origin: Ints, variance: Floats) -> "GaussianState":
        """For new coefficients, whose x starts at zero with this variance."""
        joint = joint_origin(origin, self.size, self.blocks)
        fill = np.pad(variance, (0, (self.blocks - 1) * len(origin)))
        return GaussianState(
            rearranged(self.mean, joint), rearranged_square(self.covariance, joint, fill), self.blocks
        )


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
        """F = I, xi = 0 and Q = diag(variance)."""
        return cls.of(np.eye(len(variance)), np.zeros_like(variance), np.diag(variance))


class Forecast(NamedTuple):
    """This period's beta, before its snapshot is seen."""

    beta: Floats  # (..., p)
    covariance: Floats  # (..., p, p): P
    cross: Floats  # (..., blocks p, p): the covariance of the state with beta
    transient: Floats  # (p, p): the part of P that is not carried forward


def stacked(first: Floats, second: Floats) -> Floats:
    """The block-diagonal matrix of two square ones."""
    size = len(first)
    joint = np.zeros((size + len(second), size + len(second)))
    joint[:size, :size], joint[size:, size:] = first, second
    return joint


def joint_origin(origin: Ints, size: int, blocks: int) -> Ints:
    """From where each of the coefficients was, among `size`, to the same for each block of the state."""
    return np.concatenate([np.where(origin >= 0, origin + block * size, -1) for block in range(blocks)])


def folded(values: Floats, size: int) -> Floats:
    """values Z', for Z = [I I] or [I I 0], which takes the state to beta: (..., blocks p) to (..., p)."""
    return values[..., :size] + values[..., size : 2 * size]


def predict(state: GaussianState, dynamics: Dynamics, periods: int = 1) -> GaussianState:
    """mean = F mean + xi and P = F P F' + Q, `periods` times over. A long gap costs its logarithm."""
    mean, covariance = state.mean, state.covariance
    transition, offset, noise = dynamics.transition, dynamics.offset, dynamics.noise
    if state.blocks == 3:
        size = state.size
        transition, noise = stacked(transition, identity(size)), stacked(noise, np.zeros((size, size)))
        transition[size : 2 * size, 2 * size :] = min(LONGEST_EXTRAPOLATION / periods, 1.0) * identity(size)
        offset = np.concatenate((offset, np.zeros(size)))
    while True:
        if periods & 1:
            mean = mean.dot(transition.T) + offset
            covariance = _carried(covariance, transition, state.blocks) + noise
        periods >>= 1
        if not periods:
            return GaussianState(mean, covariance, state.blocks)
        offset = transition @ offset + offset
        noise = transition @ noise @ transition.T + noise
        transition = transition @ transition


def _carried(covariance: Floats, transition: Floats, blocks: int) -> Floats:
    """F P F'. Without a slope only x moves, which saves a wide model three quarters of the work."""
    size = len(transition) // blocks
    if size < _WIDE or blocks == 3:
        return product(product(transition, covariance), transition.T)
    own, carried = transition[:size, :size], covariance.copy()
    carried[..., :size, :] = own @ carried[..., :size, :]
    carried[..., :size] = carried[..., :size] @ own.T
    return carried


def forecast_beta(state: GaussianState, transient: Floats, effect: Floats | None = None) -> Forecast:
    """b = Z mean + effect and P = Z covariance Z' + transient, from a predicted state."""
    size = len(transient)
    cross, beta = folded(state.covariance, size), folded(state.mean, size)
    covariance = cross[..., :size, :] + cross[..., size : 2 * size, :] + transient
    return Forecast(beta if effect is None else beta + effect, covariance, cross, transient)
