"""When periods close, and which events are too late or too early."""

import pytest

from tests.events.pipeline import DAY, HOUR, NOW, START, Pipeline, event, every_minute


def test_a_period_closes_only_when_every_partition_has_passed_it():
    pipeline = Pipeline(partitions=2)
    pipeline.send(every_minute(0, 50), 0)
    pipeline.wait(600, unread=[1])
    assert pipeline.snapshots == []
    pipeline.send(every_minute(0, 2.5), 1)
    assert (pipeline.totals(), pipeline.refusals) == ([120, 120], [])


def test_a_period_waits_for_grace_and_then_refuses_with_the_grace_that_was_needed():
    pipeline = Pipeline()
    pipeline.send(every_minute(0, 1.15))
    pipeline.wait(10)
    assert pipeline.send([event(HOUR - 1)]).lateness == 7 * 60 + 1
    pipeline.send(every_minute(1.15, 1.5))
    pipeline.wait(10)
    pipeline.send([event(HOUR - 1)])
    assert (pipeline.totals(), pipeline.codes()) == ([61], ["late"])
    assert "A grace of over 1,680s would have let it in" in str(pipeline.refusals[0][1])


def test_one_later_event_on_each_partition_is_enough():
    pipeline = Pipeline(partitions=3, idle="1h")
    for number in range(3):
        pipeline.send([event(0), event(5 * HOUR + 600)], number)
    pipeline.wait(10)
    assert pipeline.totals() == [3, 0, 0, 0, 0]


def test_an_idle_partition_holds_no_period_open_and_is_heard_again():
    pipeline = Pipeline(partitions=2)
    pipeline.send(every_minute(0, 2.5), 0)
    pipeline.wait(55, unread=[0])
    assert pipeline.snapshots == []
    pipeline.wait(15, unread=[0])
    assert pipeline.totals() == [60, 60]
    pipeline.send([event(HOUR), event(2 * HOUR)], 1)
    pipeline.send(every_minute(2.5, 3.5), 0)
    pipeline.wait(70, unread=[0])
    assert (pipeline.totals(), pipeline.codes()) == ([60, 60, 61], ["late"])


@pytest.mark.parametrize("partitions", [1, 3])
def test_after_a_history_time_moves_on_at_the_pace_of_the_wall_clock(partitions):
    pipeline = Pipeline(partitions)
    pipeline.send(every_minute(0, 3))
    pipeline.wait(10 * 60)
    assert pipeline.totals() == [60, 60]
    pipeline.wait(2 * 60)
    assert pipeline.totals() == [60, 60, 60]
    pipeline.restart()
    pipeline.wait(2 * HOUR)
    assert pipeline.totals() == [60, 60, 60, 0, 0]


def test_a_topic_that_stood_empty_can_be_back_filled_one_partition_after_another():
    pipeline = Pipeline(partitions=3)
    pipeline.wait(HOUR)
    for number in range(3):
        pipeline.send(every_minute(0, 5.5), number)
        pipeline.wait(20)
    assert (pipeline.totals(), pipeline.refusals) == ([180] * 5, [])


def test_so_can_one_that_has_fallen_silent():
    pipeline = Pipeline(partitions=3)
    pipeline.send(every_minute(0, 0.5))
    pipeline.wait(120)
    for number in range(3):
        pipeline.send(every_minute(1, 3.5), number)
        pipeline.wait(20)
    assert (pipeline.totals(), pipeline.refusals) == ([30, 180, 180], [])


def test_an_outage_of_the_broker_is_not_silence():
    pipeline = Pipeline(now=START + HOUR // 2)
    pipeline.send(every_minute(0, 0.5))
    pipeline.now += 3 * HOUR
    pipeline.wait(30)
    pipeline.send(every_minute(0.5, 3.5))
    assert (pipeline.totals(), pipeline.refusals) == ([60, 60, 60], [])


@pytest.mark.parametrize("partitions", [1, 2])
@pytest.mark.parametrize("pause", [0, 10, 120])
@pytest.mark.parametrize("ahead", [8 * HOUR, 365 * DAY])
def test_one_wrong_time_in_a_history_closes_nothing(partitions, pause, ahead):
    pipeline = Pipeline(partitions)
    pipeline.send([*every_minute(0, 1.5), event(ahead)])
    pipeline.wait(pause)
    pipeline.send(every_minute(1.5, 3.5))
    pipeline.wait(70)
    assert (pipeline.totals(), pipeline.refusals) == ([60, 60, 60], [])


def test_nor_does_a_short_run_of_them():
    pipeline = Pipeline()
    pipeline.send([*every_minute(0, 1.5), *[event(8 * HOUR)] * 15, *every_minute(1.5, 9.5)])
    assert (pipeline.totals(), pipeline.refusals) == ([60] * 8 + [75], [])


def test_nor_any_number_that_is_ahead_of_the_wall_clock():
    pipeline = Pipeline(now=START + HOUR // 2)
    pipeline.send([*every_minute(0, 0.4), *every_minute(8, 10)])
    pipeline.wait(120)
    pipeline.send(every_minute(0.4, 0.5))
    assert pipeline.snapshots == pipeline.refusals == []


@pytest.mark.parametrize("place", [0, 100])
@pytest.mark.parametrize(
    ("time", "code", "reason"),
    [
        (NOW + 2 * DAY, "future", "ahead of the clock by more than limits.max_future_seconds"),
        (START + 365 * DAY, "future", "2021-01-05 UTC, is ahead of the events around it"),
        (0, "late", "1970-01-01 UTC, is years before"),
    ],
)
def test_a_stray_time_is_refused(place, time, code, reason):
    pipeline, events = Pipeline(), every_minute(0, 2.5)
    events.insert(place, event(time - START))
    pipeline.send(events)
    assert (pipeline.totals(), pipeline.codes()) == ([60, 60], [code])
    assert reason in str(pipeline.refusals[0][1])


def test_a_real_gap_gives_empty_periods_unless_it_is_too_long():
    pipeline = Pipeline(max_empty_periods=100)
    pipeline.send([*every_minute(0, 1), *every_minute(101, 102), *every_minute(203, 204.5)])
    assert (pipeline.totals(), pipeline.refusals) == ([60, *[0] * 100, 60, 60], [])
    assert pipeline.ended == [("trips", START + 102 * HOUR)]


def test_a_stream_that_stays_silent_ends_and_frees_its_place():
    pipeline = Pipeline(stream="trips-{city}", max_empty_periods=2, max_streams=2)
    pipeline.send([event(0, city="Ulm")])
    for hour in range(6):
        pipeline.send(every_minute(hour, hour + 1, city="Bonn"))
    pipeline.send(every_minute(6, 7.5, city="Kiel"))
    streams = [snapshot["stream"] for snapshot in pipeline.snapshots]
    assert (streams.count("trips-Ulm"), streams.count("trips-Kiel"), pipeline.unsent) == (3, 1, [])


def test_events_that_where_leaves_out_still_move_time():
    pipeline = Pipeline(where={"status": "ok"})
    pipeline.send([*every_minute(0, 1, status="ok"), *every_minute(1, 3.5, status="failed")])
    assert pipeline.totals() == [60, 0, 0]
