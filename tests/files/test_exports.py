"""The export that a cron job publishes each week: its span, its incomplete periods, and its covariates."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from typer.testing import CliRunner

from netshift import Monitor
from netshift.cli.app import build_app
from netshift.config.kafka import KafkaConfig
from netshift.errors import ConfigError, NetshiftError
from netshift.files.eventlog.span import parse_span
from netshift.kafka.client.clients import Clients
from netshift.periods.zones import Clock
from tests.files.logs import PLAIN, read, save
from tests.kafka.commands import records

MONDAY = datetime(2024, 3, 4, tzinfo=UTC)


def export(first_hour, last_hour, hours=range(24), spelling="%F %T", start=MONDAY, seed=0):
    """Ten rows in each of `hours` of the day, on average."""
    rng = np.random.default_rng(seed)
    spots = np.sort(rng.uniform(first_hour, last_hour, rng.poisson(10 * (last_hour - first_hour))))
    times = [start + timedelta(hours=spot) for spot in spots if int(spot % 24) in hours]
    return "time,from,to\n" + "".join(f"{time:{spelling}},ann,bo\n" for time in times)


@pytest.mark.parametrize(
    ("log", "every", "warned"),
    [
        (export(0, 168), "1d", []),
        (export(0, 168, hours=range(8, 17)), "1d", []),
        (export(0, 168, spelling="%F"), "1d", []),
        (export(0, 3 * 168, spelling="%F"), "1w", []),
        (export(5, 168), "1d", ["first"]),
        (export(0, 164), "1d", ["last"]),
        (export(0, 158, hours=range(8, 17)), "1d", ["last"]),
        (export(0, 168) + "2024-03-11 00:00:00,ann,bo\n", "1d", ["last"]),
        (export(0, 154, spelling="%F"), "1d", ["last"]),
        (export(48, 216, spelling="%F"), "1w", ["first", "last"]),
        (export(0, 3 * 168 - 24, spelling="%F"), "1w", ["last"]),
    ],
    ids=lambda value: str(value)[-24:-7] if len(value) > 9 else str(value),
)
def test_a_period_that_looks_incomplete_draws_a_warning_and_is_sent(log, every, warned):
    found = read(log, every=every, is_sent=True)
    assert [end for end in ("first", "last") if f"The {end} period" in found.said] == warned
    assert sum(found.totals) == log.count("\n") - 1
    held = read(log, every=every, is_sent=True, partial="hold")
    assert len(held.snapshots) == len(found.snapshots) - len(warned)


def test_whole_exports_seldom_draw_a_warning():
    assert sum("incomplete" in read(export(0, 96, seed=seed), every="1d").said for seed in range(50)) <= 4


def test_a_period_that_has_not_ended_is_held_back_from_a_worker():
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=60)
    log, options = export(0, 59, start=start), {"every": "1d", "start": start.isoformat()}
    held = read(log, is_sent=True, **options)
    assert (len(held.snapshots), "has not ended yet. It was held back" in held.said) == (2, True)
    assert len(read(log, is_sent=True, partial="keep", **options).snapshots) == 3
    replayed = read(log, **options)
    assert (len(replayed.snapshots), "has not ended yet" in replayed.said) == (3, True)


@pytest.mark.parametrize(
    ("span", "days"),
    [
        ({"until": "2024-03-06T12:00"}, [4, 5]),
        ({"until": "2024-03-06T23:59"}, [4, 5, 6]),
        ({"covers": "2024-03-04T06:00..2024-03-07T06:00"}, [5, 6]),
        ({"covers": "2024-03-05..2024-03-06"}, [5, 6]),
    ],
)
def test_a_period_that_the_stated_span_cuts_is_held_back(span, days):
    found = read(export(0, 96), every="1d", is_sent=True, **span)
    assert list(found.periods) == [f"2024-03-0{day}" for day in days]
    assert "nodes" in found.snapshots[0]


def test_days_without_rows_at_the_end_of_a_span_are_sent():
    assert "--covers" in read(export(24, 120), every="1d", is_sent=True).said
    found = read(export(24, 120), every="1d", covers="2024-W10", is_sent=True)
    assert [total > 0 for total in found.totals] == [False, True, True, True, True, False, False]


@pytest.mark.parametrize("header", ["time,from,to", "p,q,r,s"])
@pytest.mark.parametrize(
    "span", [{"covers": "2024-03-16..2024-03-17"}, {"start": "2024-03-16", "until": "2024-03-18"}]
)
def test_an_export_without_rows_gives_empty_periods_and_keeps_the_roster(header, span):
    monitor = Monitor()
    snapshots = read(PLAIN, every="1d").snapshots + read(header + "\n", every="1d", **span).snapshots
    results = [monitor.update(json.dumps(snapshot).encode()).result for snapshot in snapshots]
    assert [(result.time.day, result.nodes, result.edges) for result in results[3:]] == [
        (16, 3, 0),
        (17, 3, 0),
    ]


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("time,from,to\n", {"every": "1d"}, "--covers"),
        ("time,from,to\n", {"covers": "2024-03"}, "--every"),
        ("", {"every": "1d", "covers": "2024-03"}, "is empty"),
        ("time,from,to\nsoon,a,b\n", {"every": "1d", "covers": "2024-03"}, "no row of log could be used"),
    ],
)
def test_a_failed_export_is_not_taken_for_an_outage(content, options, said):
    with pytest.raises(NetshiftError, match=said):
        read(content, **options)


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("yesterday", "2024-03-31 2024-04-01"),
        ("last-week", "2024-03-25 2024-04-01"),
        ("last-month", "2024-03-01 2024-04-01"),
        ("2023", "2023-01-01 2024-01-01"),
        ("2023-Q4..2024-W01", "2023-10-01 2024-01-08"),
    ],
)
def test_a_span_is_on_the_local_calendar(text, span):
    clock = Clock(ZoneInfo("Europe/Berlin"))
    now = clock.parse("", "2024-04-01T00:30")  # still Sunday in UTC, after a day of 23 hours
    assert " ".join(map(clock.show, parse_span(text, clock, now))) == span


@pytest.mark.parametrize(
    "text", ["last week or so", "2024-W60", "2024-03-05..2024-03-04", "2024-03-05T09:00", ".."]
)
def test_a_bad_span_is_named(text):
    with pytest.raises(ConfigError, match="is no span of time"):
        read(PLAIN, covers=text)


def covariates(content, log=PLAIN, every="1d", **options):
    found = read(log, every=every, covariates=save("holidays.csv", content), **options)
    return [snapshot["covariates"] for snapshot in found.snapshots], found.said


def test_covariates_come_from_a_table():
    found, said = covariates(
        "Date;rain;open;sky\n15.03.2024;T;no;grey\n13.03.2024;0,5;yes;blue\n14.03.2024;2;;x\n"
    )
    assert found == [{"rain": 0.5, "open": 1}, {"rain": 2, "open": 0}, {"open": 0}]
    assert all(words in said for words in ("left out 'sky'", "'T' in 'rain'", "no 'rain' for 1 of 3 periods"))


def test_a_period_takes_the_mean_of_its_rows():
    assert covariates("time,heat\n2024-03-10,99\n2024-03-11,4\n2024-03-17,7\n", every="1w")[0] == [
        {"heat": 5.5}
    ]


def test_a_date_holds_for_its_whole_day_on_the_local_clock():
    options = {"timezone": "Europe/Berlin", "covers": "2024-03-30..2024-04-01"}
    found, _ = covariates("date,name\n2023-03-31,x\n2024-03-31,Easter\n", "time,from,to\n", "1h", **options)
    assert [period["holidays"] for period in found] == [0] * 24 + [1] * 23 + [0] * 24


def test_monthly_values_hold_for_their_days():
    assert covariates("date,price\n2024-02-01,1\n2024-03-01,2\n2024-04-01,3\n")[0] == [{"price": 2}] * 3


@pytest.mark.kafka
def test_publish_holds_back_the_cut_period_and_sends_the_empty_ones(broker, prefix):
    settings = KafkaConfig(bootstrap_servers=broker.bootstrap_servers, prefix=prefix, partitions=1)
    options = ["--every", "1d", "--covers", "2024-03-13..2024-03-17T12:00", "--prefix", prefix]
    command = ["publish", str(save("mail", PLAIN)), *options, "--bootstrap-servers", broker.bootstrap_servers]
    done = CliRunner().invoke(build_app(("publish",)), command, env={"NETSHIFT_KAFKA__PARTITIONS": "1"})
    assert done.exit_code == 0, done.exception
    sent = [json.loads(record.value()) for record in records(Clients(settings), "snapshots")]
    assert [(one["time"][8:10], len(one["edges"]["source"])) for one in sent] == [
        ("13", 2),
        ("14", 1),
        ("15", 1),
        ("16", 0),
    ]
