"""The stage contract, through a stage that keeps a running total of a user's topic."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from confluent_kafka.admin import NewPartitions, NewTopic

from netshift.errors import NetshiftError
from netshift.files.config.config_file import load_config
from netshift.kafka.client.records import Outgoing
from netshift.kafka.service import run_service
from netshift.kafka.worker.partition import Source, Work
from netshift.kafka.worker.runner import stage_job
from netshift.kafka.worker.stage import Stage, Task, Tick
from tests.worker.processes import wait_until


class Adding(Stage):
    def __init__(self, rig):
        self.source = Source("adding", rig.topic("numbers"), foreign=True)
        self.outage, self.held, self.read_to = None, False, {}

    def open(self, partition, stored):
        return Total(self, partition, int(partition.load(stored).get("total", {}).get("sum", 0)))

    def part(self, context):
        self.context = context
        context.ensure_topics(["results", "dead-letters", "events-state"])
        return [stage_job(context, self)]


class Total(Task):
    def __init__(self, stage, partition, total):
        self.stage, self.partition, self.total = stage, partition, total

    def holds(self):
        return self.stage.held

    def turn(self, lane, queue):
        work = Work(self.partition, wait=self.stage.outage)
        while queue and not work.wait:
            if isinstance(item := queue.popleft(), Tick):
                self.stage.read_to[self.partition.number] = item.read_to
            elif item.value.isdigit():
                self.total += int(item.value)
                work.offsets.append(item.offset)
                work.records.append(Outgoing("results", b"%d" % self.partition.number, b"%d" % self.total))
                work.records += self.partition.store("total", {"sum": b"%d" % self.total})
            else:
                work.refuse(item, "malformed", "not a number")
        return work


@contextmanager
def running(rig, *parts):
    stop, config = threading.Event(), load_config(rig.config, {"http": "127.0.0.1:0"})
    with ThreadPoolExecutor(1) as pool:
        service = pool.submit(run_service, config, stop, parts=parts)
        try:
            yield
        finally:
            stop.set()
            service.result()


def create_numbers(rig, partitions):
    rig.admin.create_topics([NewTopic(rig.topic("numbers"), partitions)])[rig.topic("numbers")].result()
    send(rig, partitions)


def send(rig, partitions):
    """Each partition gets its own number."""
    wait_until(lambda: rig.partition_count("numbers") == partitions, "the partitions")
    rig.await_leaders("numbers")
    rig.renew_producer()
    for number in range(partitions):
        rig.send_raw(None, b"%d" % number, number, kind="numbers")


def totals(rig, records):
    rig.wait_for("results", records)
    return {int(record.key()): int(record.value()) for record in rig.all_records("results")}


def says(stage, words):
    return hasattr(stage, "context") and words in "\n".join(stage.context.health.why_not_ready())


def test_a_users_topic_may_come_late_grow_and_outnumber_the_state(rig):
    rig.partitions = 2
    rig.configure()
    with running(rig, (stage := Adding(rig)).part):
        wait_until(
            lambda: says(stage, f"adding: the topic {rig.topic('numbers')} does not exist"), "a reason"
        )
        create_numbers(rig, 3)
        assert totals(rig, 3) == {0: 0, 1: 1, 2: 2}
        rig.admin.create_partitions([NewPartitions(rig.topic("numbers"), 5)])[rig.topic("numbers")].result()
        send(rig, 5)
        assert totals(rig, 8) == {0: 0, 1: 2, 2: 4, 3: 3, 4: 4}
    rig.send_raw(b"key", b"junk", 4, kind="numbers")
    send(rig, 5)
    with running(rig, Adding(rig).part):
        assert totals(rig, 13) == {0: 0, 1: 3, 2: 6, 3: 6, 4: 8}
    (letter,) = rig.dead_letters()
    assert (letter.value, letter.origin, letter.stage) == (b"junk", f"{rig.topic('numbers')}/4/1", "adding")
    assert (len(rig.records("results")), rig.watermarks("numbers")[0]) == (13, (0, 3))
    assert "Would send 0 " in rig.run("resend", "--dry-run").err


def test_a_stage_may_wait_or_hold_and_learns_how_far_it_has_read(rig):
    create_numbers(rig, 1)
    stage = Adding(rig)
    stage.outage = "the registry is away"
    with running(rig, stage.part):
        wait_until(lambda: says(stage, "adding: the registry is away"), "the stage's reason")
        assert rig.all_records("results") == []
        stage.outage, stage.held = None, True
        rig.wait_for("results", 1)
        first = wait_until(lambda: stage.read_to.get(0), "the end to be confirmed")
        wait_until(lambda: stage.read_to[0] > first, "the confirmation to move on")
        send(rig, 1)
        metrics, lag = stage.context.metrics, b'stage_lag_records{partition="0",stage="adding"} 1.0'
        wait_until(lambda: lag in metrics.render(), "the lag")
        sent_by = time.time()
        assert (len(rig.all_records("results")), stage.context.health.why_not_ready()) == (1, [])
        assert stage.read_to[0] < sent_by
        stage.held = False
        rig.wait_for("results", 2)
        wait_until(lambda: stage.read_to[0] > sent_by, "the new end to be confirmed")


def test_a_job_that_fails_stops_the_others_and_the_service(rig):
    def fail():
        raise NetshiftError("out of order")

    config = load_config(rig.config, {"http": "127.0.0.1:0"})
    with pytest.raises(NetshiftError, match="out of order"):
        run_service(config, threading.Event(), parts=[lambda context: [context.stop.wait, fail]])
