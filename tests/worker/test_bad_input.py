"""Whatever arrives has a defined outcome, keeps its bytes, and leaves the way open for the next snapshot."""

import json
import random

from netshift.kafka.client.routing import home_partition, librdkafka_partition
from tests.worker import patches
from tests.worker.processes import wait_until
from tests.worker.rig import PROFILE, days, in_parts, snapshot


def encoded(message):
    return json.dumps(message).encode()


def test_each_kind_of_bad_snapshot_is_a_dead_letter_and_the_next_good_one_is_processed(rig):
    rig.configure(profile=PROFILE.replace("bernoulli", "poisson").replace("same(team)", "absdiff(age)"))
    nodes = [{"id": n, "age": 20 + n % 3} for n in range(12)]
    good = [snapshot("mail", day) | {"nodes": nodes} for day in range(12)]
    bad = [
        (b'{"stream": "mail", "edges": [[', "malformed", "JSON"),
        (None, "malformed", ""),
        (encoded(good[3] | {"version": 2}), "version", "version"),
        (encoded(good[4] | {"edges": [[0, 1, -3]]}), "invalid", "negative"),
        (encoded(good[5] | {"edges": [[0, 1, float("nan")]]}), "invalid", "NaN"),
        (encoded(good[6] | {"nodes": [{"id": n} for n in range(12)]}), "invalid", "age"),
        (encoded(good[2] | {"edges": []}), "late", "2001-01-03"),
        (encoded(good[8] | {"time": "2999-01-01T00:00:00Z"}), "future", "2999"),
    ]
    worker = rig.start().wait_ready()
    for day, (payload, _, _) in enumerate(bad):
        rig.send([good[day]])
        rig.send_raw(b"mail", payload)
    rig.send([*good[len(bad) :], good[-1]])
    rig.assert_equal_to_replay()

    letters, home = rig.dead_letters(), home_partition(b"mail", 3)
    assert [(each.key, each.value, each.code) for each in letters] == [(b"mail", *each[:2]) for each in bad]
    for number, (letter, (_, _, telling)) in enumerate(zip(letters, bad, strict=True)):
        assert telling in letter.reason
        assert letter.origin == f"{rig.topic('snapshots')}/{home}/{2 * number + 1}"
    worker.wait_for_metric("records_total", 1, outcome="repeat")
    assert [(line["partition"], line["offset"]) for line in worker.logs("dead letter")][:1] == [(home, 1)]
    assert worker.metric("dead_letters_total", code="malformed") == 2


def test_a_wrong_key_or_partition_is_reported_and_never_forks_the_stream(rig):
    rig.start().wait_ready()
    (stray, *_) = {0, 1, 2} - {home_partition(b"mail", 3), librdkafka_partition(b"mail", 3)}
    rig.send(days(["mail"], 0, 2))
    payload = encoded(snapshot("mail", 2) | {"edges": []})
    for key in (None, b"other", b"\xff\xfe", b"mail"):
        rig.send_raw(key, payload, stray)
    letters = {letter.key: letter for letter in rig.dead_letters(4)}
    assert {key: letter.code for key, letter in letters.items()} == {
        None: "key",
        b"other": "key",
        b"\xff\xfe": "key",
        b"mail": "partition",
    }
    assert "-k ID" in letters[None].reason
    assert "partitioner=murmur2_random" in letters[b"mail"].reason
    rig.send(days(["mail"], 2, 4))
    rig.assert_equal_to_replay()
    assert [key for number, key in rig.state() if number == stray] == [b'["progress"]']


def test_a_record_at_the_size_limit_is_kept_whole_in_one_dead_letter(rig):
    rig.start().wait_ready()
    junk = random.Random(0).randbytes(1_048_588 - 80)
    rig.send_raw(b"big", junk)
    assert [letter.value == junk for letter in rig.dead_letters(1)] == [True]
    assert len(rig.records("dead-letters")) == 1


def test_a_small_dead_letter_topic_gets_pieces_and_an_oversized_result_is_not_lost(rig):
    rig.create_topics(dead_letters={"max.message.bytes": "50000"}, results={"max.message.bytes": "3000"})
    wide = '[streams.wide]\nterms = ["pair(team)"]\nfamily = "bernoulli"\n'
    rig.configure(profile=wide + PROFILE)
    rig.start()
    junk = random.Random(0).randbytes(400_000)
    too_wide = snapshot("wide", 0) | {"nodes": [{"id": n, "team": f"{n % 6}" * 30} for n in range(12)]}
    rig.send_raw(b"big", junk)
    rig.send_raw(junk, b"{}")
    rig.send([too_wide], good=False)
    rig.send(days(["narrow"], 0, 2))
    rig.assert_equal_to_replay()
    letters = {letter.key: letter for letter in rig.dead_letters(3)}
    assert {key: letter.value for key, letter in letters.items()} == {
        b"big": junk,
        junk: b"{}",
        b"wide": encoded(too_wide),
    }
    assert (letters[b"wide"].code, "max.message.bytes" in letters[b"wide"].reason) == ("output", True)
    assert not [key for _, key in rig.state() if b"wide" in key]


