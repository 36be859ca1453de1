"""The study of known events: its scoring, its rival, and its command."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from netshift import ConfigError
from netshift.cli.app import build_app
from netshift.study.known_events import z_score_signals


def evaluate(*arguments):
    command = ["evaluate", "--study", "events", *map(str, arguments)]
    return CliRunner().invoke(build_app(("evaluate",)), command, catch_exceptions=False)


@pytest.fixture
def snapshots(tmp_path):
    """Quiet weekends, and a halving on 14 February, 21 February and 6 March."""
    rng, days, path = np.random.default_rng(0), np.arange(70), tmp_path / "days.jsonl"
    means = 1000 * np.where(days % 7 < 5, 1, 0.3) * np.where(np.isin(days, (44, 51, 65)), 0.5, 1)
    lines = (
        {
            "stream": "s",
            "time": str(np.datetime64("2024-01-01") + day),
            "edges": [[1, 2, int(rng.poisson(mean))]],
        }
        for day, mean in enumerate(means)
    )
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


def test_events_are_found_missed_or_false(snapshots, tmp_path):
    known, table = tmp_path / "known.csv", tmp_path / "table.csv"
    known.write_text(
        "kind,first,last\nevent,2024-02-14,2024-02-14\nneutral,2024-02-21,2024-02-21\nevent,2024-02-28,2024-02-28\n"
    )
    evaluate("--events", snapshots, "--known", known, "--csv", table)
    rows = [tuple(row.values()) for row in csv.DictReader(table.read_text().splitlines())]
    assert rows == [("netshift", "70", "2", "1", "1"), ("z-score, told 7", "70", "2", "1", "1")]


def test_a_wrong_line_of_the_known_events_is_named(snapshots, tmp_path):
    (known := tmp_path / "known.csv").write_text("first,last\n2024-02-14,2024-02-14\nsoon,later\n")
    with pytest.raises(ConfigError, match=r"known\.csv, line 3"):
        evaluate("--events", snapshots, "--known", known)


def test_the_z_score_compares_like_phases():
    totals = np.tile([100.0, 10.0], 40) + np.random.default_rng(0).normal(0, 1, 80)
    totals[60] = 10
    assert np.flatnonzero(z_score_signals(totals, 2)).tolist() == [60]
