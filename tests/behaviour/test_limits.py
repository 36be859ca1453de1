"""The false-alarm promise, from very rare events to millions a period, and the corrections that keep it."""

import numpy as np
import pytest
from scipy import stats

from netshift.detection.innovations import Innovations, Scoring, innovations_of
from netshift.model.dynamics import GaussianState, forecast_beta
from netshift.model.families import FAMILIES
from netshift.model.kalman import linear_update
from netshift.model.likelihood import Likelihood
from netshift.network.cells import Cells, Observation
from tests.behaviour.traffic import Watched, during, traffic
from tests.core.streams import TERMS, Students, openings, run


def test_with_learned_dynamics_false_episodes_come_at_about_the_promised_rate():
    episodes = periods = 0
    for seed in range(8):
        stream = Students(("poisson", "bernoulli")[seed % 2], size=30, seed=seed).stream(280)
        results, alarms = run(stream, terms=TERMS, detection={"false_alarm_every": 40})
        episodes += len(openings(alarms))
        periods += sum(each.phase == "monitoring" and each.episode is None for each in results)
    # Some fifty episodes have a standard error of a seventh.
    assert 40 / 1.5 < periods / episodes < 40 * 1.8


@pytest.mark.parametrize("events", [0.03, 0.5, 4])
def test_rare_events_are_no_alarms_and_a_burst_of_them_is(events):
    level = lambda at, _: (25 + 5 * events if at == 235 else events) / (6 * 132)  # noqa: E731
    seen = Watched(traffic(240, level), family="poisson", detection={"false_alarm_every": 200})
    assert 235 in seen.signals
    assert len(seen.opened) <= 4, seen.opened


def test_millions_a_period_are_judged_by_their_own_spread():
    seen = Watched(traffic(130, lambda at, _: 30_000 * during({125: 0.82})(at)))
    assert seen.results[0].observed > 2e7
    assert seen.signals == [125]


def test_the_skew_correction_gives_small_counts_their_true_tail_probability():
    for mean in (1.0, 3.0, 10.0, 50.0):
        count = stats.poisson.isf(1e-4, mean) + 1
        exact = stats.norm.isf(stats.poisson.sf(count, mean) + stats.poisson.pmf(count, mean) / 2)
        plain = Innovations(*np.array([[count - mean], [mean**0.5], [0.0], [mean]]))
        skewed = Innovations(plain.value, plain.std_error, np.array([mean**-0.5]), plain.level)
        assert plain.scores() == pytest.approx((count - mean) / mean**0.5)
        assert 0.9 * exact < skewed.scores()[0] < exact < plain.scores()[0]


def spikes(snapshots, **profile):
    results = Watched(snapshots, terms=[], family="poisson", **profile).results
    return [result.charts[2].statistic for result in results]


def test_two_events_where_a_tenth_of_one_is_usual_are_scored_by_their_chance_and_not_their_variance():
    snapshots = traffic(1, lambda *_: 0)
    snapshots[0]["edges"] = [["p0", "p1"], ["p2", "p3"]]
    dynamics = {"transition": 1, "offset": 0, "noise": 0, "initial_covariance": 1e-8}
    dynamics["initial_beta"] = np.log(0.1 / 132)
    (score,) = spikes(snapshots, learn=0, dynamics=dynamics, detection={"sigma": 1})
    assert (2 - 0.1) / 0.1**0.5 > 6
    assert score == pytest.approx(stats.norm.isf(stats.poisson.sf(1, 0.1)), abs=0.6)


def test_events_that_come_in_bunches_get_standard_errors_that_allow_for_it():
    plain = traffic(29, lambda *_: 0.2)
    bunched = [sent | {"edges": [[*ends, 9 * weight] for *ends, weight in sent["edges"]]} for sent in plain]
    one, nine, trusting = (
        Watched(snapshots, terms=[], family="poisson", **profile).results[-1].std_error["intercept"]
        for snapshots, profile in ((plain, {}), (bunched, {}), (bunched, {"dispersion": 1}))
    )
    assert nine == pytest.approx(one, rel=0.1)
    assert trusting == pytest.approx(one / 3, rel=0.1)


def test_in_counts_as_regular_as_a_timetable_one_event_is_no_evidence_and_a_few_are():
    snapshots, extra = traffic(130, lambda *_: 0, size=3), {124: 1, 128: 5}
    for at, sent in enumerate(snapshots):
        sent["edges"] = [[f"p{a}", f"p{b}"] for a in range(3) for b in range(3) if a != b]
        sent["edges"] += sent["edges"][: extra.get(at, 0)]
    seen = Watched(snapshots, terms=[], family="poisson", detection={"false_alarm_every": 200})
    # Poisson's variance would give five more than six a score of only 2.
    assert seen.signals == [128]


@pytest.mark.parametrize("extra", [1, -2, 5])
def test_regular_counts_have_the_variance_of_half_an_event_more(extra):
    """Six events are expected, with a tenth of Poisson's variance."""
    family, one = FAMILIES["poisson"], np.ones((1, 1))
    total = np.array([6.0 + extra])
    cells = Cells(one, one, np.zeros(1, int), np.array([6.0]), total, total)
    likelihood = Likelihood(family, Observation((cells,), one), 0.1)
    forecast = forecast_beta(GaussianState.about(np.zeros(1), 0 * one), 0 * one)
    seen = (
        forecast,
        linear_update(forecast, likelihood.linearize(forecast.beta)),
        likelihood.residuals(forecast.beta),
    )
    scoring = Scoring(family, one, np.ones(1), False)
    for excess, variance in ((None, 0.6), (np.array([float(extra)]), 0.6 + 0.5)):
        found = innovations_of(scoring, *seen, excess)
        assert found.value / found.std_error == pytest.approx([extra / variance**0.5] * 2)
