"""The streams that the fixtures were made from. Together they set every stored field off its default."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from tests.behaviour.modes import MODES
from tests.behaviour.traffic import quietly
from tests.worker.rig import in_parts

FOLLOWING = 12  # periods that are kept to come after the stored state
NODES = 9
TEAM = np.arange(NODES) % 3
CLUB = np.arange(NODES) < 3
UNEVEN = np.outer(1 + np.arange(NODES), 1 + np.arange(NODES) % 4)
ROSTER = [{"id": f"n{k}", "team": "abc"[k % 3], "club": k < 3} for k in range(NODES)]

TERMS = {"terms": ["same(team)"], "learn": 16}
WATCH = {"watch": {"club": {"source": {"club": True}}}}
PAPER = TERMS | {"estimator": "ekf", "detection": {"charts": ["residual"]}}
GIVEN = {"transition": 0.7, "offset": [0.3, 0.15], "noise": 0.002, "initial_beta": [1.0, 0.5]}


class Case(NamedTuple):
    profile: dict
    before: list  # the records that made the stored state
    after: list


def _weights(rng, family, eta):
    if family == "gaussian":
        return rng.normal(eta, 0.8).round(2)
    if family == "gamma":
        return rng.gamma(3, np.exp(eta) / 3).round(2)
    if family == "bernoulli":
        return rng.binomial(1, 1 / (1 + np.exp(1.5 - eta)))
    return rng.poisson(np.exp(eta) * (UNEVEN if family == "uneven" else 1))


def _case(name, profile, periods, change=lambda day: 0, family="poisson", **fields):
    """`change` gives each day's addition to the linear predictor. A shock follows the stored state."""
    rng, level, snapshots = np.random.default_rng(list(name.encode())), 0.0, []
    for day in range(periods + FOLLOWING):
        level = 0.7 * level + rng.normal(0, 0.04)
        eta = 1 + level + 0.5 * (TEAM[:, None] == TEAM) + change(day) + 1.5 * (day == periods + 6)
        weights = _weights(rng, family, eta) * (1 - np.eye(NODES, dtype=int))
        edges = [[f"n{a}", f"n{b}", weights[a, b].item()] for a, b in np.argwhere(weights)]
        time = datetime(2020, 1, 6, tzinfo=UTC) + timedelta(days=day)
        snapshots.append({"stream": name, "time": time.isoformat(), "edges": edges, **fields})
    snapshots[0]["nodes"] = ROSTER
    return Case(profile, snapshots[:periods], snapshots[periods:])


def _waiting(case):
    """The latest snapshot came in parts, and the next one lacks its second."""
    first, second, third = in_parts(case.after[0], 3)
    used = [part for latest in case.before[-1:] for part in in_parts(latest, 2)]
    return Case(case.profile, [*case.before[:-1], *used, first, third], [*used, second, *case.after[1:]])


def _weekly(day):
    return -0.9 * (day % 7 >= 5)


def _interrupted(mode, periods):
    (snapshots, profile), name = MODES[mode], f"{mode}-{periods}"
    named = [sent | {"stream": name, "time": sent["time"].isoformat()} for sent in snapshots]
    return Case(quietly(profile), named[:periods], named[periods : periods + FOLLOWING])


def _corrected(case):
    """The latest period is replaced after the state was stored."""
    latest = case.before[-1]
    return case._replace(after=[latest | {"revision": 1, "edges": latest["edges"][::2]}, *case.after])


def cases():
    made = [
        _case("blank", {"family": "gamma"}, 2, lambda day: -99 * (day < 2), "gamma"),
        _case("learning", {"learn": 12}, 5),
        _case("just-learned", TERMS, 16, family="gamma"),
        _case("monitoring", {"terms": ["source(team)"]}, 36, family="uneven", interval="1d"),
        _case("seasonal", TERMS | {"season": 7, "learn": 21}, 26, _weekly),
        _case("cycle-noticed", {"terms": []}, 33, _weekly),
        _case("watched-shock", TERMS | WATCH, 22, lambda day: 1.5 * (day == 21) * CLUB[:, None]),
        _case("new-level", TERMS | WATCH, 25, lambda day: 1.2 * (day >= 21) * CLUB[:, None]),
        _waiting(_case("waiting", TERMS | {"directed": False}, 19)),
        _waiting(_case("paper-only-parts", PAPER, 0)),
        _waiting(_case("paper-waiting", PAPER, 19, family="bernoulli")),
        _case("paper-learning", PAPER | {"dynamics": GIVEN}, 12),
        _case("paper-episode", PAPER | {"dynamics": GIVEN}, 22, lambda day: 1.2 * (day == 21)),
        _case("paper-seasonal", PAPER | WATCH | {"season": 7, "learn": 21}, 26, _weekly),
        _case("paper-gamma", PAPER | {"estimator": "iterated", "adapt": False}, 19, family="gamma"),
        _case("paper-kf", PAPER | {"estimator": "kf"}, 19, family="gaussian"),
        _case("paper-static", PAPER | {"estimator": "static"}, 19),
        _case("paper-sliding", PAPER | {"estimator": "sliding", "window": 3}, 19),
        # From format 2 on.
        *(_interrupted("calendar", periods) for periods in (39, 42, 52, 66)),
        *(_interrupted(mode, 52) for mode in ("gamma", "gaussian", "community")),
        _interrupted("hours", 91),
        _corrected(_case("corrected", TERMS, 24)),
    ]
    return {case.after[0]["stream"]: case for case in made}
