"""Two sendings of one split snapshot. The first weighs 100 a part, and the retry 1."""

import pytest

from netshift import Monitor
from tests.intake.days import Run

pytestmark = pytest.mark.parametrize("restarts", [False, True])


def part(number, weight, **fields):
    return {
        "stream": "s",
        "time": "2020-01-06",
        "part": number,
        "parts": 3,
        "edges": [[0, number, weight]],
        **fields,
    }


def run_of(sent, restarts):
    run = Run(sent, {"family": "poisson"}, restarts=restarts)
    return run, [result.observed for result in run.results]


@pytest.mark.parametrize("arrived", [[1], [3], [1, 2], [2, 3], [3, 1]])
@pytest.mark.parametrize("order", [[1, 2, 3], [3, 1, 2]])
def test_with_attempt_they_never_mix(arrived, order, restarts):
    first = [part(number, 100, attempt="a") for number in arrived]
    run, totals = run_of([*first, *(part(number, 1, attempt="b") for number in order)], restarts)
    assert totals == [3]
    assert [error.code for error in run.refusals] == ["incomplete"] * len(arrived)
    assert not [name for name in run.sections if name.startswith("part/")]


def test_interleaved_attempts_stay_apart(restarts):
    sent = [part(n, weight, attempt=name) for n in (1, 2, 3) for name, weight in (("b", 1), ("a", 100))]
    assert run_of(sent, restarts)[1] == [3]


@pytest.mark.parametrize("arrived", [[1], [2], [3], [1, 2], [1, 3], [2, 3]])
@pytest.mark.parametrize("first_is_alike", [False, True])
def test_without_attempt_a_retry_in_order_has_the_last_word(arrived, first_is_alike, restarts):
    first = [part(number, 1 if number == 1 and first_is_alike else 100) for number in arrived]
    run, totals = run_of([*first, *(part(number, 1) for number in (1, 2, 3))], restarts)
    assert totals[-1] == 3
    assert len(totals) == 1 or "mixed the parts" in run.results[-1].notes[0]
    assert run.stream.pending == ()


def test_one_sending_out_of_order_gives_one_result_and_abandons_nothing(restarts):
    monitor = Monitor()
    assert [monitor.update(part(number, 1)).outcome for number in (3, 1, 2)] == ["part", "part", "accepted"]
    monitor = Monitor.load(monitor.save(), None) if restarts else monitor
    assert {monitor.update(part(number, 1)).outcome for number in (1, 2, 3, 3, 1)} == {"repeat"}
    assert monitor.finish() == ()
