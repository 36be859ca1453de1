"""Hourly streams of 50 nodes under the defaults: one with a day and a week, one without, and a wide one.

The streams take turns, so that the host's drift touches all alike.
"""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from benchmarks.measure import VOLUME_CHARTS, bytes_to_bytes, cpu_seconds, show
from netshift import Monitor

NODES, WEEK = 50, 168
# Past the learning from four whole weeks, which is the longest.
HOURS = 9 * WEEK
# Of a pair in an hour, which makes some 600 edges.
MEAN_WEIGHT = 0.3
# `pair` of so many teams has 64 coefficients. Only the first few teams send, so most cells are empty.
TEAMS, SENDING = 8, 3
START = datetime(2024, 1, 1, tzinfo=UTC)


def payloads(cyclic: bool, wide: bool) -> Iterator[bytes]:
    rng, hours = np.random.default_rng(0), np.arange(HOURS)
    team = np.arange(NODES) % (TEAMS if wide else 2)
    source, target = np.nonzero(~np.eye(NODES, dtype=bool) & (team < SENDING)[:, None])
    level = np.exp(cyclic * (0.6 * np.sin(2 * np.pi * hours / 24) - 0.7 * (hours % WEEK >= 5 * 24)))
    roster = {"nodes": [{"id": at, "team": f"t{each}"} for at, each in enumerate(team)]}
    for hour, mean in enumerate(MEAN_WEIGHT * level / level.mean() * rng.lognormal(0, 0.05, HOURS)):
        weight = rng.poisson(mean, len(source))
        edges = np.column_stack([source, target, weight])[weight > 0].tolist()
        snapshot = {"stream": "hourly", "time": (START + timedelta(hours=hour)).isoformat(), "edges": edges}
        yield json.dumps(snapshot if hour else snapshot | roster).encode()


def compare(title: str, detection: dict[str, list[str]], kinds: dict[str, tuple[bool, bool]]) -> None:
    """The first kind is the baseline."""
    monitors = [Monitor({"terms": ["pair(team)"], "detection": detection}) for _ in kinds]
    spent = []
    for hour in zip(*(payloads(*kind) for kind in kinds.values()), strict=True):
        spent.append([cpu_seconds(bytes_to_bytes, *each) for each in zip(monitors, hour, strict=True)])
    print(f" {title}")
    seconds = np.array(spent).T
    for (name, (cyclic, _)), monitor, own in zip(kinds.items(), monitors, seconds, strict=True):
        after = {"stream": "hourly", "time": (START + timedelta(hours=HOURS)).isoformat(), "edges": []}
        assert monitor.update(after).result.model.seasons == ([24, WEEK] if cyclic else [])
        show(f"{name}: the median snapshot", np.median(own), np.median(seconds[0]), "no cycle")
        show(f"{name}: the mean, learning included", own.mean(), seconds[0].mean(), "no cycle")
        show(f"{name}: the longest learning", own.max(), seconds[0].max(), "no cycle")


if __name__ == "__main__":
    narrow = {"no cycle": (False, False), "two cycles": (True, False)}
    compare("all six charts", {}, narrow)
    compare(
        "the three charts on volume", {"charts": VOLUME_CHARTS}, narrow | {"64 coefficients": (True, True)}
    )
