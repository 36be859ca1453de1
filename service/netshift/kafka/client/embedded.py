"""A broker inside this process, for the demo: librdkafka's mock cluster.

It speaks Kafka's protocol on loopback, but keeps only 5 MiB a partition, in memory, and does not honour
transactions. Nothing about delivery guarantees can be learned from it.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer
from confluent_kafka.admin import ClusterMetadata

from netshift.config.kafka import EVENT_TOPIC_KINDS, TOPIC_KINDS, KafkaConfig


@contextmanager
def embedded_broker() -> Iterator[KafkaConfig]:
    """Run the broker, with netshift's topics on it, and give the configuration that reaches it."""
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0, "enable.metrics.push": False})
    try:
        (broker,) = host.list_topics(timeout=30).brokers.values()
        config = KafkaConfig(
            bootstrap_servers=f"{broker.host}:{broker.port}",
            client={"group.protocol": "consumer"},  # the classic protocol takes 3 s to assign here
        )
        for kind in (*TOPIC_KINDS, *EVENT_TOPIC_KINDS):
            host.list_topics(config.topic(kind), timeout=30)  # asking for a topic creates it
        yield config
    finally:
        host.close()


def is_embedded(cluster: ClusterMetadata) -> bool:
    """The embedded broker leaves admin requests unanswered, so callers must know not to make them."""
    return (cluster.cluster_id or "").startswith("mockCluster")
