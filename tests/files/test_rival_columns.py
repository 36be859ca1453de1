"""Where several columns could be the time or the ends, the better one wins, or is asked about or named."""

import random

import pytest

from netshift.files.questions import Unclear
from tests.files.logs import DAYS, read, table


def busy(header, row):
    """200 rows among 30 nodes, as `table` makes them, and with r (a rating) and g, h (the ends' groups)."""
    rng, lines = random.Random(1), [header] * bool(header)
    for at in range(200):
        a, b = rng.sample(range(1, 31), 2)
        fields = {"a": a, "b": b, "g": a % 3, "h": b % 3, "r": rng.randint(1, 5)}
        lines.append(row.format(i=at, e=1_710_000_000 + 3000 * at, **fields))
    return "\n".join(lines) + "\n"


def suggested(log):
    with pytest.raises(Unclear) as raised:
        read(log)
    return {question.option: question.suggestion for question in raised.value.questions}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("stamp,Year,from,to", "202403{d},2024,{a},{b}"),
        ("TripDate,Year,Month,from,to", "202403{d},2024,3,{a},{b}"),
        ("month,stamp,from,to", "202403,202403{d},{a},{b}"),
        ("year,month,seen,from,to", "2024,3,{e},{a},{b}"),
    ],
)
def test_a_full_date_wins_over_its_year_and_month(header, row):
    assert read(table(header, row), every="1d").periods == DAYS


def test_a_number_of_another_year_does_not():
    assert list(read(table("serial,year,from,to", "199903{d},2024,{a},{b}")).periods) == ["2024-01-01"]


@pytest.mark.parametrize("options", [{}, {"time": "day,hour"}, {"decimal": "comma"}])
def test_a_count_of_days_takes_its_hour(options):
    found = read("from,to,day,hour\na,b,0,23\nb,a,1,0\na,b,1,1\n", every="1h", **options)
    assert list(found.periods) == ["1970-01-01T23:00", "1970-01-02", "1970-01-02T01:00"]


def test_days_that_were_asked_for_stay_days():
    found = read("from,to,day,hour\na,b,0,23\nb,a,1,0\n", time_format="days")
    assert "time is 'day', " in found.said
    assert "--time day,hour" in found.said


def test_a_rising_time_wins_over_a_count_of_days_and_a_duration_does_not():
    log = "contact_time,day,from,to\n{},1,a,b\n60,1,b,a\n120,2,a,b\n"
    assert "time is 'contact_time'" in read(log.format(0)).said
    said = read(log.format(90)).said
    assert "time is 'day'" in said
    assert "--time contact_time" in said


def test_an_unnamed_hour_after_the_date_is_pointed_to():
    log = table("", "2024-03-{d},{i},{a},{b}")
    assert "give --time 1,2" in read(log, source="3", target="4").said
    assert read(log, time="1,2", every="1h").totals[:2] == [1, 1]


def test_small_steps_that_were_read_as_seconds_name_longer_units():
    assert "--time-format hours" in read(table("t,from,to", "{i},{a},{b}")).said


def test_a_finer_pair_of_ends_is_named():
    log = busy("time,From Bank,Account,To Bank,Account", "{e},b{g},x{a},b{h},x{b}")
    assert "--source 3 --target 5" in read(log).said
    assert "instead" not in read(log, source="2", target="4").said


def test_two_numbered_pairs_are_asked_about():
    assert suggested(busy("h1,m1,h2,m2,time", "b{g},{a},b{h},{b},{e}")) == {"source": "m1", "target": "m2"}


def test_a_rating_is_not_taken_for_an_end():
    assert suggested(busy("", "{a}\t{b}00\t{r}\t{e}")) == {"source": "1", "target": "2"}


@pytest.mark.parametrize(
    ("header", "row", "answers"),
    [
        ("ACTIONID,USERID,TARGETID,time", "{i},{a},{b},{e}", {"source": "USERID"}),
        ("u,i,ts,idx", "{a},{b}00,{e},{i}", {"source": "u", "target": "i"}),
        (
            "id,type,actor.id,actor.name,repo.id,time",
            "x{i},push,u{a},n{a},r{b},{e}",
            {"source": "actor.id", "target": "repo.id"},
        ),
        ("id,key,target,time", "x{i},y{i},{b},{e}", {"source": "COLUMN"}),
    ],
)
def test_a_row_id_is_never_suggested(header, row, answers):
    assert suggested(busy(header, row)) == answers


def test_an_end_like_a_row_id_draws_a_note():
    log = busy("id,from,to,time,n", "x{i},{a},{b},{e},1")
    assert "as a row's id has" in read(log, time="time", source="id", target="to", weight="n").said
    assert "row's id" not in read(log).said


@pytest.mark.parametrize(
    ("header", "row", "is_noted"),
    [
        ("user_id,item_id,time", "{a},{b},{e}", True),
        ("", "{a},{b}0,{e}", True),
        ("", "{a},{b},{e}", False),
        ("from_id,to_id,time", "{a},{b}0,{e}", False),
    ],
)
def test_numbered_ends_of_two_kinds_draw_a_note(header, row, is_noted):
    assert ("one node at both ends" in read(busy(header, row)).said) == is_noted


def test_a_status_after_an_address_is_no_node():
    found = read('date,from,to\n2024-03-13,a@x,"b@x##Receive, Deliver;c@x##Fail"\n2024-03-13,b@x,a@x##Fail\n')
    assert found.pairs == {"a@x>b@x", "a@x>c@x", "b@x>a@x"}
    assert "what follows ##" in found.said
