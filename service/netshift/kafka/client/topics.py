"""Create netshift's topics where that is allowed, and check that they can hold its guarantees."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec, ResourceType

from netshift.config.kafka import TOPIC_KINDS, KafkaConfig, TopicKind
from netshift.errors import ConfigError
from netshift.kafka.client.clients import BrokerError, Clients
from netshift.kafka.client.embedded import is_embedded

_DAY_MS = 86_400_000
_COPARTITIONED: tuple[TopicKind, ...] = ("snapshots", "state")


class Topics(NamedTuple):
    """What `ensure_topics` found."""

    partitions: dict[TopicKind, int]
    created: list[str]
    warnings: list[str]


def ensure_topics(clients: Clients, kinds: Sequence[TopicKind] = TOPIC_KINDS) -> Topics:
    """Connect, create what is missing, and refuse topics on which records or state would be lost.

    Topics that exist need only the right to describe them.
    """
    config = clients.config
    admin = clients.connect()
    with clients.explaining("list the topics"):
        cluster = admin.list_topics(timeout=config.timeout_seconds)
    existing = {
        kind: len(topic.partitions)
        for kind in TOPIC_KINDS
        if (topic := cluster.topics.get(config.topic(kind)))
    }
    # Whichever of the input and the state exists first decides the other's partitions.
    wanted = next((existing[kind] for kind in _COPARTITIONED if kind in existing), config.partitions)
    missing = [kind for kind in kinds if kind not in existing]
    created = _create(clients, admin, missing, wanted) if missing else []
    partitions = {kind: existing.get(kind) or _await_topic(clients, admin, kind) for kind in kinds}
    _check_partitions(config, partitions)
    if is_embedded(cluster):
        return Topics(partitions, created, [])
    await_leaders(clients, admin, partitions)
    return Topics(partitions, created, _check_settings(clients, admin, kinds))


def await_leaders(clients: Clients, admin: AdminClient, partitions: dict[TopicKind, int]) -> None:
    """Wait until every partition takes requests, which is later than the metadata lists it.

    Writing sooner loses records in silence (KAFKA-15591): the broker turns a producer's first batch away
    and takes its second, and the client then reports both as delivered.
    """
    config = clients.config
    deadline = time.monotonic() + config.timeout_seconds
    left = [TopicPartition(config.topic(kind), n) for kind, count in partitions.items() for n in range(count)]
    while left:
        latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
        answers = admin.list_offsets(dict.fromkeys(left, latest), request_timeout=config.timeout_seconds)
        errors = {place: error for place, answer in answers.items() if (error := answer.exception())}
        for place, error in errors.items():
            if time.monotonic() > deadline:
                doing = f"reach the leader of partition {place.partition} of {place.topic}"
                raise clients.failure(doing, error.args[0])
        if left := list(errors):
            time.sleep(0.05)


def partition_count(clients: Clients, admin: AdminClient, kind: TopicKind) -> int | None:
    """How many partitions a topic has now, or None if it does not exist. Creates nothing."""
    name = clients.config.topic(kind)
    doing = f"look up the topic {name}"
    with clients.explaining(doing):
        topic = admin.list_topics(name, timeout=clients.config.timeout_seconds).topics[name]
    if topic.error is None:
        return len(topic.partitions)
    if topic.error.code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.LEADER_NOT_AVAILABLE):
        return None
    raise clients.failure(doing, topic.error)


def _settings(config: KafkaConfig, kind: TopicKind) -> dict[str, str]:
    if kind == "state":
        # A restore reads all that is not yet compacted, and only closed segments are.
        return {
            "cleanup.policy": "compact",
            "segment.bytes": str(64 * 2**20),
            "segment.ms": str(_DAY_MS // 24),
            "min.cleanable.dirty.ratio": "0.2",
        }
    settings = {"cleanup.policy": "delete", "retention.ms": str(config.retention_days * _DAY_MS)}
    if kind == "dead-letters":  # room for a full-sized input and its reason
        settings["max.message.bytes"] = str(2**20 + 2**16)
    return settings


def _create(clients: Clients, admin: AdminClient, kinds: list[TopicKind], partitions: int) -> list[str]:
    config = clients.config
    replicas = config.replication_factor or -1
    requests = [
        NewTopic(config.topic(kind), partitions, replicas, config=_settings(config, kind)) for kind in kinds
    ]
    answers = admin.create_topics(requests, request_timeout=config.timeout_seconds)
    created, forbidden = [], []
    for kind in kinds:
        name = config.topic(kind)
        try:
            answers[name].result()
            created.append(name)
        except KafkaException as exception:
            error = exception.args[0]
            if "AUTHORIZATION_FAILED" in error.name():
                forbidden.append(f"{name} (cleanup.policy={_settings(config, kind)['cleanup.policy']})")
            elif error.code() != KafkaError.TOPIC_ALREADY_EXISTS:  # another worker was quicker
                raise clients.failure(f"create the topic {name}", error) from None
    if forbidden:
        raise BrokerError(
            f"this user can neither see nor create {', '.join(forbidden)}: grant the ACLs that the "
            f"operations manual lists, and have what is missing created with {partitions} partitions"
        )
    return created


def _await_topic(clients: Clients, admin: AdminClient, kind: TopicKind) -> int:
    deadline = time.monotonic() + clients.config.timeout_seconds
    while not (count := partition_count(clients, admin, kind)):
        if time.monotonic() > deadline:
            raise BrokerError(f"the topic {clients.config.topic(kind)} was created but has not appeared")
        time.sleep(0.05)
    return count


def _check_partitions(config: KafkaConfig, partitions: dict[TopicKind, int]) -> None:
    if "snapshots" in partitions and partitions.get("state") not in (None, partitions["snapshots"]):
        raise ConfigError(
            f"{config.topic('snapshots')} has {partitions['snapshots']} partitions and "
            f"{config.topic('state')} has {partitions['state']}, which parts streams from their state: "
            "stop the workers and run `netshift streams repartition`"
        )


def _check_settings(clients: Clients, admin: AdminClient, kinds: Sequence[TopicKind]) -> list[str]:
    config = clients.config
    resources = {kind: ConfigResource(ResourceType.TOPIC, config.topic(kind)) for kind in kinds}
    answers = admin.describe_configs(list(resources.values()), request_timeout=config.timeout_seconds)
    warnings = []
    for kind, resource in resources.items():
        name, policy = config.topic(kind), _settings(config, kind)["cleanup.policy"]
        try:
            found = {key: entry.value for key, entry in answers[resource].result().items()}
        except KafkaException as exception:
            if kind in _COPARTITIONED:
                doing = f"check that {name} has cleanup.policy={policy}"
                warnings.append(str(clients.failure(doing, exception.args[0])))
            continue
        if (actual := found.get("cleanup.policy", policy)) != policy:
            lost = "a quiet stream's state" if kind == "state" else "all but a stream's latest record"
            problem = f"{name} has cleanup.policy={actual}, so Kafka may delete {lost}: set it to {policy}"
            if kind in _COPARTITIONED:
                raise ConfigError(problem)
            warnings.append(problem)  # someone may want only the latest result
        kept = int(found.get("retention.ms", -1))
        if kind == "snapshots" and 0 <= kept < min(14, config.retention_days) * _DAY_MS:
            warnings.append(
                f"{name} keeps records for {kept / _DAY_MS:.3g} days, so a longer outage loses snapshots: "
                "raise its retention.ms"
            )
    return warnings
