"""One worker's memory over many small snapshots: `python -m benchmarks.steady_memory [COUNT]`."""

import json
import sys
from collections.abc import Iterator
from datetime import timedelta
from itertools import count, islice

from benchmarks.deployment import deployment, kafka, send
from benchmarks.measure import memory_mb
from netshift.messages.encode import encode_snapshot
from tests.core.streams import START, Students

STREAMS, STEPS = 20, 20


def endless() -> Iterator[tuple[str, bytes]]:
    """With a shock now and then, so that alarms are part of the load."""
    shocks = Students("bernoulli", size=20).stream(1_009, lambda day: 2.0 * (day % 250 == 100))
    loop = [json.loads(encode_snapshot(sent)) for sent in shocks]
    for number in count():
        period, stream = divmod(number, STREAMS)
        place = {"stream": f"s{stream}", "time": START + timedelta(minutes=period)}
        yield f"s{stream}", encode_snapshot(loop[(period + 50 * stream) % len(loop)] | place)


if __name__ == "__main__":
    step, records = (int(sys.argv[1]) if sys.argv[1:] else 200_000) // STEPS, endless()
    with kafka() as broker, deployment(broker, "steady", profile="") as rig:
        worker = rig.start().wait_ready()
        for _ in range(STEPS):
            send(rig, islice(records, step))
            rig.drain(3_600)
            done, alarms = worker.metric("records_total", outcome="accepted"), worker.metric("alarms_total")
            memory = memory_mb("VmRSS", worker.pid)
            print(f"  {done:9,.0f} snapshots, {alarms:6,.0f} alarms: {memory:.1f} MB", flush=True)
