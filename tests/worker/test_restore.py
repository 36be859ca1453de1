"""Restores and offsets, in the situations that have tripped other stream processors."""

import json
import signal
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import QUICK_GROUP, by_stream, days, snapshot


@pytest.fixture
def names(rig):
    return [rig.stream_on(number) for number in range(3)]


def work_off(rig, snapshots):
    worker = rig.start().wait_ready()
    rig.send(snapshots)
    rig.drain()
    worker.stop()
    return worker


def delete_records(rig, kind, below):
    places = [TopicPartition(rig.topic(kind), number, offset) for number, offset in enumerate(below)]
    for answer in rig.admin.delete_records(places).values():
        answer.result()


def forget_offsets(rig):
    """What the broker does by itself to a group that has been empty for offsets.retention.minutes."""
    rig.admin.delete_consumer_groups([rig.prefix])[rig.prefix].result()
    assert rig.group_offsets() == [0, 0, 0]


def set_policy(rig, policy):
    entry = ConfigEntry("cleanup.policy", policy, incremental_operation=AlterConfigOpType.SET)
    topic = ConfigResource("topic", rig.topic("state"), incremental_configs=[entry])
    rig.admin.incremental_alter_configs([topic])[topic].result()
    wait_until(
        lambda: rig.admin.describe_configs([topic])[topic].result()[entry.name].value == policy, policy
    )


def open_transaction(rig, key, value):
    producer = Producer(
        rig.client | {"transactional.id": f"{rig.prefix}-other", "transaction.timeout.ms": 120_000}
    )
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(rig.topic("state"), value, key, 0)
    assert producer.flush(60) == 0
    return producer


def test_a_stalled_restore_is_loud_and_goes_on_past_the_aborted_records(rig, names):
    work_off(rig, days(names, 0, 3))
    hanging = open_transaction(rig, json.dumps(["stream", names[0]], separators=",:"), b"aborted")
    rig.configure("[worker]\nrestore_stall_seconds = 1")
    worker = rig.start()
    rig.send(days(names, 3, 6))
    results = by_stream(rig.wait_for("results", 15))
    assert [len(results[name]) for name in names] == [3, 6, 6]
    wait_until(lambda: [line for line in worker.logs("not ready") if "stalled" in line["reason"]], "an error")
    status, why = worker.get("/readyz")
    assert (status, "partition 0" in why, worker.get("/healthz")[0]) == (503, True, 200)
    hanging.abort_transaction(60)
    worker.wait_ready()
    rig.assert_equal_to_replay()


def test_state_committed_behind_an_open_transaction_is_not_missed(rig, names):
    first = rig.start().wait_ready()
    rig.send(days(names, 0, 1))
    rig.drain()
    hanging = open_transaction(rig, b"someone else's", b"record")
    rig.send(days(names, 1, 4))
    rig.drain()
    first.stop()
    second = rig.start()
    second.wait_for_metric("partitions", 2, state="running")
    rig.send(days(names, 4, 6))
    rig.wait_for("results", 16)
    assert second.metric("partitions", state="restoring") == 1
    hanging.commit_transaction(60)
    rig.assert_equal_to_replay()
    assert "not netshift's" in second.logs("restore")[0]["reason"]


def test_group_offsets_that_stay_pending_do_not_hold_up_a_restore(rig, names):
    work_off(rig, days(names, 0, 3))
    hanging = Producer(
        rig.client | {"transactional.id": f"{rig.prefix}-x", "transaction.timeout.ms": 120_000}
    )
    hanging.init_transactions(60)
    hanging.begin_transaction()
    with closing(Consumer(rig.client | {"group.id": rig.prefix})) as outsider:
        places = [TopicPartition(rig.topic("snapshots"), number, 0) for number in range(3)]
        hanging.send_offsets_to_transaction(places, outsider.consumer_group_metadata(), 60)
    worker = rig.start().wait_ready()
    assert "pending" in worker.logs("restore")[0]["reason"]
    rig.send(days(names, 3, 5))
    rig.assert_equal_to_replay()
    assert worker.metric("records_total") == 6
    hanging.abort_transaction(60)


def test_an_emptied_state_topic_is_reported_and_streams_begin_again(rig, names):
    work_off(rig, days(names, 0, 3))
    set_policy(rig, "delete")
    delete_records(rig, "state", [high for _, high in rig.watermarks("state")])
    set_policy(rig, "compact")
    assert all(low == high > 0 for low, high in rig.watermarks("state"))
    again = days(names, 0, 2)
    worker = work_off(rig, again)
    assert ["emptied" in line["reason"] for line in worker.logs("restore")] == [True] * 3
    before, after = rig.replay(days(names, 0, 3)), rig.replay(again)
    rig.assert_outputs(before[0] + after[0], before[1] + after[1])


