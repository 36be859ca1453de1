"""The paper's simulated streams, as snapshots."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from netshift.config.profile import FamilyName
from netshift.model.families import FAMILIES

NODES, MEMBERS = 50, 5
TRANSITION = 0.7
OFFSET = np.array([-0.6, 0.03, 0.0])
NOISE = np.array([0.01, 0.0001, 0.05])
INITIAL_BETA = np.array([-1.0, 0.05, 0.0])
START = datetime(2000, 1, 3, tzinfo=UTC)


def simulated_snapshots(
    stream: str = "simulated",
    *,
    family: FamilyName = "bernoulli",
    periods: int = 100,
    seed: int = 0,
    scenario: int = 2,
    delta: float = 0.0,
    change_at: int = 51,
) -> Iterator[dict[str, Any]]:
    """Daily snapshots of 50 students. From period `change_at` on, one coefficient is `delta` sigmas off."""
    rng = np.random.default_rng(seed)
    age, member = rng.integers(20, 41, NODES), np.arange(NODES) < MEMBERS
    nodes = [{"id": at, "age": int(age[at]), "member": bool(member[at])} for at in range(NODES)]
    source, target = np.nonzero(~np.eye(NODES, dtype=bool))
    rows = np.array([np.ones(len(source)), abs(age[source] - age[target]), member[source] | member[target]])
    shift = np.zeros(3)
    shift[scenario] = (-1 if scenario == 1 else 1) * delta * np.sqrt(NOISE[scenario]) / (1 - TRANSITION)
    beta = INITIAL_BETA
    for period in range(1, periods + 1):
        beta = TRANSITION * beta + OFFSET + rng.normal(0, np.sqrt(NOISE))
        mean = FAMILIES[family].mean((beta + shift * (period >= change_at)) @ rows)
        weight = rng.binomial(1, mean) if family == "bernoulli" else rng.poisson(mean)
        edges = np.column_stack([source, target, weight])[weight > 0]
        time = (START + timedelta(days=period - 1)).strftime("%Y-%m-%dT%H:%M:%SZ")
        yield {"stream": stream, "time": time, "nodes": nodes, "edges": edges.tolist()}
