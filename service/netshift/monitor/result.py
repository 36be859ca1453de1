"""The fields of a result that come from the filter and the charts."""

import math
from functools import lru_cache
from typing import Any

from netshift.arrays import diagonal
from netshift.config.profile import EstimatorName, FamilyName
from netshift.messages.outputs import ModelSummary
from netshift.monitor.charting import ChartStep
from netshift.monitor.filtering import FilterStep, StepContext, Updated
from netshift.monitor.state import ChartLimits
from netshift.network.coding import Coding


def model_fields(
    context: StepContext, compared: FilterStep, updated: Updated, predicted: bool, interval: str | None
) -> dict[str, Any]:
    """`predicted` is false where the forecast was only a guess from the snapshot itself."""
    model, profile, residuals = context.model, context.derived.profile, compared.residuals
    names = context.derived.design.names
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
            model.family,
            interval,
            model.directed,
            model.codings,
            profile.estimator,
            max(profile.cycles, default=None),
        ),
    }


def learning_fields(context: StepContext) -> dict[str, Any]:
    charts = [
        {"name": name, "statistic": None, "limit": None, "signal": False}
        for name in (*context.derived.bank.names, *context.derived.profile.watch)
    ]
    return {"phase": "learning", "ewma": None, "lcl": None, "ucl": None, "charts": charts, "alarm": False}


def chart_fields(context: StepContext, look: ChartStep, panel: ChartLimits) -> dict[str, Any]:
    limits, scores = panel.used, look.reading.scores
    (ewma,), (variance,) = look.reading.states["residual"].tolist()
    upper = (
        limits["residual"] * math.sqrt(variance) * float(look.inflation[0]) if "residual" in limits else None
    )

    charts = []
    for name in context.derived.bank.names:
        statistic, limit = (ewma, upper) if name == "residual" else (look.peaks[name], limits[name])
        charts.append({"name": name, "statistic": statistic, "limit": limit, "signal": look.signals[name]})
    for at, name in enumerate(context.derived.profile.watch):
        # A watch shows its EWMA, unless this period alone is nearer to signalling.
        limit = limits["watches"]
        both = [
            scores[kind][at] * limit / limits[kind] for kind in ("watches", "watch spikes") if kind in limits
        ]
        statistic = float(max(both, key=abs))
        charts.append(
            {"name": name, "statistic": statistic, "limit": limit, "signal": abs(statistic) >= limit}
        )
    lower = None if upper is None else -upper
    return {
        "phase": "monitoring",
        "ewma": ewma,
        "lcl": lower,
        "ucl": upper,
        "charts": charts,
        "alarm": any(look.signals.values()),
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
