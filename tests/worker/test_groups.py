"""A worker that does not do its job says so or ends, under both of Kafka's group protocols."""

from functools import partial

from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import QUICK_GROUP, days


def test_a_worker_whose_static_id_is_taken_ends_and_says_why(rig):
    rig.configure(client=QUICK_GROUP | {"group.instance.id": "twin"})
    first = rig.start().wait_ready()
    rig.start().wait_ready()
    ended = first.wait(30)
    assert (ended.status, "group.instance.id of its own" in ended.err.splitlines()[-1]) == (1, True)
    rig.send(days("abc", 0, 2))
    rig.assert_equal_to_replay()


def test_lag_without_progress_is_not_ready_whatever_the_cause(rig, tmp_path):
    rig.configure("[worker]\nstall_seconds = 1")
    worker = rig.start(partial(patches.deaf_while, tmp_path / "gate")).wait_ready()
    (tmp_path / "gate").touch()
    rig.send(days([rig.stream_on(1)], 0, 2))
    wait_until(lambda: "partitions [1] have a lag of" in worker.get("/readyz")[1], "the reason")
    assert (worker.metric("ready"), worker.get("/healthz")[0]) == (0, 200)
    (tmp_path / "gate").unlink()
    worker.wait_ready()
    rig.assert_equal_to_replay()


def test_under_the_consumer_protocol_a_worker_with_no_partition_is_ready(rig):
    rig.partitions = 1
    rig.configure(client={"group.protocol": "consumer"})
    rig.start().wait_ready()
    assert rig.start().wait_ready().metric("partitions") == 0


def test_a_cluster_that_gains_topic_ids_keeps_its_place(rig, tmp_path):
    """Kafka 4 always has ids, so the older broker's answer is put in by hand."""
    (gate := tmp_path / "gate").touch()
    first = rig.start(partial(patches.no_topic_ids_while, gate)).wait_ready()
    rig.send(days("abc", 0, 3))
    rig.drain()
    gate.unlink()
    wait_until((tmp_path / "gate.seen").exists, "the id to be seen")
    rig.send(days("abc", 3, 5))
    rig.drain()
    assert first.metric("rejoins_total") == 0
    first.stop()
    rig.start()
    rig.send(days("abc", 5, 6))
    rig.assert_equal_to_replay()
    assert rig.dead_letters() == []
