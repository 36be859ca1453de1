"""The fields of a result that come from the filter and the charts."""

import math
from collections.abc import Container
from functools import lru_cache
from typing import Any

from netshift.arrays import Flags
from netshift.config.profile import EstimatorName, FamilyName
from netshift.detection.charts.shewhart import TotalSpike
from netshift.messages.outputs import ModelSummary
from netshift.monitor.explaining import Explained
from netshift.monitor.tracker.tracking import Tracked
from netshift.network.coding import Coding

Reading = dict[str, Any]


def model_fields(volume: Tracked, predicted: bool, interval: str | None) -> dict[str, Any]:
    """`predicted` is false where the forecast was only a guess from the snapshot itself."""
    model, derived, residuals = volume.context.model, volume.context.derived, volume.step.residuals
    names, profile, seasons = derived.design.names, derived.profile, volume.tracker.filter.seasons
    lengths = derived.traits.cycles if profile.season or seasons is None else tuple(seasons.lengths)
    variances = volume.updated.covariance.diagonal().tolist()
    return {
        "phase": "learning" if model.scales is None else "monitoring",
        "beta": dict(zip(names, volume.updated.beta.tolist(), strict=True)),
        "std_error": {
            name: math.sqrt(abs(variance)) for name, variance in zip(names, variances, strict=True)
        },
        "residual": residuals.mean.item(0) if predicted and residuals.noise.item(0) else None,
        "observed": float(residuals.observed),
        "expected": float(residuals.expected) if predicted else None,
        "model": _summary(
            model.family, interval, model.directed, model.codings, profile.estimator, lengths, model.timezone
        ),
    }


def paper_fields(volume: Tracked) -> dict[str, float | None]:
    """The paper's chart: the smoothed residual and its limits."""
    if volume.monitored is None or volume.context.model.limits is None:
        return {"ewma": None, "lcl": None, "ucl": None}
    look, limit = volume.monitored.look, volume.context.model.limits.used.get("residual")
    (ewma,), (variance,) = look.reading.states["residual"].tolist()
    upper = None if limit is None else limit * math.sqrt(variance) * look.inflation.item(0)
    return {"ewma": ewma, "lcl": None if upper is None else -upper, "ucl": upper}


def chart_readings(
    tracked: Tracked, explained: Explained | None, paper: dict[str, float | None]
) -> tuple[list[Reading], list[Reading]]:
    """Of the built-in charts, and of the watches. Only what was explained, and so is wanted, signals."""
    derived, limits = tracked.context.derived, tracked.context.model.limits
    if tracked.monitored is None or limits is None:
        return list(map(_reading, derived.bank.names)), list(map(_reading, derived.profile.watch))
    look, used = tracked.monitored.look, limits.used
    over: dict[str, Flags] = explained.over if explained else {}
    charts = [
        _reading(name, paper["ewma"], paper["ucl"], over)
        if name == "residual"
        else _reading(name, look.peaks[name], used[name], over)
        for name in derived.bank.names
    ]
    if TotalSpike.name in used:
        # The total's own test is part of `spike`, and is shown on that chart's scale.
        spike = charts[derived.bank.names.index("spike")]
        spike["statistic"] = max(
            spike["statistic"], look.peaks[TotalSpike.name] * used["spike"] / used[TotalSpike.name]
        )
        spike["signal"] |= TotalSpike.name in over
    watches = []
    for at, name in enumerate(derived.profile.watch):
        # A watch shows its EWMA, unless this period alone is nearer to signalling.
        kinds = [kind for kind in used if derived.bank.charts[kind].block == "watches"]
        scores = [look.reading.scores[kind].item(at) * used["watches"] / used[kind] for kind in kinds]
        signals = [name for kind in kinds if kind in over and over[kind][at]]
        watches.append(_reading(name, max(scores, key=abs), used["watches"], signals))
    return charts, watches


def nearer(first: Reading, second: Reading) -> Reading:
    """One chart on two trackers: the first's reading, with the second's statistic if only that signals."""
    if first["signal"] or not second["signal"] or not second["limit"]:
        return first
    limit = first["limit"] or second["limit"]
    return second | {"statistic": second["statistic"] * limit / second["limit"], "limit": limit}


def _reading(
    name: str, statistic: float | None = None, limit: float | None = None, signals: Container[str] = ()
) -> Reading:
    return {"name": name, "statistic": statistic, "limit": limit, "signal": name in signals}


@lru_cache(maxsize=1024)
def _summary(
    family: FamilyName,
    interval: str | None,
    directed: bool,
    codings: tuple[Coding, ...],
    estimator: EstimatorName,
    seasons: tuple[int, ...],
    timezone: str,
) -> ModelSummary:
    return ModelSummary(
        family=family,
        interval=interval,
        directed=directed,
        terms=[str(coding.term) for coding in codings],
        estimator=estimator,
        season=max(seasons, default=None),
        seasons=list(seasons),
        timezone=timezone,
    )
