"""What is kept of past periods in order to learn from them: a few numbers for each coefficient."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from netshift.arrays import Floats, Ints, diagonal, invert, rearranged, rearranged_square, to_correlation
from netshift.model.likelihood import Residuals, Tangent

# Where a period says nothing of a coefficient, its standard error is this many of the coefficient's units.
UNSEEN_ERROR = 100.0


class Reference(Struct, frozen=True):
    """Each of T periods' own fit.

    Entry 0 of a fit is the overall level, `centre` @ beta, whose error is independent of the others'.
    The others' errors are taken to have one correlation in all periods, which keeps a period at O(p).
    """

    period: Floats  # (T,): the period's number
    centre: Floats  # (T, p): the mean design row, weighted by information
    estimate: Floats  # (T, p)
    variance: Floats  # (T, p)
    anchor: Floats  # (T, S): the mean residuals are about anchor - slope @ beta
    slope: Floats  # (T, S, p)
    noise: Floats  # (T, S)
    correlation: Floats  # (p, p)

    def __len__(self) -> int:
        return len(self.period)

    def followed_by(self, latest: "Reference", keep: int) -> "Reference":
        start = max(0, len(self) + 1 - keep)
        series = (
            np.concatenate((getattr(self, name)[start:], getattr(latest, name)))
            for name in self.__struct_fields__[:-1]
        )
        correlation = self.correlation + (latest.correlation - self.correlation) / (len(self) - start + 1)
        return Reference(*series, correlation)  # type: ignore[call-arg]

    def regrown(self, origin: Ints, unit: Floats) -> "Reference":
        """For a design with new columns, of which these periods say nothing."""
        return replace(
            self,
            centre=rearranged(self.centre, origin),
            estimate=rearranged(self.estimate, origin),
            variance=rearranged(self.variance, origin, np.square(UNSEEN_ERROR * unit)),
            slope=rearranged(self.slope, origin),
            correlation=rearranged_square(self.correlation, origin, 1.0),
        )

    def moved(self, shift: float) -> "Reference":
        """As if the intercept had been higher by `shift` throughout."""
        estimate = self.estimate.copy()
        estimate[:, 0] += shift
        return replace(self, estimate=estimate, anchor=self.anchor + shift * self.slope[..., 0])


def summarise(period: int, tangent: Tangent, beta: Floats, residuals: Residuals, unit: Floats) -> Reference:
    """One period, from its tangent and its residuals at `beta`, both near the filter's estimate.

    A single Newton step from there stands in for the period's own fit. It is finite even for an empty cell,
    and its mean and variance are right.
    """
    point, gradient, information = tangent
    ridge = 1.0 / np.square(UNSEEN_ERROR * unit)
    centre = information[0] / max(information[0, 0], 1e-300)
    centre[0] = 1.0
    apart = information - information[0, :, None] * centre
    apart[0, :] = apart[:, 0] = 0.0
    apart[0, 0] = information[0, 0]
    covariance = invert(apart + np.diag(ridge + 1e-10 * diagonal(information)))

    pull = gradient - gradient[0] * centre
    pull[0] = gradient[0]
    estimate = point + covariance @ pull
    estimate[0] += centre @ point - point[0]
    anchor = residuals.mean + residuals.slope @ beta
    series = (centre, estimate, np.abs(diagonal(covariance)), anchor, residuals.slope, residuals.noise)
    rows = (values[None] for values in series)
    return Reference(np.array([float(period)]), *rows, to_correlation(covariance))  # type: ignore[call-arg]
