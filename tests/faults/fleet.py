"""A fleet of workers, and the faults that can be done to it and to its brokers."""

import os
import random
import signal
import time
from collections import Counter
from functools import partial

from tests.kafka.broker import LocalKafka
from tests.worker import patches
from tests.worker.processes import wait_until

SESSION_SECONDS = 1.5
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
    "kill": 4,
    "kill_in_transaction": 5,
    "freeze": 2,
    "freeze_in_transaction": 3,
    "leave": 2,
    "join": 2,
    "rebalance_during_restore": 3,
    "cut_off_worker": 3,
}
BROKER_WEIGHTS = {"restart_broker": 0.5, "kill_broker": 0.5, "cut_off_broker": 1, "cut_one_line": 1}


def schedule(length, seed, weights):
    """Every fault once, then more at random, all shuffled."""
    rng = random.Random(seed)
    faults = [*weights, *rng.choices(list(weights), list(weights.values()), k=max(length - len(weights), 0))]
    return rng.sample(faults, len(faults))


def quick_timeouts(transaction_seconds=4):
    return {
        "session.timeout.ms": int(SESSION_SECONDS * 1000),
        "heartbeat.interval.ms": 150,
        "transaction.timeout.ms": transaction_seconds * 1000,
    }


class Fleet:
    """`cluster` is a ReplicatedKafka, for the faults of lines and brokers. One worker uses its proxies.

    An ambush waits for a transaction that writes to one of `outputs`. Subclasses say what progress is.
    """

    def __init__(self, rig, seed, cluster=None, sabotage=(), outputs=("results",)):
        self.rig, self.cluster, self.sabotage, self.outputs = rig, cluster, sabotage, outputs
        self.rng, self.order = random.Random(seed), rig.directory / "order"
        self.workers, self.everyone, self.proxied, self.seconds = [], [], None, Counter()

    def await_progress(self):
        raise NotImplementedError

    def inflict(self, faults):
        """`faults` are names of the methods below, or tuples of a name and arguments."""
        for number, fault in enumerate(faults, start=1):
            started = time.monotonic()
            time.sleep(self.rng.uniform(0, 0.4))
            name, *arguments = [fault] if isinstance(fault, str) else fault
            getattr(self, name)(*arguments)
            for worker in self.workers:
                assert worker.alive, f"a worker ended by itself around {name}, see {worker.err}"
            if self.rng.random() < 0.7:  # otherwise the next fault hits a group that is still reeling
                self.await_progress()
            self.seconds[name] += time.monotonic() - started
            print(f"{number} of {len(faults)}: {name}, {time.monotonic() - started:.1f} s", flush=True)

    def add_worker(self, *more):
        takes_proxies = self.cluster is not None and self.proxied not in self.workers
        if takes_proxies:
            setting = {"NETSHIFT_BOOTSTRAP_SERVERS": self.cluster.proxied_servers}
            more = (*more, partial(_set_variables, setting))
        worker = self.rig.start(*self.sabotage, partial(patches.ambush, self.order), *more)
        self.proxied = worker if takes_proxies else self.proxied
        self.workers.append(worker)
        self.everyone.append(worker)
        return worker

    def take_worker(self, spare_newest=False):
        return self.workers.pop(self.rng.randrange(len(self.workers) - spare_newest))

    def ambush(self, signal_name, moment, output):
        moment, output = moment or self.rng.choice(patches.MOMENTS), output or self.rng.choice(self.outputs)
        self.order.write_text(f"{signal_name}:{moment}:{output}")
        (taken,) = wait_until(
            lambda: list(self.order.parent.glob(f"{self.order.name}.*")),
            f"an ambush {moment}, on {output}, see {self.order.parent}",
        )
        taken.unlink()
        return self.workers.pop([worker.pid for worker in self.workers].index(int(taken.suffix[1:])))

    def await_takeover(self):
        # Asked of the workers: librdkafka's group admin calls can abort the process when a broker restarts.
        def taken_over():
            return sum(worker.metric("partitions") or 0 for worker in self.workers) == self.rig.partitions

        wait_until(taken_over, "the others to take over")

    def await_starts(self):
        """A worker that gets no answer at its start gives up, by design."""
        for worker in self.workers:
            worker.wait_for_log("started")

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

    def kill_in_transaction(self, moment=None, output=None):
        assert self.ambush("SIGKILL", moment, output).wait().status == -signal.SIGKILL
        self.add_worker()

    def freeze(self):
        worker = self.take_worker()
        worker.signal(signal.SIGSTOP)
        self.thaw_after_takeover(worker)

    def freeze_in_transaction(self, moment=None, output=None):
        self.thaw_after_takeover(self.ambush("SIGSTOP", moment, output))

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
        self.take_worker(spare_newest=True).stop()
        self.await_takeover()
        gate.unlink()

    def cut_off_worker(self, nodes=None):
        """From every broker. Half the time its requests still arrive, so it cannot know what they did."""
        if self.proxied not in self.workers:
            self.add_worker().wait_for_log("partition restored")
            self.take_worker(spare_newest=True).stop()
        self.await_starts()
        wait_until(lambda: self.proxied.metric("partitions", state="running"), "the proxied worker to run")
        with self.cluster.clients_cut_off(nodes or self.cluster.nodes, self.rng.random() < 0.5) as lost_bytes:
            wait_until(lost_bytes, "the cut to be felt")
            time.sleep(SESSION_SECONDS * self.rng.uniform(0.3, 3))

    def cut_one_line(self):
        self.cut_off_worker([self.rng.choice(self.cluster.nodes)])

    def cut_off_broker(self):
        """From the other brokers, until they have gone on without it. It leads on for its own clients."""
        node = self._take_broker()
        with self.cluster.node_cut_off(node):
            others = [other for other in self.cluster.nodes if other is not node]
            self.cluster.await_in_sync(lambda sizes: max(sizes) == len(others), others)
            time.sleep(self.rng.uniform(0, 2))

    def restart_broker(self, end=LocalKafka.stop):
        end(node := self._take_broker())
        node.start()

    def kill_broker(self):
        self.restart_broker(LocalKafka.kill)

    def _take_broker(self):
        self.await_starts()
        self.cluster.await_replicas()
        return self.rng.choice(self.cluster.nodes)


def _set_variables(variables):
    os.environ.update(variables)
