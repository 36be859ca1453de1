"""How a public holiday differs from the day that it falls on."""

from typing import Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats
from netshift.model.kalman import Estimate

# Before any is seen, a holiday lies anywhere from an ordinary day to a rest day, and within a factor of 4 of
# that.
_PRIOR_MEAN, _PRIOR_VARIANCE = (0.5, 0.0), (0.5**2, 0.7**2)
# The prior counts as this many holidays, and the memory is this many.
_PRIOR_DAYS, _MEMORY_DAYS = 1.5, 10.0
# No two holidays are quite alike.
_LEAST_VARIANCE = 0.1**2


class HolidayEffect(Struct, frozen=True):
    """On a holiday, beta moves by f (rest day - this day) + h (a unit of the intercept).

    Each holiday draws its own (f, h) from a normal distribution, whose mean and variance are learned by
    online EM.
    """

    mean: Floats  # (2,)
    variance: Floats  # (2,)
    days: float

    @classmethod
    def unknown(cls) -> Self:
        return cls(np.array(_PRIOR_MEAN), np.array(_PRIOR_VARIANCE), _PRIOR_DAYS)

    def at(self, regressors: Floats) -> tuple[Floats, Floats]:
        """The effect on beta and its covariance. `regressors` holds the two brackets above: (2, p)."""
        return self.mean @ regressors, (regressors.T * self.variance) @ regressors

    def updated(self, regressors: Floats, estimate: Estimate, days: float) -> "HolidayEffect":
        """After a period that is this part of a holiday."""
        moved = self.variance * (regressors @ estimate.score)
        left = self.variance - np.square(self.variance) * np.vecdot(
            regressors @ estimate.precision, regressors
        )
        rate = days / (self.days + days)
        variance = self.variance + rate * ((1 - rate) * moved * moved + left - self.variance)
        return HolidayEffect(
            self.mean + rate * moved,
            np.maximum(variance, _LEAST_VARIANCE),
            min(self.days + days, _MEMORY_DAYS),
        )
