"""A real Prometheus scrapes a real worker, and answers the dashboard's and the rules' queries."""

import json
import os
import re
import sys
import uuid
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.error import URLError
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
import yaml

from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.publisher import Publisher
from netshift.study.snapshots import simulated_snapshots
from tests.deploy.tools import ROOT, succeed, tool
from tests.kafka.broker import free_port
from tests.kafka.commands import NETSHIFT, background, wait_for
from tests.notify.receivers import Hook, running

SETTINGS = ROOT / "deploy/prometheus/prometheus.yml"
RULES = ROOT / "deploy/prometheus/rules.yml"
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/netshift.json").read_text())
QUERIES = [
    pytest.param(target["expr"], id=f"{panel['title']} {target['refId']}")
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
]


@pytest.fixture(scope="module")
def system(broker, tmp_path_factory):
    """The worker, the demo producer and Prometheus, wired as in docker-compose.yml but on loopback."""
    folder, prefix = tmp_path_factory.mktemp("prometheus"), f"scraped-{uuid.uuid4().hex[:8]}"
    worker, server = (f"127.0.0.1:{free_port()}" for _ in range(2))
    settings = yaml.safe_load(SETTINGS.read_text().replace("worker:9464", worker).replace(": 2s", ": 500ms"))
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings | {"rule_files": [str(RULES)]}))
    where = [broker.bootstrap_servers, prefix]
    commands = {
        "prometheus": [
            tool("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={server}",
        ],
        "worker": [*NETSHIFT, "serve", "--bootstrap-servers", where[0], "--prefix", prefix, "--http", worker],
        "producer": [sys.executable, ROOT / "deploy/compose/demo_producer.py", *where],
    }

    def query(expression):
        """The samples that are numbers, as {labels as a tuple of pairs: value}."""
        with urlopen(f"http://{server}/api/v1/query?{urlencode({'query': expression})}") as answer:
            samples = json.load(answer)["data"]["result"]
        return {
            tuple(one["metric"].items()): float(one["value"][1])
            for one in samples
            if one["value"][1] != "NaN"
        }

    def scraped():
        try:
            return query("netshift_ready == 1")
        except URLError:
            return False

    with ExitStack() as stack:
        environment = os.environ | {
            "NETSHIFT_CONFIG": str(ROOT / "deploy/compose/netshift.toml"),
            "NETSHIFT_EVENTS__PAYMENTS__TOPIC": f"{prefix}.payments",
            "NETSHIFT_NOTIFY__ONCALL__URL": stack.enter_context(running(Hook())).url,
        }

        def start(name):
            return stack.enter_context(background(commands[name], folder / f"{name}.log", env=environment))

        processes = {name: start(name) for name in commands}
        wait_for(scraped, "Prometheus to scrape a ready worker")
        config = KafkaConfig(bootstrap_servers=where[0], prefix=prefix, timeout_seconds=60)
        with Publisher(Clients(config)) as publisher:
            for snapshot in simulated_snapshots("changed", periods=41, scenario=0, delta=8, change_at=41):
                publisher.send("changed", json.dumps(snapshot).encode(), "simulated")
            quiet = list(simulated_snapshots("brief", periods=50))
            quiet[40] = list(simulated_snapshots("brief", periods=41, scenario=0, delta=8, change_at=41))[40]
            for snapshot in quiet:
                publisher.send("brief", json.dumps(snapshot).encode(), "simulated")
            publisher.send("changed", b"not JSON", "broken")
        wait_for(lambda: query('netshift_dead_letters_total{code="malformed"} == 1'), "the last record")
        yield SimpleNamespace(query=query, metrics=f"http://{worker}/metrics", start=start, **processes)


def test_promtool_passes_the_configuration_and_the_rules():
    assert "rules found" in succeed(tool("promtool"), "check", "config", SETTINGS)
    assert "SUCCESS" in succeed(tool("promtool"), "test", "rules", ROOT / "tests/deploy/rules_test.yml")


def test_promtool_passes_the_metrics(system):
    metrics = urlopen(system.metrics).read().decode()
    assert 'netshift_stream_ewma{stream="changed"}' in metrics
    succeed(tool("promtool"), "check", "metrics", input=metrics)


@pytest.mark.parametrize("expression", QUERIES)
def test_a_dashboard_query_returns_data(system, expression):
    for variable, value in {"$stream": "changed", "$__rate_interval": "5m", "$__range": "15m"}.items():
        expression = expression.replace(variable, value)
    wait_for(lambda: system.query(expression), expression, seconds=60)


def test_the_stream_picker_offers_the_demo_producers_streams(system):
    picker = DASHBOARD["templating"]["list"][1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", picker).groups()
    wanted = {"calls", "chat", "payments", "changed", "brief"}
    wait_for(lambda: {dict(labels)[label] for labels in system.query(metric)} == wanted, "all streams")


def test_every_metric_that_the_rules_name_is_served(system):
    names = set(re.findall(r"netshift_\w+", RULES.read_text()))
    assert len(names) > 5
    for name in names:
        wait_for(lambda name=name: system.query(name), name, seconds=60)


def test_a_planted_change_and_a_dead_letter_raise_their_alerts_and_no_other(system):
    def firing():
        return {dict(labels)["alertname"] for labels in system.query('ALERTS{alertstate="firing"}')}

    wait_for(lambda: firing() == {"NetshiftAlarm", "NetshiftDeadLetters"}, "both alerts", seconds=60)


def test_an_episode_that_is_already_over_has_its_alert(system):
    over = 'netshift_stream_episode_open{stream="brief"} == 0'
    (fired,) = wait_for(lambda: system.query(f'ALERTS{{alertstate="firing"}} and on (stream) {over}'), "it")
    assert dict(fired)["alertname"] == "NetshiftAlarm"


def test_an_alert_outlasts_its_workers_restart(system):
    since, series = (
        'ALERTS_FOR_STATE{alertname="NetshiftAlarm", stream="changed"}',
        'netshift_stream_episode_open{stream="changed"}',
    )
    began = wait_for(lambda: system.query(since), "the alert")
    system.worker.terminate()
    system.worker.wait()
    wait_for(lambda: not system.query(series), "the stream to be on no worker")
    (gone,) = system.query("vector(time())").values()
    wait_for(lambda: system.query(f"timestamp({since}) > {gone}"), "the rule to hold without it")
    system.start("worker")
    wait_for(lambda: system.query(series), "the stream's return")
    assert system.query(since) == began
