import json
import signal
from base64 import b64decode

import pytest
from confluent_kafka.admin import NewPartitions

from netshift.kafka.client.dead_letters import DeadLetter
from netshift.kafka.client.reader import TopicReader
from netshift.kafka.client.topics import ensure_topics, partition_count
from netshift.messages.outputs import Alarm
from tests.kafka.commands import NETSHIFT, background, records, snapshot, wait_for

HOSTILE = "[bold]x\x1b[2J\x9b\n"


def alarm(stream, summary="More mail.", time="2020-01-01T00:00:00Z", **given):
    fields = {"id": "1", "status": "firing", "charts": ["spike"], "causes": [], "time": time, "onset": time}
    return Alarm(stream=stream, summary=summary, **fields | given).to_json()


@pytest.fixture
def write_alarms(clients):
    ensure_topics(clients, ["alarms"])
    producer = clients.producer(f"{clients.config.prefix}-writer")
    producer.init_transactions(60)

    def write(*streams, value=None, commit=True):
        producer.begin_transaction()
        for stream in streams:
            producer.produce(clients.config.topic("alarms"), value or alarm(stream), stream)
        producer.flush()
        (producer.commit_transaction if commit else producer.abort_transaction)(60)

    return write


@pytest.fixture
def write_letters(clients):
    ensure_topics(clients, ["snapshots", "dead-letters"])
    producer = clients.producer()

    def write(*letters, max_bytes=900_000):
        for letter in letters:
            for piece in letter.records(max_bytes):
                topic = clients.config.topic("dead-letters")
                producer.produce(topic, piece.value, piece.key, headers=list(piece.headers))
        assert producer.flush(60) == 0

    return write


def streams_in(ended):
    return sorted(json.loads(line)["stream"] for line in ended.out.splitlines())


def settle(clients, count):
    """A commit returns just before its markers are written."""
    wait_for(lambda: len(records(clients, "alarms")) >= count, "the commit to show")


def test_only_committed_records_show_and_a_log_that_ends_in_markers_ends(netshift, clients, write_alarms):
    write_alarms("mail-eu", "mail-us", "calls")
    write_alarms("mail-aborted", commit=False)
    settle(clients, 3)
    assert streams_in(netshift("tail", "alarms", "--exit", "--json")) == ["calls", "mail-eu", "mail-us"]
    assert streams_in(netshift("tail", "alarms", "--exit", "--json", "--stream", "mail*")) == [
        "mail-eu",
        "mail-us",
    ]


def test_alarms_are_filtered_by_date_severity_and_status(netshift, clients, write_alarms):
    alarms = {
        "slight": {"severity": "info"},
        "closed": {"status": "resolved"},
        "severe": {"severity": "critical", "time": "2020-01-02T00:00:00Z"},
        "western": {"time": "2020-01-02T00:00:00Z", "timezone": "America/New_York"},  # still 1 January there
    }
    for stream, fields in alarms.items():
        write_alarms(stream, value=alarm(stream, **fields))
    settle(clients, 4)

    def shown(*flags):
        return streams_in(netshift("tail", "alarms", "--exit", "--json", *flags))

    assert shown("--severity", "warning", "--status", "firing") == ["severe", "western"]
    assert shown("--until", "2020-01-02") == ["closed", "slight", "western"]
    assert shown("--since", "2020-01-02T00:00Z") == ["severe", "western"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["alarms", "--since", "soon"], "--since: 'soon' is not"),
        (["results", "--severity", "info"], "alarms"),
    ],
)
def test_a_wrong_filter_is_named(command, arguments, words):
    ended = command("tail", *arguments)
    assert ended.status == 2
    assert words in ended.err


def test_partitions_that_are_added_are_followed(clients):
    ensure_topics(clients, ["alarms"])
    with TopicReader(clients, "alarms", print, only_new=True) as reader:
        admin = clients.connect()
        admin.create_partitions([NewPartitions(reader.topic, 3)])[reader.topic].result()
        wait_for(lambda: partition_count(clients, admin, reader.topic) == 3, "the new partition")
        producer = clients.producer()
        producer.produce(reader.topic, alarm("moved"), "moved", partition=2)
        assert producer.flush(60) == 0
        assert [record.key() for record in wait_for(lambda: reader.poll(0.2), "its alarm", 30)] == [b"moved"]


