"""A private Apache Kafka, and paper-sized snapshots to send through it."""

import json
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from benchmarks.measure import streams_after
from netshift.kafka.client.routing import home_partition
from netshift.kafka.store.state_format import Head, write_entry
from netshift.monitor.intake import Stream
from netshift.storage.streams import store_stream
from netshift.study.paper import TERMS
from netshift.study.snapshots import simulated_snapshots
from tests.kafka.broker import LocalKafka
from tests.worker.rig import Rig

DEFAULTS = f'[streams."*"]\nterms = {json.dumps(TERMS)}'
# Known dynamics under the default charts, so that every snapshot is a monitored one.
PROFILE = """
[streams."*"]
terms = ["absdiff(age)", "any(member)"]
learn = 0
detection = { sigma = 0.06 }
[streams."*".dynamics]
transition = 0.7
offset = [-0.6, 0.03, 0]
noise = [0.01, 0.0001, 0.05]
initial_beta = [-2, 0.1, 0]
"""


@contextmanager
def kafka() -> Iterator[LocalKafka]:
    with TemporaryDirectory() as folder, LocalKafka(folder) as broker:
        yield broker


def deployment(broker: LocalKafka, name: str, profile: str = PROFILE) -> closing[Rig]:
    rig = Rig(broker.bootstrap_servers, name, Path(mkdtemp(dir=broker.directory)), partitions=4)
    rig.configure(profile=profile, client={})
    return closing(rig.create_topics())


def records(streams: int, periods: int, first: int = 0) -> Iterator[tuple[str, bytes]]:
    for snapshot in islice(simulated_snapshots("NAME", periods=periods), first, None):
        payload = json.dumps(snapshot).encode()
        for stream in range(streams):
            yield f"s{stream}", payload.replace(b"NAME", b"s%d" % stream, 1)


def send(rig: Rig, sent: Iterator[tuple[str, bytes]]) -> None:
    for key, payload in sent:
        rig.producer.produce(rig.topic("snapshots"), payload, key)
    rig.producer.flush()


def aged(snapshots: Iterable[dict]) -> Stream:
    """A stream under DEFAULTS after these snapshots."""
    return deque(streams_after(json.dumps(each).encode() for each in snapshots), maxlen=1).pop()


def store_copies(rig: Rig, stream: Stream, names: Iterable[str]) -> None:
    """Ageing thousands of streams, each on its own, would take hours."""
    for name in names:
        state, previous = (each._replace(stream=name) for each in (stream.state, stream.past.previous))
        copy = Stream(state, past=replace(stream.past, previous=previous))
        home = home_partition(name.encode(), rig.partitions)
        for record in write_entry(("stream", name), Head(), store_stream(copy).sections, home, 10**6)[1]:
            rig.producer.produce(rig.topic("state"), record.value, record.key, home)
        rig.producer.poll(0)
    rig.producer.flush()
