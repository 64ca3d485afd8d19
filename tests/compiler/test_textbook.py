import math
import random

import pytest
from scipy.optimize import minimize_scalar

import ndplang

SPELLINGS = [
    "t * x * (1 + b * (x / c)^p)",
    "(1 + b * (x / c)^p) * t * x",
    "t * (x + b * x^(p + 1) / c^p)",
    "t * x + t * b * c * (x / c)^(p + 1)",
    "x * (t + t * b * x^p / c^p)",
    "t * x + t * b / c^p * x^(p + 1)",
    "t * x + t * b * (1 / c)^p * x^p * x",
    "t * x - -x * t * b * (2 * x / (2 * c))^p",
    "(t * x * 3 + 3 * t * b * x^(p + 1) / c^p) / 3",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("power", [1, 2, 4, 2.5])
def test_each_spelling_has_the_optimum_of_its_formula(solve, spelling, power):
    rng = random.Random(f"{spelling}{power}")
    t, b, x, price = rng.uniform(1, 5), rng.uniform(0.1, 1), rng.uniform(10, 20), rng.uniform(1, 3)
    result = solve(
        f"""param t = {t} param b = {b} param p = {power}
        upper {{ var x >= 0 var added >= 0, <= 30 let c = 4 + added
          minimize {spelling} + {price} * added subject to trips: x >= {x} }}"""
    )
    best = minimize_scalar(
        lambda added: t * x * (1 + b * (x / (4 + added)) ** power) + price * added,
        bounds=(0, 30),
        options={"xatol": 1e-9},
    )
    assert result.objective == pytest.approx(best.fun, rel=1e-6)


ROADS = """table roads[road] from "roads.csv"
upper { var lane[a in roads if a.lane > 0] binary
  let c[a in roads] = a.capacity + (a.lane * lane[a] if a.lane > 0 else 0)
  let time[a in roads] = a.t * (1 + 0.15 * (x[a] / c[a])^a.p)
  minimize sum(%s for a in roads) + 9 * sum(lane[a] for a in roads if a.lane > 0) }
lower { flow x[a in roads] { link a.from -> a.to demand 1 -> 3: 30 }
  minimize sum(%s for a in roads) }"""


@pytest.mark.parametrize("seed", range(6))
def test_links_of_mixed_powers_give_the_model_that_congestion_does(load, seed):
    rng = random.Random(seed)
    powers, ends = rng.sample([0, 0.5, 1, 2, 4], 5), ["1,2", "2,3", "1,3", "1,2", "2,3"]
    roads = "road,from,to,t,capacity,lane,p\n" + "".join(
        f"{k},{ends[k]},{rng.randint(1, 9)},{rng.randint(4, 12)},{rng.choice([0, 6])},{powers[k]}\n"
        for k in range(5)
    )
    delay = "0.15 * congestion(x[a], c[a], a.p)"
    textbook = "a.t * x[a] * (1 + 0.15 / (a.p + 1) * (x[a] / c[a])^a.p)"
    plain = load(
        ROADS % (f"a.t * (x[a] + {delay})", f"a.t * (x[a] + {delay} / (a.p + 1))"), roads=roads
    )
    spelt = load(ROADS % ("x[a] * time[a]", textbook), roads=roads)
    expected, result = plain.solve(gap=1e-7), spelt.solve(gap=1e-7)
    assert not spelt._compiled.program.obstacles
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
    assert spelt.verify(result).problems == []
    spent = sum(result.values["time"][k] * flow for k, flow in result.values["x"].items())
    assert spent + 9 * sum(result.values["lane"].values()) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    "cost",
    [
        "free * (1 + 0.15 * (free / 9)^4)",
        "free^5 / (9 + y)^4",
        "x^5 * (1 / free)^4",
        "x^4 / (9 + y)^4",
        "x^6 / (9 + y)^4",
        "y * (x / (9 + y))^4",
        "(x + 1) * (x / (9 + y))^4",
        "x^5 / (9 + y)^2 / (8 + y)^2",
        "max(1, x / (9 + y))",
        "x^2 / x",
        "x / y * y",
    ],
)
def test_what_is_not_congestion_is_refused_with_its_spelling(error, cost):
    text = f"upper {{ var x >= 1, <= 9 var y >= 0, <= 9 var free >= -9, <= 9 minimize {cost} }}"
    assert "`congestion(x, c, p)`" in error(text)


@pytest.mark.parametrize(
    ("sense", "cost", "value"),
    [
        ("minimize", "x * x / y + y", 4),
        ("minimize", "(x + 1)^2 / y + y", 6),
        ("minimize", "(x^2 + x^2 / 2) / (2 * y) * 3 + y", 6),
        ("minimize", "x^0.5 * x", 2**1.5),
        ("minimize", "x^0 + x", 3),
        ("maximize", "x * x^2", 27),
        ("minimize", "(0 - x) * (0 - x) / y + y", 4),
    ],
)
def test_neighbouring_forms(sense, cost, value):
    model = ndplang.loads(f"upper {{ var x >= 2, <= 3 var y >= 1, <= 9 {sense} {cost} }}")
    assert model.solve(gap=1e-7).objective == pytest.approx(value)


def test_a_closed_link_has_no_travel_time(solve):
    result = solve(
        """upper { var x >= 0, <= 10 var c binary let t = 1 + (x / c)^4 let twice = 2 * t
        minimize x * t + c }"""
    )
    assert (result.status, result.objective) == ("optimal", 0)
    assert math.isnan(result["t"]) and math.isnan(result["twice"])


def test_a_capacity_may_be_infinite(solve):
    result = solve(
        """upper { var x[a in 1..2] >= 2 var y >= 0, <= 1 let c[a in 1..2] = inf if a == 1 else 1 + y
        minimize sum(x[a] + x[a]^5 / (2 * c[a]^4) for a in 1..2) }"""
    )
    assert result.objective == pytest.approx(5)