def test_a_bug_that_one_stream_meets_is_a_dead_letter_and_not_a_crash(rig):
    worker = rig.start(patches.with_bugs).wait_ready()
    rig.send([snapshot("bug-in-step", 0), snapshot("bug-in-store", 0)], good=False)
    rig.send(days(["fine"], 0, 3))
    rig.assert_equal_to_replay()
    assert [(letter.code, "ZeroDivision" in letter.reason) for letter in rig.dead_letters()] == [
        ("internal", True)
    ] * 2
    assert "failing_" in worker.wait_for_log("dead letter")[0]["traceback"]


def test_the_brake_slows_a_worker_that_refuses_everything_until_one_is_accepted(rig):
    rig.configure("[worker]\nbrake_after = 20\nbrake_rate = 5")
    worker = rig.start().wait_ready()
    rig.send([{"stream": "junk"}] * 20, good=False)
    worker.wait_for_metric("brake_engaged", 1)
    rig.send([{"stream": "junk"}] * 500, good=False)
    rig.dead_letters(26)
    assert worker.metric("lag_records") > 0
    assert worker.metric("dead_letters_total") < 400
    worker.stop()

    rig.configure("[worker]\nbrake_after = 2\nbrake_rate = 1000")
    worker = rig.start()
    rig.drain()
    worker.wait_for_metric("brake_engaged", 1)
    rig.send([snapshot("fine", 0)])
    worker.wait_for_metric("brake_engaged", 0)
    assert len(rig.dead_letters()) == 520


def test_streams_past_the_limit_are_refused_by_name_and_the_others_go_on(rig):
    rig.configure("[limits]\nmax_streams = 2\nmax_metric_series = 13")
    worker = rig.start().wait_ready()
    rig.send(days(["a", "b"], 0, 1))
    rig.drain()
    rig.send([snapshot("c", 0)], good=False)
    rig.send(days(["a", "b"], 1, 3))
    rig.assert_equal_to_replay()
    assert [(each.key, "limits.max_streams" in each.reason) for each in rig.dead_letters()] == [(b"c", True)]
    assert [len(worker.samples(f"stream_{name}")) for name in ("alarm", "nodes")] == [2, 0]
    assert worker.metric("metric_series_omitted") > 0


def test_parts_outlive_a_crash_and_a_timeout_spent_in_the_backlog(rig):
    rig.configure("[limits]\nparts_timeout_seconds = 600")
    first = rig.start().wait_ready()
    parts = in_parts(snapshot("mail", 0), 3)
    rig.send([parts[2], parts[0]])
    rig.drain()
    first.kill()
    rig.send([parts[1], snapshot("mail", 1)])
    rig.configure("[limits]\nparts_timeout_seconds = 1")
    rig.start()
    rig.drain()
    rig.assert_outputs(*rig.replay(days(["mail"], 0, 2)))
    assert rig.dead_letters() == []
    assert not [key for _, key in rig.state() if b"part/" in key]


def test_a_snapshot_that_never_completes_is_reported_and_leaves_nothing_behind(rig):
    rig.configure("[limits]\nparts_timeout_seconds = 1")
    worker = rig.start().wait_ready()
    parts = in_parts(snapshot("mail", 0), 3)[:2]
    rig.send(parts, good=False)
    letters = rig.dead_letters(2)
    assert [(each.value, each.code, each.origin[-2:]) for each in letters] == [
        (encoded(parts[0]), "incomplete", "/0"),
        (encoded(parts[1]), "incomplete", "/1"),
    ]
    assert {key for _, key in rig.state()} == {b'["progress"]'}
    wait_until(lambda: worker.metric("streams") == 0, "the stream to be let go")
    rig.send(days(["mail"], 0, 2))
    rig.assert_equal_to_replay()


def test_waiting_parts_have_one_cap_for_all_streams_and_the_longest_silent_go_first(rig):
    names = [f"stream-{number}" for number in range(6)]
    halves = {name: in_parts(snapshot(name, 0), 2) for name in names}
    room = sum(len(encoded(halves[name][0])) for name in names[-2:])
    rig.configure(f"[limits]\nmax_waiting_bytes = {room}")
    rig.start().wait_ready()
    for name in names:
        rig.send(halves[name][:1], good=False)
        rig.drain()
    letters = rig.dead_letters(4)
    assert sorted(letter.value for letter in letters) == [encoded(halves[name][0]) for name in names[:4]]
    assert all("limits.max_waiting_bytes" in letter.reason for letter in letters)
    assert len([key for _, key in rig.state() if b"part/" in key]) == 2
    rig.send([halves[name][1] for name in names[-2:]])
    rig.drain()
    rig.assert_outputs(*rig.replay(days(names[-2:], 0, 1)))
