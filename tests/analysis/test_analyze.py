"""`analyze` gives what `replay` gives, from the frames that people have."""

import html
import json
import subprocess
import sys
from datetime import UTC, date, timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from matplotlib import image, pyplot

from netshift import Alarm, ConfigError, NetshiftError, Result, analyze, to_row
from netshift.analysis.plot import plot_stream
from tests.page import samples

ROOT = Path(__file__).parents[2]
OFFICE = ROOT / "examples/office"
PEOPLE, CONFIG = OFFICE / "people.csv", OFFICE / "netshift.toml"
MAIL = {
    "at": ["2024-03-30 23:30", "2024-03-31 00:30", "2024-03-31 23:30", "2024-04-01 00:30"],
    "from": [1, 2, 1, 3],
    "to": [2, 3, 3, 1],
}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """The office's year, with a burst in September that no setting of the charts could miss."""
    path = tmp_path_factory.mktemp("log") / "messages.csv"
    burst = "".join(f"2024-09-03 10:00,sal{1 + number % 6},eng{1 + number % 5}\n" for number in range(300))
    path.write_text((OFFICE / "messages.csv").read_text() + burst)
    return path


@pytest.fixture(scope="module")
def replayed(log, tmp_path_factory):
    alarms = tmp_path_factory.mktemp("replay") / "alarms.jsonl"
    command = [sys.executable, "-m", "netshift", "replay", log, "--nodes", PEOPLE, "--config", CONFIG]
    results = subprocess.run([*command, "--alarms", alarms], capture_output=True, check=True).stdout
    return (
        [Result.model_validate_json(line) for line in results.splitlines()],
        [Alarm.model_validate_json(line) for line in alarms.read_bytes().splitlines()],
    )


@pytest.fixture(scope="module")
def office(log):
    return analyze(log, str(PEOPLE), config=CONFIG)


def rows_of(frame):
    """Without missing values, for which each library has its own signs."""
    rows = frame.to_dicts() if isinstance(frame, pl.DataFrame) else frame.to_dict("records")
    return [{key: value for key, value in row.items() if not pd.isna(value)} for row in rows]


@pytest.mark.parametrize(
    ("read", "kind"),
    [(pd.read_csv, pd.DataFrame), (lambda path: pl.scan_csv(path, try_parse_dates=True), pl.DataFrame)],
)
def test_a_frame_gives_replays_results_and_alarms(log, replayed, read, kind):
    analysis = analyze(read(log), read(PEOPLE), config=CONFIG, stream="messages")
    for frame, messages in zip((analysis.results, analysis.alarms), replayed, strict=True):
        assert isinstance(frame, kind)
        assert len(frame) > 1
        assert rows_of(frame) == [{k: v for k, v in to_row(one).items() if v is not None} for one in messages]
    causes = [(one.id, cause.name) for one in replayed[1] if one.status == "firing" for cause in one.causes]
    assert [(row["id"], row["name"]) for row in rows_of(analysis.causes)] == causes


def test_a_row_holds_plain_values_under_the_messages_names(replayed):
    result, alarm = replayed[0][-1], replayed[1][0]
    row, chart = to_row(result), result.charts[0]
    assert (row["time"], row["observed"], row["model.family"]) == (result.time, result.observed, "poisson")
    assert (row["beta.intercept"], row[f"chart.{chart.name}.limit"]) == (
        result.beta["intercept"],
        chart.limit,
    )
    flat = to_row(alarm)
    assert (flat["summary"], flat["cause.size"]) == (alarm.summary, alarm.causes[0].size)
    assert flat["charts"].split(", ") == alarm.charts
    assert not [value for value in (*row.values(), *flat.values()) if isinstance(value, list | dict)]


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_have_their_columns_and_types_with_no_alarm(library, office):
    analysis = analyze(library.DataFrame(MAIL), every="1d")
    assert (len(analysis.alarms), list(analysis.alarms.columns)) == (0, list(office.alarms.columns))
    assert str(analysis.results["expected"].dtype).lower() == "float64"
    assert analysis.plot().get_supxlabel() == "No alarms."


def berlin(frame):
    return frame.assign(at=pd.to_datetime(frame["at"]).dt.tz_localize("Europe/Berlin"))


