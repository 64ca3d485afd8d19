"""The same table, saved in each of the ways that people save it."""

import csv
import io
import itertools
import random
import unicodedata
from pathlib import Path

import openpyxl
import pytest

import ndplang
from tests.support.places import ROOT

DATA = ROOT / "data" / "tunisia"
MODEL = 'table t[place] from "t.csv" upper { let v[r in t] = r.cost + r.size minimize 0 }'


def saved(rows, separator=",", decimal=".", group="", encoding="utf-8", end="\n", dress=()):
    def cell(value):
        if isinstance(value, str):
            return unicodedata.normalize("NFD", value) if "decomposed" in dress else value
        return f"{value:,}".translate({ord(","): group, ord("."): decimal})

    rows = [[cell(value) for value in row] for row in rows]
    if "shouting" in dress:
        rows[0] = [f" {header.upper()} " for header in rows[0]]
    if "gaps" in dress:
        rows = [
            ["", *row[:1], "", *row[1:], ""] for row in [*rows[:2], [""] * len(rows[0]), *rows[2:]]
        ] + [[], [""]]
    if "title" in dress:
        rows = [["Routes; coûts, 1988"], [], *rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(rows)
    return ((f"sep={separator}{end}" if "sep" in dress else "") + text.getvalue()).encode(encoding)


def random_form(seed):
    rng = random.Random(seed)
    decimal, group = rng.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0")]
    )
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1256"])
    dress = [d for d in ("shouting", "gaps", "title", "sep", "decomposed") if rng.random() < 0.4]
    if encoding == "cp1256":
        dress = [d for d in dress if d != "decomposed"]
    return {
        "separator": rng.choice(",;\t"),
        "decimal": decimal,
        "group": group,
        "encoding": encoding,
        "end": rng.choice(["\n", "\r\n", "\r"]),
        "dress": dress,
    }


@pytest.mark.parametrize("seed", range(80))
def test_any_form_gives_the_same_values(load, seed):
    rows = [
        ["place", "cost", "size"],
        ["Béja", 1234.5, 1234567],
        ["تونس", -0.125, 2000],
        ["a, b; c", 1.234, 7],
    ]
    result = load(MODEL, t=saved(rows, **random_form(seed))).solve()
    assert dict(result["v"]) == {"Béja": 1235801.5, "تونس": 1999.875, "a, b; c": 8.234}


def typed_rows(name):
    rows = list(csv.reader((DATA / name).read_text("utf-8-sig").splitlines()))
    return [
        [int(c) if c.isdigit() else float(c) if c.replace(".", "").isdigit() else c for c in row]
        for row in rows
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_road_inventory_in_any_form(seed):
    Path("roads.csv").write_bytes(saved(typed_rows("roads.csv"), **random_form(seed)))
    assert ndplang.roads("roads.csv").improvements == ndplang.roads(DATA / "roads.csv").improvements


def test_tunisia_from_a_workbook_with_a_trip_matrix():
    book, zones = openpyxl.Workbook(), range(1, 20)
    trips = {
        (origin, destination): volume for origin, destination, volume in typed_rows("trips.csv")[1:]
    }
    matrix = [
        ["Trips"],
        [None, *zones, "Total"],
        *([o, *(trips.get((o, d)) for d in zones), 1] for o in zones),
    ]
    for title, rows in (
        ("Links", typed_rows("links.csv")),
        ("Works", typed_rows("improvements.csv")),
        ("OD", matrix),
    ):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("all.xlsx")
    model = ndplang.load(
        "tunisia",
        tables={"links": "all.xlsx#links", "improvements": "all.xlsx", "trips": "all.xlsx#OD"},
    )
    assert (
        model.write("a.mps")[0].read_bytes()
        == ndplang.load("tunisia").write("b.mps")[0].read_bytes()
    )
    assert model.warnings == ["all.xlsx#OD has 24 blank cells; those pairs are left out"]
    for path, message in (
        ("all.xlsx", "not clear which"),
        ("all.xlsx#Link", 'did you mean "Links"'),
    ):
        with pytest.raises(ndplang.DataError, match=message):
            ndplang.load("tunisia", tables={"links": path})


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["Gabès", "São João", "Düren"]),
        ("cp1256", ["تونس", "صفاقس"]),
        ("cp1251", ["Москва", "Тверь"]),
        ("cp1250", ["Łódź", "Gdańsk"]),
        ("mac_roman", ["Béja", "Gabès"]),
        ("cp850", ["Béja", "Médenine"]),
    ],
)
def test_a_code_page_is_recognised_and_never_silently(load, encoding, labels):
    model = load(
        MODEL,
        t=saved(
            [["place", "cost", "size"], *([label, 1, 1] for label in labels)], encoding=encoding
        ),
    )
    assert list(model.solve()["v"]) == labels
    assert f"read as {encoding}" in model.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('place,cost,size\na,"1,234",1\n', '"1,234" could be 1234 or 1.234'),
        ("place;cost;size\na;1.234;1\n", '"1.234" could be 1.234 or 1234'),
        ("place;cost;size\na;1,234;1.5\n", '"1,234" could be'),
        ("place;cost;size\na;1,5;1\nb;2.5;1\n", '"1,5" is not a number'),
        ("place,cost,size\na,1,5,2\n", "row 2 has 4 cells"),
        ("place,cost,size\na,5%,2\n", '"5%" is not a number'),
        ('place,cost,size\n"a,1,2\nb,1,2\n', "row 2: a quote opens here"),
        ('place,cost,size\n"a,1,2\n"b,1,2\n', "row 2: a quote opens here"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted workbook"),
        (b"PK\x03\x04junk", "cannot be read as a workbook"),
    ],
)
def test_what_is_unclear_is_refused(error, content, message):
    assert message in error(MODEL, t=content)


