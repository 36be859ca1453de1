"""How the mix of a network's traffic bears on its total.

Under a log link the total is pairs exp(beta_0 + A(beta)), where A is the log of the mean of exp(x' beta) over
the pairs, the intercept left out. A cycle's effect on the other coefficients is offset by its effect on A, so
that it only shares out the total. Otherwise two effects that are each nearly right could together forecast a
hundred times too much.
"""

from typing import NamedTuple

import numpy as np

from netshift.arrays import Flags, Floats


class Mix(NamedTuple):
    """A design's rows, or a sample of them."""

    rows: Floats  # (p, cells), with zeros for the covariates
    share: Floats  # (cells,): of the pairs
    constant: Flags  # (p,): the covariates, which are the same for all pairs

    def at(self, beta: Floats) -> tuple[float, Floats]:
        """A(beta), and its gradient (p,): the mean row of the traffic, with 0 for the intercept."""
        eta = beta[1:].dot(self.rows[1:])
        if not len(eta):
            return 0.0, np.zeros(len(beta))
        top = eta.item(eta.argmax())
        weight = self.share * np.exp(eta - top)
        mean = self.rows.dot(weight)
        total = mean.item(0)
        mean[0] = 0.0
        return top + float(np.log(total)), mean / total