def test_backwards_reads_the_latest_records_once_and_the_newest_stretch_first(clients, monkeypatch):
    monkeypatch.setattr("netshift.kafka.client.reader._FIRST_STRETCH", 10)
    ensure_topics(clients, ["results"])
    producer = clients.producer()
    for partition, count in enumerate([200, 5]):
        for _ in range(count):
            producer.produce(clients.config.topic("results"), b"", partition=partition)
    assert producer.flush(60) == 0
    with TopicReader(clients, "results", print) as reader:
        batches, parts = zip(*reader.backwards(105), strict=True)
    long, short = (
        [one.offset() for batch in batches for one in batch if one.partition() == at] for at in (0, 1)
    )
    assert (long, short) == ([*range(190, 200), *range(160, 190), *range(100, 160)], [0, 1, 2, 3, 4])
    assert (list(parts), parts[-1]) == (sorted(parts), 1)


def test_users_text_stays_text(netshift, clients, write_alarms):
    write_alarms(HOSTILE, value=alarm(HOSTILE, HOSTILE))
    settle(clients, 1)
    readable, as_json = netshift("tail", "alarms", "--exit"), netshift("tail", "alarms", "--exit", "--json")
    assert readable.out.count(r"[bold]x\x1b[2J\x9b\n") == 2
    assert as_json.out.isascii()
    assert streams_in(as_json) == [HOSTILE]


def test_a_foreign_record_is_named_and_the_rest_shown(netshift, clients, write_alarms):
    write_alarms("mail", value=b"\xff not JSON")
    write_alarms("mail")
    settle(clients, 2)
    ended = netshift("tail", "alarms", "--exit")
    assert (ended.status, ended.err.count("Skipped"), ended.out.count("FIRING")) == (1, 1, 1)


def test_new_follows_until_interrupted(clients, write_alarms, tmp_path):
    write_alarms("before")
    settle(clients, 1)
    where = ["--bootstrap-servers", clients.config.bootstrap_servers, "--prefix", clients.config.prefix]
    log = tmp_path / "log"
    with background([*NETSHIFT, "tail", "alarms", "--new", *where], log) as process:
        wait_for(lambda: "Following" in log.read_text(), "tail to start")
        write_alarms("after")
        wait_for(lambda: "after" in log.read_text(), "the new alarm")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert "before" not in log.read_text()


def test_a_missing_topic_is_named(netshift, prefix):
    ended = netshift("tail", "results")
    assert ended.status == 1
    assert f"{prefix}.results does not exist" in ended.err


def test_dead_letters_show_their_reason_and_keep_their_bytes(netshift, write_letters):
    write_letters(DeadLetter(b"mail", b"\xff" * 5000, "malformed", HOSTILE, "in/0/7"), max_bytes=2000)
    readable = netshift("tail", "dead-letters", "--exit").out
    assert "mail  malformed  in/0/7, 5,000 bytes" in readable
    assert "\x1b" not in readable
    letter = json.loads(netshift("tail", "dead-letters", "--exit", "--json").out)
    assert (letter["reason"], b64decode(letter["value_base64"])) == (HOSTILE, b"\xff" * 5000)


LETTERS = (
    DeadLetter(b"mail", snapshot("mail"), "limit", "too many", "in/0/1"),
    DeadLetter(b"mail", snapshot("mail"), "limit", "too many, at a second try", "in/0/9"),
    DeadLetter(b"wrong", snapshot("calls"), "key", "wrong key", "in/1/2"),
    DeadLetter(b"junk", b"{", "malformed", "not JSON", "in/1/3"),
)
MAIL, CALLS, JUNK = (b"mail", snapshot("mail")), (b"calls", snapshot("calls")), (b"junk", b"{")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--since", "2020-01-01"], [CALLS, JUNK, MAIL]),
        (["--code", "limit", "--code", "key"], [CALLS, MAIL]),
        (["--stream", "ca*"], [CALLS]),
        (["--origin", "in/0/9"], [MAIL]),
        (["--since", "2999-01-01T00:00+02:00"], []),
    ],
)
def test_chosen_letters_are_sent_once_under_their_stream(netshift, clients, write_letters, options, expected):
    write_letters(*LETTERS)
    assert netshift("resend", *options).status == 0
    assert sorted((one.key(), one.value()) for one in records(clients, "snapshots")) == expected


def test_a_dry_run_sends_nothing(netshift, clients, write_letters):
    write_letters(*LETTERS)
    ended = netshift("resend", "--dry-run")
    assert "Would send 3 dead letters" in ended.err
    assert "wrong key" in ended.out
    assert records(clients, "snapshots") == []


def test_letters_that_come_back_meanwhile_are_not_chased(clients, write_letters):
    write_letters(*LETTERS)
    seen = 0
    with TopicReader(clients, "dead-letters", print) as reader:
        for _ in reader.to_end():
            write_letters(*LETTERS)
            seen += 1
    assert seen == len(LETTERS)


@pytest.mark.parametrize("options", [["--code", "limits"], ["--since", "yesterday"]])
def test_a_wrong_filter_is_wrong_usage(command, options):
    ended = command("resend", *options)
    assert (ended.status, options[0] in ended.err) == (2, True)
