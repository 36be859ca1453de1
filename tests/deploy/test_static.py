"""The image, the compose file and the manifests, checked without an engine or a cluster."""

import json
import os
import re
import sys
import tomllib
from importlib.metadata import version

import pytest
import yaml

from netshift.files.config.config_file import load_config
from netshift.observe.dashboard.board import Board
from netshift.observe.health import Health
from netshift.observe.http import serving
from netshift.observe.metrics import Metrics
from tests.deploy.tools import ROOT, run, succeed, tool

KUBERNETES = ROOT / "deploy/kubernetes"
COMPOSE_SCHEMA = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
KUBERNETES_SCHEMA = ["kubernetes-validate", "--strict", "--kubernetes-version", "1.31"]


def read(path):
    return yaml.safe_load((ROOT / path).read_text())


@pytest.mark.parametrize(
    ("validator", "path", "mistake"),
    [
        (["hadolint"], "Dockerfile", ("USER 10001:10001", "USER root")),
        (COMPOSE_SCHEMA, "docker-compose.yml", ("depends_on", "depend_on")),
        (KUBERNETES_SCHEMA, "deploy/kubernetes/deployment.yaml", ("livenessProbe", "liveProbe")),
        (KUBERNETES_SCHEMA, "deploy/kubernetes/service.yaml", ("clusterIP", "clusterIp")),
        (KUBERNETES_SCHEMA, "deploy/kubernetes/disruption-budget.yaml", ("maxUnavailable", "most")),
    ],
)
def test_a_validator_passes_the_file_and_would_catch_a_mistake_in_it(validator, path, mistake, tmp_path):
    command = [tool(validator[0]), *validator[1:]]
    succeed(*command, ROOT / path)
    spoilt = tmp_path / (ROOT / path).name
    spoilt.write_text((ROOT / path).read_text().replace(*mistake))
    assert run(*command, spoilt).returncode != 0


def test_compose_publishes_on_loopback_only_and_mounts_files_that_exist():
    services = read("docker-compose.yml")["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    mounts = [volume.split(":")[0] for service in services for volume in service.get("volumes", [])]
    assert {(ROOT / mount).exists() for mount in mounts if mount.startswith(".")} == {True}


def test_the_variables_of_the_image_and_of_compose_reach_the_configuration(monkeypatch):
    image = dict(re.findall(r"(NETSHIFT_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
    for name, value in (image | read("docker-compose.yml")["services"]["worker"]["environment"]).items():
        monkeypatch.setenv(name, value)
    config = load_config(None)
    assert (config.http, config.kafka.bootstrap_servers) == ("0.0.0.0:9464", "kafka:19092")


def test_the_health_check_of_the_image_follows_the_worker():
    _, *arguments = json.loads(re.search(r"^ +CMD (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1])
    with serving("127.0.0.1:0", Metrics(0, []), Health(), Board()) as url:
        environment = os.environ | {"NETSHIFT_HTTP": url.removeprefix("http://")}
        succeed(sys.executable, *arguments, env=environment)
    assert run(sys.executable, *arguments, env=environment).returncode == 1


def test_the_kustomization_lists_every_manifest_and_this_release():
    kustomization = read(KUBERNETES / "kustomization.yaml")
    assert {*kustomization["resources"], "kustomization.yaml"} == {
        path.name for path in KUBERNETES.glob("*.yaml")
    }
    assert kustomization["images"][0]["newTag"] == version("netshift")


def test_the_manifests_configuration_loads_with_its_sign_in_lines_enabled(tmp_path):
    enabled = tmp_path / "netshift.toml"
    enabled.write_text(re.sub(r'(?m)^# (?=["\[])', "", (KUBERNETES / "netshift.toml").read_text()))
    assert load_config(enabled).kafka.client_files == {"sasl.password": "/run/secrets/kafka/password"}


def test_every_dependency_is_pinned_by_name_and_version_only():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    runtime, dev = (
        (ROOT / f"requirements/{name}.txt").read_text().splitlines() for name in ("runtime", "dev")
    )
    assert set(runtime) <= set(dev)
    assert [line for line in dev if not re.fullmatch(r"[\w-]+==[\w.]+( ; .*)?", line)] == []
    extras = [name for names in project["optional-dependencies"].values() for name in names]
    for wanted, pins in ((project["dependencies"], runtime), (extras, dev)):
        names = {re.match(r"[\w-]+", name)[0] for name in wanted} - {"netshift"}
        assert names <= {pin.partition("==")[0] for pin in pins}, "run `make pins`"