@pytest.mark.parametrize(
    "frame",
    [
        berlin(pd.DataFrame(MAIL)),
        berlin(pd.DataFrame(MAIL)).set_index("at").astype({"from": "category", "to": float}),
        pl.DataFrame(MAIL).with_columns(pl.col("at").str.to_datetime().dt.replace_time_zone("Europe/Berlin")),
    ],
)
def test_days_are_those_of_the_frames_own_zone_unless_another_is_named(frame):
    results = analyze(frame, every="1d").results
    assert [row["time"].isoformat() for row in rows_of(results)] == [
        "2024-03-30T00:00:00+01:00",
        "2024-03-31T00:00:00+01:00",
        "2024-04-01T00:00:00+02:00",
    ]
    assert (list(results["edges"]), list(results["nodes"])) == ([1, 2, 1], [3, 3, 3])
    assert list(analyze(frame, every="1d", timezone="UTC").results["edges"]) == [2, 2]


def test_replays_other_flags_are_keywords():
    frame = pd.DataFrame(MAIL | {"euros": [1.5, 2, 3, 4]})
    analysis = analyze(frame, every="1d", weight="euros", start=date(2024, 3, 31), stream="pay")
    assert [(row["stream"], row["observed"]) for row in rows_of(analysis.results)] == [("pay", 5), ("pay", 4)]
    with pytest.raises(TypeError, match=r"no keyword 'zone'; it has config, .*timezone"):
        analyze(frame, zone="UTC")


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"holidays": "DE"}, "config={'holidays': 'DE'}"),
        ({"min_change": 0.2}, "config={'detection': {'min_change': 0.2}}"),
    ],
)
def test_a_setting_given_as_a_keyword_is_shown_its_place(keywords, advice):
    with pytest.raises(TypeError) as raised:
        analyze(pd.DataFrame(MAIL), **keywords)
    assert str(raised.value).endswith(advice)


@pytest.mark.parametrize(
    ("length", "text"),
    [(pd.Timedelta("7D"), "1w"), (timedelta(days=1), "1d"), (timedelta(minutes=90), "90m")],
)
def test_a_period_may_be_a_timedelta(length, text):
    given, written = (analyze(pd.DataFrame(MAIL), every=every).results for every in (length, text))
    assert rows_of(given) == rows_of(written)


@pytest.mark.parametrize("length", [timedelta(), timedelta(days=-1), pd.Timedelta(days=1, nanoseconds=1)])
def test_a_timedelta_must_be_positive_whole_seconds(length):
    with pytest.raises(ConfigError, match=r"every= .* is not an interval"):
        analyze(pd.DataFrame(MAIL), every=length)


def test_an_analysis_that_monitored_nothing_says_so(office):
    analysis = analyze(pd.DataFrame(MAIL), every="1d")
    assert repr(analysis) == (
        "<Analysis of 'events': 3 periods, 0 episodes; still learning, so nothing was monitored>"
    )
    assert analysis.notes[-1] == (
        "Still learning at the end, so nothing was monitored. "
        "Give more data, a shorter `every`, or a lower `learn` in the configuration."
    )
    assert "monitored" not in repr(office) + "".join(office.notes)


def test_the_notes_tell_of_settings_that_do_not_apply():
    frame, config = pd.DataFrame(MAIL), {"streams": {"messages": {"label": "nmae"}}}
    unnamed, named = (analyze(frame, every="1d", config=config, stream=name) for name in (None, "messages"))
    assert unnamed.notes[-2] == (
        "No profile in the configuration matches the stream 'events', so the defaults apply. "
        "Its patterns are ['messages']. Name the stream with stream=."
    )
    assert named.notes[-2] == "label = 'nmae' is no attribute of any node, so nodes go by their ids."
    assert "No profile" not in "".join(named.notes)


@pytest.mark.parametrize("library", [pd, pl])
def test_a_bad_row_is_named_in_a_warning_and_the_rest_is_used(library):
    with pytest.warns(UserWarning, match=r"refused 1 row.*events, row 1: .*time"):
        analysis = analyze(
            library.DataFrame(MAIL | {"at": [MAIL["at"][0], None, *MAIL["at"][2:]]}), every="1d"
        )
    assert list(analysis.results["edges"]) == [1, 1, 1]
    assert any("row 1" in note for note in analysis.notes)


