from contextlib import closing

import pytest

from tests.faults.fleet import HASTY
from tests.worker.processes import CAN_FORK
from tests.worker.rig import Rig


@pytest.fixture(autouse=True)
def needs_signals(request):
    if not CAN_FORK and request.node.get_closest_marker("kafka"):
        pytest.skip("these tests stop and kill workers with POSIX signals")


@pytest.fixture
def rig(broker, prefix, tmp_path):
    with closing(Rig(broker.bootstrap_servers, prefix, tmp_path)) as made:
        yield made


@pytest.fixture(scope="module")
def own_broker(local_kafka, tmp_path_factory):
    """A broker that the module's tests may stop and start."""
    with local_kafka(tmp_path_factory.mktemp("kafka"), HASTY) as kafka:
        yield kafka


@pytest.fixture
def own_rig(own_broker, prefix, tmp_path):
    with closing(Rig(own_broker.bootstrap_servers, prefix, tmp_path)) as made:
        yield made