def test_wide_digits_and_what_a_terminal_leaves(solve):
    content = "place,cost,size\n\x1b[32ma\x1b[0m,４．５,－１\nb\0\0,1\0,2\n"
    assert dict(solve(MODEL, t=content)["v"]) == {"a": 3.5, "b": 3}


def test_a_file_with_no_rows_is_pointed_out(load):
    assert load(MODEL, t="place,cost,size\n").warnings == ["t.csv has a header and no rows"]


def test_a_workbooks_numbers_have_no_locale(solve):
    book = openpyxl.Workbook()
    for row in (["place", "cost", "size"], ["a", 1.125, 0], ["b", "2,5", 0]):
        book.active.append(row)
    book.save("t.xlsx")
    assert dict(solve(MODEL.replace("t.csv", "t.xlsx"))["v"]) == {"a": 1.125, "b": 2.5}


def test_a_mark_taken_from_other_columns_against_the_separator_is_announced(load):
    assert (
        '"1.234" was read as 1.234' in load(MODEL, t="place;cost;size\na;1.234;12.03\n").warnings[0]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("AM\n,A,B\nA,0,10\nB,7,0\n\nPM\n,A,B\nA,0,1\nB,2,0\n", 'no column "o"'),
        (
            ",A,B,Yekun\nA,0,10,10\nB,7,0,7\nYekun,7,10,17\n",
            '"Yekun" is the sum of the rows above it',
        ),
    ],
)
def test_a_matrix_with_more_than_trips_is_refused(error, content, message):
    assert message in error('table t[o, d] from "t.csv" upper { minimize 0 }', t=content)


def test_an_ambiguous_column_that_is_not_used_does_no_harm(solve):
    assert solve(MODEL, t="place;cost;size;note\na;١٢;3;1,234\n")["v"]["a"] == 15


@pytest.mark.parametrize(
    ("corner", "key"),
    list(itertools.product(["", "O/D"], ["origin, destination", "destination, origin"])),
)
def test_a_matrix_has_origins_down_the_side(load, error, corner, key):
    text = f'table t[{key}] from "t.csv" upper {{ minimize sum(r.trips for r in t if r.origin == "a") }}'
    matrix = f"{corner};b;a\na;1,5;-\nb;0;7\n"
    assert load(text, t=matrix).solve().objective == 1.5
    assert 'no column "toll"' in error(text.replace("r.trips", "r.trips + r.toll"), t=matrix)
