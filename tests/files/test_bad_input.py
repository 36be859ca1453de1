"""What cannot be used is named with its place, and costs nothing else."""

import errno
import gzip
import io
import json
import random
from pathlib import Path

import pytest
from typer.testing import CliRunner

from netshift.cli.app import build_app
from netshift.errors import NetshiftError

LOG = "time,source,target,weight\n2024-03-01,ann,bo,1\n2024-03-02,bo,ann,2\n"
DAILY = ("--every", "1d", "--weight", "weight")


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *options, **files):
        for path, data in {"mail": content, **files}.items():
            Path(path).write_bytes(data if isinstance(data, bytes) else data.encode())
        return CliRunner().invoke(build_app(("replay",)), ["replay", "mail", *options])

    return run


def snapshot(day=1, **fields):
    return json.dumps({"stream": "mail", "time": f"2024-03-{day:02}", "edges": [["a", "b"]], **fields}) + "\n"


def refused_lines(done):
    return [int(line.split(":")[0].split()[-1]) for line in done.stderr.splitlines() if " refused: " in line]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("ann,bo,1e16", "the weight '1e16' is not between"),
        ("ann,bo,-1e999", "the weight '-1e999' is not between"),
        ("ann,bo,many", "the weight 'many' is not a number"),
        ("ann,bo,", "the weight is missing"),
        (f"ann,{'x' * 1025},1", "has 1,025 characters, and an id may have 1,024"),
    ],
    ids=lambda text: text[:20],
)
def test_a_row_that_no_snapshot_could_carry_is_refused_alone(row, said, replay):
    done = replay(f"{LOG}2024-03-02,{row}\n", *DAILY)
    assert (done.exit_code, refused_lines(done)) == (1, [4])
    assert said in done.stderr
    assert done.stdout == replay(LOG, *DAILY).stdout


@pytest.mark.parametrize(
    ("row", "status", "said"),
    [
        ("x" * 1025 + ",3,c", 1, "nodes, line 4: row refused: the id"),
        ("cy,3," + "x" * 10_001, 1, "nodes, line 4: row refused: its 'team' has 10,001 characters"),
        ("cy,1.2E+17,c", 0, "nodes, line 4: '1.2E+17' is not a number up to 1e15"),
    ],
    ids=["id", "text", "number"],
)
def test_an_outsized_node_does_not_cost_every_period(row, status, said, replay):
    done = replay(LOG, *DAILY, "--nodes", "nodes", nodes=f"id,age,team\nann,1,a\nbo,2,b\n{row}\n")
    assert (done.exit_code, len(done.stdout.splitlines())) == (status, 2)
    assert said in done.stderr


def test_node_columns_that_cannot_be_attributes_are_named(replay):
    assert "left out 'id'" in replay(LOG, "--nodes", "nodes", nodes="id,name\n1,ann\n2,bo\n").stderr
    done = replay(LOG, "--nodes", "nodes", nodes=f"id,{'x' * 257}\nann,1\nbo,2\n")
    assert "the name of column 2 is over 256" in str(done.exception)


@pytest.mark.parametrize("wrapped", ["```json\n{}```\n", "\n~~~\n{}~~~"])
def test_snapshots_in_a_code_fence_are_read(wrapped, replay):
    lines = snapshot(1) + snapshot(2)
    done = replay(wrapped.format(lines))
    assert (done.exit_code, done.stdout) == (0, replay(lines).stdout)


@pytest.mark.parametrize("top", ["The snapshots:\n\n", snapshot()[20:]], ids=["title", "torn"])
def test_a_stray_line_above_snapshots_is_refused_alone(top, replay):
    done = replay(top + snapshot(2))
    assert (refused_lines(done), done.stdout) == ([1], replay(snapshot(2)).stdout)


def part(number, day=1, **fields):
    return snapshot(day, part=number, parts=3, **fields)


@pytest.mark.parametrize(
    ("lines", "refused", "results"),
    [
        ([part(1), part(2), part(3)], [], 1),
        ([part(1, interval="1d"), part(1, stream="other"), part(2), part(3, interval="1w")], [1, 3, 4, 2], 0),
        ([part(1), part(2), part(3, edges=[["a"]]), part(3)], [3], 1),
        ([part(1), part(2), part(1, edges=[]), part(2), part(3)], [1, 2], 1),
        ([part(1), part(1), part(2), snapshot(2), part(3)], [1, 3, 5], 1),
    ],
    ids=["whole", "refused whole", "bad part sent again", "begun again", "overtaken"],
)
def test_each_refused_part_of_a_split_snapshot_is_named(lines, refused, results, replay):
    done = replay("".join(lines))
    assert (refused_lines(done), len(done.stdout.splitlines())) == (refused, results)
    assert done.exit_code == bool(refused)


def test_every_overrides_the_interval_of_an_event_log_but_not_of_snapshots(replay):
    options, weekly = ("--every", "1d", "--config", "config"), '[streams."*"]\ninterval = "1w"\n'
    assert replay(LOG, *options, config=weekly).exit_code == 0
    done = replay(snapshot(1) + snapshot(2), *options, config=weekly)
    assert ("Not used: --every" in done.stderr, refused_lines(done)) == (True, [2])


def test_packed_parquet_that_is_cut_short_is_named(replay):
    done = replay(gzip.compress(b"PAR1\x15" + random.Random(0).randbytes(300_000))[:-100])
    assert isinstance(done.exception, NetshiftError)
    assert "mail is damaged or cut short" in str(done.exception)


def test_a_full_disk_is_named(replay, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("netshift.cli.replay.replacing", lambda path: Full())
    done = replay(snapshot(), "--report", "page.html")
    assert str(done.exception) == "cannot write page.html: No space left on device"


def edges(done):
    return [json.loads(line)["edges"] for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (("1,000", "87,000", "173,000.5"), (), [1, 1, 1]),
        (("1.000", "87.000", "173.000,5"), (), [1, 1, 1]),
        (("1.000", "87.000", "173.000"), ("--decimal", "comma"), [1, 1, 1]),
        (("1,000", "87,000", "173,5"), (), [3]),
        (("1,000", "87,000", "173,000"), (), None),
    ],
)
def test_counted_times_follow_the_decimal_mark_of_their_column(times, options, expected, replay):
    rows = "".join(f"{time};ann;to{at}\n" for at, time in enumerate(times))
    done = replay("time;source;target\n" + rows, "--every", "1d", *options)
    assert edges(done) == (expected or [])
    assert expected or "line 2: '1,000' may hold a decimal mark" in str(done.exception)


def test_a_row_that_starts_like_a_comment_is_read_or_named(replay):
    rows = 'ann,bo,2024-03-01,x\n#ops,bo,2024-03-01,"two\nlines"\n#dev,bo,2024-03-01\n#a "remark\n'
    done = replay("source,target,time,note\n" + rows, "--every", "1d")
    assert (done.exit_code, edges(done)) == (0, [2])
    assert "not the table's 4, first line 5" in done.stderr


def test_a_long_field_in_an_unused_column_costs_no_row(replay):
    done = replay(f'time,source,target,body\n2024-03-01,a,b,x\n2024-03-01,b,a,"{"x" * 140_000}"\n')
    assert (done.exit_code, edges(done)) == (0, [2])
