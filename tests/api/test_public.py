"""The public API, the schemas and the examples."""

import inspect
import json
import re
import sys
from pathlib import Path

import jsonschema
import networkx as nx
import pandas as pd
import pytest

import netshift
from netshift import Monitor, SnapshotError, producer
from netshift.messages.encode import encode_snapshot
from schemas.generate import FOLDER, MODELS, schema_text
from tests.core.streams import Students, run
from tests.kafka.commands import background, wait_for
from tests.worker.rig import in_parts, snapshot

ROOT = Path(__file__).parents[2]


def test_the_public_names_and_arguments_stay():
    names = (
        "Alarm Config ConfigError Monitor NetshiftError Profile Result Snapshot SnapshotError "
        "StateError Update"
    )
    assert all(inspect.isclass(getattr(netshift, name)) for name in names.split())
    for function, arguments in {
        Monitor: "config clock",
        Monitor.load: "saved config clock",
        Monitor.update: "self snapshot",
        producer.Producer: "bootstrap_servers prefix config",
        producer.from_edges: "stream time edges nodes",
        producer.from_dataframe: "stream time edges nodes source target weight node_id",
        producer.from_networkx: "stream time graph weight",
    }.items():
        assert list(inspect.signature(function).parameters) == arguments.split()


def test_edge_lists_frames_and_graphs_give_the_same_snapshot():
    plain = producer.from_edges("s", "2020-01-01", [("a", "b", 2)], [{"id": "a", "age": 3}, {"id": "b"}])
    edges, nodes = pd.DataFrame([["a", "b", 2]]), pd.DataFrame({"name": ["a", "b"], "age": [3, None]})
    graph = nx.DiGraph([("a", "b", {"weight": 2})])
    graph.nodes["a"]["age"] = 3
    assert (
        producer.from_dataframe("s", "2020-01-01", edges, nodes, source=0, target=1, weight=2, node_id="name")
        == plain
    )
    assert producer.from_networkx("s", "2020-01-01", graph) == plain
    with pytest.raises(SnapshotError, match=r"edges\[0\]"):
        producer.from_edges("s", "2020-01-01", [("a", "b", float("nan"))])


def test_parts_join_in_any_order_across_a_save_and_missing_ones_do_not_block():
    first, second, third = (snapshot("s", day) for day in range(3))
    monitor, (one, two, three) = Monitor(), in_parts(first, 3)
    assert [monitor.update(part).outcome for part in (three, one, one)] == ["part", "part", "repeat"]
    monitor = Monitor.load(monitor.save())
    assert monitor.update(two).result == Monitor().update(first).result
    monitor.update(lonely := in_parts(second, 2)[1])
    update = monitor.update(third)
    assert update.outcome == "accepted"
    assert [(json.loads(part.payload), part.error.code) for part in update.abandoned] == [
        (lonely, "incomplete")
    ]


@pytest.mark.parametrize("name", MODELS)
def test_the_schemas_are_those_of_the_models(name):
    assert (FOLDER / f"{name}.schema.json").read_text() == schema_text(name), "run: make schemas"


def test_real_messages_fit_their_schemas():
    stream = Students(size=20).stream(16, lambda day: 3.0 * (day == 12))
    results, alarms = run(stream, learn=10)
    assert alarms
    sent = {"snapshot": [encode_snapshot(stream[0])]}
    sent |= {"result": [each.to_json() for each in results], "alarm": [each.to_json() for each in alarms]}
    for name, payloads in sent.items():
        validator = jsonschema.Draft202012Validator(json.loads(schema_text(name)))
        assert all(validator.is_valid(json.loads(payload)) for payload in payloads)
        assert not validator.is_valid(json.loads(payloads[0]) | {"stream": 7})


def test_the_python_page_runs(capsys):
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
        exec(code, {})
    assert "learning" in capsys.readouterr().out


def test_the_example_producer_sets_off_the_example_consumer(broker, prefix, tmp_path):
    where, heard = [broker.bootstrap_servers, prefix], tmp_path / "alarms"
    serve = [
        "-m",
        "netshift",
        "serve",
        "--http",
        "127.0.0.1:0",
        "--bootstrap-servers",
        where[0],
        "--prefix",
        prefix,
    ]
    with background([sys.executable, *serve], tmp_path / "worker"):
        wait_for(lambda: "started" in (tmp_path / "worker").read_text(), "the worker")
        with (
            background([sys.executable, ROOT / "examples/producer.py", *where], tmp_path / "sent"),
            background([sys.executable, ROOT / "examples/alarm_consumer.py", *where], heard),
        ):
            wait_for(lambda: "from team support to engineering rose" in heard.read_text(), "the alarm")
