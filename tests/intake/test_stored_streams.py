"""The states that are kept for going back are stored whole, and cost no second writing."""

from random import Random

import msgspec
import pytest

from netshift import StateError
from netshift.storage.sections import FORMAT_VERSION, HEADER, framed
from netshift.storage.state import dump_state
from netshift.storage.streams import load_stream
from tests.intake.days import DAY, NODES, START, Run, day, days
from tests.worker.rig import in_parts


def eventful(seed):
    """With corrections, wrong timestamps, gaps, parts and new nodes."""
    rng, sent = Random(seed), [day(0)]
    for number in range(1, 45):
        roster = {"nodes": [*NODES, {"id": f"n{number}", "team": "a"}]}
        sent += rng.choice(
            [
                *[[day(number)]] * 4,
                [],
                [day(number, **roster)],
                [day(number, 3, **roster), day(number, revision=1)],
                [day(number) | {"time": (START + (number + 99) * DAY).isoformat()}],
                rng.sample(in_parts(day(number), 3), 3),
            ]
        )
    return sent


@pytest.mark.parametrize("turn", [1, 2, 3])
@pytest.mark.parametrize("seed", [0, 1])
def test_what_is_stored_is_what_is_held(seed, turn):
    straight, restarted = Run(turn=turn), Run(turn=turn, restarts=True)
    for count, sent in enumerate(eventful(seed), 1):
        assert straight.send(sent) == restarted.send(sent)
        if count % turn == 0:
            held, loaded = straight.stream, load_stream(straight.sections)
            for read in (
                lambda s: s.state,
                lambda s: s.past.previous,
                lambda s: s.past.jump and s.past.jump.origin,
            ):
                assert (read(loaded) and dump_state(read(loaded))) == (read(held) and dump_state(read(held)))
    assert (restarted.results, restarted.alarms) == (straight.results, straight.alarms)
    assert straight.alarms


def test_a_period_writes_only_its_own_changes_and_a_little_history():
    run = Run([day(0)])
    for sent in days(1, 70):
        before = run.stream.state
        run.send(sent)
        own = sum(len(data or b"") for data in dump_state(run.stream.state, before).values())
        assert 0 < sum(map(len, run.writes[-1].values())) - own < 1_500
    assert sum("periods" in written for written in run.writes) == 2


def test_a_missing_section_or_a_renamed_key_is_an_error():
    sections = Run([*days(0, 20), day(40, 3), in_parts(day(41), 2)[0]]).sections
    for name in sections:
        if not name.startswith("part/"):
            with pytest.raises(StateError):
                load_stream({other: data for other, data in sections.items() if other != name})
    for name in ("history", *(name for name in sections if name.startswith("part/"))):
        record = msgspec.msgpack.decode(sections[name][HEADER.size :])
        for holder in filter(None, (record, record.get("jump"), *record.get("published", ()))):
            for key in list(holder):
                holder["renamed"] = holder.pop(key)
                with pytest.raises(StateError):
                    load_stream(sections | {name: framed(msgspec.msgpack.encode(record), FORMAT_VERSION)})
                holder[key] = holder.pop("renamed")
