from types import SimpleNamespace

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, NewTopic, OffsetSpec

from netshift.config.kafka import TOPIC_KINDS
from netshift.errors import ConfigError
from netshift.kafka.client.clients import BrokerError, Clients
from netshift.kafka.client.embedded import embedded_broker
from netshift.kafka.client.topics import await_leaders, ensure_topics, partition_count
from tests.kafka.commands import wait_for


def create(clients, kind, partitions, settings):
    admin = clients.connect()
    name = clients.config.topic(kind)
    admin.create_topics([NewTopic(name, partitions, 1, config=settings)])[name].result()
    wait_for(lambda: name in admin.list_topics(timeout=60).topics, "the topic")


def settings_of(clients, kind):
    admin = clients.connect()
    (answer,) = admin.describe_configs([ConfigResource("topic", clients.config.topic(kind))]).values()
    return {name: entry.value for name, entry in answer.result().items()}


def test_missing_topics_are_created_once_with_compaction_and_long_retention(clients_with, prefix):
    clients = clients_with(topics={"alarms": f"{prefix}-pager"})
    first, second = ensure_topics(clients), ensure_topics(clients)
    assert first.created == [
        f"{prefix}{ending}" for ending in (".snapshots", ".results", "-pager", ".dead-letters", ".state")
    ]
    assert second == (dict.fromkeys(TOPIC_KINDS, 2), [], [])
    assert settings_of(clients, "state")["cleanup.policy"] == "compact"
    assert int(settings_of(clients, "snapshots")["retention.ms"]) == 400 * 86_400_000


def test_new_topics_are_handed_over_only_once_every_partition_answers(clients_with):
    # A first batch that is turned away can be lost. Many partitions keep the broker busy creating them.
    clients = clients_with(partitions=300)
    admin = clients.connect()
    ensure_topics(clients, ["results"])
    asked = {TopicPartition(clients.config.topic("results"), n): OffsetSpec.latest() for n in range(300)}
    assert [answer.result().offset for answer in admin.list_offsets(asked).values()] == [0] * 300


def test_a_client_that_goes_on_finding_no_leader_is_replaced(clients):
    name = clients.config.topic("results")
    create(clients, "results", 1, {})
    admin, answers = clients.connect(), []

    def as_if_not_yet_made(asked, **options):
        absent = {TopicPartition(f"{name}-absent", 0): OffsetSpec.latest()}
        answers.extend(admin.list_offsets(absent, **options).values())
        return dict.fromkeys(asked, answers[-1])

    await_leaders(clients, SimpleNamespace(list_offsets=as_if_not_yet_made), {name: 1})
    assert "No leaders found" in str(answers[-1].exception())


def test_state_follows_an_existing_input_whose_short_retention_is_reported(clients):
    create(clients, "snapshots", 3, {"retention.ms": str(7 * 86_400_000)})
    topics = ensure_topics(clients, ["snapshots", "state"])
    assert topics.partitions == {"snapshots": 3, "state": 3}
    assert ["7 days" in warning for warning in topics.warnings] == [True]


@pytest.mark.parametrize(
    ("setting", "value"), [("retention.bytes", "1000000"), ("unclean.leader.election.enable", "true")]
)
def test_a_setting_that_can_lose_records_is_reported(clients, setting, value):
    create(clients, "snapshots", 1, {"retention.ms": "-1", setting: value})
    assert [setting in warning for warning in ensure_topics(clients, ["snapshots"]).warnings] == [True]


@pytest.mark.parametrize(
    ("kind", "policy"),
    [
        ("state", "delete"),
        ("state", "compact,delete"),
        ("snapshots", "compact"),
        ("dead-letters", "compact"),
        ("dead-letters", "compact,delete"),
    ],
)
def test_a_cleanup_policy_that_loses_records_is_refused(clients, kind, policy):
    create(clients, kind, 1, {"cleanup.policy": policy})
    with pytest.raises(ConfigError, match=f"{kind} has cleanup.policy={policy}"):
        ensure_topics(clients, [kind])


def test_unequal_partition_counts_are_refused_with_the_remedy(clients):
    create(clients, "snapshots", 2, {})
    create(clients, "state", 1, {"cleanup.policy": "compact"})
    with pytest.raises(ConfigError, match=r"has 2 partitions .* has 1.*streams repartition"):
        ensure_topics(clients, ["snapshots", "state"])


def test_more_replicas_than_brokers_is_explained(clients_with):
    with pytest.raises(BrokerError, match=r"cannot create the topic .*replication factor"):
        ensure_topics(clients_with(replication_factor=99))


def test_looking_a_topic_up_does_not_create_it(clients):
    admin = clients.connect()
    assert [partition_count(clients, admin, clients.config.topic("alarms")) for _ in range(2)] == [None, None]


def test_the_embedded_broker_comes_with_its_topics():
    with embedded_broker() as config:
        assert ensure_topics(Clients(config)) == (dict.fromkeys(TOPIC_KINDS, 4), [], [])
