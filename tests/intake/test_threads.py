from threadpoolctl import threadpool_info, threadpool_limits

from netshift import Monitor, api
from netshift.threads import ONE_BLAS_THREAD
from tests.intake.days import day


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_an_update_runs_on_one_thread_and_leaves_the_setting_as_it_was(monkeypatch):
    inside, receive = [], api.receive
    monkeypatch.setattr(api, "receive", lambda *given: inside.append(threads()) or receive(*given))
    for wanted in (2, 3):
        with threadpool_limits(wanted, "blas"):
            Monitor().update(day(0))
            assert threads() == {wanted}
    assert inside == [{1}, {1}]


def test_the_last_of_overlapping_updates_restores_it():
    with threadpool_limits(2, "blas"):
        with ONE_BLAS_THREAD:
            Monitor().update(day(0))
            assert threads() == {1}
        assert threads() == {2}
