"""Apache Kafka for any test. pyproject.toml loads this as a plugin, so that all folders share one broker."""

import os
import uuid
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.kafka.broker import SINGLE_NODE, KafkaUnavailable, LocalKafka, kafka_jars

IMAGE = "confluentinc/cp-kafka:8.0.0"  # Apache Kafka 4.0


def pytest_collection_modifyitems(items):
    for item in items:
        if {"broker", "local_kafka"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("kafka")


def _docker_answers():
    import docker
    import requests

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, requests.RequestException):
        return False


def _container():
    from testcontainers.community.kafka import KafkaContainer

    container = KafkaContainer(IMAGE).with_kraft()
    for name, value in SINGLE_NODE.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), str(value))
    return container


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A broker that tests share, with `.bootstrap_servers`. Keep to your own `prefix` on it."""
    with ExitStack() as stack:
        if address := os.environ.get("TEST_KAFKA_ADDRESS"):
            yield SimpleNamespace(bootstrap_servers=address)
        elif _docker_answers():
            container = _container()
            stack.callback(container.stop)
            yield SimpleNamespace(bootstrap_servers=container.start(timeout=180).get_bootstrap_server())
        else:
            try:
                kafka = LocalKafka(tmp_path_factory.mktemp("kafka"))
            except KafkaUnavailable as error:
                pytest.skip(f"no Kafka: TEST_KAFKA_ADDRESS is not set, no Docker engine answers, and {error}")
            yield stack.enter_context(kafka)


@pytest.fixture(scope="session")
def local_kafka():
    """The LocalKafka class, for a test that stops or reconfigures a broker. Skips where it cannot run."""
    try:
        kafka_jars()
    except KafkaUnavailable as error:
        pytest.skip(f"this test needs a broker of its own, and {error}")
    return LocalKafka


@pytest.fixture
def prefix():
    """A topic prefix that no other test uses."""
    return f"test-{uuid.uuid4().hex[:12]}"
