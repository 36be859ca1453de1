"""A slow stream holds up only itself, even on a shared partition. A stuck client stalls none for good."""

import time
from functools import partial

import pytest

from tests.worker import patches
from tests.worker.rig import PROFILE, QUICK_GROUP, days


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").touch()
    return tmp_path / "gate"


def test_others_go_on_membership_holds_and_a_crash_repeats_nothing(rig, gate):
    rig.configure(client=QUICK_GROUP | {"max.poll.interval.ms": 4000})
    slow, quick = rig.stream_on(0, "slow"), rig.stream_on(0, "quick")
    first = rig.start(partial(patches.slow_while, gate)).wait_ready()
    rig.send(days([slow, quick], 0, 5))
    rig.wait_for("results", 5)
    time.sleep(5)  # longer than the group waits for a member that does not poll
    rig.send(days([slow, quick], 5, 10))
    assert {result["stream"] for result in rig.wait_for("results", 10)} == {quick}
    first.wait_for_metric("lag_records", 10)
    assert (first.logs("partition lost"), first.get("/readyz")[0], rig.group_offsets()[0]) == ([], 200, 0)

    first.kill()
    second = rig.start()
    rig.assert_equal_to_replay()
    second.wait_for_metric("records_total", 10)
    assert rig.dead_letters() == []


def test_a_long_backlog_pauses_only_its_partition_and_is_read_on_later(rig, gate):
    rig.configure("[worker]\nmax_backlog_bytes = 10000")
    slow, elsewhere = rig.stream_on(0, "slow"), rig.stream_on(1)
    worker = rig.start(partial(patches.slow_while, gate)).wait_ready()
    rig.send(days([slow], 0, 30))
    worker.wait_for_metric("partitions", 1, state="paused")
    rig.send(days([slow, elsewhere], 30, 60)[::2] + days([elsewhere], 0, 3))
    rig.wait_for("results", 3)
    worker.wait_for_metric("lag_records", 60, partition="0")
    gate.unlink()
    rig.assert_equal_to_replay()


def test_neither_a_revoke_nor_a_stop_waits_for_a_slow_snapshot(rig, gate):
    names = [rig.stream_on(number, "slow") for number in range(3)]
    first = rig.start(partial(patches.slow_while, gate)).wait_ready()
    rig.send(days(names, 0, 2))
    first.wait_for_metric("lag_records", 6)
    rig.start()
    rig.wait_for("results", 2)
    first.stop()
    rig.assert_equal_to_replay()


def test_streams_that_learn_at_once_hold_up_no_other(rig, gate):
    """More of them than there are side threads, and each for as long as the test likes."""
    rig.configure("[worker]\nslow_streams = 1", profile=f'[streams."slow-*"]\nlearn = 8\n{PROFILE}')
    learners, learned_in = [f"slow-{number}" for number in range(6)], 7
    gate.unlink()
    rig.start(partial(patches.slow_while, gate)).wait_ready()
    rig.send(days(learners, 0, learned_in))
    rig.wait_for("results", 42)
    gate.touch()
    rig.send([*days(learners, learned_in, learned_in + 2), *days(["quick"], 0, 3)])
    assert [each["stream"] for each in rig.wait_for("results", 45)[42:]] == ["quick"] * 3
    gate.unlink()
    rig.assert_equal_to_replay()


def test_a_call_that_ignores_its_timeout_gets_the_client_replaced(rig):
    worker = rig.start(partial(patches.blocks_once, "send_offsets_to_transaction"))
    worker.wait_for_log("started")
    rig.send(days("abc", 0, 3))
    rig.assert_equal_to_replay()
    assert "ignored its timeout" in worker.logs("left the group")[0]["reason"]


def test_a_loop_that_is_stuck_ends_the_worker_and_says_where(rig):
    worker = rig.start(partial(patches.blocks_once, "begin_transaction"), patches.impatient_watchdog)
    assert worker.wait().status == 1
    assert "begin_transaction" in worker.logs("stuck")[0]["stack"]
