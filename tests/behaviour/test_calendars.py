"""Holidays, month ends, covariates and muted spans."""

from datetime import UTC, date, datetime

import pytest

from tests.behaviour.traffic import (
    DAY,
    HOUR,
    MONDAY,
    Watched,
    daylight,
    during,
    every,
    traffic,
    working_week,
)

# Germany's public holidays from April 2023 on, as days from the Monday on which the streams begin.
HOLIDAYS = [(date(2023, *day) - MONDAY.date()).days for day in ((4, 7), (4, 10), (5, 1), (5, 18), (5, 29))]


def weekly(level):
    return lambda at, time: working_week(time) * level(at)


def span(first, until):
    return [{"from": (MONDAY + first * DAY).date(), "until": (MONDAY + until * DAY).date()}]


@pytest.mark.parametrize("factor", [0.35, 1.0, 2.0], ids=["as a weekend", "as any day", "busier"])
def test_holidays_are_expected_to_differ_and_teach_nothing_of_other_days(factor):
    snapshots = traffic(160, weekly(during({**dict.fromkeys(HOLIDAYS, factor), 154: 0.55})))
    seen = Watched(snapshots, holidays="DE")
    assert seen.signals == [154]
    assert abs(seen.error(HOLIDAYS[-1], HOLIDAYS[-1] + 1)) < 0.35


def test_holidays_signal_unless_it_is_told_and_an_outage_on_one_does_even_then():
    snapshots = traffic(150, weekly(during({**dict.fromkeys(HOLIDAYS, 0.35), HOLIDAYS[-1]: 0})))
    assert Watched(snapshots).signals == HOLIDAYS
    assert Watched(snapshots, holidays="DE", detection={"false_alarm_every": 2_000}).signals == HOLIDAYS[-1:]


def test_a_holiday_on_a_weekend_is_that_weekend():
    times = every(DAY, 70, datetime(2022, 8, 1, tzinfo=UTC) + 92 * DAY)
    seen = Watched(traffic(times, lambda _, time: working_week(time)), holidays="DE")
    christmas = times.index(datetime(2022, 12, 25, tzinfo=UTC))
    assert seen.signals == []
    assert abs(seen.error(christmas, christmas + 1)) < 0.15


def test_a_holiday_in_hours_is_a_rest_day_on_the_local_clock():
    times = every(HOUR, 25 * 24, datetime(2023, 9, 11, tzinfo=UTC))

    def level(_, time):
        local = time + 2 * HOUR
        return 3 * daylight(local) * (0.35 if local.date() == date(2023, 10, 3) else working_week(local))

    assert Watched(traffic(times, level, size=6), holidays="DE", timezone="Europe/Berlin").signals == []


def month_ends(count):
    ends = [at for at, time in enumerate(every(DAY, count)) if (time + DAY).day == 1]
    return ends, traffic(count, weekly(during(dict.fromkeys(ends, 3))), size=9)


def test_month_ends_that_keep_signalling_get_a_note_that_names_the_term():
    ends, snapshots = month_ends(125)
    seen = Watched(snapshots)
    assert seen.signals == ends[1:]
    assert seen.noted('set terms = ["pair(team)", "calendar(month_end)"]') == ends[2:]
    assert seen.noted("set holidays to your country") == ends[2:]


def test_that_note_is_silent_about_holidays_that_are_set():
    seen = Watched(month_ends(125)[1], holidays="US")
    assert seen.noted("calendar(month_end)")
    assert seen.noted("set holidays") == []


def test_with_the_term_month_ends_are_expected_and_a_missing_one_signals():
    ends, snapshots = month_ends(185)
    snapshots[ends[-1]] = traffic(185, weekly(during({})), size=9, seed=1)[ends[-1]]
    seen = Watched(snapshots, terms=["pair(team)", "calendar(month_end)"])
    assert seen.signals == ends[-1:]
    assert seen.firing[ends[-1]].summary.startswith("Traffic across the network fell")


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_covariate_that_first_comes_late_joins_the_model(family):
    offers = [41, 66, 67, 83, 99]
    level = during({**dict.fromkeys(offers, 2.0), 92: 2.0})
    snapshots = traffic(105, level, family=family, size=18)
    for day in offers:
        snapshots[day]["covariates"] = {"offer": 1}
    seen = Watched(snapshots)
    assert seen.noted("The covariate 'offer' appeared") == [41]
    assert seen.results[-1].model.terms == ["pair(team)", "covariate(offer)"]
    assert seen.signals == [92]


def test_a_muted_span_raises_nothing_and_is_to_the_model_as_a_gap():
    snapshots = traffic(75, during({range(50, 56): 0.1, 57: 0.7}))
    muted, gap = Watched(snapshots, mute=span(50, 56)), Watched(snapshots[:50] + snapshots[56:])
    assert [at for at, result in enumerate(muted.results) if result.muted] == list(range(50, 56))
    assert muted.signals == [57]
    assert muted.results[-1].beta == pytest.approx(gap.results[-1].beta, abs=1e-9)


@pytest.mark.parametrize("first", [0, 10])
@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_muted_span_while_learning_is_not_learned_from(first, family):
    wild = during({range(first, first + 8): 50, 45: 0.6})
    snapshots = traffic(50, **{"amount" if family == "gamma" else "level": wild}, family=family, size=18)
    seen = Watched(snapshots, mute=span(first, first + 8))
    assert seen.noted("Learned from 30 periods") == [37]
    assert seen.signals == [45]


@pytest.mark.parametrize(("until", "signals"), [(58, [50, 51]), (62, [50, 51, 58, 59, 60, 61])])
def test_a_muted_span_neither_closes_an_open_episode_nor_opens_another(until, signals):
    seen = Watched(traffic(70, during({range(50, until): 0})), mute=span(52, 58))
    assert (seen.signals, seen.opened, seen.resolved) == (signals, [50], [(until + 2, "returned")])
