"""How a stream's errors really spread, against what its model says, and the chart inputs that follow."""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import gammaln, ndtr, stdtrit

from netshift.arrays import TINY, Flags, Floats, Ints, rearranged
from netshift.detection.charts.bank import ChartBank
from netshift.detection.innovations import Innovations
from netshift.model.learning.robust import median_where, trust, variance_about_zero

NORMAL = 1e9
# Degrees of freedom of the t distributions that are tried for the errors.
TAILS = (8.0, 15.0, 40.0, 1000.0)
# A score beyond this is an event in the reference, and says nothing of quiet periods.
GROSS = 5.0
# The model's own word on a spread counts as this many periods.
MODEL_WEIGHT = 8.0
LEAST_SCALE = 0.8
# Degrees of freedom that a reference period gives a score's spread, the dynamics being fitted to it too;
# and an EWMA's spread, which rests on the slow part of the reference alone.
FREEDOM = 0.7
SLOW_FREEDOM = 0.3
SLOWEST_OFFSET_RATE = 0.01


class Scales(Struct, frozen=True):
    scale: Floats  # (N,): of the scores
    inflation: Floats  # (N,): of their EWMAs
    tail: float  # degrees of freedom, for long tails and for the error of `scale` together
    periods: int  # that these were learned from; 0 for a model taken as known
    sigma: float | None = None  # the paper's constant s, where it replaces the model's spread

    @classmethod
    def known(cls, size: int) -> Self:
        return cls(np.ones(size), np.ones(size), NORMAL, 0)

    def resized(self, origin: Ints) -> "Scales":
        return replace(
            self, scale=rearranged(self.scale, origin, 1.0), inflation=rearranged(self.inflation, origin, 1.0)
        )

    def widened(self, limit: float) -> float:
        """The limit of a chart that sums over periods, as a t quantile, since its spread is an estimate."""
        if not self.periods:
            return limit
        return float(-stdtrit(3.0 + SLOW_FREEDOM * self.periods, float(ndtr(-min(limit, 30.0)))))


class ResidualBias(Struct, frozen=True):
    """The standing part of each subset's residual, which a model that fits it badly leaves behind."""

    share: Floats  # (S,): as a part of the subset's traffic
    rate: Floats  # (S,): the next period's weight in it; 0 where no offset is kept

    def removed_from(self, innovations: Innovations) -> Innovations:
        value, spread, subsets = innovations.value.copy(), innovations.std_error.copy(), len(self.share)
        value[..., :subsets] -= self.share * innovations.level
        spread[..., :subsets] *= np.sqrt(1.0 + self.rate)
        return Innovations(value, spread, innovations.skew, innovations.level)

    def updated(self, net: Innovations, usable: Flags | bool = True) -> "ResidualBias":
        """A running mean, of innovations from which the offsets have been removed."""
        subsets = len(self.share)
        left = np.clip(net.value[:subsets], -3 * net.std_error[:subsets], 3 * net.std_error[:subsets])
        rate = self.rate * (usable & (net.level > TINY))
        slower = np.maximum(self.rate / (1.0 + rate), SLOWEST_OFFSET_RATE * (self.rate > 0))
        return ResidualBias(self.share + rate * left / np.maximum(net.level, TINY), slower)


class Inputs(NamedTuple):
    scores: Floats  # (..., N): in the stream's own standard deviations
    values: Floats  # (..., N): what the charts take. The residual as it is, and the rest as normal scores
    std_error: Floats  # (..., N): of `values`


def chart_inputs(innovations: Innovations, scales: Scales, sigma: float | None) -> Inputs:
    """`sigma` is the configured s of the residual chart, if any."""
    scores = innovations.scores() / scales.scale
    values = scores.copy() if scales.tail >= NORMAL else _normal_scores(scores, scales.tail)
    values[..., 0] = innovations.value[..., 0]
    spread = np.empty(values.shape)
    spread.fill(1.0)
    spread[..., 0] = sigma or scales.sigma or innovations.std_error[..., 0] * scales.scale[0]
    return Inputs(scores, values, spread)


