"""The main job, on Apache Kafka."""

import json
import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest

from netshift.kafka.client.embedded import embedded_broker
from netshift.kafka.client.routing import home_partition, librdkafka_partition
from tests.kafka.broker import free_port
from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import Rig, days, snapshot

ENRON_PROFILE = '[streams."*"]\nterms = ["pair(role)"]\nfamily = "bernoulli"\n'


@pytest.fixture
def enron(data_dir):
    folder = data_dir / "enron"
    cut = ["--every", "1w", "--from", "1999-12-10", "--until", "2002-03-29"]
    return [folder / "emails.csv.gz", "--nodes", folder / "employees.csv", "--stream", "enron", *cut]


def replay_log(rig, arguments):
    alarms = rig.directory / "alarms.jsonl"
    results = rig.run("replay", *arguments, "--alarms", alarms).lines()
    return results, [json.loads(line) for line in alarms.read_text().splitlines()]


def test_enron_through_publish_and_serve_equals_replay(rig, enron):
    rig.configure(profile=ENRON_PROFILE)
    worker = rig.start().wait_ready()
    assert rig.run("publish", *enron).status == 0
    results, alarms = replay_log(rig, enron)
    assert (len(results), sum(result["edges"] for result in results)) == (120, 15_691)
    rig.drain()
    rig.assert_outputs(results, alarms)

    worker.wait_for_metric("records_total", 120, outcome="accepted")
    for name in ("residual", "ewma", "lcl", "ucl", "alarm"):
        assert worker.metric(f"stream_{name}", stream="enron") == results[-1][name]
    coefficients = {each.labels["coefficient"]: each.value for each in worker.samples("stream_coefficient")}
    assert coefficients == results[-1]["beta"]
    assert worker.metric("stream_interval_seconds") == 7 * 86_400
    assert worker.metric("alarms_total") == len(alarms) > 0
    assert worker.metric("latency_seconds_count") == 120
    worker.wait_for_metric("lag_records", 0)
    assert [line["note"] for line in worker.logs("note")] == [
        note for each in results for note in each["notes"]
    ]
    assert {line["topic"] for line in worker.logs("alarm")} == {rig.topic("snapshots")}
    assert json.loads(worker.get("/page/streams")[1])["streams"][0][0] == "enron"


def test_enron_is_exactly_once_through_sigkill_in_mid_transaction(rig, enron):
    rig.configure(profile=ENRON_PROFILE)
    order = rig.directory / "order"
    first = rig.start(partial(patches.ambush, order)).wait_ready()
    assert rig.run("publish", *enron[:-1], "2000-12-08").status == 0
    rig.wait_for("results", 52)
    order.write_text("SIGKILL:before the commit")
    assert rig.run("publish", *enron[:-3], "2000-12-08", *enron[-2:]).status == 0
    assert first.wait().status == -signal.SIGKILL
    assert sum(high for _, high in rig.watermarks("results")) > 52 == len(rig.records("results"))

    rig.start()
    rig.drain()
    rig.assert_outputs(*replay_log(rig, enron))


@pytest.mark.skipif(not shutil.which("kcat"), reason="kcat is not installed")
@pytest.mark.parametrize(
    "partitioner", [[], ["-X", "partitioner=murmur2_random"]], ids=["default", "murmur2"]
)
def test_kcat_produces_snapshots_and_reads_their_results(rig, partitioner):
    names = (f"kcat-{number}".encode() for number in range(99))
    stream = next(name for name in names if home_partition(name, 3) != librdkafka_partition(name, 3)).decode()
    worker = rig.start().wait_ready()
    sent = days([stream], 0, 10)
    kcat = partial(subprocess.run, check=True, text=True, capture_output=True, timeout=90)
    lines = "".join(json.dumps(each) + "\n" for each in sent)
    kcat(
        ["kcat", "-b", rig.servers, "-P", "-t", rig.topic("snapshots"), "-k", stream, *partitioner],
        input=lines,
    )
    read = kcat(["kcat", "-b", rig.servers, "-C", "-t", rig.topic("results"), "-c", "10"])
    assert [json.loads(line) for line in read.stdout.splitlines()] == rig.replay(sent)[0]
    assert worker.metric("records_total", outcome="forwarded") == (0 if partitioner else 10)
    assert {key for _, key in rig.state() if stream.encode() in key and b"core" in key} != set()
    assert {number for number, key in rig.state() if stream.encode() in key} == {
        home_partition(stream.encode(), 3)
    }
    worker.wait_for_metric("lag_records", 0)


