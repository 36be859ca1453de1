"""State that was stored, now or by an earlier release, carries on as if it never had been."""

import json
from pathlib import Path

import pytest

from netshift import Monitor, StateError
from netshift.storage import state as codec
from tests.core.streams import Students, state_of

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.mark.parametrize("profile", [{"season": 4}, {"estimator": "sliding"}, {"family": "gamma"}])
def test_saving_after_every_snapshot_changes_nothing(profile):
    profile = profile | {"learn": 12, "watch": {"club": {"source": {"member": True}}}}
    straight, saved, alarms = Monitor(profile), Monitor(profile), 0
    for sent in Students(size=20).stream(32, lambda day: 2.5 * (day >= 17)):
        update = straight.update(sent)
        assert saved.update(sent) == update
        saved, alarms = Monitor.load(saved.save(), profile), alarms + len(update.alarms)
    assert alarms >= 2


@pytest.mark.parametrize("version", [1])
def test_the_state_of_each_format_opens_and_carries_on(version):
    """Each holds an open episode, a held shock and a waiting part, in streams of several kinds."""
    case = json.loads((FIXTURES / f"state-{version}.json").read_text())
    monitor = Monitor.load((FIXTURES / f"state-{version}.bin").read_bytes(), case["config"])
    for sent, expected in zip(case["next"], case["results"], strict=True):
        result = monitor.update(sent).result
        assert (result.phase, result.episode, result.notes) == (expected["phase"], expected["episode"], [])
        assert result.beta == pytest.approx(expected["beta"], abs=1e-4)


def test_a_newer_format_and_sections_of_different_states_are_refused(monkeypatch):
    sections = []
    for size in (8, 9):
        monitor = Monitor()
        monitor.update(Students(size=size).stream(1)[0])
        sections.append(codec.dump_state(state_of(monitor)))
    with pytest.raises(StateError, match="do not fit"):
        codec.load_state(sections[0] | {"roster": sections[1]["roster"]})
    monkeypatch.setattr("netshift.storage.sections.FORMAT_VERSION", 1)
    with pytest.raises(StateError, match="run a newer netshift"):
        codec.load_state(sections[0])


def test_the_changed_sections_add_up_to_the_whole_state_and_spare_full_pages():
    monitor, stored, before, most_pages = Monitor({"learn": 120}), {}, None, 0
    for sent in Students(size=8).stream(242):
        monitor.update(sent)
        changes, before = codec.dump_state(state_of(monitor), before), state_of(monitor)
        stored = {name: data for name, data in (stored | changes).items() if data is not None}
        assert stored == codec.dump_state(before)
        assert sum(name.startswith("reference") and data is not None for name, data in changes.items()) <= 1
        most_pages = max(most_pages, len(stored) - 3)
    assert (most_pages, len(stored) - 3) == (8, 1)
    del stored["reference/0"]
    with pytest.raises(StateError, match="do not fit"):
        codec.load_state(stored)


def test_state_stops_growing():
    monitor, sizes = Monitor({"learn": 10, "detection": {"false_alarm_every": 1e6}}), []
    for sent in Students(size=8).stream(640):
        monitor.update(sent)
        sizes.append(len(monitor.save()))
    assert max(sizes[320:]) <= max(sizes[:320]) + 16 < 60_000
