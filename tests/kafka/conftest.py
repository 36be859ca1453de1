import sys
from types import SimpleNamespace

import pytest

from netshift.cli.app import main
from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients


@pytest.fixture
def clients_with(broker, prefix):
    def make(**settings):
        given = {"bootstrap_servers": broker.bootstrap_servers, "prefix": prefix, "timeout_seconds": 60}
        return Clients(KafkaConfig(**given, **{"partitions": 2, **settings}))

    return make


@pytest.fixture
def clients(clients_with):
    return clients_with()


@pytest.fixture
def command(monkeypatch, capfd):
    """Runs a command in this process, which is quick. What librdkafka itself prints is caught too."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["netshift", *map(str, arguments)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capfd.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run


@pytest.fixture
def netshift(command, broker, prefix):
    """`command`, on this test's topics."""
    return lambda *given: command(*given, "--bootstrap-servers", broker.bootstrap_servers, "--prefix", prefix)
