"""The fault suite: three workers and 100 streams under a seeded schedule of faults, compared with replay."""

import json
import random
import signal
import threading
import time
from collections import Counter
from functools import partial
from itertools import count

from tests.kafka.broker import LocalKafka
from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import PROFILE, in_parts, snapshot

STREAMS = [*(f"known-{number}" for number in range(92)), *(f"learning-{number}" for number in range(8))]
LEARNING_PROFILE = '[streams."learning-*"]\nfamily = "bernoulli"\nterms = ["same(team)"]\nlearn = 10\n'
SESSION_SECONDS = 1.5
SNAPSHOTS_A_SECOND = 100
# The log rolls every second, and each closed segment is cleaned at once. Transaction markers must outlast a
# broker's absence: a replica that misses one keeps that transaction open for good.
COMPACTING = {"segment.ms": "1000", "min.cleanable.dirty.ratio": "0.01", "delete.retention.ms": "300000"}
# Cleans, expires and forgets within seconds what a default broker does within days.
HASTY = {
    "log.cleaner.backoff.ms": 200,
    "log.retention.check.interval.ms": 500,
    "log.initial.task.delay.ms": 0,
    "transactional.id.expiration.ms": 8000,
    "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
}

# Each fault, with its share of a long run.
WEIGHTS = {
    "kill": 5,
    "kill_in_transaction": 4,
    "freeze": 2,
    "freeze_in_transaction": 3,
    "leave": 2,
    "join": 2,
    "rebalance_during_restore": 3,
}
BROKER_WEIGHTS = {"restart_broker": 0.5, "kill_broker": 0.5}


def schedule(length, seed, weights):
    """Every fault once, then more at random, all shuffled."""
    rng = random.Random(seed)
    faults = [*weights, *rng.choices(list(weights), list(weights.values()), k=max(length - len(weights), 0))]
    return rng.sample(faults, len(faults))


class Feeder(threading.Thread):
    """Sends all the while, so that faults meet work: whole snapshots, shuffled parts, repeats and junk."""

    def __init__(self, rig, seed):
        super().__init__(daemon=True)
        self.rig, self.rng, self.junk, self.enough = rig, random.Random(seed), [], threading.Event()
        self.records = 0

    def run(self):
        for day in count():
            for stream in STREAMS:
                whole, chance = snapshot(stream, day), self.rng.random()
                records = self.rng.sample(in_parts(whole, 3), 3) if chance < 0.05 else [whole]
                if chance > 0.98:
                    self.junk.append({"stream": stream, "junk": len(self.junk)})
                    records += [self.junk[-1], whole]
                self.rig.send(records, good=False, flush=False)
                self.records += len(records)
                self.rig.sent.append(whole)
                if self.enough.wait(1 / SNAPSHOTS_A_SECOND) and day >= 12:
                    return


