"""Event logs and node tables, as people save them."""

import gzip
import io
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from netshift import ConfigError
from netshift.cli.app import build_app
from netshift.files.config.config_file import load_config

NAMES = ["zoë", "bo", "cy"]
ROWS = [
    (
        datetime(2024, 3, 1, 9, tzinfo=UTC) + timedelta(hours=17 * at),
        NAMES[at % 3],
        NAMES[at % 2],
        at % 4 + 0.5,
    )
    for at in range(30)
]
NODES = "id,age\nzoë,30.5\nbo,41\ncy,29\n"


def log(separator=",", time="%Y-%m-%d %H:%M:%S", rows=ROWS, header=True):
    lines = [[when.strftime(time) if time else int(when.timestamp()), *rest] for when, *rest in rows]
    lines = [["time", "source", "target", "weight"]] * header + lines
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def invoke(*arguments):
    return CliRunner().invoke(build_app(("replay",)), ["replay", *map(str, arguments)])


@pytest.fixture
def replay(tmp_path):
    def run(events, nodes=NODES, *options):
        for name, content in (("log.csv", events), ("nodes.csv", nodes)):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return invoke(
            tmp_path / "log.csv",
            "--nodes",
            tmp_path / "nodes.csv",
            *(options or ("--every", "1w", "--weight", 4)),
        )

    return run


def parquet():
    return pd.read_csv(io.StringIO(log()), parse_dates=["time"]).to_parquet()


SAVED = {
    "tabs": (log("\t"), NODES.replace(",", "\t")),
    "spaces": (log(" ", "%Y-%m-%dT%H:%M:%SZ"), NODES.replace(",", " ")),
    "decimal commas": (log(";").replace(".5", ",5"), NODES.replace(",", ";").replace(".", ",")),
    "no header": (log(header=False), NODES),
    "title and comments": ("Mail in March\n\n# exported\n" + log(), "# people\n" + NODES),
    "bom": (log().encode("utf-8-sig"), NODES.encode("utf-8-sig")),
    "utf-16": (log().replace("\n", "\r\n").encode("utf-16"), NODES.encode("utf-16")),
    "code page": (log().encode("cp1252"), NODES.encode("cp1252")),
    "quoted fields": ("".join(f'"{line}"\n' for line in log('","').splitlines()), NODES),
    "quoted lines": ("".join(f'"{line}"\n' for line in log().splitlines()), NODES),
    "day first": (log(time="%d.%m.%Y %H:%M"), NODES),
    "month first": (log(time="%m/%d/%Y %I:%M %p"), NODES),
    "epoch": (log(time=None), NODES),
    "unsorted": (log(rows=ROWS[::-1]), NODES),
    "gzip": (gzip.compress(log().encode()), NODES),
    "parquet": (parquet(), NODES),
    "total row": (log(), NODES + "Total,100.5\n"),
    "fenced": (log(), f"```csv\n{NODES}```\n"),
}


@pytest.mark.parametrize("way", SAVED)
def test_another_way_of_saving_gives_the_same_results(way, replay):
    clean, other = replay(log()), replay(*SAVED[way])
    assert (other.exit_code, len(clean.stdout.splitlines())) == (0, 4), other.exception
    assert other.stdout == clean.stdout


def test_an_ambiguous_date_names_the_option_that_settles_it(replay):
    done = replay(log(time="%d/%m/%Y", rows=ROWS[:12]))
    assert isinstance(done.exception, ConfigError)
    assert "--time-format" in str(done.exception)


def test_a_bad_row_is_named_and_the_rest_is_used(replay):
    done = replay(log() + "soon,bo,cy,1\n")
    assert (done.exit_code != 0, "line 32" in done.stderr) == (True, True)
    assert done.stdout == replay(log()).stdout


def test_repeated_nodes_and_lookalike_categories_are_reported(replay):
    said = replay(log(), "id,team\nzoë,Ops\nbo,ops\ncy,ops\ncy,dev\n").stderr
    assert "repeats 1 id" in said
    assert "look alike" in said


def test_days_follow_the_calendar_across_daylight_saving(replay):
    events = "time,source,target\n2024-03-30 23:30,bo,cy\n2024-03-31 23:30,bo,cy\n2024-04-02 00:10,bo,cy\n"
    results = map(
        json.loads, replay(events, NODES, "--every", "1d", "--timezone", "Europe/Berlin").stdout.splitlines()
    )
    expected = [("03-29T23", 1), ("03-30T23", 1), ("03-31T22", 0), ("04-01T22", 1)]
    assert [(result["time"][5:13], result["edges"]) for result in results] == expected


def test_flags_override_variables_which_override_the_file(tmp_path, monkeypatch):
    file = tmp_path / "netshift.toml"
    file.write_text('[kafka]\nprefix = "file"\ngroup = "file"\npartitions = 2\n', encoding="utf-16")
    monkeypatch.setenv("NETSHIFT_KAFKA__PREFIX", "variable")
    monkeypatch.setenv("NETSHIFT_KAFKA__GROUP", "variable")
    kafka = load_config(file, {"kafka.prefix": "flag"}).kafka
    assert (kafka.prefix, kafka.group, kafka.partitions) == ("flag", "variable", 2)
    file.write_text('[streams."*"]\nlern = 3\n')
    with pytest.raises(ConfigError, match="lern"):
        load_config(file)


def test_enron_cut_weekly_matches_the_published_networks(data_dir):
    done = invoke(
        data_dir / "enron/emails.csv.gz", "--every", "1w", "--from", "1999-12-10", "--until", "2002-03-29"
    )
    edges = [json.loads(line)["edges"] for line in done.stdout.splitlines()]
    published = loadmat(data_dir / "enron/EnronDirectedWithCc_7Days.mat")["adj"][:, :, 56:176]
    assert edges == np.count_nonzero(published, axis=(0, 1)).tolist()
    assert sum(edges) == 15_691


@pytest.mark.parametrize(
    ("events", "nodes", "every", "said"),
    [
        (
            "enron/emails.csv.gz",
            "enron/employees.csv",
            "1w",
            ["174 rows with a stray date", "from role CEO rose"],
        ),
        (
            "bikeshare/trips.csv.gz",
            "bikeshare/stations.csv",
            "1d",
            ["repeats 6 ids", "repeats every 7 periods"],
        ),
    ],
)
def test_real_files_need_only_the_node_table_and_the_period(events, nodes, every, said, data_dir, tmp_path):
    options = ["--every", every, "--format", "summary", "--report", tmp_path / "report.html"]
    # The command itself holds BLAS to one thread. In this process, threads would slow it many times over.
    command = [
        Path(sys.executable).with_name("netshift"),
        "replay",
        data_dir / events,
        "--nodes",
        data_dir / nodes,
    ]
    done = subprocess.run([*command, *options], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert [words for words in said if words not in done.stdout + done.stderr] == []
    assert "Traffic" in (tmp_path / "report.html").read_text()
