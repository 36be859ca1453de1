"""Corrections and wrong timestamps on Apache Kafka, and a weekly job that publishes exports."""

import json
import re
import shlex
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.compat.outputs import configure
from tests.intake.days import DAY, NODES, PROFILE, START, Run, day, days
from tests.worker.rig import Rig, in_parts

MANUAL = Path(__file__).parents[2] / "docs" / "getting-started.md"


@pytest.fixture
def rig(broker, prefix, tmp_path):
    with closing(Rig(broker.bootstrap_servers, prefix, tmp_path, partitions=1)) as made:
        configure(made.create_topics(), {"streams": {"*": PROFILE}})
        yield made


def test_a_worker_that_is_killed_after_a_slip_takes_its_correction(rig):
    """Each stream has its own kind of slip."""
    ahead = day(20, 3) | {"time": (START + 385 * DAY).isoformat()}
    failed, retry = (
        [part | {"attempt": name} for part in in_parts(day(20, v), 3)] for name, v in (("a", 9), ("b", 1))
    )
    stories = {
        "corrected": ([day(20, 0.3)], [day(20, revision=1)]),
        "wrongly-dated": ([ahead], []),
        "retried": (failed[1:], retry),
    }
    worker = rig.start()
    for name, (slip, _) in stories.items():
        rig.send(sent | {"stream": name} for sent in (*days(0, 20), *slip))
    rig.drain()
    worker.kill()
    for name, (_, mending) in stories.items():
        rig.send(sent | {"stream": name} for sent in (*mending, *days(21, 24), *days(15, 20)))
    rig.start()
    rig.drain()

    assert [(letter.key, letter.code) for letter in rig.dead_letters(2)] == [(b"retried", "incomplete")] * 2
    results, alarms = (
        [json.loads(each.value()) for each in rig.all_records(kind)] for kind in ("results", "alarms")
    )
    for name in stories:
        clean = Run([*days(0, 20 + (name != "wrongly-dated")), *days(21, 24)]).results[-1]
        last = [result for result in results if result["stream"] == name][-1]
        assert last == json.loads(clean.to_json()) | {"stream": name}
        story = [(alarm["revision"], alarm["status"]) for alarm in alarms if alarm["stream"] == name]
        assert story == ([] if name == "retried" else [(0, "firing"), (1, "resolved")])


def export(path, snapshots):
    rows = [f"{each['time'][:10]},{a},{b},{weight}" for each in snapshots for a, b, weight in each["edges"]]
    path.write_text("\n".join(["time,source,target,weight", *rows]))
    return path


def people(path):
    path.write_text("\n".join(["id,team", *(f"{node['id']},{node['team']}" for node in NODES)]))
    return path


def test_overlapping_exports_are_repeats_and_a_partial_day_is_corrected(rig, tmp_path):
    flags = (
        "--stream",
        "s",
        "--nodes",
        people(tmp_path / "people.csv"),
        "--every",
        "1d",
        "--weight",
        "weight",
    )
    rig.start()
    first = rig.run("publish", export(tmp_path / "first.csv", [*days(0, 20), day(20, 0.3)]), *flags)
    assert "Published 21 snapshots" in first.err
    assert not re.search("--stream|--nodes|refuse", first.err)
    rig.drain()

    second = export(tmp_path / "second.csv", days(14, 21))
    ended = rig.run("publish", second, *flags)
    assert (ended.status, "Published" in ended.err) == (0, False)
    assert re.search("period 2020-01-26: warning: a worker will refuse .* --correct", ended.err)
    assert "will refuse 1: " in ended.err and "will skip 6 repeats" in ended.err
    assert [letter.code for letter in rig.dead_letters(1)] == ["late"]

    assert "Published 10" in rig.run("publish", export(second, days(14, 24)), *flags, "--correct").err
    results = rig.wait_for("results", 25)
    assert results[21]["time"] == results[20]["time"] and results[21]["revision"] > 0
    assert results[-1]["beta"] == pytest.approx(Run(days(0, 24)).results[-1].beta)
    assert [alarm["status"] for alarm in rig.wait_for("alarms", 2)] == ["firing", "resolved"]
    assert len(rig.dead_letters()) == 1


def test_publish_warns_of_a_stream_and_a_roster_that_come_from_the_file(rig, tmp_path):
    ended = rig.run(
        "publish", export(tmp_path / "week-02.csv", days(0, 7)), "--every", "1d", "--weight", "weight"
    )
    assert re.search("Warning: the stream is called 'week-02'.* --stream", ended.err)
    assert re.search("Warning: .* replace the stream's roster.* --nodes", ended.err)
    assert ended.status == 0


def test_publish_foresees_refusals_that_need_no_worker(rig, tmp_path):
    configure(rig, {"streams": {"*": {"family": "poisson", "interval": "1d"}}})
    future = (datetime.now(UTC) + 9 * DAY).isoformat()
    lines = [
        *days(0, 3),
        day(1, 2),
        day(3, interval="1w"),
        day(3, edges=[[0, 1, -1]]),
        day(3, time=future),
        day(3),
    ]
    (tmp_path / "sent.jsonl").write_text("\n".join(map(json.dumps, lines)))
    ended = rig.run("publish", tmp_path / "sent.jsonl")
    warnings = dict(re.findall(r"line (\d): warning: (.*)", ended.err))
    assert list(warnings) == ["4", "5", "6", "7"]
    for warning, words in zip(warnings.values(), ("before", "interval", "negative", "ahead"), strict=True):
        assert words in warning
    assert len(rig.all_records("snapshots")) == len(lines)


def test_the_manuals_weekly_job_reports_days_without_rows(rig, tmp_path):
    (line,) = re.findall(r"^(?:\S+ ){5}.*netshift (publish .*)$", MANUAL.read_text(), re.MULTILINE)
    monday = (today := datetime.now(UTC)) - (today.weekday() + 7) * DAY
    export(tmp_path / "last-week.csv", [day(k) | {"time": (monday + k * DAY).isoformat()} for k in range(5)])
    people(tmp_path / "people.csv")
    words = [tmp_path / word if word.endswith((".csv", ".toml")) else word for word in shlex.split(line)]
    ended = rig.run(*words)
    assert (ended.status, "Published 7 snapshots" in ended.err) == (0, True), ended.err
