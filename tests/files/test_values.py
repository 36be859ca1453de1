"""Lists of nodes, amounts, missing values, totals and footers."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from netshift.cli.app import build_app
from tests.files.logs import DAYS, PLAIN, read, save, table


def mail(*rows):
    return pd.DataFrame([("2024-03-13", *row) for row in rows], columns=["date", "from", "to"])


def targets_of(sender, rows, **options):
    pairs = read(mail(*rows).to_csv(index=False), **options).pairs
    return {pair.split(">", 1)[1] for pair in pairs if pair.startswith(sender + ">")}


@pytest.mark.parametrize(
    ("cell", "known", "nodes"),
    [
        ("b@x.org, c@x.org;d@x.org", [], ["b@x.org", "c@x.org", "d@x.org"]),
        ('Doe, Jo <j@x.org>, "Roe, Al" <a@x.org>', [], ["Doe, Jo <j@x.org>", '"Roe, Al" <a@x.org>']),
        ("['bo', 'cy']", [], ["bo", "cy"]),
        ("bo, cy, bo", ["bo", "cy"], ["bo", "cy"]),
        ("Doe, Jo; Roe, Al;", ["Doe, Jo", "Roe, Al"], ["Doe, Jo", "Roe, Al"]),
        ("Doe, Jo, Roe, Al", ["Doe, Jo", "Roe, Al"], ["Doe, Jo", "Roe, Al"]),
        ("Doe, Jo", ["Roe, Al"], ["Doe, Jo"]),
        ("Doe, Jo <j@x.org>", [], ["Doe, Jo <j@x.org>"]),
        ("Congo, Dem. Rep.", ["Congo"], ["Congo, Dem. Rep."]),
        ("2,345", ["2", "345", "1,234"], ["2,345"]),
        ("Mozilla (X11; Linux)", [], ["Mozilla (X11; Linux)"]),
        (";".join(f"{at}@x.org" for at in range(300)), [], [f"{at}@x.org" for at in range(300)]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_cell_is_split_only_where_it_is_a_list(cell, known, nodes):
    assert targets_of("ann", [("ann", cell), *((name, "ann") for name in known)]) == set(nodes)


def test_split_settles_what_the_log_cannot():
    rows = [("ann", "bo;cy")]
    assert "give --split" in read(mail(*rows).to_csv(index=False)).said
    assert targets_of("ann", rows, split=";") == {"bo", "cy"}
    assert targets_of("ann", [("ann", "b@x;c@x")], split="none") == {"b@x;c@x"}


def test_each_node_of_a_parquet_list_gets_the_whole_weight():
    frame = mail(("ann", ["bo", "Doe, Jo"]), ("bo", []), ("bo", ["ann"])).assign(size=[3, 4, 5])
    found = read(frame.to_parquet(), weight="size")
    assert found.periods == {"2024-03-13": {"ann>bo": 3, "ann>Doe, Jo": 3, "bo>ann": 5}}
    assert [node["id"] for node in found.snapshots[0]["nodes"]] == ["Doe, Jo", "ann", "bo"]


def test_two_spellings_of_one_id_are_one_node():
    assert targets_of("a@x", [("Ann <a@x>", "b@x"), ("Bo <b@x>", "a@x")]) == {"b@x"}
    assert read("date,from,to\n2024-03-13,7,8.0\n2024-03-13,8,7.0\n").pairs == {"7>8", "8>7"}


@pytest.mark.parametrize("twin", ["BO", "bo.", "\uff42\uff4f", "\x1b[1mbo\x1b[0m"])
def test_ids_that_look_alike_draw_a_note(twin):
    assert "look alike" in read(PLAIN + f"2024-03-15,ann,{twin}\n").said


def test_attributes_that_may_be_a_spreadsheets_dates_draw_a_note():
    said = read(PLAIN, nodes=save("nodes", "id,joined,salary\nann,43843,43000\nbo,43901,51000\n")).said
    assert ("'joined' was read as numbers" in said, "salary" in said) == (True, False)


def test_ids_that_a_spreadsheet_rounded_draw_a_note():
    assert "rounded 1 id" in read(PLAIN + "2024-03-15,ann,4.47701E+11\n").said


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("$1,200.50", 1200.5),
        ("+ $5.00", 5),
        ("- $5.00", -5),
        ("($4.25)", -4.25),
        ("1.200,5 €", 1200.5),
        ("CHF 7", 7),
    ],
)
def test_amounts_may_carry_their_currency(text, amount):
    assert read(f'date,from,to,paid\n2024-03-13,ann,bo,"{text}"\n', weight="paid").totals == [amount]


def test_several_currencies_draw_a_note():
    assert "'$', '€'" in read("date,from,to,w\n2024-03-13,a,b,$1\n2024-03-13,a,b,€1\n", weight="w").said


@pytest.mark.parametrize("row", ["-,bo,1", "ann,,1", "NULL,bo,1", "ann,bo,-"])
def test_a_row_without_a_value_is_left_out_with_a_note(row):
    found = read(table("date,from,to,w", "2024-03-{d},{a},{b},1") + f"2024-03-14,{row}\n", weight="w")
    assert (found.periods, found.findings.refusal_summary()) == (DAYS, None)
    assert "Left out 1 row with no" in found.said


@pytest.mark.parametrize(
    "end",
    ["Total,,,4", "Total for March,3,3,4", ",Sum,,4", ",,,4", "(4 rows)", "Source: our records, 2024",
     "Summary\nflows,bytes\n4,400", 'Made by "Export", on Monday, at noon, by us, with care'],
)  # fmt: skip
def test_totals_and_footers_are_left_out_with_a_note(end):
    found = read(table("date,from,to,w", "2024-03-{d},{a},{b},1") + end + "\n", weight="w")
    assert (found.periods, found.findings.refusal_summary()) == (DAYS, None)
    assert "line 6" in found.said


@pytest.mark.parametrize("line", ["soon,ann,bo", "soon,x,y", "2024-0", "Page 1\n2024-03-15,ann,", "ann"])
def test_a_damaged_row_is_no_footer(line):
    assert read(PLAIN + line + "\n" + "2024-03-15,x,y\n" * ("Page" in line)).findings.refused_rows == 1


def replay(content, *options):
    return CliRunner().invoke(build_app(("replay",)), ["replay", str(save("log", content)), *options])


def test_a_negative_weight_that_comes_late_loses_no_period():
    days = pd.date_range("2024-01-01", periods=45)
    rows = [
        f"{day:%F},{a},{b},{1 + (at * a + b) % 4}\n"
        for at, day in enumerate(days)
        for a, b in ((1, 2), (2, 3))
    ]
    done = replay(
        "date,from,to,w\n" + "".join(rows) + "2024-02-10,3,1,-9\n", "--weight", "w", "--every", "1d"
    )
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.exit_code, len(results), results[40]["edges"]) == (0, 45, 3)
    assert 'family = "gaussian"' in done.stderr


def test_refusals_are_capped_and_summed_up():
    done = replay(PLAIN + "".join(f"day {at},ann,bo\n" for at in range(500)) + "2024-03-15,a,b,c\n" * 30)
    assert done.stderr.count("row refused") == 20
    assert "530 rows (500 as ... is not a valid time; 30 as it has ... fields" in done.stderr.splitlines()[-1]
    assert done.stderr.endswith("the rest was used\n")


def test_the_rest_is_not_said_to_be_used_where_there_is_none():
    done = replay('{"stream": "a", "time": "soon", "edges": []}\n' * 50)
    assert (done.stderr.count("snapshot refused"), done.exit_code) == (20, 1)
    assert done.stderr.endswith("nothing was used\n")
