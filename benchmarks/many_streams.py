"""One worker with 10,000 paper-sized streams, each three periods old."""

import time

from benchmarks.deployment import deployment, kafka, records, send
from benchmarks.measure import memory_mb

STREAMS = 10_000

if __name__ == "__main__":
    with kafka() as broker, deployment(broker, "many") as rig:
        worker = rig.start().wait_ready()
        send(rig, records(STREAMS, 3))
        rig.drain(600)
        started = time.monotonic()
        lines = worker.get("/metrics")[1].count("\n")
        print(f"  a scrape of {lines:,} lines: {time.monotonic() - started:.2f} s")
        print(f"  peak memory {memory_mb(pid=worker._process.pid):.0f} MB")
        worker.stop()
        started = time.monotonic()
        worker = rig.start().wait_ready()
        print(
            f"  start to ready: {time.monotonic() - started:.1f} s, with "
            f"{worker.metric('streams'):,.0f} streams"
        )
