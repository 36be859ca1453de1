"""Throughput and latency through Apache Kafka, with transactions. The broker shares the machine."""

import signal
import time

import numpy as np

from benchmarks.deployment import deployment, kafka, records, send
from benchmarks.measure import show
from tests.worker.processes import wait_until

STREAMS, PERIODS = 100, 80
COUNT = STREAMS * PERIODS


def totals(workers: list) -> np.ndarray:
    lines = [line.split() for worker in workers for line in worker.get("/metrics")[1].splitlines()]
    return np.array(
        [sum(float(line[1]) for line in lines if line[0] == "process_cpu_seconds_total"), time.monotonic()]
    )


if __name__ == "__main__":
    with kafka() as broker:
        for count in (1, 2):
            with deployment(broker, f"workers-{count}") as rig:
                if count == 1:
                    file = rig.directory / "sent.jsonl"
                    file.write_bytes(b"\n".join(payload for _, payload in records(STREAMS, PERIODS)))
                    rig.run("replay", "--help")
                    started = time.monotonic()
                    assert rig.run("replay", file).status == 0
                    replay = (time.monotonic() - started) / COUNT
                    show("replay, a snapshot", replay, replay, "replay")
                workers = [rig.start() for _ in range(count)]
                wait_until(
                    lambda w=workers: all(
                        one.metric("partitions", state="running") == 4 / len(w) for one in w
                    ),
                    "the group",
                )
                cpu = totals(workers)[0]
                for worker in workers:
                    worker.signal(signal.SIGSTOP)
                send(rig, records(STREAMS, PERIODS))
                started = time.monotonic()
                for worker in workers:
                    worker.signal(signal.SIGCONT)
                rig.wait_for("results", COUNT)
                cpu, wall = (totals(workers) - (cpu, started)) / COUNT
                show(f"{count} worker(s), elapsed for a snapshot", wall, replay, "replay")
                show(f"{count} worker(s), CPU for a snapshot", cpu, replay, "replay")

        with deployment(broker, "latency") as rig:
            rig.start().wait_ready()
            waits = []
            for number, record in enumerate(records(10, 31), start=1):
                started = time.monotonic()
                send(rig, iter([record]))
                while len(rig.records("results")) < number:
                    time.sleep(0.001)
                waits.append(time.monotonic() - started)
                time.sleep(0.02)
            middle, high = np.percentile(waits[10:], [50, 99]) * 1e3
            print(f"  snapshot to committed result: median {middle:.0f} ms, 99th percentile {high:.0f} ms")
