"""JSON events, network logs, workbooks, frames, folders and archives."""

import gzip
import io
import json
import tarfile
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest

from netshift.errors import ConfigError, NetshiftError
from netshift.files.tables.frame_table import frame_table
from tests.files.logs import DAYS, PLAIN, ROWS, read, save, table

EVENTS = [{"at": {"time": f"2024-03-{day}T09:00Z"}, "src": {"id": a}, "dst": {"id": b}} for day, a, b in ROWS]
LINES = "".join(json.dumps(event) + "\n" for event in EVENTS)
HALVES = [table("date,from,to", "2024-03-{d},{a},{b}", rows) for rows in (ROWS[:2], ROWS[2:])]


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


CELLS = [("date", "from", "to"), *((datetime.fromisoformat(f"2024-03-{day}"), a, b) for day, a, b in ROWS)]
SAVED = {
    "json lines": LINES,
    "json array": json.dumps(EVENTS),
    "indented json": json.dumps(EVENTS, indent=2),
    "wrapped json": json.dumps({"count": 4, "data": EVENTS}),
    "events with a stream": table("", '{{"stream": "out", "time": {e}, "from": "{a}", "to": "{b}"}}'),
    "nested parquet": pd.DataFrame(EVENTS).to_parquet(),
    "zeek": "#separator "
    "\\x09\n#fields\tts\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\n#types\ta\tb\tc\td\te\n"
    + table("", "{e}.25\t{a}\t5{i}\t{b}\t80") + "#close\t2024-03-16-00-00-00\n",
    "w3c": table("#Version: 1.0\n#Fields: date time s-ip s-port c-ip", "2024-03-{d} 09:00:00 {b} 80 {a}"),
    "konect": table("% asym positive\n% 4 3 3", "{a} {b}\t1  {e}"),
    "backslashes": table("date,from,to,note", '2024-03-{d},{a},{b},"say \\"no\\", then \\"yes\\""'),
    "long bodies": table("body,date,from,to", '"Hi,\n' + 'a b c; ""d""\n\n' * 700 + '",2024-03-{d},{a},{b}'),
    "both": table("date,from,to,note", '2024-03-{d},{a},{b},"say \\"no\\"\nand go"'),
    "guids": table("", "{{6F96-{i}}},2024-03-{d},{a},{b}"),
    "workbook": workbook(notes=[["Read me"]], mail=[["Mail"], [], *CELLS, ["Total", None, 4]]),
    "sheets": workbook(a=CELLS[:3], b=[CELLS[0], *CELLS[3:]], c=[["id", "team", "age"], ["ann", "x", 3]]),
    "zip": zipped({"README.txt": "a,b,c", "__MACOSX/._a": "x", "a.csv": HALVES[0], "b/c.csv": HALVES[1]}),
    "tar": tarred({"./x/meta.x": "name: x", "./x/a": HALVES[0], "./x/b": HALVES[1]}),
    "nested archives": zipped({"a.zip": zipped({"a": HALVES[0]}), "b.gz": gzip.compress(HALVES[1].encode())}),
}  # fmt: skip


@pytest.mark.parametrize("way", SAVED)
def test_each_format_gives_the_same_periods(way):
    found = read(SAVED[way], every="1d")
    assert (found.periods, found.findings.refusal_summary()) == (DAYS, None)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, dict])
def test_a_frame_gives_the_same_periods(make):
    columns = dict(
        zip(CELLS[0], map(list, zip(*CELLS[1:], (CELLS[1][0], None, "bo"), strict=True)), strict=True)
    )
    assert read(frame_table(make(columns), "mail")).periods == DAYS


def test_json_paths_reach_into_lists_and_a_bad_line_costs_no_other():
    event = '{"t": "2024-03-13", "by": "ann", "rcpt": [{"id": "bo"}, {"id": 7}], "mail": {"kb": 1.234}}\n'
    found = read(event + '{"t": "2024-\n' + event, source="by", target="rcpt.id", weight="mail.kb")
    assert found.periods == {"2024-03-13": {"ann>bo": 2.468, "ann>7": 2.468}}
    assert "line 2: row refused: it is not a JSON object" in found.said


def test_the_sides_of_a_bipartite_konect_file_stay_apart():
    assert read("% bip unweighted\n1 1 1 1700000000\n").pairs == {"1>right-1"}