@pytest.mark.parametrize(
    ("events", "keywords", "error", "complaint"),
    [
        (pd.DataFrame(MAIL), {"source": "sender"}, ConfigError, "source= 'sender' is no column of events"),
        (
            pd.DataFrame({"at": MAIL["at"], "x": 1, "y": 2, "z": 3}),
            {},
            ConfigError,
            "For example, add: source='",
        ),
        (pd.DataFrame(MAIL), {"config": {"lern": 3}}, ConfigError, "did you mean 'learn'"),
        (pd.DataFrame(MAIL).iloc[:0], {}, NetshiftError, "no rows"),
        (pd.DataFrame(MAIL), {"config": {"terms": ["same(team)"]}}, NetshiftError, "team"),
        (7, {}, ConfigError, "must be a pandas or Polars DataFrame"),
        ("absent.csv", {}, NetshiftError, "absent.csv"),
    ],
)
def test_an_error_speaks_of_keywords(events, keywords, error, complaint):
    with pytest.raises(error, match=complaint) as raised:
        analyze(events, every="1d", **keywords)
    assert "--" not in str(raised.value)


def test_a_file_of_snapshots_may_hold_several_streams_and_corrections(tmp_path):
    first = {"stream": "$\\oops$", "time": "2024-01-01", "edges": [["a", "b"]]}
    corrected = first | {"revision": 1, "edges": [["a", "b"], ["b", "a"]]}
    (tmp_path / "all.jsonl").write_text(
        "\n".join(map(json.dumps, [first, first | {"stream": "b"}, corrected]))
    )
    analysis = analyze(tmp_path / "all.jsonl")
    assert [(row["stream"], row["edges"]) for row in rows_of(analysis.results)] == [("$\\oops$", 2), ("b", 1)]
    analysis.plot().savefig(tmp_path / "not mathematics.png")
    assert analysis.plot("b").axes[0].get_title("left") == "b"
    with pytest.raises(ConfigError, match="no stream 'c'"):
        analysis.plot("c")


def test_the_plot_shows_the_traffic_and_the_sentences(office, replayed):
    figure = office.plot()
    lines = {line.get_label(): list(line.get_ydata()) for line in figure.axes[0].lines}
    assert lines["observed"] == [result.observed for result in replayed[0]]
    assert lines["expected"][-1] == replayed[0][-1].expected
    assert any(" ".join(one.summary.split()[:8]) in figure.get_supxlabel() for one in replayed[1])
    pyplot.close("all")


def test_the_plot_tells_an_episode_by_its_opening_sentence_and_ranks_it_by_its_strongest():
    alarms = [samples.alarm(period=at, severity="warning" if at else "info") for at in range(6)]
    alarms.append(samples.alarm(period=7, id="episode-0", revision=1, severity="critical"))
    caption = plot_stream([samples.result(period=at) for at in range(8)], alarms, UTC).get_supxlabel()
    assert caption.splitlines()[:2] == [
        "6 episodes; the strongest:",
        "1  2024-01-01  Traffic from CEO rose in period 0.",
    ]
    assert "period 7" not in caption
    pyplot.close("all")


def test_the_report_is_a_file_and_a_notebooks_display(office, tmp_path):
    page = office.to_html(tmp_path / "report.html")
    assert page == (tmp_path / "report.html").read_text()
    assert office.alarms["id"][0] in page
    opening, _, inner = office._repr_html_().removesuffix('"></iframe>').partition('srcdoc="')
    assert 'sandbox="allow-scripts"' in opening
    assert html.escape(office.notes[0]) in opening
    assert not {"<", '"'} & set(inner)
    assert office.alarms["id"][0] in html.unescape(inner)


@pytest.mark.parametrize(("library", "absent"), [("pandas", "polars"), ("polars", "pandas")])
def test_an_example_draws_its_plot_in_five_lines_with_one_library_and_no_pyarrow(library, absent, tmp_path):
    script = ROOT / f"examples/from_{library}.py"
    assert len([line for line in script.read_text().splitlines()[1:] if line]) <= 5
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    program = (
        f"import runpy, sys; sys.modules.update({absent}=None, pyarrow=None); runpy.run_path(sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", program, script], cwd=tmp_path, check=True)
    assert image.imread(tmp_path / "office.png").std() > 0
