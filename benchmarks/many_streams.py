"""One worker with 10,000 paper-sized streams under the defaults, at the age when their state is largest.

`python -m benchmarks.many_streams [STREAMS]`. The worker reads each stream from the state topic, so no two
share an array.
"""

import sys
import time

from benchmarks.deployment import DEFAULTS, aged, deployment, kafka, records, send, store_copies
from benchmarks.measure import memory_mb
from netshift.monitor.tracker.fitting import LONGEST_REFERENCE
from netshift.study.snapshots import simulated_snapshots

STREAMS = int(sys.argv[1]) if sys.argv[1:] else 10_000
# Just before it learns at 960, a stream holds 240 periods to learn from, and all the fingerprints that it
# keeps.
AGE, MORE = 955, 3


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
    with kafka() as broker, deployment(broker, "many", DEFAULTS) as rig:
        stream = aged(simulated_snapshots(periods=AGE))
        assert len(stream.state.volume.buffer.reference) >= LONGEST_REFERENCE - 2 * MORE
        store_copies(rig, stream, (f"s{number}" for number in range(STREAMS)))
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
