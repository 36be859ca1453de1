"""Columns are judged by their values as well as their names, and what stays open is asked."""

import random
import shlex
import subprocess
import sys

import pytest

from netshift.errors import ConfigError
from netshift.files.questions import Unclear
from tests.files.logs import DAYS, read, save, table

TOLD = {
    "a weekday called day": ("day,sender,receiver,sent_at", "{i},{a},{b},2024-03-{d} 09:00"),
    "a duration called time": ("time,date,caller,callee", "1{i}0,2024-03-{d},{a},{b}"),
    "a channel called source": ("source,date,from,to", "web,2024-03-{d},{a},{b}"),
    "a channel beside ids": ("source,date,from_id,to_id", "web,2024-03-{d},{a},{b}"),
    "an account called destination": ("date,from,to,destination", "2024-03-{d},{a},{b},bank"),
    "a time called end": ("start,end,u,v", "2024-03-{d} 09:00,2024-03-{d} 10:00,{a},{b}"),
    "epochs called start and end": ("srcaddr,dstaddr,srcport,dstport,start,end", "{a},{b},5{i},80,{e},{e}"),
    "times called from and to": ("from,to,node1,node2,created", "2020-01-01,2021-01-01,{a},{b},2024-03-{d}"),
    "names run together": ("stoptime,starttime,StartId,EndId", "2024-04-01 09:00,2024-03-{d} 09:00,{a},{b}"),
    "a couple of words": ("date,importer,goods,exporter", "2024-03-{d},{b},x{i},{a}"),
    "scores beside teams": ("date,home_score,away_score,home_team,away_team", "2024-03-{d},{i},1,{a},{b}"),
    "a date of the record": ("updated_at,happened,src,dst", "2025-01-01,2024-03-{d},{a},{b}"),
    "values alone": ("date,topic,who,whom,room", "2024-03-{d},t{i},{a},{b},r{i}"),
    "no header": ("", "{a},{b},0.5,{e}"),
    "year, month and day": ("day,month,year,origin,dest", "{d},3,2024,{a},{b}"),
    "with a prefix": ("iyear,imonth,iday,from,to", "2024,Mar,{d}.0,{a},{b}"),
    "parts beside another date": ("year,month,day,from,to,licensed", "2024,3,{d},{a},{b},1999-01-1{i}"),
}


@pytest.mark.parametrize("kind", TOLD)
def test_the_columns_are_told_without_options(kind):
    options = {"time": "created"} if "from and to" in kind else {}
    assert read(table(*TOLD[kind]), every="1d", **options).periods == DAYS


def test_a_count_of_steps_stays_the_time_beside_an_unrelated_date():
    log = "t,from,to,opened\n0,a,b,2020-05-01\n60,b,a,2019-01-01\n120,a,b,2021-01-01\n"
    assert list(read(log, every="1m").periods) == ["1970-01-01", "1970-01-01T00:01", "1970-01-01T00:02"]


def test_ends_without_names_are_those_that_share_the_most_nodes():
    pairs = [random.Random(at).sample(range(100, 140), 2) for at in range(300)]
    log = "".join(f"{1_700_000_000 + a} {a} {b} class{a % 3} class{b % 3}\n" for a, b in pairs)
    assert read(log).pairs == {f"{a}>{b}" for a, b in pairs}


@pytest.mark.parametrize(
    ("header", "row", "asked"),
    [
        ("date,country,cases", "2024-03-{d},{a},{i}", ["source", "target"]),
        ("date,user,spent", "2024-03-{d},{a},{i}.25", ["source", "target"]),
        ("opened,closed,from,to", "2024-03-{d},2024-04-{d},{a},{b}", ["time"]),
        ("date,source,to,author", "2024-03-{d},web,{b},{a}", ["source"]),
        ("date,kind,target", "2024-03-{d},card,{b}", ["source"]),
        ("date,p,q,r,s", "2024-03-{d},{a},{b},{a}2,{b}2", ["source", "target"]),
        ("month,day,from,to", "3,{d},{a},{b}", ["origin"]),
    ],
)
def test_two_readings_are_asked_about(header, row, asked):
    with pytest.raises(Unclear) as raised:
        read(table(header, row) + table("", row) * 5, every="1d")
    assert {question.option for question in raised.value.questions} >= set(asked)


def test_ends_that_were_guessed_and_share_nothing_draw_a_note():
    assert "no node in common" in read(table("date,user,page", "2024-03-{d},{a},/{i}")).said


def test_all_that_is_open_is_asked_at_once_with_a_command_that_works():
    save("my log", table("date;p;q;r;s;sum", "0{i}/01/2024;{a};{b};{a}2;{b}2;1.500").replace("00/", "04/"))
    command = [sys.executable, "-m", "netshift", "replay", "my log", "--weight", "sum"]
    asked = subprocess.run(command, capture_output=True, text=True, check=False)
    (message,) = asked.stderr.splitlines()
    suggested = shlex.split(message.split("For example: ")[1])
    assert (asked.returncode, suggested[5::2]) == (2, ["--source", "--target", "--time-format", "--decimal"])
    assert subprocess.run([*command[:2], *suggested], capture_output=True, check=False).returncode == 0


def test_copies_count_when_their_columns_are_named():
    log = "date,from,to,cc\n2024-03-13,ann,bo,cy\n2024-03-13,bo,ann,\n2024-03-13,cy,,ann\n"
    assert "--target to,cc" in read(log).said
    assert read(log, target="to,cc").pairs == {"ann>bo", "ann>cy", "bo>ann", "cy>ann"}


def test_a_matrix_with_times_is_read():
    log = "day,zone,n,s,Total\n2024-03-13,n,0,2,2\n2024-03-13,s,1,,1\n2024-03-14,n,0,5,5\n"
    assert read(log).periods == {"2024-03-13": {"n>s": 2, "s>n": 1}, "2024-03-14": {"n>s": 5}}


def test_a_matrix_without_times_is_named():
    with pytest.raises(ConfigError, match="is an adjacency matrix"):
        read(",ann,bo,cy\nann,0,1,2\nbo,1,0,3\ncy,2,2,4\n")
