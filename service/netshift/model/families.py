"""The distributions of a pair's weight (McCullagh and Nelder, Generalized Linear Models, 1989)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from netshift.arrays import ONE, Floats
from netshift.config.profile import FamilyName


@dataclass(frozen=True, slots=True)
class Family:
    name: FamilyName
    mean: Callable[[Floats], Floats]
    """The inverse link, held back from overflow."""
    variance: Callable[[Floats], Floats]
    """The variance at a mean, for a dispersion of 1."""
    start: Callable[[float, float], float]
    """A finite intercept for a total weight over a number of pairs."""
    skew: float
    """Skewness of a small sum of weights, over its coefficient of variation."""
    counts: bool = False
    """Whether the textbook dispersion is 1."""
    listed_only: bool = False
    """Whether a pair that is not listed is unobserved, instead of zero."""
    canonical: bool = True
    """Whether d mean / d eta equals the variance. Otherwise it equals the mean."""
    linear: bool = False


_EXP_FLOOR, _EXP_CEILING, _LOGIT_FLOOR, _LOGIT_CEILING = map(np.array, (-40.0, 40.0, -30.0, 30.0))


def _exp(eta: Floats) -> Floats:
    mean: Floats = np.exp(np.minimum(np.maximum(eta, _EXP_FLOOR), _EXP_CEILING))
    return mean


def _logistic(eta: Floats) -> Floats:
    mean: Floats = expit(np.minimum(np.maximum(eta, _LOGIT_FLOOR), _LOGIT_CEILING))
    return mean


FAMILIES: dict[FamilyName, Family] = {
    "bernoulli": Family(
        "bernoulli",
        _logistic,
        lambda mean: mean * (ONE - mean),
        lambda total, pairs: math.log((total + 0.5) / (pairs - total + 0.5)),
        skew=1.0,
        counts=True,
    ),
    "poisson": Family(
        "poisson",
        _exp,
        lambda mean: mean,
        lambda total, pairs: math.log((total + 0.5) / (pairs + 0.5)),
        skew=1.0,
        counts=True,
    ),
    "gaussian": Family(
        "gaussian",
        lambda eta: eta,
        np.ones_like,
        lambda total, pairs: total / max(pairs, 1.0),
        skew=0.0,
        linear=True,
    ),
    "gamma": Family(
        "gamma",
        _exp,
        np.square,
        lambda total, pairs: math.log(max(total / pairs, 1e-17)) if pairs else 0.0,
        skew=2.0,
        listed_only=True,
        canonical=False,
    ),
}
