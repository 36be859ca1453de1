"""The public API, the schemas and the examples."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import networkx as nx
import pandas as pd
import pytest

import netshift
from netshift import ConfigError, Monitor, SnapshotError, StateError, producer
from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients
from netshift.messages.encode import encode_snapshot
from schemas.generate import FOLDER, MODELS, schema_text
from tests.core.streams import Students, run
from tests.kafka.commands import background, records, wait_for
from tests.worker.rig import in_parts, snapshot

ROOT = Path(__file__).parents[2]


def test_the_public_names_and_arguments_stay():
    names = (
        "Alarm Config ConfigError Monitor NetshiftError Profile Refused Result Snapshot SnapshotError "
        "StateError Update"
    )
    assert all(inspect.isclass(getattr(netshift, name)) for name in names.split())
    for function, arguments in {
        Monitor: "config clock",
        Monitor.load: "saved config clock",
        Monitor.update: "self snapshot",
        producer.Producer: "bootstrap_servers prefix config",
        producer.from_edges: "stream time edges nodes fields",
        producer.from_dataframe: "stream time edges nodes source target weight node_id fields",
        producer.from_networkx: "stream time graph weight fields",
        netshift.load_config: "path",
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


def test_the_helpers_drop_no_weight_and_pass_other_fields_on():
    plain = producer.from_edges("s", "2020-01-01", [("a", "b", 5)], interval="1w")
    frame = pd.DataFrame({"source": ["a"], "target": ["b"], "weight": [5]})
    assert plain.interval == "1w"
    assert producer.from_edges("s", "2020-01-01", {("a", "b"): 5}, interval="1w") == plain
    assert producer.from_dataframe("s", "2020-01-01", frame, interval="1w") == plain
    assert producer.from_dataframe("s", "2020-01-01", frame[["source", "target"]]).edges == [("a", "b")]
    assert (
        producer.from_networkx("s", "2020-01-01", nx.Graph([("b", "a", {"weight": 5})])).edges == plain.edges
    )


@pytest.mark.parametrize(
    ("slip", "error", "words"),
    [
        (lambda: Monitor("netshift.toml"), ConfigError, "load_config"),
        (lambda: Monitor({"false_alarm_every": 500}), ConfigError, "detection"),
        (lambda: Monitor.load("state.bin", None), StateError, "bytes that save returned"),
        (lambda: producer.Producer(["a:1"]), ConfigError, "bootstrap_servers"),
        (lambda: producer.from_dataframe("s", "2020-01-01", pd.DataFrame()), SnapshotError, "no column"),
        (lambda: Monitor().update({"stream": "s", "time": "2020-01-01"}), SnapshotError, "edges: is missing"),
    ],
)
def test_a_usual_slip_gets_a_message(slip, error, words):
    with pytest.raises(error, match=words):
        slip()


def test_a_configuration_file_is_read_and_a_stream_that_it_overlooks_is_told(tmp_path):
    (tmp_path / "netshift.toml").write_text('[streams.mail]\nfamily = "poisson"')
    monitor = Monitor(netshift.load_config(tmp_path / "netshift.toml"))
    mail, other = (monitor.update(snapshot(name, 0)).result for name in ("mail", "post"))
    assert (mail.model.family, other.model.family) == ("poisson", "bernoulli")
    assert ["No profile" in result.notes[0] for result in (mail, other)] == [False, True]


def test_a_script_that_never_closes_its_producer_loses_nothing(broker, prefix):
    script = f"""from netshift.producer import Producer
kept = Producer({broker.bootstrap_servers!r}, prefix={prefix!r})
kept.send({snapshot("s", 0)!r})"""
    subprocess.run([sys.executable, "-c", script], check=True)
    clients = Clients(KafkaConfig(bootstrap_servers=broker.bootstrap_servers, prefix=prefix))
    assert len(records(clients, "snapshots")) == 1


def test_parts_join_in_any_order_across_a_save_and_missing_ones_do_not_block():
    first, second, third = (snapshot("s", day) for day in range(3))
    monitor, (one, two, three) = Monitor(), in_parts(first, 3)
    assert [monitor.update(part).outcome for part in (three, one, one)] == ["part", "part", "repeat"]
    monitor = Monitor.load(monitor.save(), None)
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
