"""Move every stream's state to its new partition after the input topic has grown."""

import time

import msgspec
from confluent_kafka.cimpl import NewPartitions

from netshift.errors import ConfigError, NetshiftError, quoted
from netshift.kafka.client.cluster import Cluster
from netshift.kafka.client.records import Outgoing
from netshift.kafka.client.routing import home_partition
from netshift.kafka.client.topics import await_leaders
from netshift.kafka.store.state_admin import commit_once, read_partitions
from netshift.kafka.store.state_format import Progress

_TRANSACTION_SECONDS = 600


def repartition(cluster: Cluster) -> tuple[int, int]:
    """The streams moved, in one transaction, and the number of partitions. A second run moves none."""
    count = cluster.partitions("snapshots")
    _require_no_workers(cluster)
    _grow_state(cluster, count)
    records: list[Outgoing] = []
    seen: set[str] = set()
    moved = 0
    for partition in read_partitions(cluster):
        if twice := seen & partition.streams.keys():
            raise NetshiftError(
                f"the stream {quoted(min(twice))} has state on two partitions; none was moved"
            )
        seen.update(partition.streams)
        for name, stored in partition.streams.items():
            if (home := home_partition(name.encode(), count)) != partition.number:
                moved += 1
                for key, value in stored.records.items():
                    records += [
                        Outgoing("state", key, value, home),
                        Outgoing("state", key, None, partition.number),
                    ]
        if isinstance(progress := partition.progress(), Progress) and progress.partitions != count:
            records.append(msgspec.structs.replace(progress, partitions=count).record(partition.number))
    if records:
        commit_once(cluster, records, cluster.record_limits(), _TRANSACTION_SECONDS)
    return moved, count


def _require_no_workers(cluster: Cluster) -> None:
    group = cluster.config.group_id
    with cluster.clients.explaining(f"describe the group {group}"):
        asked = cluster.admin.describe_consumer_groups(
            [group], request_timeout=cluster.config.timeout_seconds
        )
        members = asked[group].result().members
    if members:
        raise NetshiftError(
            f"the group {group} still has {len(members)} worker(s): stop them first "
            "(one that was killed stays listed until its session times out)"
        )


def _grow_state(cluster: Cluster, count: int) -> None:
    topic, timeout = cluster.config.topic("state"), cluster.config.timeout_seconds
    if (present := cluster.partitions("state")) > count:
        raise ConfigError(
            f"{topic} has {present} partitions and cannot shrink to {count}: `netshift streams export` it, "
            "name a new topic in kafka.topics.state, and `netshift streams import` the file"
        )
    if present < count:
        with cluster.clients.explaining(f"give {topic} {count} partitions"):
            cluster.admin.create_partitions([NewPartitions(topic, count)], request_timeout=timeout)[
                topic
            ].result()
    deadline = time.monotonic() + timeout
    while cluster.partitions("state") < count:
        if time.monotonic() > deadline:
            raise NetshiftError(f"the new partitions of {topic} have not appeared: run this again")
        time.sleep(0.1)
    await_leaders(cluster.clients, cluster.admin, {topic: count})
