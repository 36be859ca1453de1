"""The settings that netshift gives its topics, and what is wrong with those that it finds."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, ClusterMetadata, ConfigResource, ResourceType

from netshift.config.kafka import KafkaConfig, TopicKind
from netshift.errors import ConfigError
from netshift.kafka.client.clients import Clients

# Each input has as many partitions as the topic that holds its state.
STATE_OF: dict[TopicKind, TopicKind] = {"snapshots": "state", "sums": "events-state"}
# With these, the loss of any one broker neither stops a write nor undoes one.
_SAFE_REPLICAS, _SAFE_IN_SYNC = 3, 2
BROKERS_DEFAULT = -1

_COMPACTED = (*STATE_OF.values(), "watermarks")
_DAY_MS = 86_400_000
# An outage that a holiday season can stretch to.
_LONG_OUTAGE_DAYS = 14
# Room for eight snapshots of the largest size that the default limits allow.
_ROOMY_BYTES = 2**30


def policy_of(kind: TopicKind) -> dict[str, str]:
    return {"cleanup.policy": "compact" if kind in _COMPACTED else "delete"}


def replication(
    config: KafkaConfig, admin: AdminClient, cluster: ClusterMetadata
) -> tuple[int, dict[str, str]]:
    """The replicas of a new topic, and its settings for them. Safe defaults of the broker's stand."""
    if len(cluster.brokers) < _SAFE_REPLICAS:
        return config.replication_factor or BROKERS_DEFAULT, {}
    broker, defaults = ConfigResource(ResourceType.BROKER, str(min(cluster.brokers))), {}
    with suppress(KafkaException):  # few users may ask
        defaults = _values(admin.describe_configs([broker], request_timeout=config.timeout_seconds)[broker])
    replicas = config.replication_factor or max(
        int(defaults.get("default.replication.factor", 1)), _SAFE_REPLICAS
    )
    is_lax = replicas >= _SAFE_REPLICAS and int(defaults.get("min.insync.replicas", 1)) < _SAFE_IN_SYNC
    return replicas, {"min.insync.replicas": str(_SAFE_IN_SYNC)} if is_lax else {}


def settings_of(config: KafkaConfig, kind: TopicKind) -> dict[str, str]:
    settings = policy_of(kind)
    if kind in _COMPACTED:
        # A restore reads all that is not yet compacted, and only closed segments are.
        return settings | {
            "segment.bytes": str(64 * 2**20),
            "segment.ms": str(_DAY_MS // 24),
            "min.cleanable.dirty.ratio": "0.2",
        }
    settings["retention.ms"] = str(_retention_days(config, kind) * _DAY_MS)
    if kind == "dead-letters":  # room for a full-sized input and its reason
        settings["max.message.bytes"] = str(2**20 + 2**16)
    return settings


def check_settings(clients: Clients, admin: AdminClient, kinds: Sequence[TopicKind]) -> list[str]:
    """Warnings, each said once for all the topics that it fits. Raises ConfigError where loss is certain."""
    config = clients.config
    resources = {kind: ConfigResource(ResourceType.TOPIC, config.topic(kind)) for kind in kinds}
    answers = admin.describe_configs(list(resources.values()), request_timeout=config.timeout_seconds)
    with clients.explaining("list the topics"):
        cluster = admin.list_topics(timeout=config.timeout_seconds)
    warnings: list[str] = []
    at_risk: dict[str, list[str]] = {}
    for kind, resource in resources.items():
        name = config.topic(kind)
        try:
            found = _values(answers[resource])
        except KafkaException as exception:
            found = {}
            if _is_vital(kind):
                doing = f"check that {name} has cleanup.policy={policy_of(kind)['cleanup.policy']}"
                warnings.append(str(clients.failure(doing, exception.args[0])))
        warnings += [*_check_policy(name, kind, found), *_check_retention(config, kind, found)]
        for risk in _check_replication(cluster, name, found):
            at_risk.setdefault(risk, []).append(name)
    return warnings + [f"{', '.join(names)}: {risk}" for risk, names in at_risk.items()]


def _values(answer: Future[Any]) -> dict[str, str]:
    return {key: entry.value for key, entry in answer.result().items() if entry.value}


def _is_vital(kind: TopicKind) -> bool:
    return kind in STATE_OF or kind in _COMPACTED


def _retention_days(config: KafkaConfig, kind: TopicKind) -> int:
    """Sums are of no use once they are read."""
    return min(config.retention_days, _LONG_OUTAGE_DAYS) if kind == "sums" else config.retention_days


def _check_policy(name: str, kind: TopicKind, found: dict[str, str]) -> Iterator[str]:
    policy = policy_of(kind)["cleanup.policy"]
    if (actual := found.get("cleanup.policy", policy)) == policy:
        return
    if kind == "dead-letters":
        harm = "refuses the dead letter of a record with no key, and may delete the others"
    else:
        harm = "may delete " + (
            "a quiet stream's state" if kind in _COMPACTED else "all but a stream's latest record"
        )
    problem = f"{name} has cleanup.policy={actual}, so Kafka {harm}: set it to {policy}"
    if _is_vital(kind) or (kind == "dead-letters" and "compact" in actual):
        raise ConfigError(problem)
    yield problem  # someone may want only the latest result


def _check_retention(config: KafkaConfig, kind: TopicKind, found: dict[str, str]) -> Iterator[str]:
    if kind not in STATE_OF:
        return
    name, kept, size = (
        config.topic(kind),
        int(found.get("retention.ms", -1)),
        int(found.get("retention.bytes", -1)),
    )
    if 0 <= kept < min(_LONG_OUTAGE_DAYS, config.retention_days) * _DAY_MS:
        yield (
            f"{name} keeps records for {kept / _DAY_MS:.3g} days, so a longer outage loses {kind}: "
            "raise its retention.ms"
        )
    if 0 <= size < _ROOMY_BYTES:
        yield (
            f"{name} keeps {size:,} bytes a partition, so a larger backlog loses {kind}: "
            "raise its retention.bytes"
        )


def _check_replication(cluster: ClusterMetadata, name: str, found: dict[str, str]) -> Iterator[str]:
    """A single broker is somebody's trial, and has no better setting to offer."""
    if (topic := cluster.topics.get(name)) is None or not topic.partitions:
        return
    replicas = min(len(partition.replicas) for partition in topic.partitions.values())
    if replicas < (possible := min(len(cluster.brokers), _SAFE_REPLICAS)):
        yield (
            f"{replicas} replica(s) on {len(cluster.brokers)} brokers, so the loss of one broker can lose "
            f"records or stop the workers: reassign the partitions to {possible} replicas"
        )
    if replicas >= _SAFE_REPLICAS and int(found.get("min.insync.replicas", _SAFE_IN_SYNC)) < _SAFE_IN_SYNC:
        yield f"min.insync.replicas=1, so one broker can lose confirmed records: set it to {_SAFE_IN_SYNC}"
    if found.get("unclean.leader.election.enable") == "true":
        yield "unclean.leader.election.enable=true, so an election can undo commits: set it to false"
