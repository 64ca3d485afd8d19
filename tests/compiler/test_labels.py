"""Warnings about labels that were meant to match."""

import pytest

import ndplang
from ndplang.bundle import bundled_models

NETWORK = """table links[link] from "links.csv"
upper {
  flow f[a in links] { link a.from <-> a.to demand "Mill" -> "Farms": 1 }
  minimize sum(f[a] for a in links)
}"""
TABLES = 'table links[link] from "links.csv" table projects[{key}] from "projects.csv"\n'
LINKS = "link,from,to,class\nbridge,A,B,GP\nnorth,B,C,GP\nsouth,C,D,MC\nlane,D,E,MC\n"


@pytest.fixture
def warnings(load):
    def warnings(expression, projects, key="link", links=LINKS, sets=""):
        text = TABLES.format(key=key) + f"{sets} upper {{ minimize {expression} }}"
        return load(text, links=links, projects=projects).warnings

    return warnings


def two_nodes(one, other):
    return f'link,from,to\n1,Mill,"{one}"\n2,Mill,Farms\n3,"{other}",Farms\n'


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("PORT", "Port"),
        ("Béja", "Beja"),
        ("St. Louis", "St Louis"),
        ("Bir-Ali", "Bir  Ali"),
        ("L’Ariana", "L'Ariana"),
        ("Łódź", "Lodz"),
        ("Straße", "STRASSE"),
        ("أريانة", "اريانة"),
        ("N-1", "N1"),
        ("ＡＢ", "AB"),
    ],
)
def test_two_spellings_of_a_node(load, one, other):
    (warning,) = load(NETWORK, links=two_nodes(one, other)).warnings
    assert f'"{one}" (links.csv, row 2, column "to")' in warning
    assert f'"{other}" (links.csv, row 4, column "from")' in warning


@pytest.mark.parametrize(
    ("one", "other"),
    [("1-23", "12-3"), ("1.5", "15"), ("-e4", "e4"), ("A+", "A-"), ("कम", "काम"), ("?", "!")],
)
def test_different_nodes_are_quiet(load, one, other):
    assert load(NETWORK, links=two_nodes(one, other)).warnings == []


def test_a_zone_in_another_spelling_is_shown_its_node(error):
    message = error(NETWORK.replace("Mill", "MILL"), links=two_nodes("A", "B"))
    assert 'spell it like "Mill" (links.csv, row 2, column "from")' in message


JOINS = [
    "count(a for a in links if a in projects)",
    "count(a for a in links if a.link not in projects)",
    "count(p for p in projects if p in links)",
    "count(a for a in links for p in projects if p.link == a)",
    "sum(a == p for a in links for p in projects)",
    "count(a for a in links if a in {p.link for p in projects})",
    'count(a for a in links if a.class == "MC" and a in projects)',
]


@pytest.mark.parametrize("join", JOINS)
def test_joins(warnings, join):
    assert warnings(join, "link\nbridge\nsouth\n") == []
    assert warnings(join, "link\nbrigde\nsouth\n") == [
        'projects.csv, row 2, column "link": "brigde" matches nothing in links.csv; '
        'did you mean "bridge" (links.csv, row 2, column "link")?'
    ]
    (warning,) = warnings(join, "link\nsouth\nBridge\n")
    assert '"Bridge" (projects.csv, row 3' in warning
    assert '"bridge" (links.csv, row 2' in warning


def test_a_reference_that_is_lost_among_many(warnings):
    rows = "link,n\nbridge,1\nnorth,2\nsouth,3\nlane,4\n"
    assert "row 6" in warnings(JOINS[3], f"{rows}ferry,5\n", key="link, n")[0]
    assert "row 6" in warnings(JOINS[3], f"{rows}brigde,5\n", key="n")[0]
    assert "row 3" in warnings(JOINS[3], "link,n\nlane,1\nferry,2\nnone,3\n", key="n")[0]


def test_keys_of_two_columns_match_as_pairs(warnings):
    one_way = "count(a for a in links if (a.from, a.to) in projects)"
    projects = "i,j\nA,B\nD,C\n"
    (warning,) = warnings(one_way, projects, key="i, j")
    assert 'row 3: "D", "C" matches nothing' in warning
    both_ways = one_way.replace("projects", "projects or (a.to, a.from) in projects")
    assert warnings(both_ways, projects, key="i, j") == []


def test_a_node_need_not_be_at_both_ends_nor_a_node_be_listed(warnings):
    test = "count(a for a in links for n in projects if a.from == n or a.to == n)"
    assert warnings(test, "node\nA\nE\n", key="node") == []


def test_a_text_in_the_model_against_a_column(warnings):
    test = 'count(a for a in links if a.class == "gp")'
    (warning,) = warnings(test, "link\nlane\n")
    assert '"GP" (links.csv, row 2, column "class") and "gp" (in the model)' in warning
    assert warnings(test.replace("gp", "RN"), "link\nlane\n") == []


def test_many_lost_keys_are_counted(warnings):
    links = "link\n" + "".join(f"{k}\n" for k in range(100))
    found = warnings(JOINS[0], "link\n" + "".join(f"{k}\n" for k in range(98, 120)), links=links)
    assert len(found) == 6
    assert found[-1] == "and so for 15 more labels of projects.csv"


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_are_quiet(name):
    notes = ndplang.load(name).warnings
    assert [n for n in notes if "match" in n or "differ only" in n or "skipped" in n] == []