def _normal_scores(scores: Floats, tail: float) -> Floats:
    """From t to normal with the same tail probability (Wallace, 1959)."""
    size = np.sqrt(np.log1p(scores * scores / tail))
    normal: Floats = np.copysign(size, scores) * (tail**0.5 * (8 * tail + 1) / (8 * tail + 3))
    return normal


def learn_bias(past: Innovations) -> ResidualBias:
    """Every watch keeps an offset; the whole network only where the reference plainly shows one."""
    subsets, usable = past.level.shape[1], past.level > TINY
    share = past.value[:, :subsets] / np.maximum(past.level, TINY)
    middle = median_where(share, usable)
    variance = variance_about_zero(share - middle, usable) + TINY
    weight = usable * trust(
        np.square(share - middle) / np.maximum(variance, np.mean(np.square(share - middle), 0) / 4)
    )
    counts = np.maximum(weight.sum(0), 1.0)
    mean = (weight * share).sum(0) / counts
    kept = (np.arange(subsets) > 0) | (mean * mean * counts > 9 * variance)
    return ResidualBias(mean * kept, np.maximum(1 / (counts + 1), SLOWEST_OFFSET_RATE) * kept)


def learn_scales(past: Innovations, bank: ChartBank, constant_sigma: bool, refits: bool) -> Scales:
    """From the reference's errors, with periods as the batch axis.

    `refits` marks the baselines, whose errors are correlated over time by construction, in either direction.
    """
    periods, usable = len(past.value), past.std_error > 2 * TINY
    scale, tail = _fit_t(past.scores(), usable)
    residuals = past.value[usable[:, 0], 0]
    sigma = (
        float(residuals.std(ddof=1))
        if constant_sigma and len(residuals) > 2 and residuals.std() > 0
        else None
    )
    freedom = FREEDOM * periods + MODEL_WEIGHT
    scales = Scales(scale, np.ones(bank.size), 1 / (1 / tail + 1 / freedom), periods, sigma)

    inputs = chart_inputs(past, scales, None)
    quiet = inputs.values * (np.abs(inputs.scores) < GROSS)
    states, squares = bank.initial(), np.zeros(bank.size)
    for values, spread in zip(quiet, inputs.std_error, strict=True):
        reading = bank.update(states, values, spread, scales.inflation)
        states, squares = reading.states, squares + np.square(bank.smoothed(reading))
    weight = MODEL_WEIGHT / 8 if refits else MODEL_WEIGHT
    inflation = np.sqrt((squares + weight) / (usable.sum(0) + weight))
    return replace(scales, inflation=np.maximum(inflation, 0.3 if refits else 1.0))


def _fit_t(scores: Floats, usable: Flags) -> tuple[Floats, float]:
    """A scale for each column and one tail for all, by EM, with gross outliers left out."""
    squares = scores * scores
    rough = np.maximum(variance_about_zero(scores, usable), 1.0)
    quiet = usable & (squares < GROSS * GROSS * rough)
    squares, counts = squares * quiet, quiet.sum(0)
    fits = []
    for tail in TAILS:
        variance = rough
        for _ in range(6):
            weighted = (tail + 1) * squares / (tail + squares / variance)
            variance = (weighted.sum(0) + MODEL_WEIGHT) / (counts + MODEL_WEIGHT)
        variance = np.maximum(variance, LEAST_SCALE**2)
        constant = gammaln((tail + 1) / 2) - gammaln(tail / 2) - np.log(tail * variance) / 2
        likelihood = (counts * constant).sum() - (tail + 1) / 2 * np.log1p(squares / variance / tail).sum()
        # Long tails must earn their place.
        fits.append((likelihood - 12 / tail, tail, np.sqrt(variance)))
    _, tail, scale = max(fits, key=lambda fit: fit[0])
    return scale, tail
