"""netshift on a SASL_SSL listener, as users who hold only the ACLs that docs/operations.md lists."""

import json
import os
from types import SimpleNamespace

import pytest
import trustme
from confluent_kafka.admin import AclBinding, AclBindingFilter
from cryptography.hazmat.primitives import serialization

from netshift.config.kafka import KafkaConfig
from netshift.kafka.client.clients import BrokerError, Clients
from netshift.kafka.client.routing import home_partition, librdkafka_partition
from netshift.kafka.client.topics import ensure_topics
from tests.kafka.broker import free_port
from tests.kafka.commands import NETSHIFT, background, records, snapshot, wait_for

PASSWORDS = {"worker": "w0rker-Pa55 {x", "producer": "0071e3", "watcher": "watcher-Pa55"}


@pytest.fixture(scope="module")
def secured(local_kafka, tmp_path_factory):
    """Only the tests' own set-up uses the plaintext listener, on which anyone is a super user."""
    folder = tmp_path_factory.mktemp("secured")
    authority, port, mutual = trustme.CA(), free_port(), free_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1", "localhost", key_type=trustme.KeyType.RSA)
    # Java reads only PKCS #8.
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker.pem").write_bytes(key + certificate.cert_chain_pems[0].bytes())
    users = " ".join(f'user_{user}="{password}"' for user, password in PASSWORDS.items())
    login = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
    }
    with local_kafka(folder, properties, listeners={"SASL_SSL": port, "SSL": mutual}) as kafka:
        addresses = {
            "open": kafka.bootstrap_servers,
            "address": f"127.0.0.1:{port}",
            "mutual": f"127.0.0.1:{mutual}",
        }
        yield SimpleNamespace(**addresses, ca=folder / "ca.pem", authority=authority)


@pytest.fixture
def owner(secured, prefix):
    return Clients(
        KafkaConfig(bootstrap_servers=secured.open, prefix=prefix, partitions=2, timeout_seconds=60)
    )


@pytest.fixture
def grant(owner, prefix):
    admin = owner.connect()

    def grant_one(user, operation, resource, *names, pattern="literal"):
        for name in names:
            rule = (resource, prefix + name, pattern, f"User:{user}", "*", operation, "allow")
            (answer,) = admin.create_acls([AclBinding(*rule)]).values()
            answer.result()
            wait_for(lambda rule=rule: admin.describe_acls(AclBindingFilter(*rule)).result(), "the ACL")

    return grant_one


@pytest.fixture
def config_of(secured, prefix, tmp_path):
    """Writes a user's configuration, with the password in a file of its own."""

    def write(user, password=None, trusted=None):
        (tmp_path / f"{user}.secret").write_text(f"{password or PASSWORDS[user]}\n")
        path = tmp_path / f"{user}.toml"
        path.write_text(f"""
            [kafka]
            bootstrap_servers = "{secured.address}"
            prefix = "{prefix}"
            partitions = 2
            timeout_seconds = 60
            [kafka.client]
            "security.protocol" = "SASL_SSL"
            "sasl.mechanism" = "PLAIN"
            "sasl.username" = "{user}"
            "ssl.ca.location" = "{trusted or secured.ca}"
            [kafka.client_files]
            "sasl.password" = "{tmp_path / f"{user}.secret"}"
        """)
        return path

    return write


def grant_least(grant):
    grant("worker", "read", "topic", ".snapshots", ".state")
    grant("worker", "write", "topic", ".results", ".alarms", ".dead-letters", ".state")
    grant("worker", "read", "group", "")
    grant("worker", "write", "transactional_id", "-", pattern="prefixed")
    grant("producer", "write", "topic", ".snapshots")
    grant("watcher", "read", "topic", ".results")


def test_the_least_acls_suffice_and_no_output_holds_a_secret(command, owner, grant, config_of, tmp_path):
    ensure_topics(owner)
    grant_least(grant)
    data, shown = tmp_path / "data.jsonl", []
    debug = os.environ | {"NETSHIFT_KAFKA__CLIENT__DEBUG": "conf,security"}
    serve = [
        *NETSHIFT,
        "serve",
        "--config",
        config_of("worker"),
        "--http",
        "127.0.0.1:0",
        "--log-level",
        "debug",
    ]
    for days in ([0, 1], [2, 0]):  # the second worker restores state, and writes a dead letter for day 0
        sent = [json.loads(snapshot(day=day)) | ({"edges": []} if 2 in days else {}) for day in days]
        data.write_text("\n".join(map(json.dumps, sent)))
        published = command("publish", data, "--config", config_of("producer"))
        assert published.status == 0, published.err
        kind = "dead-letters" if 2 in days else "results"
        with background(serve, tmp_path / "log", env=debug) as worker:
            wait_for(lambda kind=kind: records(owner, kind) or worker.poll() is not None, kind)
            worker.terminate()
            assert worker.wait(60) == 0, (tmp_path / "log").read_text()
        shown += [published.err, (tmp_path / "log").read_text()]
    wait_for(lambda: len(records(owner, "results")) == 3, "three results")
    tailed = command("tail", "results", "--exit", "--json", "--config", config_of("watcher"))
    assert [json.loads(line)["time"][:10] for line in tailed.out.splitlines()] == [
        f"2020-01-0{day}" for day in (1, 2, 3)
    ]
    grant("producer", "read", "topic", ".dead-letters")
    resent = command("resend", "--config", config_of("producer"))
    assert "Sent 1 dead letter" in resent.err
    assert "sasl.password" in shown[1], "librdkafka's dump of its settings should be among what is searched"
    everything = "".join([*shown, tailed.out, tailed.err, resent.out, resent.err])
    assert not [user for user, password in PASSWORDS.items() if password in everything]


