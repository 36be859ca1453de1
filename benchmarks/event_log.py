"""Ten million unsorted rows: read into daily snapshots, grouped likewise by DuckDB, and through `replay`.

Each step has its own process, so its peak memory is its own. An argument gives another number of rows.
"""

import csv
import subprocess
import sys
from collections import deque
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np

from benchmarks.measure import cpu_seconds, memory_mb, show

FIRST, DAYS, NODES, BATCH = 1_600_041_600, 100, 2_000, 100_000


def write(path: Path, rows: int, as_dates: bool) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,source,target\n")
        for _ in range(rows // BATCH):
            numbers = rng.integers([FIRST, 0, 0], [FIRST + DAYS * 86_400, NODES, NODES], (BATCH, 3))
            cells = numbers.astype(object)
            if as_dates:
                cells[:, 0] = np.datetime_as_string(numbers[:, 0].astype("datetime64[s]"), timezone="UTC")
            file.write("%s,u%d,u%d\n" * BATCH % tuple(cells.ravel().tolist()))


def baseline(path: Path) -> float:
    with path.open(newline="") as file:
        return cpu_seconds(deque, csv.reader(file), 0)


def into_periods(path: Path) -> float:
    from netshift import Config
    from netshift.files.findings import Findings
    from netshift.files.log_options import LogOptions
    from netshift.files.source import read_payloads

    return cpu_seconds(deque, read_payloads([path], LogOptions(every="1d"), Config(), Findings()), 0)


def with_duckdb(path: Path) -> float:
    """It stops at a sorted table in memory, where netshift goes on to write JSON."""
    import duckdb

    day = "time::DATE" if path.stem == "dates" else "time // 86400"
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET TimeZone = 'UTC'")
    query = f"SELECT {day}, source, target, count(*) FROM read_csv(?) GROUP BY ALL ORDER BY ALL"
    return cpu_seconds(database.execute, f"CREATE TABLE edges AS {query}", [str(path)])


def through_replay(path: Path) -> float:
    from netshift.cli.replay import replay
    from netshift.files.log_options import LogOptions

    with TemporaryFile("w") as results, redirect_stdout(results):
        return cpu_seconds(replay.__wrapped__, [path], LogOptions(every="1d"))


STEPS = {
    "csv.reader": baseline,
    "read into periods": into_periods,
    "DuckDB, one thread": with_duckdb,
    "read and monitored": through_replay,
}


def measure(step: str, path: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "benchmarks.event_log", step, path]
    seconds, megabytes = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return float(seconds), float(megabytes)


if len(sys.argv) == 3:
    print(STEPS[sys.argv[1]](Path(sys.argv[2])), memory_mb())
else:
    for times, steps in (("epoch", list(STEPS)), ("dates", list(STEPS)[:3])):
        with TemporaryDirectory() as folder:
            write(path := Path(folder, f"{times}.csv"), int((sys.argv[1:] or [10**7])[0]), times == "dates")
            measured = {step: measure(step, path) for step in steps}
        for step, (seconds, megabytes) in measured.items():
            show(f"{times}: {step} ({megabytes:.0f} MB)", seconds, measured["csv.reader"][0], "csv.reader")
