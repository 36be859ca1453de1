"""What is kept of past periods in order to learn from them: a few numbers for each coefficient."""

from functools import cache
from typing import Self

import numpy as np
from msgspec import Struct

from netshift.arrays import Floats, Ints, diagonal, invert, rearranged, rearranged_square, to_correlation
from netshift.model.likelihood import Linearization, Residuals

# Where a period says nothing of a coefficient, its standard error is this many of the coefficient's units.
UNSEEN_ERROR = 100.0
_RIDGE, _ROUNDING = np.array(UNSEEN_ERROR**-2), np.array(1e-10)


class Reference(Struct, frozen=True):
    """Each of T periods' own fit, as a row of one table: the properties below, in their order.

    Entry 0 of a fit is the overall level, `centre` @ beta, whose error is independent of the others'.
    The others' errors are taken to have one correlation in all periods, which keeps a period at O(p).
    """

    table: Floats  # (T, 1 + 3p + S (p + 2))
    correlation: Floats  # (p, p)

    @classmethod
    def of(cls, period: Floats, *series: Floats, correlation: Floats) -> Self:
        return cls(
            np.column_stack([period, *(each.reshape(len(period), -1) for each in series)]), correlation
        )

    def __len__(self) -> int:
        return len(self.table)

    @property
    def period(self) -> Floats:
        """(T,): the period's number."""
        return self.table[:, 0]

    @property
    def centre(self) -> Floats:
        """(T, p): the mean design row, weighted by information."""
        return self._columns(0)

    @property
    def estimate(self) -> Floats:
        return self._columns(1)

    @property
    def variance(self) -> Floats:
        return self._columns(2)

    @property
    def anchor(self) -> Floats:
        """(T, S): the mean residuals are about anchor - slope @ beta."""
        return self._columns(3)

    @property
    def slope(self) -> Floats:
        return self._columns(4).reshape(len(self), -1, len(self.correlation))

    @property
    def noise(self) -> Floats:
        return self._columns(5)

    def _columns(self, at: int) -> Floats:
        size = len(self.correlation)
        subsets = (self.table.shape[1] - 1 - 3 * size) // (size + 2)
        widths = [size, size, size, subsets, subsets * size, subsets]
        start = 1 + sum(widths[:at])
        return self.table[:, start : start + widths[at]]

    def followed_by(self, latest: "Reference", keep: int) -> "Reference":
        table = np.concatenate((self.table[1 - keep :], latest.table))
        return Reference(table, self.correlation + (latest.correlation - self.correlation) / len(table))

    def stretched(self, factor: float) -> "Reference":
        """With the periods numbered by an interval that is shorter by `factor`."""
        return Reference(
            np.column_stack([np.round(self.period * factor), self.table[:, 1:]]), self.correlation
        )

    def resized(self, origin: Ints, unit: Floats) -> "Reference":
        """For a design with new columns, of which these periods say nothing."""
        return Reference.of(
            self.period,
            rearranged(self.centre, origin),
            rearranged(self.estimate, origin),
            rearranged(self.variance, origin, np.square(UNSEEN_ERROR * unit)),
            self.anchor,
            rearranged(self.slope, origin),
            self.noise,
            correlation=rearranged_square(self.correlation, origin, 1.0),
        )

    def moved(self, shift: float) -> "Reference":
        """As if the intercept had been higher by `shift` throughout."""
        moved = Reference(self.table.copy(), self.correlation)
        moved.estimate[:, 0] += shift
        moved.anchor[:] += shift * self.slope[..., 0]
        return moved


def summarise(
    period: int, linearization: Linearization, beta: Floats, residuals: Residuals, unit: Floats
) -> Reference:
    """One period, from its tangent and its residuals at `beta`, both near the filter's estimate.

    A single Newton step from there stands in for the period's own fit. It is finite even for an empty cell,
    and its mean and variance are right.
    """
    point, gradient, information = linearization
    overall = information.item(0)
    centre = information[0] / max(overall, 1e-300)
    centre[0] = 1.0
    apart = (information - information[0, :, None] * centre) * _without_first(len(point))
    apart[0, 0] = overall
    apart.flat[:: len(point) + 1] += _RIDGE / (unit * unit) + _ROUNDING * diagonal(information)
    covariance = invert(apart)

    pull = gradient - gradient[0] * centre
    pull[0] = gradient[0]
    estimate = point + covariance.dot(pull)
    estimate[0] += centre.dot(point) - point[0]
    anchor, variance = residuals.mean + residuals.slope.dot(beta), abs(diagonal(covariance))
    row = ((period,), centre, estimate, variance, anchor, residuals.slope.ravel(), residuals.noise)
    return Reference(np.concatenate(row)[None], to_correlation(covariance))


@cache
def _without_first(size: int) -> Floats:
    """Ones, but for the first row and column."""
    return np.pad(np.ones((size - 1, size - 1)), (1, 0))
