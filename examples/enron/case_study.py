"""Gahrooei and Paynabar's case study: mail among Enron's CEOs, presidents, managers and directors.

python examples/enron/case_study.py EnronDirectedWithCc_7Days.mat enron.png
"""

import sys
from datetime import date, timedelta

import numpy as np
from matplotlib.figure import Figure
from scipy.io import loadmat
from scipy.special import expit

from netshift import Monitor, Result

GROUPS = {"CEO": "CEO", "President": "P", "Manager": "MR", "Director": "MR"}
# These weeks of the file are numbered as the paper numbers them.
WEEKS, FIRST_DAY = slice(56, 176), date(1999, 12, 10)
POOLED, REFERENCE = 30, 30
# The paper does not state its Q.
NOISE = 0.01


def read(path: str) -> list[dict]:
    data = loadmat(path, squeeze_me=True)
    titles = ["", *data["roleLabels"]]
    roles = {at: GROUPS[titles[role]] for at, role in enumerate(data["roles"]) if titles[role] in GROUPS}
    nodes = [{"id": at, "role": role} for at, role in roles.items()]
    return [
        {
            "stream": "enron",
            "time": FIRST_DAY + timedelta(weeks=week),
            "nodes": nodes,
            "edges": np.argwhere(matrix),
        }
        for week, matrix in enumerate(data["adj"][:, :, WEEKS].transpose(2, 0, 1))
    ]


def monitor(snapshots: list[dict], **profile: object) -> list[Result]:
    common = {"family": "bernoulli", "terms": ["pair(role)"], "unknown_nodes": "ignore"}
    running = Monitor(common | profile)
    return [running.update(snapshot).result for snapshot in snapshots]


def study(snapshots: list[dict]) -> list[Result]:
    """One fit to weeks 1-30 starts a random walk. Weeks 31-60 give s, and the charts run from week 61."""
    pooled = monitor(snapshots[:POOLED], estimator="sliding", window=POOLED, learn=POOLED + 1)[-1]
    dynamics = {"transition": 1, "offset": 0, "noise": NOISE, "initial_beta": list(pooled.beta.values())}
    dynamics["initial_covariance"] = [error**2 for error in pooled.std_error.values()]
    return monitor(
        snapshots[POOLED:],
        estimator="ekf",
        learn=REFERENCE,
        dynamics=dynamics,
        detection={"charts": ["residual"], "width": 2.44},
        watch={"ceo": {"source": {"role": "CEO"}, "target": {"role": "CEO"}}},
    )


def main(path: str, picture: str = "enron.png") -> None:
    results = study(read(path))
    weeks = np.arange(len(results)) + POOLED + 1
    figure = Figure(figsize=(9, 8), layout="constrained")
    whole, probability, ceos = figure.subplots(3, sharex=True)
    probability.plot(weeks, [expit(r.beta["intercept"] + r.beta["pair(role)[CEO->CEO]"]) for r in results])
    probability.set_title("Probability that one CEO writes to another")
    for axes, at, title in ((whole, 0, "Whole network"), (ceos, 1, "CEO sub-network")):
        readings = [result.charts[at] for result in results]
        statistic, limit = np.array([(chart.statistic, chart.limit) for chart in readings], dtype=float).T
        signals = np.array([chart.signal for chart in readings])
        axes.plot(weeks, statistic, weeks[signals], statistic[signals], "ro")
        axes.plot(weeks, limit, "k--", weeks, -limit, "k--")
        axes.set_title(f"{title}: EWMA of the mean Pearson residual")
        print(f"{title} signals in weeks: {', '.join(map(str, weeks[signals])) or 'none'}")
    for axes in figure.axes:
        for week in (76, 89):
            axes.axvline(week, color="grey", linewidth=0.6)
    ceos.set_xlabel("week")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
