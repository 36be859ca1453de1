import base64
import gc
import json
import math
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

from netshift.observe.dashboard.board import Board
from netshift.observe.dashboard.document import respond
from tests.page.samples import alarm, day, record_life, result


def rows(board, stream="mail"):
    """Each held period as (time, flags, observed, expected, 3 values a chart, beta, errors)."""
    unpacked = []
    for segment in board.export(stream)["segments"]:
        layout = "<dBdd" + "ff?" * len(segment["charts"]) + "ff" * len(segment["coefficients"])
        unpacked += struct.iter_unpack(layout, base64.b64decode(segment["rows"]))
    return unpacked


def periods(board, stream="mail"):
    return [round(row[2] - 100) for row in rows(board, stream)]


def held_bytes(fill):
    gc.collect()
    tracemalloc.start()
    try:
        board = fill()
        gc.collect()
        return tracemalloc.get_traced_memory()[0], board
    finally:
        tracemalloc.stop()


def test_a_period_is_kept_as_it_came():
    board = Board()
    board.record(result(period=3, alarm=True, episode="episode-3"), [alarm(period=3)])
    charts = (-0.125, 0.5, False, 90, 12, True)
    assert rows(board) == [(day(3).timestamp(), 6, 103, 99, *charts, 0.5, 1.5, 2.5, 0.25, 0.25, 0.25)]
    assert board.export("mail")["alarms"] == [json.loads(alarm(period=3).to_json())]


def test_unknown_and_huge_values_are_kept():
    board = Board()
    board.record(result(observed=1e300, expected=None, beta={"a": None, "b": -1e300}, std_error={"b": 2}))
    ((_, _, observed, expected, *_, a, b, a_error, b_error),) = rows(board)
    assert (observed, b_error) == (1e300, 2)
    assert b < -1e38
    assert all(map(math.isnan, (expected, a, a_error)))


def test_a_lone_stream_keeps_its_newest_periods_and_counts_the_rest():
    board = Board(stream_budget=10_000)
    for period in range(500):
        board.record(result(period=period, coefficients=["intercept", f"new{period // 40}"]))
    kept = periods(board)
    assert 60 < len(kept) < 200
    assert kept == list(range(500 - len(kept), 500))
    assert board.export("mail")["dropped"]["periods"] == 500 - len(kept)


def test_short_histories_leave_their_room_to_a_long_one():
    board = Board(budget=300_000)
    for stream in range(50):
        board.record(result(f"short{stream}"))
    for period in range(1500):
        board.record(result(period=period))
    assert len(periods(board)) == 1500


def test_an_idle_stream_gives_up_room_and_gets_it_back():
    board = Board(budget=100_000)
    record_life(board, periods=1000, shocks=())
    for stream in range(20):
        record_life(board, f"other{stream}", periods=100, shocks=())
    assert len(periods(board)) < 100
    for stream in range(20):
        board.forget(f"other{stream}")
    for period in range(1000, 2000):
        board.record(result(period=period))
    assert len(periods(board)) > 1000
    assert [stream for stream, *_ in board.listing()] == ["mail"]


def test_memory_stays_near_the_budget_whatever_is_recorded():
    def fill():
        board = Board(budget=170_000)
        for period in range(200):
            for stream in map(str, range(20)):
                names = ["intercept", f"term{period // 30}"]
                news = {"notes": [f"Note {period} of {stream}."], "episode": f"episode-{period - period % 5}"}
                alarms = [] if period % 5 else [alarm(stream, period)]
                board.record(result(stream, period, coefficients=names, **news), alarms)
        return board

    size, board = held_bytes(fill)
    assert 100_000 < size < 200_000
    history = board.export("7")
    assert history["alarms"][-1]["id"] == "episode-195"
    assert history["dropped"]["alarms"] + len(history["alarms"]) == 40
    assert history["dropped"]["notes"] + len(history["notes"]) == 200


def test_past_any_budget_each_stream_keeps_its_latest_period_and_alarm():
    board = Board(budget=1000)
    for stream in "abcdef":
        record_life(board, stream, periods=46)
    for stream in "abcdef":
        assert periods(board, stream) == [45]
        assert [each["id"] for each in board.export(stream)["alarms"]] == ["episode-45"]


def test_a_report_keeps_more_than_the_live_page():
    live, report = Board(), Board.for_report()
    names = [f"term{index}" for index in range(250)]
    for period in range(300):
        for board in (live, report):
            board.record(result(period=period, coefficients=names))
    assert len(periods(live)) < len(periods(report)) == 300


def test_a_repeated_note_is_kept_once():
    board = Board()
    record_life(board, periods=20, notes=["Node 7 has no role."])
    assert board.export("mail")["notes"] == [
        {"text": "Node 7 has no role.", "time": day(19).timestamp(), "times": 20}
    ]


def test_a_stream_that_was_reset_starts_afresh():
    board = Board()
    record_life(board)
    board.record(result(period=5))
    assert periods(board) == [5]
    assert board.export("mail")["alarms"] == []


def test_reading_while_recording_sees_whole_histories():
    board = Board(budget=20_000)
    board.record(result())

    def write():
        for period in range(1, 3000):
            board.record(result(period=period))

    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write)
        while not writing.done():
            kept = periods(board)
            assert kept == list(range(kept[0], kept[-1] + 1))
        writing.result()
    assert periods(board)[-1] == 2999


def test_routes():
    board = Board()
    board.record(result("a/b &c+é"))
    assert respond(board, "/page/stream?id=a%2Fb+%26c%2B%C3%A9")[0] == 200
    assert respond(board, "/page/stream?id=other")[0] == 404
    assert respond(board, "/page/stream")[0] == 404
    assert respond(board, "/page/../pages.py") is None
    assert respond(board, "/metrics") is None
    assert "default-src 'none'" in respond(board, "/?anything")[1]["Content-Security-Policy"]
