"""A Kafka client that blocks for good stalls no stream for good."""

from functools import partial

from tests.worker import patches
from tests.worker.rig import days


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
