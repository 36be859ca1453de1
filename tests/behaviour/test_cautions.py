"""Settings that are valid, but can hardly do what was meant, get a note once."""

import pytest

from tests.behaviour.traffic import Watched, roster, traffic


def test_a_label_that_no_node_has_is_noted_once():
    seen = Watched(traffic(4), label="taem")
    assert [(at, note) for at, note in seen.notes if "label" in note] == [
        (0, "label = 'taem' is no attribute of any node, so nodes go by their ids. Did you mean 'team'?")
    ]


@pytest.mark.parametrize("label", [None, "team", "id"])
def test_a_label_that_works_is_not_noted(label):
    assert Watched(traffic(2), label=label).noted("label") == []


def test_a_label_is_noted_when_a_roster_drops_it():
    snapshots = traffic(5)
    snapshots[0]["nodes"] = [node | {"desk": node["id"].upper()} for node in roster()]
    snapshots[2]["nodes"] = snapshots[3]["nodes"] = roster()
    assert Watched(snapshots, label="desk").noted("label = 'desk'") == [2]


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (20, "less than 2,000%, and so even a fall to zero. If you meant 20%, write 0.2."),
        (1, "less than 100%, and so every fall that stops short of zero. If you meant 1%, write 0.01."),
        (0.99, None),
    ],
)
def test_a_min_change_that_hides_falls_is_noted_once(share, words):
    seen = Watched(traffic(3), detection={"min_change": share})
    assert [(at, note) for at, note in seen.notes if "min_change" in note] == (
        [(0, f"min_change = {share} hides every change of {words}")] if words else []
    )
