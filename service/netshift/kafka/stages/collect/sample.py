"""Read the latest records of a user's topic, without joining a group or storing an offset."""

import time
from contextlib import closing

from confluent_kafka import KafkaError, TopicPartition

from netshift.kafka.client.clients import BrokerError
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.records import Incoming
from netshift.kafka.worker.consumer import records_of
from netshift.kafka.worker.partition import Source


def read_sample(cluster: Cluster, topic: str, most: int) -> dict[int, list[Incoming]]:
    """Up to `most` records by partition. Each gives a share by its size, so all reach back about as far."""
    clients, patience = cluster.clients, 3 * cluster.config.timeout_seconds
    source = Source(None, topic, foreign=True, headers=True)
    numbers = range(cluster.partitions_of(topic))
    sample: dict[int, list[Incoming]] = {number: [] for number in numbers}
    with (
        closing(clients.reader(extra={"enable.partition.eof": True})) as reader,
        clients.explaining(f"read {topic}"),
    ):
        starts, ends = cluster.starts_of(reader, topic, numbers), cluster.ends_of(reader, topic, numbers)
        sizes = {number: ends[number] - starts[number] for number in numbers}
        total = max(sum(sizes.values()), most)
        left = {number: ends[number] - size * most // total for number, size in sizes.items() if size > 0}
        reader.assign([TopicPartition(topic, number, offset) for number, offset in left.items()])
        deadline = time.monotonic() + patience
        while left:
            if time.monotonic() > deadline:
                raise BrokerError(f"cannot read {topic}: nothing came for {patience:g} s")
            for message in reader.consume(1_000, 0.1):
                error, number, offset = message.error(), message.partition() or 0, message.offset() or 0
                if error is None and offset < ends[number]:
                    sample[number] += records_of([message], source)
                    deadline = time.monotonic() + patience
                elif error is None or error.code() == KafkaError._PARTITION_EOF:
                    left.pop(number, None)
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # the group is never used
                    raise clients.failure(f"read {topic}", error)
    return sample
