"""Three Apache Kafka nodes with the replication that docs/operations.md asks for."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.kafka.broker import START_SECONDS, LocalKafka, free_port

REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "replica.fetch.backoff.ms": 200,
}


class ReplicatedKafka:
    """Each node is a broker and a controller, so that any one of them may be away."""

    def __init__(self, directory, properties):
        ports = {number: free_port() for number in (1, 2, 3)}
        voters = ",".join(f"{number}@127.0.0.1:{port}" for number, port in ports.items())
        shared = REPLICATED | {"controller.quorum.voters": voters} | properties
        self.nodes = [
            LocalKafka(directory / f"node-{number}", shared | {"node.id": number}, controller_port=port)
            for number, port in ports.items()
        ]
        self.bootstrap_servers = ",".join(node.bootstrap_servers for node in self.nodes)

    def await_replicas(self):
        """Return once every replica is in sync, after which the next node may go."""
        admin = AdminClient({"bootstrap.servers": self.bootstrap_servers, "log_level": 0})
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            with suppress(KafkaException):
                topics = admin.list_topics(timeout=5).topics.values()
                if all(len(each.isrs) == 3 for topic in topics for each in topic.partitions.values()):
                    return
            time.sleep(0.2)
        raise RuntimeError("Kafka's replicas did not catch up")

    def __enter__(self):
        try:
            with ThreadPoolExecutor() as pool:  # none starts until a quorum has
                list(pool.map(LocalKafka.start, self.nodes))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.__exit__()
