"""`netshift calibrate`: chart limits for a wanted false-alarm rate."""

import json
import sys
from typing import Annotated

import numpy as np
import typer

from netshift.cli.options import SeedOption, WorkersOption
from netshift.config.profile import DetectionConfig, EstimatorName
from netshift.detection.calibration import limits_from_peaks, simulate_peaks
from netshift.detection.charts.bank import bank_for
from netshift.errors import ConfigError
from netshift.study.paper import CountFamily
from netshift.study.parallel import run_all
from netshift.study.run_lengths import Job, simulate_job, tabulate

DRAWS = 4


def calibrate(
    arl: Annotated[
        float, typer.Option("--arl", "--false-alarm-every", min=5, max=1e9, help="Wanted ARL0.")
    ] = 200,
    family: Annotated[CountFamily, typer.Option(help="Binary edges, or counts.")] = "bernoulli",
    estimator: Annotated[EstimatorName, typer.Option(help="How beta is tracked.")] = "ekf",
    smoothing: Annotated[float, typer.Option(min=0.001, max=1, help="Lambda of the residual chart.")] = 0.1,
    coefficients: Annotated[
        int | None,
        typer.Option(
            min=1, max=300, help="Instead: the default charts' limits, for this many independent scores."
        ),
    ] = None,
    runs: Annotated[int, typer.Option(min=100, help="Quiet runs to simulate.")] = 4_000,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
) -> None:
    """Find the residual chart's s and l on the paper's network, and check them on fresh runs. Writes JSON."""
    if coefficients is not None:
        bank = bank_for(DetectionConfig(smoothing=smoothing), 0, coefficients)
        found = limits_from_peaks(bank, simulate_peaks(bank, np.eye(bank.size), arl, runs, seed), arl)
        report = {"arl": arl, "arl_standard_error": found.standard_error, "limits": found.limits}
    elif arl > 5_000:
        raise ConfigError(
            "the paper's network is simulated for --arl up to 5000; with --coefficients any will do"
        )
    else:
        jobs = [
            Job(family, estimator, at, runs // DRAWS, seed, arl, (), "level", smoothing)
            for at in range(DRAWS)
        ]
        results = run_all(simulate_job, jobs, workers)
        sigma, width, error = np.mean([result.chart or () for result in results], axis=0)
        (fresh,) = tabulate(results)
        report = {"arl": arl, "smoothing": smoothing, "sigma": sigma, "width": width}
        report |= {"width_standard_error": error / np.sqrt(DRAWS)}
        report |= {"fresh_arl": fresh.arl, "fresh_arl_standard_error": fresh.standard_error}
    sys.stdout.write(json.dumps(report, indent=2) + "\n")
