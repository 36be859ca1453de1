"""The paper's study: how many periods each method takes to signal a planted change."""

from collections.abc import Iterable, Sequence
from itertools import count, product
from typing import Literal, NamedTuple, get_args

import numpy as np

from netshift.arrays import Flags, Ints
from netshift.config.profile import EstimatorName, Profile
from netshift.monitor.settings import budget_of
from netshift.study import paper
from netshift.study.batch import Batch
from netshift.study.detectors import DefaultCharts, Detector, ResidualChart, ToldCusum

# An estimator's name stands for that estimator under the paper's residual chart. `default` is the three
# default charts on volume with the whole budget, and `all` the same with what those on shares leave them.
Method = Literal["static", "sliding", "kf", "ekf", "iterated", "default", "all", "cusum"]
METHODS: tuple[Method, ...] = get_args(Method)
QUIET_PERIODS = 50


class Job(NamedTuple):
    """One method on one draw of students."""

    family: paper.CountFamily
    method: Method
    draw: int
    runs: int
    seed: int = 0
    arl: float = 200
    deltas: tuple[float, ...] = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
    kind: paper.ShiftKind = "level"
    smoothing: float | None = None
    longest: int = 10  # runs are cut off at this many times ARL0

    @property
    def changes(self) -> list[tuple[int, float]]:
        return list(product((1, 2), self.deltas))


class Lengths(NamedTuple):
    job: Job
    quiet: Ints  # run lengths with no change, on other seeds than the calibration's
    delays: list[Ints]  # for each change, of the runs that had not signalled before it
    named: list[Flags]  # whether the first cause was the planted coefficient
    chart: tuple[float, float, float] | None  # s, l and the standard error of l


class Row(NamedTuple):
    family: str
    scenario: int  # 0: no change
    delta: float
    method: str
    arl: float
    standard_error: float
    runs: int
    first_cause_right: float | None


def simulate_job(job: Job) -> Lengths:
    students = paper.draw_students(np.random.default_rng([job.seed, job.draw]))
    estimator: EstimatorName = (
        "iterated" if job.method == "default" or job.method == "all" or job.method == "cusum" else job.method
    )
    quiet, batch = (
        Batch(job.family, estimator, students, job.runs, [job.seed, job.draw, use]) for use in (1, 2)
    )
    quiet.warm_up()
    seen = batch.warm_up()
    # The last shift is none. A CUSUM needs one to be tuned to, and takes the first.
    shifts = np.array([*(paper.shift_of(*change) for change in job.changes), np.zeros(3)])
    detector: Detector
    if job.method == "default":
        detector = DefaultCharts(batch, seen, job.arl)
    elif job.method == "all":
        detector = DefaultCharts(batch, seen, job.arl / budget_of(Profile(), batch.family).volume)
    elif job.method == "cusum":
        detector = ToldCusum(quiet, np.concatenate([shifts[:-1], shifts[:1]]), job.arl)
    else:
        detector = ResidualChart(quiet, job.smoothing or (0.3 if job.method == "static" else 0.1), job.arl)

    early = np.zeros((job.runs, len(shifts)), dtype=np.int64)
    for period in range(1, QUIET_PERIODS + 1):
        early += period * ((early == 0) & detector.signals(batch, batch.step()))
    run, change = np.nonzero(early == 0)
    delay, cause = _until_signal(batch, detector, job, run, change, shifts)

    last = len(shifts) - 1
    in_control = np.concatenate([early[early[:, last] > 0, last], QUIET_PERIODS + delay[change == last]])
    delays = [delay[change == at] for at in range(last)]
    named = [cause[change == at] == scenario for at, (scenario, _) in enumerate(job.changes)]
    chart = (
        (detector.sigma, detector.width, detector.width_error)
        if isinstance(detector, ResidualChart)
        else None
    )
    return Lengths(job, in_control, delays, named, chart)


def _until_signal(
    batch: Batch, detector: Detector, job: Job, run: Ints, change: Ints, shifts: np.ndarray
) -> tuple[Ints, Ints]:
    """Carry each run on under its change. Gives the delays and the first causes."""
    delay, cause, going = np.zeros(len(run), dtype=np.int64), np.full(len(run), -1), np.arange(len(run))
    kept: Ints | Flags = run
    for since in count(1):
        if len(going) == 0:
            break
        batch.keep(kept)
        detector.keep(kept)
        seen = batch.step(shifts[change[going]], job.kind, since)
        signals = np.broadcast_to(detector.signals(batch, seen), (len(going), len(shifts)))
        done = signals[np.arange(len(going)), change[going]] | (since >= job.longest * job.arl)
        delay[going[done]] = since
        if isinstance(detector, DefaultCharts):
            cause[going[done]] = [
                detector.first_cause(batch, seen, at) for at in np.flatnonzero(done).tolist()
            ]
        kept, going = ~done, going[~done]
    return delay, cause


def tabulate(results: Iterable[Lengths]) -> list[Row]:
    """Pool the draws of students."""
    groups: dict[tuple[str, str], list[Lengths]] = {}
    for result in results:
        groups.setdefault((result.job.family, result.job.method), []).append(result)
    rows = []
    for (family, method), draws in groups.items():
        rows.append(Row(family, 0, 0.0, method, *_mean([draw.quiet for draw in draws]), None))
        for at, (scenario, delta) in enumerate(draws[0].job.changes):
            right = (
                float(np.concatenate([draw.named[at] for draw in draws]).mean())
                if method == "default"
                else None
            )
            rows.append(
                Row(family, scenario, delta, method, *_mean([draw.delays[at] for draw in draws]), right)
            )
    return rows


def _mean(parts: Sequence[Ints]) -> tuple[float, float, int]:
    lengths = np.concatenate(parts)
    return float(lengths.mean()), float(lengths.std(ddof=1) / np.sqrt(len(lengths))), len(lengths)


def delay_ratios(rows: Sequence[Row], method: str, baseline: str) -> list[float]:
    """One method's delay over another's, in each cell that has both."""
    delays = {(row.family, row.scenario, row.delta, row.method): row.arl for row in rows if row.scenario}
    return [
        arl / delays[(*cell, baseline)]  # type: ignore[index]
        for (*cell, name), arl in delays.items()
        if name == method and (*cell, baseline) in delays
    ]
