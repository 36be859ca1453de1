"""A program that was written against a release finds all that it uses."""

import pytest

from netshift import Config, Snapshot
from tests.compat import surface
from tests.compat.release import each_release

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@each_release
def test_each_command_keeps_its_flags_and_needs_no_new_one(release):
    flags = surface.flags()
    for command, recorded in release.surface["flags"].items():
        for word, then in recorded.items():
            assert flags[command][word]["switch"] == then["switch"], (command, word)
        for word, now in flags[command].items():
            assert not now["required"] or recorded[word]["required"], (command, word)


@pytest.mark.parametrize(("name", "model"), [("configuration", Config), ("snapshot", Snapshot)])
@each_release
def test_each_key_stays_with_all_its_choices(release, name, model):
    keys = surface.schema_keys(model)
    for key, choices in release.surface[name].items():
        assert set(choices) <= set(keys[key]), key


@pytest.mark.parametrize("watch", ["nodes", "pairs", "structure"])
def test_a_watch_may_have_the_name_of_a_later_chart(watch):
    config = Config(streams={"*": {"watch": {watch: {"source": {"team": "a"}}}}})
    assert list(config.profile_for("mail").watch) == [watch]


@each_release
def test_each_public_name_stays_and_takes_the_same_calls(release):
    names = surface.python_names()
    assert release.surface["python"].keys() - names.keys() == set()
    for name, then in release.surface["python"].items():
        if then is not None:
            now, positional = names[name], [each for each in then if each["kind"] in BY_POSITION]
            assert now[: len(positional)] == positional, name
            assert [each for each in then if each not in now] == [], name
            assert [each for each in now if each not in then and each["default"] is None] == [], name
