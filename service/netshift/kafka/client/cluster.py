"""Questions to the broker about the topics' shape and extent."""

from collections.abc import Iterable
from contextlib import suppress

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaException,
    TopicCollection,
    TopicPartition,
    Uuid,
)
from confluent_kafka.admin import ConfigResource, ResourceType

from netshift.config.kafka import TOPIC_KINDS, TopicKind
from netshift.errors import ConfigError
from netshift.kafka.client.clients import BrokerError, Clients
from netshift.kafka.client.embedded import is_embedded
from netshift.kafka.client.topic_settings import STATE_OF
from netshift.kafka.client.topics import partition_count

# What a broker from before Kafka 2.8, or one that is being upgraded from it, gives as a topic's id.
NO_TOPIC_ID = str(Uuid(0, 0))


class LayoutError(ConfigError):
    """The number of partitions has changed, so that streams no longer meet their state."""


class Cluster:
    """One connection, which any thread may use."""

    def __init__(self, clients: Clients) -> None:
        self.clients = clients
        self.config = clients.config
        self.admin = clients.connect()
        with clients.explaining("describe the cluster"):
            self.embedded = is_embedded(self.admin.list_topics(timeout=self.config.timeout_seconds))

    def partitions(self, kind: TopicKind) -> int:
        return self.partitions_of(self.config.topic(kind))

    def partitions_of(self, name: str) -> int:
        if not (count := partition_count(self.clients, self.admin, name)):
            raise BrokerError(f"the topic {name} does not exist")
        return count

    def topic_id(self, name: str) -> str | None:
        """Tells a re-created topic, whose offsets start again, from its namesake. None if it has no id."""
        if self.embedded:
            return None
        with self.clients.explaining(f"describe the topic {name}"):
            asked = self.admin.describe_topics(
                TopicCollection([name]), request_timeout=self.config.timeout_seconds
            )
            found = str(asked[name].result().topic_id)
        return None if found == NO_TOPIC_ID else found

    def record_limits(self, kinds: Iterable[TopicKind] = TOPIC_KINDS) -> dict[TopicKind, int]:
        """The largest record that each topic takes; the producer's own limit where that cannot be asked."""
        limits = dict.fromkeys(kinds, self.clients.max_record_bytes)
        if self.embedded:
            return limits
        resources = {kind: ConfigResource(ResourceType.TOPIC, self.config.topic(kind)) for kind in limits}
        answers = self.admin.describe_configs(
            list(resources.values()), request_timeout=self.config.timeout_seconds
        )
        for kind, resource in resources.items():
            with suppress(KafkaException, KeyError):
                allowed = int(answers[resource].result()["max.message.bytes"].value)
                capped = kind in STATE_OF.values() or "message.max.bytes" in self.config.client
                limits[kind] = min(allowed, limits[kind] if capped else 64 * 2**20)
        return limits

    def start_offsets(self, reader: Consumer, kind: TopicKind, numbers: Iterable[int]) -> dict[int, int]:
        return self.starts_of(reader, self.config.topic(kind), numbers)

    def end_offsets(self, reader: Consumer, kind: TopicKind, numbers: Iterable[int]) -> dict[int, int]:
        return self.ends_of(reader, self.config.topic(kind), numbers)

    def starts_of(self, reader: Consumer, name: str, numbers: Iterable[int]) -> dict[int, int]:
        return self._offsets(reader, name, numbers, OFFSET_BEGINNING)

    def ends_of(self, reader: Consumer, name: str, numbers: Iterable[int]) -> dict[int, int]:
        """High watermarks; or, for a read_committed `reader`, where the first open transaction begins."""
        return self._offsets(reader, name, numbers, OFFSET_END)

    def _offsets(self, reader: Consumer, name: str, numbers: Iterable[int], which: int) -> dict[int, int]:
        asked = [TopicPartition(name, number, which) for number in numbers]
        with self.clients.explaining(f"find the extent of {name}"):
            return offsets_of(reader.offsets_for_times(asked, self.config.timeout_seconds) if asked else [])


def offsets_of(answers: Iterable[TopicPartition]) -> dict[int, int]:
    offsets = {}
    for answer in answers:
        if answer.error is not None:
            raise KafkaException(answer.error)
        offsets[answer.partition] = answer.offset
    return offsets
