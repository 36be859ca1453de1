"""The study's own machinery, and its headline findings on a few runs."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from netshift.cli.app import build_app
from netshift.config.profile import DetectionConfig
from netshift.detection.calibration import calibrate
from netshift.detection.charts.bank import bank_for
from netshift.study import paper
from netshift.study.batch import Batch
from netshift.study.detectors import DefaultCharts, correlation_in
from netshift.study.learned import RecoveryJob, recover_dynamics
from netshift.study.run_lengths import Job, delay_ratios, simulate_job, tabulate
from tests.core.streams import KNOWN, TERMS, Students, run


def netshift(*arguments):
    done = CliRunner().invoke(build_app((arguments[0],)), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_a_batch_computes_what_the_monitor_does():
    network = Students("poisson")
    weights = network.weights(12)
    dynamics = KNOWN | {"initial_covariance": paper.STATIONARY_VARIANCE.tolist()}
    profile = {"terms": TERMS, "learn": 0, "dynamics": dynamics, "adapt": False, "detection": {"sigma": 1}}
    profile["detection"]["charts"] = ["residual", "coefficients", "spike"]
    results, _ = run(network.snapshots(weights), **profile)

    students = tuple(np.array([int(node[key]) for node in network.nodes]) for key in ("age", "member"))
    batch, charts = Batch("poisson", "iterated", students, 2, [0]), None
    in_cell = (network.rows[:, :, None] == batch.cells.rows).all(1)
    for weight, result in zip(weights, results, strict=True):
        seen = batch.observe(np.tile(weight @ in_cell, (2, 1)).astype(float))
        charts = charts or DefaultCharts(batch, seen, 200)
        charts.signals(batch, seen)
        assert seen.residuals.mean[1, 0] == pytest.approx(result.residual, abs=1e-9)
        assert np.abs(charts.recent[1, -1, 1:]).max() == pytest.approx(result.charts[2].statistic, abs=1e-9)


def test_the_study_takes_the_limits_that_the_monitor_does():
    network = Students("poisson")
    profile = {
        "terms": TERMS,
        "learn": 0,
        "dynamics": KNOWN | {"initial_covariance": paper.STATIONARY_VARIANCE.tolist()},
    }
    (weight,) = network.weights(1)
    (result,), _ = run(
        network.snapshots([weight]), **profile, detection={"charts": ["coefficients", "spike"]}
    )

    students = tuple(np.array([int(node[key]) for node in network.nodes]) for key in ("age", "member"))
    batch = Batch("poisson", "iterated", students, 2, [0])
    in_cell = (network.rows[:, :, None] == batch.cells.rows).all(1)
    seen = batch.observe(np.tile(weight @ in_cell, (2, 1)).astype(float))
    # Without a reference the monitor has no residual chart of this kind, so the study's is left out too.
    bank = bank_for(DetectionConfig(charts=["coefficients", "spike"]), 0, 3, plain=False)
    limits = calibrate(bank, correlation_in(batch, seen, 0), 200).limits
    # The service takes the scores' correlation at the forecast, and the study at the estimate.
    assert {chart.name: chart.limit for chart in result.charts} == pytest.approx(
        {name: limits[name] for name in ("coefficients", "spike")}, abs=0.02
    )


def test_the_default_charts_beat_the_papers_which_beats_the_baseline():
    jobs = [
        Job("bernoulli", method, 0, 150, deltas=(1.0, 1.5), longest=2)
        for method in ("sliding", "ekf", "default")
    ]
    rows = tabulate(map(simulate_job, jobs))
    assert max(delay_ratios(rows, "ekf", "sliding")) < 0.5
    assert max(delay_ratios(rows, "default", "ekf")) < 0.7
    assert min(row.first_cause_right for row in rows if (row.method, row.delta) == ("default", 1.5)) > 0.9


def test_learning_recovers_the_dynamics_from_500_periods():
    medians = np.median([recover_dynamics(RecoveryJob("poisson", "ekf", seed)) for seed in range(3)], axis=0)
    assert medians[:3] == pytest.approx(0.7, abs=0.1)
    assert medians[3:] == pytest.approx(1.0, abs=0.3)


def test_calibrate_finds_the_papers_width():
    found = json.loads(netshift("calibrate", "--runs", 800, "--workers", 1))
    assert found["width"] == pytest.approx(2.44, abs=0.1)
    assert found["fresh_arl"] == pytest.approx(200, abs=4 * found["fresh_arl_standard_error"])


def test_evaluate_writes_a_table_a_csv_and_a_plot(tmp_path):
    files = ["--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.png"]
    assert "poisson" in netshift(
        "evaluate", "--method", "cusum", "--runs", 40, "--quick", "--workers", 1, *files
    )
    assert len(list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))) == 26
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_plants_a_change_that_the_monitor_finds():
    lines = netshift("simulate", "--periods", 42, "--change-at", 41, "--delta", 3).splitlines()
    assert [result.alarm for result in run(lines)[0][39:41]] == [False, True]
