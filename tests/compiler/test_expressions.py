import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

ROADS = """id,from,to,km,kind,free flow time
1,a,b,10,GP,1.5
2,b,c,20,MC,2.5
3,a,c,40,GP,4
"""
PRELUDE = """
table roads[id] from "roads.csv"
set towns = {r.from for r in roads, r.to for r in roads}
set main = {r for r in roads if r.kind == "GP"}
set pairs = {(r.from, r.to) for r in roads}
param half[r in roads] = r.km / 2
"""


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("10 - 4 - 3", 3),
        ("24 / 4 / 2 * 3", 9),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("sqrt(16) + exp(0) + log(1) + floor(-1.5) + ceil(1.2)", 5),
        ("round(2.5) + 10 * round(-0.5) + round(0.49999999999999994)", -7),
        ("min(inf, 3) + max(-inf, 4) + abs(-2)", 9),
        ("sum(1, 2, 3) + sum(r.km for r in roads if r.km > 100)", 6),
        ("max(0, r.km for r in roads if r.km > 100)", 0),
        ('count(towns) + 10 * count(main) + 100 * count(1..0) + 1000 * count({1, 1.0, "1"})', 1023),
        ("count(r for r in roads if 10 < r.km <= 40)", 2),
        ('sum(r."free flow time" for r in roads)', 8),
        ("sum(half[r] * r.km for r in main)", 850),
        ("roads[2].km + half[1 + 2]", 40),
        ("sum(r.km for r in roads if r not in main)", 20),
        ('sum(r.km for r in roads if not r.kind == "GP" or r == 1 and true)', 30),
        ('count(r for r in roads if ("a", r.to) in pairs)', 3),
        ('count(o for (o, d) in pairs if d == "c" and o != "a")', 1),
        ("sum(k for r in roads for k in 1..r)", 10),
        ("sum(count({r for r in roads if t in {r.from, r.to}})^2 for t in towns)", 12),
        ("sum(1 / (r - 2) if r != 2 else 100 for r in roads)", 100),
        ("sum(half[r + 1] for r in roads if r + 1 in roads and half[r + 1] > 10)", 20),
        ("sum(sum(r.km for r in roads) for r in main)", 140),
        ("sum((roads[1] if r == 2 else r).km for r in roads)", 60),
        ("sum(r.km * s.km for r in roads for s in roads if r.to == s.from)", 200),
        ("piecewise(25, (0, 0), (10, 5), (20, 6)) + piecewise(-2, (0, 0), (1, 3))", 0.5),
        ("piecewise(99, (1, 7)) + piecewise(1, (0, 0), (2, 2), (2, 2))", 8),
        ("(1 < 2) + (2 < 1) + (12345678901234567891 == 12345678901234567892)", 1),
    ],
)
def test_values(solve, expression, value):
    result = solve(PRELUDE + f"upper {{ minimize {expression} }}", roads=ROADS)
    assert result.objective == pytest.approx(value)


def test_keywords_are_not_reserved_and_names_may_come_first(solve):
    result = solve(
        """upper { minimize flow[1] + capacité + notice + max  var flow[set in 1..2] >= length
           subject to link: capacité >= table var capacité var notice >= 1 }
           param length = lower param lower = 3 param table = 4 param max = 10"""
    )
    assert result.objective == 18


def test_sets_keep_the_order_of_first_appearance(solve):
    text = 'set s = {"z", 3, "a", "z", 6.5} upper { let v[i in s] = 1 minimize 0 }'
    values = solve(text)["v"]
    assert list(values) == ["z", 3, "a", "6.5"]
    assert values[6.5] == 1


def test_a_join_never_builds_the_product(solve, monkeypatch):
    monkeypatch.setenv("NDP_MAX_ELEMENTS", "5000")
    text = """set s = 1..2000
      upper { let v[n in s] = sum(a for a in s for b in s if b == n + 1 and 2 * a == b) minimize 0 }"""
    values = solve(text)["v"]
    assert (values[1], values[2], values[1999], values[2000]) == (1, 0, 1000, 0)


def test_a_filter_guards_the_join_after_it(solve):
    text = """table t[k] from "t.csv"
      upper { minimize sum(n for n in 1..3 for r in t if r.k + n < 4 and r.next == n) }"""
    assert solve(text, t="k,next\n1,2\n2,1\n3,\n").objective == 3


TESTS = [
    "a.p == b.q",
    "b.p == n",
    "a.q == n + 1",
    "a.p < b.p",
    "a.q != 1",
    "b.q == 2",
    "a == b",
    "n > 0",
]
CELLS = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=6)


@given(CELLS, st.lists(st.sampled_from(TESTS), min_size=1, max_size=4))
def test_generators_agree_with_python(solve, cells, tests):
    condition = " and ".join(tests)
    table = "k,p,q\n" + "".join(f"{k},{p},{q}\n" for k, (p, q) in enumerate(cells))
    text = f"""table t[k] from "t.csv"
      upper {{ let v[n in 0..2, a in t, b in t if {condition}] = 1 minimize 0 }}"""
    rows = [type("Row", (), {"k": k, "p": p, "q": q}) for k, (p, q) in enumerate(cells)]
    combinations = itertools.product(range(3), rows, rows)
    expected = [
        (n, a.k, b.k) for n, a, b in combinations if eval(condition, {"n": n, "a": a, "b": b})
    ]
    assert list(solve(text, t=table)["v"]) == expected


def test_a_product_is_fine_where_one_side_is_data_in_each_element(solve):
    text = """upper { var x >= 2 var y >= 3
      minimize sum((x if i == 1 else 5) * (y if i == 2 else 7) for i in 1..2) + (x - x) * y }"""
    assert solve(text).objective == 29


@pytest.mark.parametrize(
    ("params", "value"),
    [
        ({"p": "2.5"}, 2.5),
        ({"p": 4}, 4),
        ({"on": "false"}, -1),
        ({"mode": "bus"}, 10),
        ({"p": "1e3"}, 1000),
    ],
)
def test_params_can_be_replaced(solve, params, value):
    text = """param p = 1 param on = true param mode = "car"
      upper { minimize (p if on else -p) * (10 if mode == "bus" else 1) }"""
    assert solve(text, params).objective == value
