"""An attribute with a different value for every node, so that no pairs collapse."""

import json

import numpy as np

from benchmarks.measure import AT_ONCE, bytes_to_bytes, cpu_seconds, show, show_peak
from netshift import Monitor

PROFILE = AT_ONCE | {"terms": ["absdiff(x)"], "family": "bernoulli"}
rng = np.random.default_rng(0)


def measure(size: int) -> tuple[float, np.ndarray, np.ndarray]:
    monitor, values = Monitor(PROFILE), rng.random(size)
    nodes = [{"id": at, "x": value} for at, value in enumerate(values.tolist())]
    for day in (1, 2):
        edges = rng.integers(0, size, (10 * size, 2))
        payload = json.dumps(
            {"stream": "s", "time": f"2001-01-0{day}", "nodes": nodes, "edges": edges.tolist()}
        )
        seconds = cpu_seconds(bytes_to_bytes, monitor, payload.encode())
    return seconds, values, edges


large, (small, values, edges) = measure(10_000)[0], measure(2_000)
show("10,000 nodes", large, small, "2,000 nodes")
show_peak()

import statsmodels.api as sm  # noqa: E402 - after the peak is taken

weight, pairs = np.zeros((2_000, 2_000)), ~np.eye(2_000, dtype=bool)
weight[*edges.T] = 1
rows = sm.add_constant(np.abs(values[:, None] - values)[pairs])
refit = cpu_seconds(lambda: sm.GLM(weight[pairs], rows, sm.families.Binomial()).fit())
show("statsmodels, one fit at 2,000 nodes", refit, small, "netshift")
