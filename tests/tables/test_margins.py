"""Rows that are not data are skipped with a note, and rows that only resemble them are kept."""

import random

import pytest

from ndplang.tables.reader import read_table

HEAD = "link,length,cost\n"
NUMBERED = "1,12,5\n2,30,6\n"
NAMED = "bridge,12,5\nnorth,30,6\nsouth,7,9\n"


@pytest.fixture
def read(tmp_path):
    def read(text, keys=("link",)):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "t.csv", keys, {})

    return read


def test_units_totals_and_footnotes_together(load):
    model = load(
        'table t[link] from "t.csv" upper { minimize sum(a.cost for a in t) }',
        t=f"{HEAD},km,dinars\n{NUMBERED}Total,42,11\n\nSource: survey, 1988\n* in dinars\n",
    )
    assert model.solve().objective == 11
    assert sorted(note.partition(";")[0] for note in model.warnings) == [
        't.csv, row 2 ("km, dinars") was skipped as units',
        't.csv, row 5 ("Total, 42, 11") was skipped as totals',
        't.csv, rows 7 to 8 ("Source: survey, 1988") were skipped as footnotes',
    ]


@pytest.mark.parametrize(
    "row", [",km,dinars", "-,-,-", ",,$", "id,(lieues),(écus)", "name,km,1000 TD", ",lieues,écus"]
)
@pytest.mark.parametrize("body", [NUMBERED, NAMED])
def test_units_are_skipped(read, row, body):
    table = read(f"{HEAD}{row}\n{body}")
    assert table.columns == read(HEAD + body).columns
    assert "row 2" in table.notes[0]


@pytest.mark.parametrize(
    ("body", "closing"),
    [
        *(
            (NUMBERED, f"{word},42,11")
            for word in [
                "TOTAL",
                "total:",
                "Total général",
                "Итого",
                "合计",
                "المجموع",
                "Yekun",
                "",
            ]
        ),
        *((NAMED, f"{word},49,20") for word in ["Gesamt", "All", "Yekun", "Whole network"]),
        (NAMED, "Yekun,,20"),
        (NAMED, "Total,16.3,20"),
        (NAMED, "Total,49,20\nAverage,16.3,6.7\nMax,30,9"),
        (NUMBERED, "Total cost,,11"),
        (NUMBERED, "Total,,"),
        (NUMBERED, ",,11"),
        ("1,12,5\n", "Total,12,5"),
        ("1,0.33,1\n2,0.33,1\n3,0.33,1\n", "Total,1.00,"),
        ("1,600,5\n2,634,6\n", 'Total,"1,234",11'),
        ("1,-12,5\n2,30,-6\n", "Total,18,-1"),
        ("".join(f"r{k},{k},1\n" for k in range(1000)), "Yekun,499500,1000"),
        (NUMBERED, "Source: ministry, 1988, page 4, table 2"),
        (NUMBERED, "Lengths were measured on the map"),
        (NUMBERED, "Costs are in dinars, at constant prices"),
        (NAMED, "* estimated"),
        (NAMED, "(1) Closed in winter"),
        (NAMED, "Notes:\nnorth is unpaved"),
        (NAMED, "\nAll costs are in dinars"),
        (NAMED, "```"),
    ],
    ids=lambda text: text[:20],
)
def test_closing_rows_are_skipped(read, body, closing):
    table = read(f"{HEAD}{body}{closing}\n")
    assert table.columns == read(HEAD + body).columns
    (note,) = table.notes
    assert "skipped" in note


def test_totals_in_other_layouts(read):
    assert read(f"{HEAD}Total,42,11\n{NUMBERED}").columns[0] == ["1", "2"]
    assert read("link;cost\na;1,5\nb;1.000,25\nSumme;1.001,75\n").columns[1] == ["1.5", "1000.25"]
    assert read("link,name,cost\n1,a,5\n2,b,6\n,Total,11\n").columns[0] == ["1", "2"]
    assert len(read("o,d,trips\nA,B,5\nB,A,6\nTotal,,11\n", ["o", "d"])) == 2


@pytest.mark.parametrize(
    "body",
    [
        f"{NUMBERED}3,42,11",
        f"{NUMBERED}2a,42,11",
        f"{NUMBERED}Total Station Road,8,3",
        f"{NUMBERED}bypass,,",
        f"{NAMED}Summit,8,3",
        f"{NAMED}Totalville,8,20",
        f"{NAMED}all,8,3",
        f"{NAMED}Old road to the mill,,",
        f"{NAMED}Old road to the mill,n/a,n/a",
        f"{NAMED}*,1,1",
        f"{NAMED}source,,",
        f"ferry,n/a,n/a\n{NAMED}",
        f"ferry,,\n{NAMED}",
        f"ferry,unknown,free\n{NUMBERED}",
        f",1,2\n{NUMBERED}",
        "A,1,4\nB,2,5\nC,3,9",
        "north,1,10\nsouth,2,20\nbridge,3,30",
        "north,1,4\nsouth,2,5\nbridge,3,9",
        "north,5,5\nsouth,5,5",
        "north,0,0\nsouth,0,0\neast,0,0\nwest,0,0\nring,0,0\nbridge,0,0",
        "tiny,1,1\nsmall,1,1\nfair,2,2\nlarge,4,4\nhuge,8,8\nvast,16,16",
        "# 1,1,1\n# 2,,",
    ],
)
def test_real_rows_are_kept_quietly(read, body):
    table = read(f"{HEAD}{body}\n")
    assert (len(table), table.notes) == (len(body.strip().split("\n")), [])


@pytest.mark.parametrize(
    "body", [f"{NAMED}Total,8,3", f"{NUMBERED}Total,40,10", "1,1,1\n2,2,2\n3,4,4\nbypass,7,1"]
)
def test_a_doubtful_row_is_kept_with_a_warning(read, body):
    table = read(f"{HEAD}{body}\n")
    assert len(table) == body.count("\n") + 1
    assert "read as data" in table.notes[0]


def test_a_row_that_the_model_names_is_kept(load):
    model = load(
        'table t[link] from "t.csv" upper { minimize t["Total"].cost }',
        t=f"{HEAD}{NUMBERED}Total,42,11\n",
    )
    assert model.solve().objective == 11
    assert "the model names it" in model.warnings[0]


def test_small_tables_of_small_numbers_lose_no_row(read):
    rng, names = random.Random(0), ["bridge", "north", "south", "lane", "track"]
    for _ in range(500):
        rows = [
            f"{n},{rng.randint(0, 6)},{rng.randint(0, 6)}\n" for n in names[: rng.randint(1, 5)]
        ]
        assert len(read(HEAD + "".join(rows))) == len(rows)


@pytest.mark.parametrize(
    ("matrix", "trips"),
    [
        (",A,B,Razem\nA,,10,10\nB,7,,7\nRazem,7,10,17\nSource: a survey\n", ["10", "7"]),
        (",A,B,Somme\nA,,10,10\nB,7,,7\nSomme,7,10,17\n", ["10", "7"]),
        (",Oise,Somme\nOise,,10\nSomme,7,\n", ["10", "7"]),
    ],
)
def test_a_matrix_loses_its_margins_and_no_zone(read, matrix, trips):
    assert read(matrix, ["o", "d"]).columns[2] == trips
