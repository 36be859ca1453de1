"""The run-length study as a picture."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from netshift.study.run_lengths import Row

_SCENARIOS = {1: "a global change", 2: "a local change"}


def plot_delays(rows: Sequence[Row], path: Path) -> None:
    families = list(dict.fromkeys(row.family for row in rows))
    figure = Figure(figsize=(10, 3.6 * len(families)), layout="constrained")
    for family, panels in zip(
        families, figure.subplots(len(families), 2, squeeze=False, sharey=True), strict=True
    ):
        for scenario, axes in zip(_SCENARIOS, panels, strict=True):
            shown = [row for row in rows if (row.family, row.scenario) == (family, scenario)]
            for method in dict.fromkeys(row.method for row in shown):
                points = [(row.delta, row.arl, row.standard_error) for row in shown if row.method == method]
                axes.errorbar(
                    *zip(*points, strict=True), label=method, marker=".", lw=3 if method == "default" else 1
                )
            axes.set(title=f"{family}, {_SCENARIOS[scenario]}", xlabel="shift (sigmas)", yscale="log")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("mean periods to signal")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=80)
