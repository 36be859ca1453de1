"""One paper-sized period in general libraries, beside the monitor's mean, learning included."""

from statistics import mean

import numpy as np
import statsmodels.api as sm
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.measure import VOLUME_CHARTS, bytes_to_bytes, cpu_seconds, paper_payloads, show
from netshift import Monitor
from netshift.study.paper import TERMS
from tests.core.streams import MEAN, Students

PERIODS = 2_000

monitor = Monitor({"terms": TERMS, "detection": {"charts": VOLUME_CHARTS}})
ours = mean(cpu_seconds(bytes_to_bytes, monitor, payload) for payload in paper_payloads(PERIODS))

network = Students("bernoulli")
(weight,), rows = network.weights(1), network.rows
chance = network.mean(rows @ MEAN)
jacobian, variance = rows.T * chance * (1 - chance), np.diag(chance * (1 - chance))
library = ExtendedKalmanFilter(3, len(chance))
others = {
    "statsmodels, one refit": lambda: sm.GLM(weight, rows, sm.families.Binomial()).fit(),
    "filterpy's EKF, one update": lambda: library.update(
        weight[:, None], lambda _: jacobian.T, lambda _: chance[:, None], variance
    ),
    "the dense gain": lambda: jacobian @ np.linalg.inv(0.01 * jacobian.T @ jacobian + variance),
}
for name, work in others.items():
    show(name, min(cpu_seconds(work) for _ in range(2)), ours, "the monitor")
