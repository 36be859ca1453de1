"""One worker with 10,000 paper-sized streams under the defaults, at the age when their state is largest."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime

from benchmarks.deployment import deployment, kafka, records, send
from benchmarks.measure import memory_mb
from netshift import Config, Profile
from netshift.kafka.client.routing import home_partition
from netshift.kafka.store.state_format import Head, write_entry
from netshift.messages.decode import decode_snapshot
from netshift.monitor.intake import Stream, receive
from netshift.storage.streams import store_stream
from netshift.study.paper import TERMS
from tests.worker.rig import Rig

STREAMS = 10_000
# A stream keeps up to 240 periods to learn from.
AGE, MORE = 236, 3


def store_copies(rig: Rig) -> None:
    """Ageing each stream on its own would take hours."""
    config, stream = Config(streams={"*": Profile(terms=TERMS)}), Stream()
    for _, payload in records(1, AGE):
        stream = receive(
            stream, decode_snapshot(payload, config.limits), payload, config, datetime.now(UTC)
        ).stream
    for name in (f"s{number}" for number in range(STREAMS)):
        state, previous = (each._replace(stream=name) for each in (stream.state, stream.past.previous))
        copy = Stream(state, past=replace(stream.past, previous=previous))
        home = home_partition(name.encode(), rig.partitions)
        for record in write_entry(("stream", name), Head(), store_stream(copy).sections, home, 10**6)[1]:
            rig.producer.produce(rig.topic("state"), record.value, record.key, home)
        rig.producer.poll(0)
    rig.producer.flush()


def report(worker) -> None:
    seconds = []
    for _ in range(3):
        started = time.monotonic()
        lines = worker.get("/metrics")[1].count("\n")
        seconds.append(time.monotonic() - started)
    print(f"  a scrape of {lines:,} lines, the slowest of three: {max(seconds):.2f} s")
    print(f"  peak memory {memory_mb(pid=worker.pid):.0f} MB", flush=True)
    worker.stop()


if __name__ == "__main__":
    with kafka() as broker, deployment(broker, "many", f'[streams."*"]\nterms = {json.dumps(TERMS)}') as rig:
        store_copies(rig)
        worker = rig.start().wait_ready()
        send(rig, records(STREAMS, AGE + MORE, AGE))
        rig.drain(600)
        assert worker.metric("records_total", outcome="accepted") == STREAMS * MORE
        report(worker)
        started = time.monotonic()
        worker = rig.start().wait_ready()
        ready = time.monotonic() - started
        print(f"  a new worker is ready in {ready:.1f} s, with {worker.metric('streams'):,.0f} streams")
        report(worker)
