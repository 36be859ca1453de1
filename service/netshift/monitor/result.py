"""The fields of a result that come from the filter and the charts."""

import math
from functools import lru_cache
from typing import Any

from netshift.arrays import diagonal
from netshift.config.profile import EstimatorName, FamilyName
from netshift.detection.charts import OFF
from netshift.messages.outputs import ModelSummary
from netshift.monitor.charting import Look
from netshift.monitor.filtering import Comparison, Scene, Update
from netshift.monitor.state import Panel
from netshift.network.coding import Coding


def model_fields(
    scene: Scene, compared: Comparison, updated: Update, predicted: bool, interval: str | None
) -> dict[str, Any]:
    """`predicted` is false where the forecast was only a guess from the snapshot itself."""
    setup, profile, residuals = scene.setup, scene.derived.profile, compared.residuals
    names = scene.derived.design.names
    return {
        "beta": dict(zip(names, updated.beta.tolist(), strict=True)),
        "std_error": {
            name: math.sqrt(abs(v))
            for name, v in zip(names, diagonal(updated.covariance).tolist(), strict=True)
        },
        "residual": float(residuals.mean[0]) if predicted and residuals.noise[0] else None,
        "observed": float(residuals.observed),
        "expected": float(residuals.expected) if predicted else None,
        "model": _summary(
            setup.family, interval, setup.directed, setup.codings, profile.estimator, profile.season
        ),
    }


def learning_fields(scene: Scene) -> dict[str, Any]:
    charts = [
        {"name": name, "statistic": None, "limit": None, "signal": False} for name in scene.derived.tests
    ]
    return {"phase": "learning", "ewma": None, "lcl": None, "ucl": None, "charts": charts, "alarm": False}


def chart_fields(scene: Scene, look: Look, panel: Panel) -> dict[str, Any]:
    memory, limits, peaks = look.reading.memory, panel.limits.tolist(), look.reading.peaks.tolist()
    ewma, upper = float(memory.smoothed[0]), None
    if limits[0] < OFF:
        upper = limits[0] * math.sqrt(memory.variance[0]) * float(look.inflation[0])

    charts = []
    for name, tests in scene.derived.tests.items():
        test = tests[0]
        statistic, limit, signal = peaks[test], limits[test], look.signals[test]
        if name == "residual":
            statistic, limit = ewma, upper
        elif len(tests) == 2:
            # A watch shows its EWMA, unless this period alone is nearer to signalling.
            alone = look.inputs.values[test] * limit / limits[tests[1]]
            statistic = float(max(look.reading.slow[test], alone, key=abs))
            signal = signal or look.signals[tests[1]]
        charts.append({"name": name, "statistic": statistic, "limit": limit, "signal": signal})
    lower = None if upper is None else -upper
    return {
        "phase": "monitoring",
        "ewma": ewma,
        "lcl": lower,
        "ucl": upper,
        "charts": charts,
        "alarm": any(look.signals),
    }


@lru_cache(maxsize=1024)
def _summary(
    family: FamilyName,
    interval: str | None,
    directed: bool,
    codings: tuple[Coding, ...],
    estimator: EstimatorName,
    season: int | None,
) -> ModelSummary:
    terms = [str(coding.term) for coding in codings]
    return ModelSummary(
        family=family, interval=interval, directed=directed, terms=terms, estimator=estimator, season=season
    )
