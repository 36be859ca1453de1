"""Service calls and the like: a few pairs carry everything, and differ greatly from each other."""

import numpy as np
import pytest

from tests.behaviour.traffic import DAY, HOUR, Watched, during, every, roster, traffic, working_week


def calls(times, level, pairs, teams=False, amounts=False):
    """A hub's calls to so many others, of which each has a third of the one before."""
    rng, rates, snapshots = np.random.default_rng(pairs), 2_000 / 3.0 ** np.arange(pairs) + 50, []
    for at, time in enumerate(times):
        counts = rng.poisson(rates * level(at, time) * rng.lognormal(0, 0.025)).tolist()
        edges = [["p0", f"p{1 + k}", n * 1.0137 if amounts else n] for k, n in enumerate(counts) if n]
        snapshots.append({"stream": "calls", "time": time, "edges": edges})
    return [snapshots[0] | {"nodes": roster(max(pairs + 1, 6))}, *snapshots[1:]] if teams else snapshots


@pytest.mark.parametrize("kind", [{}, {"teams": True}, {"amounts": True}], ids=["bare", "teams", "amounts"])
@pytest.mark.parametrize("pairs", [1, 3, 10])
def test_the_week_is_found_and_a_halving_is_seen(pairs, kind):
    fall = during({44: 0.5, 65: 0.5})
    seen = Watched(calls(every(DAY, 72), lambda at, time: working_week(time) * fall(at), pairs, **kind))
    assert (seen.seasons, seen.signals) == ([7], [44, 65])
    assert [seen.firing[at].causes[0].direction for at in seen.signals] == ["down", "down"]


@pytest.mark.parametrize("pairs", [1, 3, 10])
def test_without_a_cycle_a_fall_and_an_outage_are_seen(pairs):
    seen = Watched(calls(every(DAY, 70), during({40: 0.6, range(55, 62): 0}), pairs))
    assert (seen.seasons, seen.signals, seen.opened) == ([], [40, *range(55, 62)], [40, 55])


@pytest.mark.parametrize(("pairs", "teams"), [(1, False), (3, True), (10, False)])
def test_closed_nights_are_normal(pairs, teams):
    noon = 10 * 24 + 12
    fall = during({noon: 0.5})
    seen = Watched(
        calls(every(HOUR, 12 * 24), lambda at, time: (time.hour in range(8, 20)) * fall(at), pairs, teams)
    )
    assert (seen.seasons, seen.signals) == ([24], [noon])


def test_closed_nights_are_expected_to_be_empty_among_many_unequal_pairs_too():
    rng = np.random.default_rng(0)
    rates = rng.lognormal(3, 1.2, (20, 20)) * (rng.random((20, 20)) < 0.5)
    hours = traffic(
        every(HOUR, 175), lambda _, time: rates * (time.hour in range(8, 20)), size=20, teams=False
    )
    seen = Watched(hours)
    assert (seen.signals, seen.results[-1].observed) == ([], 0)
    assert seen.results[-1].expected < seen.results[12].observed / 2_000
