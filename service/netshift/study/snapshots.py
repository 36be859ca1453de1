"""The paper's simulated streams, as snapshots."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from netshift.model.families import FAMILIES
from netshift.study import paper

START = datetime(2000, 1, 3, tzinfo=UTC)
# A stream of more days than this starts earlier, so that it ends in the past.
DAYS_FROM_START = 9_000
WEEK = np.array([0.1, 0.15, 0.1, 0.05, 0.0, -0.9, -1.0])


def simulated_snapshots(
    stream: str = "simulated",
    *,
    family: paper.CountFamily = "bernoulli",
    periods: int = 100,
    seed: int = 0,
    scenario: int = 2,
    delta: float = 0.0,
    change_at: int = 51,
    kind: paper.ShiftKind = "level",
    dispersion: float = 1.0,
    weekly: bool = False,
) -> Iterator[dict[str, Any]]:
    """Daily snapshots. From period `change_at` on, one coefficient is `delta` sigmas off.

    Counts have `dispersion` times Poisson's variance. `weekly` adds quiet weekends.
    """
    rng = np.random.default_rng(seed)
    age, member = paper.draw_students(rng)
    nodes = [{"id": at, "age": int(age[at]), "member": bool(member[at])} for at in range(paper.NODES)]
    source, target = np.nonzero(~np.eye(paper.NODES, dtype=bool))
    rows = np.array([np.ones(len(source)), abs(age[source] - age[target]), member[source] | member[target]])
    start = START - timedelta(weeks=max(0, periods - DAYS_FROM_START + 6) // 7)
    state, shift = rng.normal(paper.MEAN, np.sqrt(paper.STATIONARY_VARIANCE)), paper.shift_of(scenario, delta)
    for day in range(periods):
        state, beta = paper.move(state, rng, shift, kind, day + 2 - change_at)
        mean = FAMILIES[family].mean(np.minimum(beta @ rows + weekly * WEEK[day % 7], 25.0))
        if family == "bernoulli":
            weight = (rng.random(len(mean)) < mean).astype(np.int64)
        else:
            weight = rng.poisson(
                rng.gamma(mean / (dispersion - 1), dispersion - 1) if dispersion > 1 else mean
            )
        edges = np.column_stack([source, target, weight])[weight > 0]
        time = (start + timedelta(days=day)).strftime("%Y-%m-%dT%H:%M:%SZ")
        yield {"stream": stream, "time": time, "nodes": nodes, "edges": edges.tolist()}