def test_the_least_acls_suffice_for_state_operations_and_none_may_forward(
    command, owner, grant, config_of, tmp_path
):
    ensure_topics(owner)
    grant_least(grant)
    stray = next(
        name
        for name in "abcdefgh"
        if home_partition(name.encode(), 2) != librdkafka_partition(name.encode(), 2)
    )
    producer = owner.producer()
    producer.produce(owner.config.topic("snapshots"), snapshot(), "mail")
    producer.produce(
        owner.config.topic("snapshots"), snapshot(stray), stray, librdkafka_partition(stray.encode(), 2)
    )
    producer.flush(60)
    serve = [*NETSHIFT, "serve", "--config", config_of("worker"), "--http", "127.0.0.1:0"]
    with background(serve, tmp_path / "log") as worker:
        wait_for(lambda: records(owner, "results") and records(owner, "dead-letters"), "both records")
        worker.terminate()
        assert worker.wait(60) == 0
    assert b"partitioner=murmur2_random" in dict(records(owner, "dead-letters")[0].headers())["reason"]

    def streams(*arguments):
        ended = command("streams", *arguments, "--config", config_of("watcher"))
        assert ended.status == 0, ended.err
        return ended.out

    grant("watcher", "read", "topic", ".state")
    grant("watcher", "describe", "group", "")
    assert '"mail"' in streams("list")
    streams("export", "--output", tmp_path / "backup")
    grant("watcher", "write", "topic", ".state", ".snapshots")
    grant("watcher", "write", "transactional_id", "-", pattern="prefixed")
    streams("reset", "mail")
    assert streams("list") == ""
    streams("import", tmp_path / "backup")
    assert '"mail"' in streams("list")
    streams("repartition")


def test_a_password_from_the_environment_arrives_unchanged(command, owner, grant, config_of, monkeypatch):
    ensure_topics(owner, ["alarms"])
    grant("producer", "read", "topic", ".alarms")
    config = config_of("producer")
    config.write_text(config.read_text().partition("[kafka.client_files]")[0])
    monkeypatch.setenv("NETSHIFT_KAFKA__CLIENT__SASL_PASSWORD", PASSWORDS["producer"])
    assert vars(command("tail", "alarms", "--exit", "--config", config)) == {
        "status": 0,
        "out": "",
        "err": "",
    }


def test_topics_are_created_only_with_the_right_to(command, grant, config_of, prefix, tmp_path):
    grant_least(grant)
    refused = command("serve", "--config", config_of("worker"), "--http", "127.0.0.1:0")
    assert refused.status == 1
    assert f"{prefix}.state (cleanup.policy=compact)" in refused.err
    grant("producer", "create", "topic", ".snapshots")
    (tmp_path / "data.jsonl").write_bytes(snapshot())
    assert command("publish", tmp_path / "data.jsonl", "--config", config_of("producer")).status == 0


def test_a_missing_right_is_named(command, owner, grant, config_of, prefix, tmp_path):
    ensure_topics(owner)
    grant("watcher", "describe", "topic", ".snapshots", ".alarms")
    (tmp_path / "data.jsonl").write_bytes(snapshot())
    for arguments, topic in [
        (["publish", tmp_path / "data.jsonl"], "snapshots"),
        (["tail", "results"], "results"),
    ]:
        ended = command(*arguments, "--config", config_of("watcher"))
        assert ended.status == 1
        assert f"{prefix}.{topic}" in ended.err
        assert "lacks an ACL" in ended.err


@pytest.mark.parametrize(
    "arguments", [["serve", "--http", "127.0.0.1:0"], ["publish", "data"], ["tail", "alarms"]]
)
def test_a_wrong_password_gives_one_message(command, config_of, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").write_bytes(snapshot())
    ended = command(*arguments, "--config", config_of("worker", "mistyped-Pa55"))
    assert ended.status == 1
    assert ended.err.count("refused the sign-in: check sasl.username, sasl.password") == 1
    assert "refused the sign-in" in ended.err.splitlines()[-1]
    assert "mistyped-Pa55" not in ended.out + ended.err


def test_a_broker_that_is_not_trusted_is_refused(command, config_of, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    ended = command("tail", "alarms", "--config", config_of("watcher", trusted=tmp_path / "other.pem"))
    (message,) = ended.err.splitlines()
    assert "ssl.ca.location" in message
    assert "certificate verify failed" in message


def test_plaintext_on_a_tls_port_points_to_the_protocol(command, secured, monkeypatch):
    monkeypatch.setenv("NETSHIFT_KAFKA__TIMEOUT_SECONDS", "1")
    (message,) = command("tail", "alarms", "--bootstrap-servers", secured.address).err.splitlines()
    assert "security.protocol" in message


def test_a_missing_or_foreign_client_certificate_is_named(secured, tmp_path):
    def connect(authority=None):
        client = {"security.protocol": "SSL", "ssl.ca.location": str(secured.ca)}
        if authority is not None:
            authority.issue_cert("worker").private_key_and_cert_chain_pem.write_to_path(tmp_path / "me.pem")
            client |= dict.fromkeys(
                ["ssl.certificate.location", "ssl.key.location"], str(tmp_path / "me.pem")
            )
        return Clients(
            KafkaConfig(bootstrap_servers=secured.mutual, client=client, timeout_seconds=20)
        ).connect()

    for authority in (None, trustme.CA()):
        with pytest.raises(BrokerError, match=r"wants a client certificate .* ssl\.certificate\.location"):
            connect(authority)
    assert connect(secured.authority).list_topics(timeout=60).brokers
