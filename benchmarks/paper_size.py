"""50 nodes and some 600 edges, with the roster re-sent each time."""

import json

import numpy as np

from benchmarks.measure import bytes_to_bytes, cpu_seconds, show, show_peak
from netshift import Monitor
from netshift.study.paper import TERMS
from netshift.study.snapshots import simulated_snapshots
from tests.core.streams import MEAN, Students

monitor, spent = Monitor({"terms": TERMS}), []
for snapshot in simulated_snapshots(periods=2_000):
    payload = json.dumps(snapshot).encode()
    spent.append((cpu_seconds(json.loads, payload), cpu_seconds(bytes_to_bytes, monitor, payload)))
loads, ours = np.array(spent).T
show("a settled stream (median)", np.median(ours[1_000:1_600]), np.median(loads[1_000:1_600]))
show("a young stream, still gathering (median)", np.median(ours[31:480]), np.median(loads[31:480]))
show("all 2,000 periods, learning included (mean)", ours.mean(), loads.mean())
show("first learning, and calibration", ours[29:31].sum(), loads.mean())
show("the longest learning", ours.max(), loads.mean())
show_peak()

import statsmodels.api as sm  # noqa: E402 - after the peak is taken
from filterpy.kalman import ExtendedKalmanFilter  # noqa: E402

network = Students("bernoulli")
(weight,), rows = network.weights(1), network.rows
mean = network.mean(rows @ MEAN)
jacobian, variance = rows.T * mean * (1 - mean), np.diag(mean * (1 - mean))
library = ExtendedKalmanFilter(3, len(mean))
others = {
    "statsmodels, one refit": lambda: sm.GLM(weight, rows, sm.families.Binomial()).fit(),
    "filterpy's EKF, one update": lambda: library.update(
        weight[:, None], lambda _: jacobian.T, lambda _: mean[:, None], variance
    ),
    "the dense gain": lambda: jacobian @ np.linalg.inv(0.01 * jacobian.T @ jacobian + variance),
}
for name, work in others.items():
    show(name, min(cpu_seconds(work) for _ in range(2)), loads.mean())
