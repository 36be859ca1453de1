"""Changes that a test makes inside a worker's process, to put a fault exactly where it wants one."""

import os
import signal
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from confluent_kafka import OFFSET_INVALID, TopicPartition, Uuid
from confluent_kafka.admin import AdminClient

from netshift.kafka import service
from netshift.kafka.client.clients import Clients
from netshift.kafka.stages import monitor_turn as processor
from netshift.kafka.worker import restore, watchdog
from netshift.kafka.worker.assignment import Assignment
from netshift.observe import health

MOMENTS = (
    "before writing",
    "after the results",
    "before the offsets",
    "before the commit",
    "after the commit",
)


class _Wrapper:
    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)


def _wrap(method, wrapper):
    make = getattr(Clients, method)
    setattr(Clients, method, lambda *arguments, **named: wrapper(make(*arguments, **named)))


def ambush(order):
    """Once the file `order` holds "SIGNAL:MOMENT", take that signal at that moment of a transaction.

    The transaction is one that writes results, or the kind of topic named after a further colon. Workers
    may share the file: the one that takes the order renames it after its process id.
    """

    def reach(moment, kinds, before=lambda: None):
        with suppress(FileNotFoundError, ValueError):
            name, wanted, *kind = Path(order).read_text().split(":")
            if wanted == moment and (kind or ["results"])[0] in kinds:
                before()
                # While `before` waited, another worker may have taken this order and a new one been given.
                held = Path(order).rename(f"{order}~{os.getpid()}")
                name = held.read_text().partition(":")[0] or name
                held.rename(f"{order}.{os.getpid()}")
                # Aimed at this thread: a signal to the process lets it run on until another takes it.
                signal.raise_signal(signal.Signals[name])

    class Ambushed(_Wrapper):
        def begin_transaction(self):
            self.kinds = set()
            self.inner.begin_transaction()

        def produce(self, topic, *arguments, **named):
            if (kind := topic.rpartition(".")[2]).endswith("state"):
                self.reach("after the results")
            elif kind not in self.kinds:
                self.kinds.add(kind)
                reach("before writing", {kind})
            self.inner.produce(topic, *arguments, **named)

        def send_offsets_to_transaction(self, *arguments):
            self.reach("before the offsets")
            self.inner.send_offsets_to_transaction(*arguments)

        def commit_transaction(self, *arguments):
            self.reach("before the commit")
            self.inner.commit_transaction(*arguments)
            self.reach("after the commit")

        def reach(self, moment):
            reach(moment, self.kinds, before=lambda: self.inner.flush(10))

    _wrap("producer", Ambushed)


def without_transactions():
    """Sabotage: write as one goes, and commit the offsets afterwards."""
    make = Clients.producer

    class Plain(_Wrapper):
        def init_transactions(self, *_): ...
        def begin_transaction(self): ...
        def abort_transaction(self, *_): ...

        def send_offsets_to_transaction(self, offsets, consumer, *_):
            self.inner.flush()
            consumer.commit(offsets=offsets, asynchronous=False)

        def commit_transaction(self, *_): ...

    Clients.producer = lambda clients, _, extra: Plain(make(clients, None, extra))
    Assignment.membership = lambda assignment: assignment._consumer


def without_restore_wait():
    """Sabotage: restore what is committed just now, though the former owner's transaction is open."""
    make = Clients.reader

    class Impatient(_Wrapper):
        def committed(self, places, _):
            return [TopicPartition(place.topic, place.partition, OFFSET_INVALID) for place in places]

    Clients.reader = lambda clients, committed=True, extra={}: Impatient(make(clients, True, extra))


def blocks_once(method):
    """The client's first such call never returns, as has been seen after a broker restart."""
    calls = count()

    def call(client, *arguments):
        if next(calls) == 0:
            time.sleep(3600)
        return getattr(client.inner, method)(*arguments)

    _wrap("producer", type("Blocking", (_Wrapper,), {method: call}))


def impatient_watchdog():
    service.Health = lambda longest_wait: health.Health()
    health.STUCK_SECONDS, watchdog.GRACE_TICKS = 3, 2


def slow_while(gate):
    """Streams called slow-* keep the interpreter busy for as long as the file `gate` exists."""
    receive = processor.receive

    def slowly(stream, frame, *rest):
        while frame.stream.startswith("slow") and Path(gate).exists():
            sum(range(100_000))
        return receive(stream, frame, *rest)

    processor.receive = slowly


def restore_waits_while(gate):
    read_state = restore.read_state

    def slowly(*arguments):
        while Path(gate).exists():
            time.sleep(0.02)
        return read_state(*arguments)

    restore.read_state = slowly


def with_bugs():
    """The stream bug-in-step fails in the monitor, and bug-in-store when its state is written."""
    receive, store_stream = processor.receive, processor.store_stream

    def failing_receive(stream, frame, *rest):
        return 1 / 0 if frame.stream == "bug-in-step" else receive(stream, frame, *rest)

    def failing_dump(stream, since):
        return 1 / 0 if stream.state.stream == "bug-in-store" else store_stream(stream, since)

    processor.receive, processor.store_stream = failing_receive, failing_dump


def deaf_while(gate):
    """The consumer stays in its group and hands over nothing, for as long as the file `gate` exists."""

    class Deaf(_Wrapper):
        def poll(self, seconds):
            message = self.inner.poll(seconds)
            if message is not None:
                unheard.append(message)
            return unheard.pop(0) if unheard and not Path(gate).exists() else None

    unheard = []
    _wrap("group_consumer", Deaf)


def no_topic_ids_while(gate):
    """Topics have the zero id, as before Kafka 2.8. `gate`.seen appears once a real one was given."""
    describe = AdminClient.describe_topics

    def describe_topics(admin, *arguments, **named):
        answers = describe(admin, *arguments, **named)
        if Path(gate).exists():
            for answer in answers.values():
                answer.result().topic_id = Uuid(0, 0)
        else:
            Path(f"{gate}.seen").touch()
        return answers

    AdminClient.describe_topics = describe_topics


def run_from(folder):
    """Become the netshift whose package lies in `folder`."""
    command = [sys.executable, "-m", "netshift", *sys.argv[1:]]
    os.execve(sys.executable, command, os.environ | {"PYTHONPATH": str(folder)})
