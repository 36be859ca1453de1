"""Feeds docker-compose.yml's worker: simulated streams on the real clock, one of which changes now and then.

Usage: demo_producer.py HOST:PORT [PREFIX]
"""

import json
import sys
import time
from datetime import UTC, datetime

from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.publisher import Publisher
from netshift.study.snapshots import simulated_snapshots

SECONDS = 2
QUIET_PERIODS, CHANGED_PERIODS = 80, 10


def rounds(stream, family, delta):
    """The same students for ever: quiet, then with a busy club, then quiet again."""
    while True:
        yield from simulated_snapshots(
            stream,
            family=family,
            periods=QUIET_PERIODS + CHANGED_PERIODS,
            scenario=2,
            delta=delta,
            change_at=QUIET_PERIODS + 1,
        )


def main(bootstrap_servers, prefix="netshift"):
    config = KafkaConfig(bootstrap_servers=bootstrap_servers, prefix=prefix)
    with Publisher(Clients(config)) as publisher:
        for snapshots in zip(rounds("calls", "poisson", 4), rounds("chat", "bernoulli", 0), strict=True):
            start = time.time() // SECONDS * SECONDS
            time.sleep(max(0, start + SECONDS - time.time()))
            period = {"time": datetime.fromtimestamp(start, UTC).isoformat(), "interval": f"{SECONDS}s"}
            for snapshot in snapshots:
                publisher.send(snapshot["stream"], json.dumps(snapshot | period).encode(), period["time"])


if __name__ == "__main__":
    main(*sys.argv[1:])