class Suite:
    """Only the broker faults need `cluster`, a ReplicatedKafka."""

    def __init__(self, rig, seed, sabotage=(), transaction_seconds=4, cluster=None):
        self.rig, self.cluster, self.sabotage = rig, cluster, sabotage
        self.rng, self.feeder = random.Random(seed), Feeder(rig, seed)
        self.workers, self.everyone, self.orders = [], [], {}
        rig.partitions = 6
        timeouts = {
            "session.timeout.ms": int(SESSION_SECONDS * 1000),
            "heartbeat.interval.ms": 150,
            "transaction.timeout.ms": transaction_seconds * 1000,
        }
        rig.configure(profile=LEARNING_PROFILE + PROFILE, client=timeouts)
        rig.create_topics(state=COMPACTING)

    def run(self, faults):
        """`faults` are names of the methods below, or (name, argument). Asserts that nothing went wrong."""
        for _ in range(3):
            self.add_worker()
        self.feeder.start()
        try:
            self.await_progress()
            for fault in faults:
                time.sleep(self.rng.uniform(0, 0.4))
                name, *arguments = [fault] if isinstance(fault, str) else fault
                getattr(self, name)(*arguments)
                assert all(worker.alive for worker in self.workers), "a worker ended by itself"
                if self.rng.random() < 0.7:  # otherwise the next fault hits a group that is still reeling
                    self.await_progress()
        finally:
            self.feeder.enough.set()
            self.feeder.join()
        assert self.rig.producer.flush(120) == 0
        arrived = sum(high for _, high in self.rig.watermarks("snapshots"))
        assert arrived == self.feeder.records, "the input itself is not what was sent"
        self.rig.drain(600)
        for worker in self.workers:
            worker.stop()
        results, alarms = self.rig.replay(self.rig.sent)
        self.rig.assert_outputs(results, alarms)
        letters = Counter(letter.value for letter in self.rig.dead_letters())
        assert letters == Counter(json.dumps(junk).encode() for junk in self.feeder.junk)
        events = Counter(line["event"] for worker in self.everyone for line in worker.logs())
        return {"results": len(results), "alarms": len(alarms), "workers": len(self.everyone), **events}

    def await_progress(self):
        before = self.rig.group_offsets()
        wait_until(lambda: all(map(int.__gt__, self.rig.group_offsets(), before)), "every partition to move")

    def add_worker(self, *more):
        order = self.rig.directory / f"order-{len(self.everyone)}"
        worker = self.rig.start(*self.sabotage, partial(patches.ambush, order), *more)
        self.orders[worker] = order
        self.workers.append(worker)
        self.everyone.append(worker)
        return worker

    def take_worker(self):
        return self.workers.pop(self.rng.randrange(len(self.workers)))

    def ambush(self, signal_name, moment):
        worker = self.take_worker()
        self.orders[worker].write_text(f"{signal_name}:{moment or self.rng.choice(patches.MOMENTS)}")
        wait_until(lambda: not self.orders[worker].exists(), f"the ambush of {worker.err}")
        return worker

    def await_takeover(self):
        # Asked of the workers: librdkafka's group admin calls can abort the process when a broker restarts.
        def taken_over():
            return sum(worker.metric("partitions") or 0 for worker in self.workers) == self.rig.partitions

        wait_until(taken_over, "the others to take over")

    def thaw_after_takeover(self, frozen):
        time.sleep(SESSION_SECONDS)
        self.await_takeover()
        self.before_thaw()
        frozen.signal(signal.SIGCONT)
        self.workers.append(frozen)

    def before_thaw(self):
        time.sleep(self.rng.uniform(0, 1))

    def kill(self):
        self.take_worker().kill()
        self.add_worker()

    def kill_in_transaction(self, moment=None):
        assert self.ambush("SIGKILL", moment).wait().status == -signal.SIGKILL
        self.add_worker()

    def freeze(self):
        worker = self.take_worker()
        worker.signal(signal.SIGSTOP)
        self.thaw_after_takeover(worker)

    def freeze_in_transaction(self, moment=None):
        self.thaw_after_takeover(self.ambush("SIGSTOP", moment))

    def leave(self):
        self.take_worker().stop()
        self.await_progress()
        self.add_worker()

    def join(self):
        self.add_worker().wait_for_log("partition restored")
        self.take_worker().stop()

    def rebalance_during_restore(self):
        gate = self.rig.directory / f"gate-{len(self.everyone)}"
        gate.touch()
        restoring = self.add_worker(partial(patches.restore_waits_while, gate))
        restoring.wait_for_log("partitions assigned")
        self.workers.pop(self.rng.randrange(len(self.workers) - 1)).stop()
        self.await_takeover()
        gate.unlink()

    def restart_broker(self, end=LocalKafka.stop):
        for worker in self.workers:  # one that gets no answer at its start gives up, by design
            worker.wait_for_log("started")
        self.cluster.await_replicas()
        node = self.rng.choice(self.cluster.nodes)
        end(node)
        node.start()

    def kill_broker(self):
        self.restart_broker(LocalKafka.kill)
