"""2,000 streams learn in the same period on one worker, while another goes on at four snapshots a second."""

import json
import sys
import time

import numpy as np

from benchmarks.deployment import DEFAULTS, aged, deployment, kafka, send, store_copies
from benchmarks.measure import show
from netshift import Profile
from netshift.study.snapshots import simulated_snapshots
from tests.worker.rig import Rig, by_stream

STREAMS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000
# The learners are copies of this many networks, so that replaying them all takes seconds.
NETWORKS = 20
# The period in which a stream learns, and the first two that it monitors.
FIRST, LAST = Profile().learn - 1, Profile().learn + 2
OTHER_AGE, PAUSE_SECONDS, CALM_SNAPSHOTS = 40, 0.25, 40


class Other:
    """The stream that is timed. It has the same defaults, so it too learns again now and then."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._read = rig, 0
        self._snapshots = simulated_snapshots("other", periods=8_000, seed=NETWORKS)
        self.sent = [next(self._snapshots) for _ in range(OTHER_AGE)]
        self._sent_at: list[float] = []
        self.waits: list[float] = []
        store_copies(rig, aged(self.sent), ["other"])

    def send_and_listen(self) -> None:
        self.sent.append(next(self._snapshots))
        self._sent_at.append(time.monotonic())
        self._rig.send(self.sent[-1:])
        self.listen(self._sent_at[-1] + PAUSE_SECONDS)

    def listen(self, until: float) -> None:
        while time.monotonic() < until:
            records = self._rig.records("results")
            for record in records[self._read :]:
                if record.key() == b"other":
                    self.waits.append(time.monotonic() - self._sent_at[len(self.waits)])
            self._read = len(records)
            time.sleep(0.005)


def nameless(results: list[dict]) -> list[dict]:
    """An episode's id is made from its stream's."""
    return [result | {"stream": None, "episode": bool(result["episode"])} for result in results]


def main(rig: Rig) -> None:
    networks = [list(simulated_snapshots(f"n{seed}", periods=LAST, seed=seed)) for seed in range(NETWORKS)]
    names = [f"s{number}" for number in range(STREAMS)]
    for seed, network in enumerate(networks):
        store_copies(rig, aged(network[:FIRST]), names[seed::NETWORKS])
    other = Other(rig)
    rig.start().wait_ready()
    for _ in range(CALM_SNAPSHOTS):
        other.send_and_listen()

    burst = (
        networks[number % NETWORKS][period] | {"stream": name}
        for period in range(FIRST, LAST)
        for number, name in enumerate(names)
    )
    payloads = [(each["stream"], json.dumps(each).encode()) for each in burst]
    started = time.monotonic()
    send(rig, iter(payloads))
    while len(rig.records("results")) - len(other.waits) < STREAMS * (LAST - FIRST):
        other.send_and_listen()
    elapsed = time.monotonic() - started
    while len(other.waits) < len(other.sent) - OTHER_AGE:
        other.listen(time.monotonic() + PAUSE_SECONDS)

    calm, waits = np.median(other.waits[:CALM_SNAPSHOTS]), other.waits[CALM_SNAPSHOTS:]
    print(f"  {STREAMS:,} streams learned in {elapsed:.0f} s, beside {len(waits):,} snapshots of another")
    for name, share in (("median", 50), ("99th percentile", 99), ("longest", 100)):
        show(f"its result, {name}", np.percentile(waits, share), calm, "an idle worker's median")

    found = by_stream(json.loads(record.value()) for record in rig.all_records("results"))
    replayed = by_stream(rig.replay([*other.sent, *(each for network in networks for each in network)])[0])
    assert found["other"] == replayed["other"][OTHER_AGE:]
    for number, name in enumerate(names):
        assert nameless(found[name]) == nameless(replayed[f"n{number % NETWORKS}"][FIRST:]), name
    assert [result["phase"] for result in found["s0"][:2]] == ["learning", "monitoring"]
    print("  all results equal replay's")


if __name__ == "__main__":
    with kafka() as broker, deployment(broker, "learning", DEFAULTS) as rig:
        main(rig)