def test_rebalances_during_a_restore_neither_crash_nor_lose(rig, names, tmp_path):
    work_off(rig, days(names, 0, 4))
    rig.send(days(names, 4, 8))
    (tmp_path / "gate").touch()
    first = rig.start(partial(patches.restore_waits_while, tmp_path / "gate"))
    first.wait_for_metric("partitions", 3, state="restoring")
    assert first.get("/readyz") == (503, "restoring partitions [0, 1, 2]\n")
    second = rig.start()
    rig.wait_for("results", 16)
    second.stop()
    first.wait_for_metric("partitions", 3, state="restoring")
    (tmp_path / "gate").unlink()
    rig.assert_equal_to_replay()
    assert first.metric("rejoins_total") == 0


def test_a_worker_that_joins_in_mid_transaction_makes_no_duplicates(rig, names, tmp_path):
    rig.configure(client=QUICK_GROUP | {"transaction.timeout.ms": 120_000})
    first = rig.start(partial(patches.ambush, tmp_path / "order")).wait_ready()
    (tmp_path / "order").write_text("SIGSTOP:before the offsets")
    rig.send(days(names, 0, 8))
    wait_until(lambda: not (tmp_path / "order").exists(), "the worker to freeze")
    rig.start().wait_for_log("partitions assigned")
    first.signal(signal.SIGCONT)
    rig.assert_equal_to_replay()
    assert first.metric("transactions_total", outcome="aborted") > 0
    assert len(first.wait_for_log("partition lost")) == 3


def test_expired_offsets_neither_repeat_nor_skip(rig, names):
    rig.create_topics().send_raw(b"junk", b"junk")
    work_off(rig, days(names, 0, 4))
    forget_offsets(rig)
    rig.send(days(names, 4, 6))
    worker = rig.start()
    rig.assert_equal_to_replay()
    worker.wait_for_metric("records_total", 6)
    assert len(rig.dead_letters()) == 1


def test_input_deleted_before_it_was_read_is_counted_and_does_not_stall(rig, names):
    work_off(rig, days(names, 0, 4))
    rig.send(days(names, 4, 6), good=False)
    rig.send(days(names, 6, 8))
    delete_records(rig, "snapshots", [6, 6, 6])
    worker = rig.start()
    rig.assert_equal_to_replay()
    assert worker.metric("skipped_records_total") == 6
    assert [(line["level"], "deleted unread" in line["reason"]) for line in worker.logs("restore")] == [
        ("error", True)
    ] * 3


def test_input_deleted_under_a_paused_partition_is_counted_too(rig, tmp_path):
    rig.configure("[worker]\nmax_backlog_bytes = 1")
    slow, gate = rig.stream_on(0, "slow"), tmp_path / "gate"
    gate.touch()
    worker = rig.start(partial(patches.slow_while, gate)).wait_ready()
    rig.send([snapshot(slow, 0)])
    worker.wait_for_metric("partitions", 1, state="paused")
    rig.send(days([slow], 1, 3), good=False)
    rig.send(days([slow], 3, 5))
    delete_records(rig, "snapshots", [3])
    gate.unlink()
    rig.assert_equal_to_replay()
    assert worker.metric("skipped_records_total") == 2


def test_an_offset_moved_by_hand_is_followed_and_announced(rig, names):
    work_off(rig, days(names[:1], 0, 2))
    rig.send(days(names[:1], 2, 5), good=False)
    operator = Consumer(rig.client | {"group.id": rig.prefix})
    operator.commit(offsets=[TopicPartition(rig.topic("snapshots"), 0, 5)], asynchronous=False)
    operator.close()
    worker = work_off(rig, days(names[:1], 5, 7))
    rig.assert_equal_to_replay()
    assert "moved from 2 to 5" in worker.logs("restore")[0]["reason"]


def test_an_input_topic_made_anew_is_read_from_its_start(rig, names):
    work_off(rig, days(names, 0, 2))
    rig.admin.delete_topics([rig.topic("snapshots")])[rig.topic("snapshots")].result()
    wait_until(lambda: not rig.partition_count("snapshots"), "the topic to go")
    rig.renew_producer()
    rig.create_topics(only=["snapshots"]).send(days(names, 2, 8))
    rig.start()
    rig.assert_equal_to_replay()
