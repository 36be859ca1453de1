"""Small simulated streams, and the plain n x n view of them that the references compute on."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.special import expit

from netshift import Monitor

START = datetime(2000, 1, 3, tzinfo=UTC)
TERMS = ["absdiff(age)", "any(member)"]
MEAN, NOISE = np.array([-2.0, 0.1, 0.0]), np.array([0.01, 0.0001, 0.05])
SIGMA = np.sqrt(NOISE) / 0.3
KNOWN = {
    "transition": 0.7,
    "offset": (0.3 * MEAN).tolist(),
    "noise": NOISE.tolist(),
    "initial_beta": MEAN.tolist(),
    "initial_covariance": NOISE.tolist(),
}


def snapshot(day, edges, nodes=None, **more):
    sent = {"stream": "s", "time": START + timedelta(days=day), "edges": edges, **more}
    return sent if nodes is None else sent | {"nodes": nodes}


def run(snapshots, **profile):
    """The results and the alarms."""
    monitor = Monitor(profile)
    updates = [monitor.update(sent) for sent in snapshots]
    return [update.result for update in updates], [alarm for update in updates for alarm in update.alarms]


def openings(alarms):
    return [(alarm.time - START).days for alarm in alarms if alarm.revision == 0]


def signal_days(results):
    return [(result.time - START).days for result in results if result.alarm]


def betas(results, field="beta"):
    return np.array([list(getattr(result, field).values()) for result in results])


class Students:
    """The paper's network, with every pair written out."""

    def __init__(self, family="poisson", size=50, directed=True, seed=0):
        self.family, self.rng = family, np.random.default_rng(seed)
        age, member = self.rng.integers(20, 41, size), np.arange(size) < max(2, size // 10)
        self.nodes = [{"id": at, "age": int(age[at]), "member": bool(member[at])} for at in range(size)]
        pairs = ~np.eye(size, dtype=bool)
        self.source, self.target = np.nonzero(pairs if directed else np.triu(pairs))
        gap, either = abs(age[self.source] - age[self.target]), member[self.source] | member[self.target]
        self.rows = np.column_stack([np.ones(len(gap)), gap, either])

    def mean(self, eta):
        return {"bernoulli": expit, "gaussian": np.array}.get(self.family, np.exp)(eta)

    def draw(self, eta):
        mean = self.mean(eta)
        if self.family == "gaussian":
            return self.rng.normal(mean, 0.8)
        if self.family == "gamma":
            return self.rng.gamma(3.0, mean / 3.0)
        return self.rng.poisson(mean) if self.family == "poisson" else self.rng.binomial(1, mean)

    def weights(self, periods, change=lambda day: 0.0):
        """`change` gives each day's addition to every pair's linear predictor."""
        beta, drawn = MEAN, []
        for day in range(periods):
            beta = MEAN + 0.7 * (beta - MEAN) + self.rng.normal(0, np.sqrt(NOISE))
            drawn.append(self.draw(self.rows @ beta + change(day)))
        return drawn

    def snapshots(self, weights):
        return [snapshot(day, self.edges(weight), self.nodes) for day, weight in enumerate(weights)]

    def edges(self, weight):
        listed = weight != 0
        return {"source": self.source[listed], "target": self.target[listed], "weight": weight[listed]}

    def stream(self, periods, change=lambda day: 0.0):
        return self.snapshots(self.weights(periods, change))


def state_of(monitor):
    return monitor._streams["s"].state
