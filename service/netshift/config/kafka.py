"""The `[kafka]` table."""

import re
from typing import Annotated, Literal, Self, TypeVar

from pydantic import ConfigDict, Field, field_validator, model_validator

from netshift.config.base import Table

TopicKind = Literal[
    "snapshots", "results", "alarms", "dead-letters", "state", "sums", "events-state", "watermarks"
]
TOPIC_KINDS: tuple[TopicKind, ...] = ("snapshots", "results", "alarms", "dead-letters", "state")
# Only where raw events are collected.
EVENT_TOPIC_KINDS: tuple[TopicKind, ...] = ("sums", "events-state", "watermarks")

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=249)]
Value = TypeVar("Value")

# librdkafka properties that users may not set, under all their spellings, with the reason.
_RESERVED = {
    "bootstrap.servers metadata.broker.list": "set kafka.bootstrap_servers instead",
    "group.id": "set kafka.group instead",
    "transactional.id": "each worker needs its own, which netshift derives from kafka.group",
    "isolation.level": "aborted records must stay unseen",
    "enable.auto.commit auto.commit.enable enable.auto.offset.store": "offsets commit with the outputs",
    "auto.offset.reset": "expired offsets must neither repeat nor skip work",
    "enable.idempotence acks request.required.acks": "a write must be neither lost nor repeated",
    "delivery.report.only.error": "every delivery is counted",
    "partitioner": "a stream must land on the partition that Java's clients choose",
    "partition.assignment.strategy": "workers rebalance cooperatively",
    "enable.partition.eof": "netshift finds a partition's end from its offsets",
    "allow.auto.create.topics": "a topic made by the broker's defaults would not be compacted",
}


class TopicNames(Table):
    """Single topics' names, where `PREFIX.KIND` does not suit."""

    snapshots: TopicName | None = None
    """The input. Default: PREFIX.snapshots."""
    results: TopicName | None = None
    """One result for each snapshot. Default: PREFIX.results."""
    alarms: TopicName | None = None
    """Firing and resolved alarms. Default: PREFIX.alarms."""
    dead_letters: TopicName | None = None
    """Refused input. Default: PREFIX.dead-letters."""
    state: TopicName | None = None
    """The streams' state, compacted. Default: PREFIX.state."""
    sums: TopicName | None = None
    """Partial sums of raw events. Default: PREFIX.sums."""
    events_state: TopicName | None = None
    """The collectors' progress and open periods, compacted. Default: PREFIX.events-state."""
    watermarks: TopicName | None = None
    """How far the collectors have come, compacted. Default: PREFIX.watermarks."""


class KafkaConfig(Table):
    """Where the broker is, how to sign in, and what the topics are called."""

    model_config = ConfigDict(hide_input_in_errors=True)

    bootstrap_servers: str = "localhost:9092"
    """Comma-separated HOST:PORT list."""
    prefix: Annotated[TopicName, Field(max_length=236)] = "netshift"
    """Names the topics and the consumer group."""
    group: str | None = Field(default=None, min_length=1)
    """The workers' consumer group, and the start of their transactional ids. Default: the prefix."""
    topics: TopicNames = TopicNames()
    partitions: int = Field(default=6, ge=1, le=100_000)
    """Partitions of a topic that netshift creates, which is the most workers that can share the load."""
    replication_factor: int | None = Field(default=None, ge=1, le=100)
    """Replicas of a topic that netshift creates. Default: the broker's, and 3 or more where it can be."""
    retention_days: int = Field(default=400, ge=1, le=100_000)
    """How long a topic that netshift creates keeps its records. State is kept for ever."""
    timeout_seconds: float = Field(default=10, gt=0, le=600)
    """How long to wait for the broker's answer before giving up, as at start."""
    client: dict[str, str | int | float | bool] = Field(default={}, repr=False)
    """librdkafka properties, such as SASL and TLS. `_` may stand for `.` in a name."""
    client_files: dict[str, str] = {}
    """librdkafka properties whose values are secrets kept in files: the property, and the file's path."""

    @field_validator("bootstrap_servers")
    @classmethod
    def _addresses(cls, text: str) -> str:
        addresses = [address.strip() for address in text.split(",")]
        for address in addresses:
            match = re.fullmatch(r"(?:\w+://)?(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", address)
            if match is None or not 0 < int(match[1] or 9092) < 2**16:
                raise ValueError("must be HOST:PORT, or several with commas between them")
        return ",".join(addresses)

    @field_validator("client", "client_files")
    @classmethod
    def _properties(cls, given: dict[str, Value]) -> dict[str, Value]:
        # A variable's name cannot hold a dot, and no property that takes text has an underscore.
        properties = {name.lower().replace("_", "."): value for name, value in given.items()}
        for name in properties:
            for names, reason in _RESERVED.items():
                if name.removeprefix("topic.") in names.split():
                    raise ValueError(f"{name} cannot be set: {reason}")
        return properties

    @model_validator(mode="after")
    def _distinct_topics(self) -> Self:
        kinds: dict[str, TopicKind] = {}
        for kind in TOPIC_KINDS:
            if (other := kinds.setdefault(self.topic(kind), kind)) != kind:
                raise ValueError(f"{other} and {kind} need a topic each, but both are {self.topic(kind)}")
        return self

    def topic(self, kind: TopicKind) -> str:
        return getattr(self.topics, kind.replace("-", "_")) or f"{self.prefix}.{kind}"

    @property
    def group_id(self) -> str:
        return self.group or self.prefix