def test_the_node_table_may_be_a_sheet_or_json():
    book = save("book", workbook(mail=CELLS, people=[["id", "age"], ["ann", 1.234], ["bo", 4], ["cy", 5]]))
    people = save("people", '[{"id": "ann", "age": 1.234}, {"id": "bo", "age": 4}, {"id": "cy", "age": 5}]')
    for nodes in (book, people):
        assert [node["age"] for node in read([book], nodes=nodes).snapshots[0]["nodes"]] == [1.234, 4, 5]


def test_the_files_of_a_folder_share_their_evidence_and_name_their_lines():
    save("mail/a.csv", "date,from,to\n01/03/2024,ann,bo\n")
    save("mail/b.csv", "To;From;Date\nann;bo;x\nann;bo;13/03/2024\n")
    found = read([Path("mail")], every="1mo", nodes=save("mail/people.csv", "id,x,since\nann,1,2020-01-01\n"))
    assert (found.periods, found.snapshots[0]["stream"]) == (
        {"2024-03-01": {"ann>bo": 1, "bo>ann": 1}},
        "mail",
    )
    assert "b.csv, line 2: row refused" in found.said


def test_several_files_are_one_stream_and_an_overlap_draws_a_note():
    paths = [save(f"mail-2024-0{at}.csv", half) for at, half in enumerate(HALVES)]
    found = read([*paths, paths[0]])
    assert (found.periods, found.snapshots[0]["stream"], "overlap" in found.said) == (DAYS, "mail", False)
    assert "overlap in time" in read([*paths, save("again", HALVES[1])]).said


def test_snapshots_may_be_in_several_files_but_not_among_logs():
    for day in (9, 10):
        save(f"days/{day}", json.dumps({"stream": "a", "time": f"2024-03-{day:02}", "edges": []}))
    assert [snapshot["time"] for snapshot in read([Path("days")]).snapshots] == ["2024-03-09", "2024-03-10"]
    with pytest.raises(ConfigError, match="only one of"):
        read([Path("days"), save("log", PLAIN)])


def test_a_dated_table_of_nodes_is_not_taken_for_part_of_the_log():
    archive = zipped({"mail.csv": PLAIN, "people.csv": "who,team,since\nann,ops,2020-01-01\n"})
    with pytest.raises(ConfigError, match="--only"):
        read(archive)
    assert read(archive, only="mail*").periods == DAYS


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_nothing_is_unpacked_to_a_path_that_an_archive_names(pack, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir("inner")
    assert read(pack({"../a.csv": HALVES[0], str(tmp_path / "b.csv"): HALVES[1]})).periods == DAYS
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "log"]


def test_an_archive_past_the_limit_is_refused_by_its_stated_size():
    member = tarfile.TarInfo("large.csv")
    member.size = 10**9  # and not a byte of it follows
    with pytest.raises(ConfigError, match=r"limit of 0\.25 GB"):
        read(gzip.compress(member.tobuf()))


@pytest.mark.parametrize(
    "pack", [str, lambda text: gzip.compress(text.encode())], ids=["plain", "packed twice"]
)
def test_the_limit_can_be_set(pack):
    archive = zipped({"a": pack(PLAIN + "2024-03-15,ann,bo\n" * 10_000)})
    assert sum(read(archive).totals) == 10_004
    with pytest.raises(ConfigError, match="--max-unpacked"):
        read(archive, max_unpacked=1e-4)


@pytest.mark.parametrize("way", ["zip", "tar", "workbook"])
def test_a_damaged_archive_is_named(way):
    with pytest.raises(NetshiftError, match="damaged"):
        read(SAVED[way][: len(SAVED[way]) // 2])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('<?xml version="1.0"?>\n<gexf version="1.3">', "a GEXF graph"),
        ("<graphml><graph/></graphml>", "a GraphML graph"),
        ("*Vertices 2\n1 a\n", "a Pajek network"),
        (zipped({"content.xml": ""}), "an OpenDocument file"),
    ],
    ids=lambda value: value[:10] if isinstance(value, str) else "zip",
)
def test_a_format_that_is_not_read_is_named(content, kind):
    with pytest.raises(ConfigError, match=f"log is {kind}"):
        read(content)
