"""Clusters as operators run them: with quotas, topic policies, short sessions and several brokers."""

import random
import shutil
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from confluent_kafka.admin import ConfigResource, NewTopic

from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import Clients
from netshift.kafka.client.topics import ensure_topics
from tests.kafka.broker import free_port, kafka_jars
from tests.worker.processes import wait_until
from tests.worker.rig import QUICK_GROUP, Rig, days

POLICY = Path(__file__).parents[1] / "kafka" / "FewSettings.java"
PROPERTIES = {
    "create.topic.policy.class.name": POLICY.stem,
    # No burst of ten seconds' worth before a quota bites.
    "quota.window.num": 2,
    "group.consumer.min.session.timeout.ms": 3000,
    "group.consumer.session.timeout.ms": 3000,
    "group.consumer.min.heartbeat.interval.ms": 200,
    "group.consumer.heartbeat.interval.ms": 200,
}


@pytest.fixture(scope="module")
def broker(local_kafka, tmp_path_factory):
    if not shutil.which("javac"):
        pytest.skip("the broker's topic policy needs javac")
    folder, controller = tmp_path_factory.mktemp("managed"), free_port()
    subprocess.run(["javac", "-cp", kafka_jars() / "*", "-d", folder, POLICY], check=True)
    with local_kafka(folder, PROPERTIES, controller_port=controller, classes=folder) as kafka:
        kafka.controller = f"1@127.0.0.1:{controller}"
        yield kafka


def test_under_a_quota_transactions_shrink_until_they_commit(rig, broker):
    quota = ["--alter", "--add-config", "producer_byte_rate=500000", "--client", rig.prefix]
    tool = ["java", "-cp", kafka_jars() / "*", "kafka.admin.ConfigCommand", "--bootstrap-server", rig.servers]
    subprocess.run([*tool, *quota], check=True, capture_output=True)
    rig.configure(client=QUICK_GROUP | {"client.id": rig.prefix, "transaction.timeout.ms": 2000})
    rig.create_topics()
    junk = [random.Random(number).randbytes(50_000) for number in range(80)]
    for payload in junk:
        rig.send_raw(b"junk-%d" % payload[0], payload)
    rig.send(days("abc", 0, 2))
    worker = rig.start()
    rig.assert_equal_to_replay()
    assert sorted(letter.value for letter in rig.dead_letters()) == sorted(junk)
    assert worker.metric("transactions_total", outcome="committed") > 8


def test_a_static_member_rejoins_after_a_kill_under_the_consumer_protocol(rig):
    rig.configure(client={"group.protocol": "consumer", "group.instance.id": "pod-0"})
    first = rig.start().wait_ready()
    rig.send(days("abc", 0, 2))
    rig.drain()
    first.kill()
    rig.send(days("abc", 2, 4))
    rig.start().wait_ready()
    rig.assert_equal_to_replay()


def test_a_cluster_that_refuses_tuning_gets_the_cleanup_policy_alone(broker, prefix, tmp_path):
    with closing(Rig(broker.bootstrap_servers, f"serverless-{prefix}", tmp_path)) as rig:
        worker = rig.start().wait_ready()
        rig.send(days("abc", 0, 2))
        rig.assert_equal_to_replay()
        assert setting(rig.admin, rig.topic("state"), "cleanup.policy") == "compact"
        warned = [line["reason"] for line in worker.logs("topic settings")]
        assert any(
            f"{rig.topic('state')} was created with its cleanup.policy alone" in each for each in warned
        )


def setting(admin, topic, name):
    (answer,) = admin.describe_configs([ConfigResource("topic", topic)]).values()
    return answer.result()[name].value


def test_on_three_brokers_topics_get_three_replicas_and_weaker_ones_are_reported(local_kafka, broker, rig):
    with ExitStack() as stack:
        for number in (2, 3):
            port = free_port()
            address = dict.fromkeys(("listeners", "advertised.listeners"), f"PLAINTEXT://127.0.0.1:{port}")
            role = {
                "node.id": number,
                "process.roles": "broker",
                "controller.quorum.voters": broker.controller,
            }
            node = stack.enter_context(local_kafka(rig.directory / str(number), role | address, port=port))
            stack.callback(node.stop)  # so that the other tests find one broker again
        weak = [NewTopic(rig.topic("results"), 1, 1), NewTopic(rig.topic("alarms"), 1, 3)]
        for answer in rig.admin.create_topics(weak).values():
            answer.result()
        wait_until(lambda: len(rig.admin.list_topics(timeout=30).brokers) == 3, "three brokers")
        config = KafkaConfig(
            bootstrap_servers=rig.servers, prefix=rig.prefix, partitions=1, timeout_seconds=60
        )
        few, lax = ensure_topics(Clients(config)).warnings
        assert few.startswith(f"{rig.topic('results')}: 1 replica(s) on 3 brokers")
        assert lax.startswith(f"{rig.topic('alarms')}: min.insync.replicas=1")
        state = rig.admin.list_topics(timeout=30).topics[rig.topic("state")]
        assert len(state.partitions[0].replicas) == 3
        assert setting(rig.admin, rig.topic("state"), "min.insync.replicas") == "2"
