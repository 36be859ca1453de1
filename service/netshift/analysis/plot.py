"""One stream as a picture: its traffic against what was expected, and its charts against their limits."""

import textwrap
from collections.abc import Sequence
from datetime import tzinfo
from itertools import groupby
from typing import Any

import numpy as np

from netshift.errors import ConfigError
from netshift.messages.outputs import Alarm, Result
from netshift.observe.terminal import format_time, printable

try:
    from matplotlib import dates, pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ConfigError("a plot needs Matplotlib: pip install 'netshift[plot]'") from None

_SEVERITY_COLOURS = {"info": "#2b7bba", "warning": "#e08e0b", "critical": "#c5221f"}  # least first
# More sentences than this would take the room of the picture.
_EPISODES_EXPLAINED = 5
_SENTENCE_WIDTH = 150


def plot_stream(results: Sequence[Result], alarms: Sequence[Alarm], zone: tzinfo) -> Figure:
    """The strongest episodes are numbered, and their sentences stand below."""
    figure, (traffic, charts) = pyplot.subplots(
        2, sharex=True, figsize=(11, 6.5), height_ratios=(3, 2), layout="constrained"
    )
    days = dates.date2num([result.time for result in results])  # type: ignore[no-untyped-call]
    traffic.set_title(printable(results[0].stream), loc="left", fontweight="bold", parse_math=False)
    _draw_traffic(traffic, days, results)
    _draw_charts(charts, days, results)
    _draw_episodes(traffic, days, results, alarms)
    figure.supxlabel(_explain(traffic, alarms, zone), x=0.01, ha="left", fontsize="small", parse_math=False)
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, tz=zone)  # type: ignore[no-untyped-call]
    charts.xaxis.set(major_locator=locator, major_formatter=formatter)
    for axes in (traffic, charts):
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.01)
        _legend(axes)
    return figure


def _draw_traffic(axes: Axes, days: Any, results: Sequence[Result]) -> None:
    observed, expected = np.array([(result.observed, result.expected) for result in results], float).T
    axes.plot(days, expected, color="#7fb0d8", lw=1.2, label="expected")
    axes.plot(days, observed, color="#222222", lw=0.9, label="observed")
    axes.set_ylabel("edges" if results[-1].model.family == "bernoulli" else "total weight")


def _draw_charts(axes: Axes, days: Any, results: Sequence[Result]) -> None:
    ratios: dict[str, Any] = {}
    for at, result in enumerate(results):
        for chart in result.charts:
            if chart.statistic is not None and chart.limit:
                if chart.name not in ratios:
                    ratios[chart.name] = np.full(len(results), np.nan)
                ratios[chart.name][at] = abs(chart.statistic) / chart.limit
    for name, ratio in ratios.items():
        axes.plot(days, ratio, lw=0.9, label=printable(name))
    axes.axhline(1, color="#222222", lw=0.8, ls="--", label="limit")
    # Linear up to the limit, so that one great shock does not flatten all the rest.
    axes.set_yscale("symlog", linthresh=1, base=2)
    axes.set(ylabel="statistic / limit", ylim=(0, max(axes.get_ylim()[1], 2)))
    axes.yaxis.set_major_formatter("{x:g}")


def _draw_episodes(axes: Axes, days: Any, results: Sequence[Result], alarms: Sequence[Alarm]) -> None:
    """Shade the periods in which the model learned, and those in which an episode was open."""
    severities = {alarm.id: alarm.severity for alarm in alarms}
    margin = np.diff(days).min() / 2 if len(days) > 1 else 0.5

    def state(at: int) -> str | None:
        return "learning" if results[at].phase == "learning" else severities.get(results[at].episode or "")

    for name, run in groupby(range(len(results)), state):
        if name is not None:
            span, colour = days[list(run)], _SEVERITY_COLOURS.get(name, "#999999")
            axes.axvspan(span[0] - margin, span[-1] + margin, color=colour, alpha=0.2, lw=0, label=name)


def _explain(axes: Axes, alarms: Sequence[Alarm], zone: tzinfo) -> str:
    """Number the strongest episodes on `axes`, and give their opening sentences, as the report does."""

    def strength(alarm: Alarm) -> tuple[int, float]:
        size = max((abs(cause.size) for cause in alarm.causes), default=0)
        return list(_SEVERITY_COLOURS).index(alarm.severity), size

    firing = [alarm for alarm in alarms if alarm.status == "firing"]
    opening = {alarm.id: alarm for alarm in reversed(firing)}
    peaks = {alarm.id: strength(alarm) for alarm in sorted(firing, key=strength)}
    episodes = [opening[episode] for episode in sorted(peaks, key=peaks.__getitem__)]
    lines = [f"{len(episodes)} episodes; the strongest:"] if len(episodes) > _EPISODES_EXPLAINED else []
    for number, alarm in enumerate(sorted(episodes[-_EPISODES_EXPLAINED:], key=lambda one: one.time), 1):
        day = dates.date2num(alarm.time)  # type: ignore[no-untyped-call]
        axes.text(day, 0.99, str(number), transform=axes.get_xaxis_transform(), ha="center", va="top")
        line = f"{number}  {format_time(alarm.time, zone)}  {printable(alarm.summary)}"
        lines += textwrap.wrap(line, _SENTENCE_WIDTH, subsequent_indent="    ")
    return "\n".join(lines) or "No alarms."


def _legend(axes: Axes) -> None:
    """Each label once, and as plain text, since a watch's name is a user's."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    legend = axes.legend(
        entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
