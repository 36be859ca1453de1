"""The shipped studies, and through them the layer inside the whole monitor."""

import subprocess
import sys
from datetime import date, timedelta
from itertools import islice

import numpy as np
import pytest

from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.errors import ConfigError
from netshift.network.graph import Pairs
from netshift.study import planted
from netshift.study.edge_lists import read_edge_lists, step_through
from netshift.study.quiet_networks import count_network_episodes, network_jobs, network_records, quiet_network


def netshift(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "netshift", *map(str, arguments)], capture_output=True, text=True
    )


def totals(edges, end):
    return np.bincount(edges[end], edges.value, 100)


def test_planted_changes_are_what_they_say():
    past, *ahead = islice(quiet_network(100, "none", 0), 4)
    site = planted.Site(past, past, ahead, 100, np.random.default_rng(0))

    (first, *_), (node,) = planted.silence(site)
    assert first.value.sum() == ahead[0].value.sum() and totals(first, 0)[node] == totals(first, 1)[node] == 0
    (first,), (node,) = planted.scan(site)
    assert (totals(first, 0) - totals(ahead[0], 0))[node] == planted.SCANNED
    (first, *_), _ = planted.ring(site)
    assert first.value.sum() - ahead[0].value.sum() == 60
    (first, *_), _ = planted.rewiring(site)
    # But for the few events that become self-loops.
    assert abs(totals(first, 1) - totals(ahead[0], 1)).sum() < 0.02 * first.value.sum()
    assert len(first.value) > 1.3 * len(ahead[0].value)


def test_planted_changes_are_caught_and_named():
    periods = list(islice(quiet_network(100, "none", 0), 80))
    rows = {row["change"]: row for row in planted.plant_changes(periods, Profile(), 6, 0)}
    assert float(rows["all"]["named"].rstrip("%")) >= 85
    assert float(rows["none: periods that signal"]["caught"].rstrip("%")) <= 10


def test_what_cannot_be_planted_in_is_an_error():
    periods = list(islice(quiet_network(20, "none", 0), 20))
    with pytest.raises(ConfigError, match="of the 20 periods"):
        planted.plant_changes(periods, Profile(), 2, 0)
    with pytest.raises(ConfigError, match="counts of events"):
        planted.plant_changes([periods[0]._replace(value=periods[0].value / 2)], Profile(), 2, 0)


def test_snapshots_are_read_as_edge_lists_on_one_roster():
    lines = [
        b'{"stream":"s","time":"2001-01-0%d","edges":%s}' % each
        for each in ((1, b'[["b","c",2]]'), (2, b'[["a","b"]]'))
    ]
    assert [np.ravel(edges).tolist() for edges in read_edge_lists(lines, Limits())[1]] == [
        [0, 1, 2],
        [2, 0, 1],
    ]


def test_evaluate_plants_changes_in_an_event_log(tmp_path):
    start, log, table = date(2020, 1, 1), tmp_path / "events.csv", tmp_path / "figures.csv"
    rows = [
        f"{start + timedelta(day)},a{source},a{target},{weight:.0f}"
        for day, edges in enumerate(islice(quiet_network(40, "none", 0), 45))
        for source, target, weight in zip(*edges, strict=True)
    ]
    log.write_text("\n".join(["time,source,target,weight", *rows]))
    flags = ["--events", log, "--every", "1d", "--weight", "weight", "--runs", 2, "--csv", table]
    done = netshift("evaluate", "--study", "planted", *flags)
    assert done.returncode == 0, done.stderr
    assert "silence,100%,100%" in table.read_text().splitlines()
    assert "for --study planted" in netshift("evaluate", *flags[:4]).stderr


def test_a_node_that_bursts_by_habit_does_not_set_off_the_total_but_the_network_does():
    rng, state, profile, signals = np.random.default_rng(0), None, Profile(), []
    source, target = np.nonzero(~np.eye(20, dtype=bool))
    for period in range(200):
        burst = np.where((source == 0) & (period % 17 == 10), 10, 1) * (1.45 if period == 199 else 1)
        counts = rng.poisson(20 * burst * rng.lognormal(0, 0.03)).astype(float)
        state, result, _ = step_through(state, period, Pairs(source, target, counts), profile)
        signals += [period] * result.alarm
    assert [period for period in signals if period > 80 and period % 17 == 10] == [] and 199 in signals


def test_quiet_networks_open_few_episodes():
    jobs = network_jobs(1, 0, (20, 200))
    records = network_records(jobs, [count_network_episodes(job) for job in jobs])
    overall = [record for record in records if record["bursts"] == "all"]
    assert [record["periods"] for record in overall] == [1_200, 1_200]
    # Twelve are promised, and twice as many would be no chance.
    assert sum(record["episodes"] for record in overall) <= 24
