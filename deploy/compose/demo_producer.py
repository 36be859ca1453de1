"""Feeds docker-compose.yml's worker: snapshots and raw events on the real clock, which change now and then.

Usage: demo_producer.py HOST:PORT [PREFIX]
"""

import json
import sys
import time
from datetime import UTC, datetime
from itertools import islice

from confluent_kafka.admin import NewTopic

from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.publisher import Publisher
from netshift.study.payments import simulated_payments
from netshift.study.snapshots import simulated_snapshots

SECONDS = 2
QUIET_PERIODS, CHANGED_PERIODS = 80, 10
PERIODS = QUIET_PERIODS + CHANGED_PERIODS


def rounds(stream, family, delta):
    """The same students for ever: quiet, then with a busy club, then quiet again."""
    while True:
        yield from simulated_snapshots(
            stream,
            family=family,
            periods=PERIODS,
            scenario=2,
            delta=delta,
            change_at=QUIET_PERIODS + 1,
        )


def payment_rounds():
    """The same accounts for ever, of which one falls silent at the end of each round."""
    while True:
        yield from islice(simulated_payments(silent=range(QUIET_PERIODS + 1, PERIODS + 1)), PERIODS)


def create_topic(clients, topic):
    admin = clients.connect()
    if topic not in admin.list_topics(timeout=60).topics:
        a_day = {"retention.ms": str(86_400_000)}
        admin.create_topics([NewTopic(topic, 3, config=a_day)])[topic].result()


def main(bootstrap_servers, prefix="netshift"):
    clients = Clients(KafkaConfig(bootstrap_servers=bootstrap_servers, prefix=prefix))
    create_topic(clients, topic := f"{prefix}.payments")
    events = clients.producer()
    streams = rounds("calls", "poisson", 4), rounds("chat", "bernoulli", 0)
    with Publisher(clients) as publisher:
        for payments, *snapshots in zip(payment_rounds(), *streams, strict=True):
            start = time.time() // SECONDS * SECONDS
            time.sleep(max(0, start + SECONDS - time.time()))
            period = {"time": datetime.fromtimestamp(start, UTC).isoformat(), "interval": f"{SECONDS}s"}
            for snapshot in snapshots:
                publisher.send(snapshot["stream"], json.dumps(snapshot | period).encode(), period["time"])
            # A record's timestamp is its event's time, so these fall in the period that has just begun.
            for payment in payments:
                events.produce(topic, json.dumps(payment), payment["from"])
            events.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
