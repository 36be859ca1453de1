from contextlib import closing

import pytest

from tests.events.rig import EventRig
from tests.worker.conftest import needs_signals  # noqa: F401


@pytest.fixture
def registry():
    for module in ("fastavro", "google.type"):
        pytest.importorskip(module, reason="the avro and protobuf extras are not installed")
    from tests.events.registry import LoopbackRegistry

    with LoopbackRegistry() as server:
        yield server


@pytest.fixture
def rig(broker, prefix, tmp_path):
    with closing(EventRig(broker.bootstrap_servers, prefix, tmp_path)) as made:
        yield made
