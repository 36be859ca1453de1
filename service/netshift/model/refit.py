"""The paper's two baselines: the next period is predicted by a plain fit to the last one, or the last few."""

from collections.abc import Sequence

from netshift.arrays import Floats
from netshift.model.irwls import Fit, Prior, irwls
from netshift.model.likelihood import Likelihood
from netshift.network.cells import Cells, Observation


def pooled_fit(latest: Likelihood, earlier: Sequence[Cells], start: Floats, prior: Prior) -> Fit:
    """One fit to the latest period and the cells of earlier ones. With none of those it is `static`."""
    if not earlier:
        return irwls(latest, start, prior)
    pooled: list[Cells] = []
    for cells in (*earlier, *latest.observation.cells):
        if pooled and _same_rows(last := pooled[-1], cells):
            pooled[-1] = last._replace(
                pairs=last.pairs + cells.pairs,
                total=last.total + cells.total,
                squares=last.squares + cells.squares,
            )
        else:
            pooled.append(cells)
    return irwls(
        Likelihood(latest.family, Observation(pooled, latest.observation.sample), latest.dispersion),
        start,
        prior,
    )


def _same_rows(first: Cells, second: Cells) -> bool:
    return first.rows.shape == second.rows.shape and bool((first.rows == second.rows).all())