def test_sigterm_stops_cleanly_and_the_next_worker_shows_the_streams_at_once(rig):
    first = rig.start().wait_ready()
    rig.send(days(["a", "b", "c"], 0, 7))
    first.wait_for_metric("records_total", 21)
    gauges = [line for line in first.get("/metrics")[1].splitlines() if line.startswith("netshift_stream_")]
    first.stop()
    assert first.logs()[-1]["event"] == "stopped"
    (group,) = rig.admin.describe_consumer_groups([rig.prefix]).values()
    assert group.result().members == []

    second = rig.start().wait_ready()
    assert set(gauges) <= set(second.get("/metrics")[1].splitlines())
    assert second.metric("stream_last_snapshot_timestamp_seconds", stream="a") > 1e9
    assert second.metric("stream_episode_open") > 0
    assert second.metric("stream_last_alarm_timestamp_seconds", stream="a") > 1e9
    assert second.metric("stream_delivery_gap_seconds", stream="a") == 7 * 86_400
    rig.send(days(["a", "b", "c"], 7, 14))
    rig.assert_equal_to_replay()


def test_streams_that_move_to_another_worker_take_their_series_along(rig):
    names = [rig.stream_on(number) for number in range(3)]
    first = rig.start().wait_ready()
    rig.send(days(names, 0, 2))
    first.wait_for_metric("records_total", 6)
    second = rig.start()
    wait_until(lambda: second.metric("streams") == 1, "a partition to move")
    shown = [{each.labels["stream"] for each in worker.samples("stream_ewma")} for worker in (first, second)]
    assert sorted([*shown[0], *shown[1]]) == sorted(names)
    assert len(first.samples("lag_records")) == len(json.loads(first.get("/page/streams")[1])["streams"]) == 2


def test_it_serves_on_the_embedded_broker_and_restores_there(tmp_path):
    with embedded_broker() as kafka:
        rig = Rig(kafka.bootstrap_servers, kafka.prefix, tmp_path)
        try:
            rig.configure(client=kafka.client)
            for first in (0, 8):
                worker = rig.start().wait_ready()
                rig.send(days(["a", "b"], first, first + 8))
                worker.wait_for_metric("records_total", 16)
                worker.stop()
            rig.assert_outputs(*rig.replay(rig.sent))
        finally:
            rig.close()


def test_a_wrong_address_gives_one_message(tmp_path):
    (tmp_path / "quick.toml").write_text("[kafka]\ntimeout_seconds = 1")
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config", tmp_path / "quick.toml", "--bootstrap-servers", address, "--http", "127.0.0.1:0"]
    done = subprocess.run([sys.executable, "-m", "netshift", "serve", *flags], capture_output=True, text=True)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, f"cannot reach Kafka at {address}" in message) == (1, True)


def test_awkward_ids_and_values_stay_plain_text_in_metrics_and_logs(rig):
    awkward = 'a"} 1\nforged{x="\\ \x1b[31m<b>[red]'
    rig.configure(profile='[streams."*"]\nterms = ["source(team)"]\nfamily = "bernoulli"\nlearn = 3')
    worker = rig.start().wait_ready()
    first = snapshot(awkward, 0)
    first["nodes"] = [node | {"team": node["team"] + awkward} for node in first["nodes"]]
    rig.send([first, *days([awkward], 1, 5), snapshot(awkward, 1) | {"edges": []}])
    worker.wait_for_metric("dead_letters_total", 1)

    shown = awkward.replace("\x1b", "\\u001b")
    assert {each.labels["stream"] for each in worker.samples("stream_alarm")} == {shown}
    # In a coefficient's name such a category is a JSON string, whose own \u the label keeps distinct.
    category = json.dumps(awkward)[1:].replace("\\u", "\\u005cu")
    assert any(category in each.labels["coefficient"] for each in worker.samples("stream_coefficient"))
    assert worker.wait_for_log("dead letter")[0]["key"] == awkward
    for text in (worker.get("/metrics")[1], worker.err.read_text()):
        assert "\x1b" not in text
        assert not any(line.startswith("forged") for line in text.splitlines())


def test_a_forwarded_record_keeps_its_headers_and_its_timestamp(rig):
    names = (f"stray-{number}".encode() for number in range(99))
    key = next(name for name in names if home_partition(name, 3) != librdkafka_partition(name, 3))
    headers, sent_at = [("trace", b"\x00\xff"), ("empty", None), ("trace", b"again")], 1_700_000_000_123
    rig.create_topics().start()
    payload, stray = json.dumps(snapshot(key.decode(), 0)), librdkafka_partition(key, 3)
    rig.producer.produce(rig.topic("snapshots"), payload, key, stray, timestamp=sent_at, headers=headers)
    rig.wait_for("results", 1)
    found = {each.partition(): (each.headers(), each.timestamp()[1]) for each in rig.all_records("snapshots")}
    assert found == dict.fromkeys((stray, home_partition(key, 3)), (headers, sent_at))
