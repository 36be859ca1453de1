"""The ledger, the lanes and the brake, which need no broker."""

import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netshift.config.worker import WorkerConfig
from netshift.kafka.client.records import Incoming
from netshift.kafka.store.state_format import Progress
from netshift.kafka.worker.lanes import Lanes
from netshift.kafka.worker.ledger import Ledger, find_start
from netshift.kafka.worker.pace import BatchSize, Brake
from tests.worker.processes import wait_until


@given(st.sets(st.integers(0, 40)), st.randoms(use_true_random=False))
def test_each_offset_is_handled_once_whatever_the_order_and_the_crashes(offsets, rng):
    progress, handled = None, []
    for last_owner in (False, False, False, True):
        ledger = find_start(progress, None, 0, 41, "id").ledger
        log = sorted(offset for offset in offsets if offset >= ledger.fetch_from)
        fetched = [
            Incoming(offset, None, b"x", 0)
            for offset in log[: 99 if last_owner else rng.randint(0, len(log))]
        ]
        cut = rng.randint(0, len(fetched))
        read = [
            each.offset for run in (fetched[:cut], fetched[cut:], fetched) for each in ledger.admit_all(run)
        ]
        finished = read if last_owner else rng.sample(read, rng.randint(0, len(read)))
        progress = Progress(*ledger.after(set(finished)), 1, "id")
        ledger.close(finished)
        handled += finished
        assert ledger.held_bytes == len(ledger) == len(read) - len(finished)
    assert (sorted(handled), progress.open) == (sorted(offsets), [])


@pytest.mark.parametrize(
    ("committed", "low", "high", "topic_id", "fetch_from", "lag", "skipped"),
    [
        (4, 0, 20, "id", 4, 12, 0),
        (None, 0, 20, "id", 4, 12, 0),
        (4, 5, 20, "id", 7, 11, 1),
        (4, 15, 20, "id", 15, 5, 7),
        (6, 0, 20, "id", 7, 11, 1),
        (12, 0, 20, "id", 12, 8, 4),
        (2, 0, 20, "id", 2, 18, 0),
        (None, 0, 20, "another", 0, 20, 0),
        (4, 1, 8, "id", 1, 7, 0),
    ],
)
def test_where_a_new_owner_starts(committed, low, high, topic_id, fetch_from, lag, skipped):
    start = find_start(Progress(10, [4, 7], 1, "id"), committed, low, high, topic_id)
    assert (start.ledger.fetch_from, start.ledger.lag(high), start.skipped) == (fetch_from, lag, skipped)
    assert bool(start.remarks) == (fetch_from != 4)


def test_markers_at_the_end_of_the_log_are_not_lag():
    ledger = Ledger(5)
    assert (ledger.lag(6), ledger.reach_end(6), ledger.lag(6), ledger.reach_end(6)) == (1, True, 0, False)


def test_lanes_keep_their_order_and_slow_ones_take_only_the_side_threads():
    gate, done, started = threading.Event(), [], []

    def turn(name, queue):
        started.append(name)
        assert not name.startswith("slow") or gate.wait(90)
        return name, queue.popleft()

    def collected(number):
        done.extend(lanes.collect(0.05))
        return len(done) == number

    with closing(Lanes(turn, side_threads=2)) as lanes:
        lanes.submit(dict.fromkeys(("slow-1", "slow-2", "quick"), range(3)))
        wait_until(lambda: collected(3), "the quick lane")
        lanes.submit({"slow-3": [0], "held-up": [0], "dropped": [0]})
        wait_until(lambda: "slow-3" in started, "the last thread to be taken")
        assert lanes.collect(0.3) == []
        lanes.drop(lambda name: name == "dropped")
        gate.set()
        wait_until(lambda: collected(11) and lanes.idle, "every lane")
    assert done[:3] == [("quick", item) for item in range(3)]
    assert [item for name, item in done if name == "slow-2"] == [0, 1, 2]
    assert "dropped" not in started


def test_costly_lanes_queue_apart_and_hold_up_no_ordinary_one():
    gate, done = threading.Event(), []

    def turn(name, queue):
        assert name == "quick" or gate.wait(90)
        return name, queue.popleft()

    with closing(Lanes(turn, side_threads=0, is_costly=lambda name: name != "quick")) as lanes:
        lanes.submit({**{learner: [0] for learner in range(100)}, "quick": [0, 1]})
        wait_until(lambda: done.extend(lanes.collect(0.05)) or len(done) == 2, "the quick lane")
        assert (done, lanes.backlog()) == ([("quick", 0), ("quick", 1)], 0)
        gate.set()
        wait_until(lambda: done.extend(lanes.collect(0.05)) or len(done) == 102, "the costly lanes")
    assert done[2:] == [(learner, 0) for learner in reversed(range(100))]


def test_a_batch_shrinks_to_what_goes_through_in_time_and_grows_back():
    size, rate = BatchSize(timeout_seconds=10), 200_000
    size.observe(size.bytes, 10, committed=False)
    for _ in range(20):
        assert size.bytes / rate <= 4
        size.observe(size.bytes, size.bytes / rate, committed=True)
    for _ in range(20):
        size.observe(size.bytes, 0.01, committed=True)
    assert size.bytes == BatchSize.MOST


def test_progress_stored_with_the_zero_topic_id_still_holds():
    start = find_start(Progress(10, [], 1, "AAAAAAAAAAAAAAAAAAAAAA"), 10, 0, 20, "id")
    assert (start.ledger.fetch_from, start.remarks) == (10, [])


def test_a_failure_in_a_lane_is_not_swallowed():
    with closing(Lanes(lambda name, queue: 1 / 0, side_threads=1)) as lanes, pytest.raises(ZeroDivisionError):
        lanes.submit({"lane": [0]})
        wait_until(lambda: lanes.collect(0.05), "the failure")


def test_the_brake_needs_refusals_in_a_row_and_then_rations_reading():
    now = [0.0]
    brake = Brake(WorkerConfig(brake_after=3, brake_rate=10), lambda: now[0])
    for accepted, refused in ((0, 2), (1, 0), (0, 1), (0, 0), (0, 1)):
        brake.count(accepted, refused)
    assert brake.allowance(500) == 500
    brake.count(0, 1)
    assert [brake.allowance(500), brake.allowance(500)] == [10, 0]
    now[0] += 1
    assert brake.allowance(500) == 10
    assert not Brake(WorkerConfig(brake_after=0)).engaged
