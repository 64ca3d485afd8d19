"""What a message says to write is pasted back into the model, and must mean what was meant."""

import re
from itertools import product

import pytest

import ndplang

TRIPS = "origin,destination,volume\nAsh,Cove,5\nBay,Cove,7\n"
ROADS = "from,to\nAsh,Bay\nAsh,Cove\nCove,Bay\n"
TABLES = 'table trips[origin, destination] from "trips.csv" table roads[from, to] from "roads.csv"'


@pytest.fixture
def refusal(load):
    def refusal(text, **tables):
        with pytest.raises(ndplang.NdpError) as caught:
            load(text, **tables)
        return caught.value

    return refusal


def quoted(error):
    return re.findall(r"`([^`]*)`", error.help)


def fixed(a, b, rest):
    return f"upper {{\nvar a binary, >= {a}, <= {a}\nvar b binary, >= {b}, <= {b}\n{rest}\n}}"


@pytest.mark.parametrize(
    "choice",
    [
        "7 if a else 3",
        "1 if not a else 0",
        "2 - b if a == 0 else -4",
        "b + 5 if a > 0.5 else 0",
        "7 if a != 1 else b",
        "7 if a and not b else 3",
        "7 if a or b < 1 else 3",
    ],
)
def test_a_choice_by_binaries(refusal, solve, choice):
    (advised,) = quoted(refusal(fixed(0, 0, f"minimize {choice}")))
    for a, b in product((0, 1), repeat=2):
        meant = eval(choice, {"a": a, "b": b})
        assert solve(fixed(a, b, f"minimize {advised}")).objective == pytest.approx(meant)


@pytest.mark.parametrize(
    ("row", "meant"),
    [
        *((f"a {sign} b", "b or not a") for sign in ("=>", "==>", "->", "→", "⇒", "implies")),
        ("if a then not b", "not (a and b)"),
        ("(a == 0) => (b == 1)", "a or b"),
        ("a <=> b", "a == b"),
        *((row, row) for row in ("a or not b", "not (a and b)", "not (a or b)", "a and b")),
        ("a != b", "a != b"),
    ],
)
def test_logic_in_a_constraint(refusal, load, row, meant):
    (advised,) = quoted(refusal(fixed(0, 0, f"minimize a + b\nsubject to c: {row}")))
    load(fixed(0, 0, f"minimize a + b\nsubject to c: {advised}"))
    for a, b in product((0, 1), repeat=2):
        assert eval(advised, {"a": a, "b": b}) == bool(eval(meant, {"a": a, "b": b}))


@pytest.mark.parametrize(
    ("term", "value"), [("exp(x - 1)", 20.0855), ("log(x)", 1.3863), ("2^x", 16)]
)
def test_a_function_by_its_points(refusal, solve, term, value):
    text = "upper {{ var x >= 4, <= 9 minimize {} }}"
    (advised,) = quoted(refusal(text.format(term)))
    assert solve(text.format(advised)).objective == pytest.approx(value, abs=1e-4)


def test_an_absent_pair(refusal, solve):
    text = TABLES + " upper {{ minimize sum({} for a in roads {}) }}"
    cell, tables = "trips[a.from, a.to].volume", {"trips": TRIPS, "roads": ROADS}
    error = refusal(text.format(cell, ""), **tables)
    assert error.message == "there is no trips[Ash, Bay], for a = Ash, Bay (roads.csv, row 2)"
    guard, default = quoted(error)
    assert solve(text.format(cell, guard), **tables).objective == 5
    assert solve(text.format(default.replace("...", cell), ""), **tables).objective == 5


@pytest.mark.parametrize(
    ("lines", "hint"),
    [
        ("var x[t in 1..3] minimize sum(x[t - 1] for t in 1..3)", "`if t - 1 in 1..3`"),
        (
            "var x[i in 1..2, t in 4..5] minimize sum(x[1, t + 1] for t in 4..5)",
            "`if t + 1 in 4..5`",
        ),
        ("var x[t in trips] minimize sum(x[a] for a in roads)", "`if a in trips`"),
        ("var x[t in 1..3 if t > 1] minimize sum(x[t] for t in 1..3)", "conditions of its index"),
        (
            "minimize sum(trips[t.destination, t.origin].volume for t in trips)",
            "write trips[t.origin, t.destination]",
        ),
        ('minimize trips["ASH", "Cove"].volume', 'did you mean "Ash"?'),
        ('minimize trips[Ash, "Cove"].volume', 'double quotes: "Ash"'),
        ('minimize trips["Ash", "Cove"]', '`trips["Ash", "Cove"].column`'),
    ],
)
def test_other_faults_of_a_subscript(refusal, lines, hint):
    assert hint in refusal(f"{TABLES} upper {{ {lines} }}", trips=TRIPS, roads=ROADS).help


@pytest.mark.parametrize(
    ("lines", "opening"),
    [
        ("minimize y^2 - z^2", "`z^2` makes the objective"),
        ("minimize y * # a note\n z", "`y * z` makes the objective"),
        ("minimize y subject to c[i in 2..3]: (y + i)^2 >= 20", "`(y + i)^2` (i = 2) is convex"),
        ("minimize y subject to c: x * y >= 1", "`x * y` is a product"),
        ("minimize (y - 3)^3", "an argument of `(y - 3)^3` may"),
        ("minimize y + dual(c) * z subject to c: y >= 1", "dual(c) stands in"),
    ],
)
def test_a_term_is_called_what_the_user_wrote(load, lines, opening):
    text = f"upper {{ var x >= 0, <= 1 minimize x }} lower {{ var y >= 0 var z >= 0 {lines} }}"
    with pytest.raises(ndplang.NdpError) as caught:
        load(text).solve()
    assert caught.value.message.startswith(opening)


def test_a_conflict_quotes_its_terms(solve):
    message = solve("upper { var x >= 0, <= 9 minimize x subject to c: abs(x - 20) <= 1 }").message
    assert "`abs(x - 20)`" in message
    assert ".abs" not in message
