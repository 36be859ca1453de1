"""Reads one topic's committed records, without joining a group or storing offsets."""

import time
from collections.abc import Callable, Iterator
from typing import Self

from confluent_kafka import OFFSET_BEGINNING, KafkaError, Message, TopicPartition

from netshift.config.kafka import TopicKind
from netshift.kafka.client.clients import BrokerError, Clients
from netshift.kafka.client.cluster import Cluster


class TopicReader:
    """Begins at the oldest record or, with `only_new`, at the present end. `warn` hears of trouble."""

    def __init__(
        self, clients: Clients, kind: TopicKind, warn: Callable[[str], None], *, only_new: bool = False
    ) -> None:
        self.topic = clients.config.topic(kind)
        self._clients, self._kind, self._warn = clients, kind, warn
        self._cluster = Cluster(clients)
        self._partitions = range(self._cluster.partitions(kind))
        self._connected = True
        self._consumer = clients.reader(extra={"enable.partition.eof": True, "error_cb": self._on_error})
        self._positions = self._ends() if only_new else {}
        self._consumer.assign(
            [
                TopicPartition(self.topic, at, self._positions.get(at, OFFSET_BEGINNING))
                for at in self._partitions
            ]
        )

    def poll(self, seconds: float) -> list[Message]:
        """The records that have arrived, after waiting up to `seconds` for the first."""
        with self._clients.explaining(f"read {self.topic}"):
            first = self._consumer.poll(seconds)
            messages = [] if first is None else [first, *self._consumer.consume(500, 0)]
        records = []
        for message in messages:
            error, partition, offset = message.error(), message.partition() or 0, message.offset() or 0
            if error is None:
                records.append(message)
                self._positions[partition] = offset + 1
                self._connected = True
            elif error.code() == KafkaError._PARTITION_EOF:
                # The last offsets may be transaction markers, which are never delivered.
                self._positions[partition] = offset
            elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # the group is never used
                raise self._clients.failure(f"read {self.topic}", error)
        return records

    def follow(self) -> Iterator[Message]:
        while True:
            yield from self.poll(0.2)

    def to_end(self) -> Iterator[Message]:
        """The records up to where the topic ends now. Any that arrive meanwhile are passed over."""
        ends = self._ends()
        patience = 3 * self._clients.config.timeout_seconds
        deadline = time.monotonic() + patience
        while any(self._positions.get(partition, 0) < end for partition, end in ends.items()):
            if records := self.poll(0.2):
                yield from (one for one in records if (one.offset() or 0) < ends[one.partition() or 0])
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise BrokerError(f"cannot read {self.topic} to its end: nothing came for {patience:g} s")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def _ends(self) -> dict[int, int]:
        return self._cluster.end_offsets(self._consumer, self._kind, self._partitions)

    def _on_error(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN and self._connected:
            self._connected = False
            self._warn(f"Lost Kafka at {self._clients.config.bootstrap_servers}; trying again.")
