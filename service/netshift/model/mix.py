"""How the mix of a network's traffic bears on its total.

Under a log link the total is pairs exp(beta_0 + A(beta)), where A is the log of the mean of exp(x' beta) over
the pairs, the intercept left out. A cycle's effect on the other coefficients is offset by its effect on A, so
that it only shares out the total. Otherwise two effects that are each nearly right could together forecast a
hundred times too much.
"""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats, largest


class Mix(NamedTuple):
    """A design's rows, or a sample of them."""

    rows: Floats  # (p, cells), with zeros for the covariates
    share: Floats  # (cells,): of the pairs
    constant: Flags  # (p,): the covariates, which are the same for all pairs

    def log_mean(self, beta: Floats) -> float:
        """A(beta)."""
        top, weight = self._weights(beta)
        return top + float(np.log(weight.dot(self.share))) if len(weight) else 0.0

    def at(self, beta: Floats) -> tuple[float, Floats]:
        """A(beta), and its gradient (p,): the mean row of the traffic, with 0 for the intercept."""
        top, weight = self._weights(beta)
        if not len(weight):
            return 0.0, np.zeros(len(beta))
        mean = self.rows.dot(self.share * weight)
        total = mean.item(0)
        mean[0] = 0.0
        return top + float(np.log(total)), mean / total

    def _weights(self, beta: Floats) -> tuple[float, Floats]:
        """The largest x' beta, and each row's exp(x' beta) over that one's, which cannot overflow."""
        eta = beta[1:].dot(self.rows[1:])
        top = largest(eta)
        return top, np.exp(eta - top)
