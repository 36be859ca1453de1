"""A worker goes on from a release's state topic and from its export, and serves what that release did."""

import base64
import json
from contextlib import closing

import pytest

from netshift import StateError
from netshift.kafka.store.state_file import read_export
from netshift.kafka.store.state_format import PROGRESS_KEY, Head, Progress, decode
from tests.compat import surface
from tests.compat.outputs import configure
from tests.compat.release import each_release
from tests.worker.rig import Rig, by_stream

pytestmark = each_release


def records_of(release):
    return [
        (record["key"].encode(), base64.b64decode(record["value"]), record["partition"])
        for record in release.fixture("state-topic.json")
    ]


@pytest.fixture
def rig(release, broker, prefix, tmp_path):
    with closing(Rig(broker.bootstrap_servers, prefix, tmp_path, partitions=2)) as made:
        configure(made.create_topics(), release.config)
        yield made


def assert_all_go_on(release, rig):
    rig.send(sent for stream in release.streams.values() for sent in stream["after"])
    worker = rig.start().wait_ready()
    rig.wait_for("results", sum(len(stream["outputs"]["results"]) for stream in release.streams.values()))
    assert rig.dead_letters() == []
    outputs = {
        kind: by_stream(json.loads(record.value()) for record in rig.all_records(kind))
        for kind in ("results", "alarms")
    }
    for name in release.streams:
        release.assert_goes_on(name, {kind: found.get(name, []) for kind, found in outputs.items()})
    return worker


def test_a_worker_goes_on_from_the_state_topic_with_the_same_metrics_and_routes(release, rig):
    for key, value, partition in records_of(release):
        rig.producer.produce(rig.topic("state"), value, key, partition)
    worker = assert_all_go_on(release, rig)
    served = surface.metrics(worker)
    assert {name: served.get(name) for name in release.surface["metrics"]} == release.surface["metrics"]
    assert {route: worker.get(route)[0] for route in release.surface["routes"]} == dict.fromkeys(
        release.surface["routes"], 200
    )


def test_a_worker_goes_on_from_an_export(release, rig, tmp_path):
    (tmp_path / "export.jsonl").write_bytes(release.fixture("export.jsonl"))
    assert rig.run("streams", "import", tmp_path / "export.jsonl").status == 0
    assert_all_go_on(release, rig)


def renamed(document, *steps):
    """The document with each key in turn, of the object at `steps`, under another name."""
    original = json.loads(document)
    for step in steps:
        original = original[step]
    for key in original:
        holder = whole = json.loads(document)
        for step in steps:
            holder = holder[step]
        holder["renamed"] = holder.pop(key)
        yield json.dumps(whole).encode()


def test_a_renamed_key_of_a_head_a_progress_record_or_an_export_is_an_error(release):
    values = {key: value for key, value, _ in records_of(release)}
    head, line = values[b'["stream","waiting"]'], release.fixture("export.jsonl").splitlines()[0]
    for read, document, steps in (
        (lambda data: decode(data, Head), head, ()),
        (lambda data: decode(data, Head), head, ("sections", "core")),
        (lambda data: decode(data, Progress), values[PROGRESS_KEY], ()),
        (lambda data: read_export([data], "file"), line, ()),
    ):
        assert read(document)
        for changed in renamed(document, *steps):
            with pytest.raises(StateError):
                read(changed)
