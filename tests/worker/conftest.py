from contextlib import closing

import pytest

from tests.worker.rig import Rig

# Cleans, expires and forgets within seconds what a default broker does within days.
HASTY = {
    "log.cleaner.backoff.ms": 200,
    "log.retention.check.interval.ms": 500,
    "log.initial.task.delay.ms": 0,
    "transactional.id.expiration.ms": 8000,
    "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
}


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
