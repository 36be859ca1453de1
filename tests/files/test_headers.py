"""Names go to the columns that they suit, where the header is shorter than the rows or is a comment."""

import pytest

from netshift.errors import NetshiftError
from tests.files.logs import DAYS, read, save, table


@pytest.mark.parametrize(
    ("header", "row", "taken"),
    [
        ("date,from,to", "2024-03-{d},{a},{b},paid", "the last"),
        ("id,block,timestamp,from,to", "x{i},7{i},{e},{a},{b},paid", "the last"),
        ("id,time,from,to", "{i},{e},{a},{b},paid", "the last"),
        ("time,date,from,to", "09:0{i},2024-03-{d},{a},{b},paid", "the last"),
        ("from,to,date", "{a},{b},2024-03-{d},{i}", "the last"),
        ('"date" "from" "to"', '"{i}" 2024-03-{d} "{a}" "{b}"', "the first"),
        ("from,to,date", "row{i},{a},{b},2024-03-{d}", "the first"),
        ("date,from,to", "1,2024-03-{d},{a},{b}", "the first"),
    ],
)
def test_one_more_field_is_placed_by_the_values(header, row, taken):
    found = read(table(header, row), every="1d")
    assert found.periods == DAYS
    assert f"one more field than the header. It was taken to be {taken}" in found.said


def test_row_numbers_stay_first_though_they_could_be_times():
    log = table("time,from,to", "{i},x{d}x03x2024,{a},{b}")
    found = read(log, every="1d", time_format="x%dx%mx%Y")
    assert found.periods == DAYS
    assert "add a name for it" in found.said


def test_a_delimiter_at_the_end_is_no_field():
    assert "more field" not in read(table("date,from,to", "2024-03-{d},{a},{b},")).said


@pytest.mark.parametrize(
    "nodes", ["id,role\nann,x,1\nbo,x,2\ncy,x,3\n", "id,role\n1,ann,x\n2,bo,x\n3,cy,x\n"]
)
def test_a_node_table_with_one_more_field_keeps_its_attributes(nodes):
    log = table("date,from,to", "2024-03-{d},{a},{b}")
    plain = read(log, nodes=save("plain", "id,role\nann,x\nbo,x\ncy,x\n"))
    assert read(log, nodes=save("nodes", nodes)).snapshots == plain.snapshots


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("who,whom,timestamp,features", "{a},{b},{e},0.1,0.2,0.3"),
        ("# timestamp,user_a,user_b", "{e},{a},{b}"),
    ],
)
def test_a_short_or_commented_header_is_kept(header, row):
    found = read(table(header, row), every="1d")
    assert found.periods == DAYS
    assert "time is 'timestamp'" in found.said


@pytest.mark.parametrize(
    ("above", "row"),
    [("# sorted by time", "{a} {b} {e}"), ("By date, all offices, final", "{e},{a},{b},0.1,0.2")],
)
def test_prose_above_the_rows_is_no_header(above, row):
    assert "source is column" in read(table(above, row), every="1d").said


@pytest.mark.parametrize("remark", ["ok", 'a 5" nail'])
def test_a_repeated_mark_is_advised_and_taken_as_the_delimiter(remark):
    log = table("", "{a}::{b}::{e}::" + remark)
    with pytest.raises(NetshiftError, match="give --delimiter ::"):
        read(log.replace(remark, "ok"))
    assert read(log, delimiter="::", every="1d").periods == DAYS
