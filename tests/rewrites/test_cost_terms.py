import itertools
import random

import numpy as np
import pytest

import ndplang
from tests.support import solvers


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("fixing", ["var x >= {0}, <= {0}", "var x subject to at: x == {0}"])
@pytest.mark.parametrize(("x", "value"), [(-0.5, 0), (0.5, 0.5), (1.5, 1), (9, 1)])
def test_a_step_has_its_value_both_ways(solve, sense, fixing, x, value):
    text = f"upper {{ {fixing.format(x)} {sense} piecewise(x, (-1, 0), (0, 0), (1, 1), (2, 1)) }}"
    result = solve(text)
    assert (result.objective, result.bound) == pytest.approx((value, value))


def test_points_come_in_any_order(solve):
    text = (
        "upper { var x >= 15, <= 15 minimize piecewise(x, (30, 35), (20, 30), (10, 20), (0, 0)) }"
    )
    assert solve(text).objective == 25


@pytest.mark.parametrize("most", ["100", "1e9"])
def test_a_nearly_zero_binary_does_not_open_a_large_bound(solve, most):
    text = f"""upper {{ var a >= 0 var b >= 0 var y binary minimize 2 * b + 99999 * y
      subject to both: a + b == 10 subject to open: a <= {most} * y }}"""
    result = solve(text)
    assert (result.status, result.objective) == ("optimal", 20)


def test_convex_uses_need_no_binaries_and_no_bounds(load):
    model = load("""upper { var x var y
      minimize 2 * abs(x - 1) - min(y, 2 - y) + max(piecewise(x, (0, 1), (1, 0), (2, 3)), y)
      let m = max(x, y) subject to c: 2 * m - m <= 7 }""")
    assert "integer" not in str(model)
    assert model.solve().objective == pytest.approx(0)


def test_a_let_is_its_formula_even_where_its_column_is_slack(solve):
    text = "upper { var x >= 2 let m = max(x, 1) let unused = min(x, 0) minimize x subject to c: m <= 9 }"
    result = solve(text)
    assert (result["m"], result["unused"]) == (2, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("upper { var x >= 0 maximize abs(x - 1) }", "an upper bound on x"),
        (
            "upper { var x <= 5 minimize piecewise(x, (0, 0), (1, 2), (2, 3)) }",
            "a lower bound on x",
        ),
        (
            "upper { var x >= 0 var w >= 0, <= 1 maximize max(w, abs(x - 1) - 4) }",
            "an upper bound on x",
        ),
        (
            "upper { minimize y subject to c: y <= 5 } lower { var y >= 0 maximize abs(y - 1) }",
            "an upper bound on y",
        ),
    ],
)
def test_a_missing_bound_is_named(error, text, message):
    assert message in error(text)


def test_bounds_that_only_an_lp_can_find(solve):
    text = """upper { var x var y maximize abs(x) + max(y, 0)
      subject to a: -2 <= x + y <= 4 subject to b: -6 <= x - y <= 2 }"""
    assert solve(text).objective == pytest.approx(6)


def test_the_leader_cannot_inflate_its_term_to_steer_the_follower(solve):
    text = """upper { var x >= -1, <= 2 maximize y }
      lower { var y minimize y + abs(x) subject to c: y >= abs(x) }"""
    assert solve(text).objective == pytest.approx(2)


def test_a_coupling_row_does_not_shape_the_followers_binaries(solve):
    text = """upper { minimize y subject to c: y <= 2 }
      lower { var y >= 0, <= 5 maximize abs(y - 2) }"""
    assert solve(text).status == "infeasible"


def random_expression(rng, names, depth):
    if depth == 0 or rng.random() < 0.2:
        return " + ".join(f"{rng.randint(-3, 3)} * {name}" for name in [*names, "1"])
    one, other = (random_expression(rng, names, depth - 1) for _ in range(2))
    points = ", ".join(f"({x}, {rng.randint(-4, 4)})" for x in rng.sample([-4, -2, 0, 4], 4))
    shapes = [
        f"max({one}, {other})",
        f"min({one}, {other}, 2)",
        f"abs({one})",
        f"piecewise({one}, {points})",
        f"({one} - ({other}))",
    ]
    return f"{rng.choice([-2, -1, 1, 2])} * {rng.choice(shapes)}"


def piecewise(z, *points):
    (x0, y0), (x1, y1), *_, (x2, y2), (x3, y3) = points = sorted(points)
    far = [
        (x0 - 1024, y0 - 1024 * (y1 - y0) / (x1 - x0)),
        *points,
        (x3 + 1024, y3 + 1024 * (y3 - y2) / (x3 - x2)),
    ]
    return np.interp(z, *zip(*far, strict=True))


@pytest.mark.parametrize("seed", range(70))
def test_nested_terms_agree_with_enumeration(solve, seed):
    rng = random.Random(seed)
    parts = [
        random_expression(rng, rng.choice([["x", "y"], ["x", "y"], ["x"]]), 2) for _ in range(5)
    ]
    shared, leader, follower, own_row, coupling = parts
    leader, follower = (f"{part} + {rng.randint(-1, 1)} * s" for part in (leader, follower))
    text = f"""let s = {shared}
      upper {{ var x integer, >= -2, <= 2 minimize {leader} subject to c: {coupling} <= 6 }}
      lower {{ var y integer, >= -3, <= 2 minimize {follower} subject to d: {own_row} >= -4 }}"""

    def at(expression, x, y):
        names = {"x": x, "y": y, "piecewise": piecewise}
        return round(eval(expression, names | {"s": eval(shared, names)}), 8)

    outcomes = []
    for x, y in itertools.product(range(-2, 3), range(-3, 3)):
        options = {w: at(follower, x, w) for w in range(-3, 3) if at(own_row, x, w) >= -4}
        if y in options and options[y] == min(options.values()) and at(coupling, x, y) <= 6:
            outcomes.append(at(leader, x, y))
    result = solve(text)
    assert result.status == ("optimal" if outcomes else "infeasible")
    assert result.objective == pytest.approx(min(outcomes, default=None), abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_a_lower_level_gives_the_same_optimum_as_binaries(load, seed):
    rng = random.Random(seed)
    cost, row, seen = (random_piecewise(rng, z) for z in ("x", "x + w", random_piecewise(rng, "w")))
    binaries = load(f"""upper {{ var x >= -5, <= 6 var w >= -1, <= 3
        minimize {cost} - y subject to c: {row} <= 1 }}
      lower {{ var y minimize y subject to d: y >= {seen} }}""").solve(gap=1e-8)
    model = ndplang.load("model.ndp", piecewise="bilevel")
    result = model.solve(gap=1e-8)
    assert "integer" not in str(model)
    assert (result.status, result.objective) == (
        binaries.status,
        pytest.approx(binaries.objective, abs=1e-6),
    )


def random_piecewise(rng, z):
    return f"piecewise({z}, {', '.join(f'({x}, {rng.randint(-4, 4)})' for x in (-4, -1, 0, 2, 4))})"


def test_a_lower_level_needs_no_bounds(tmp_path):
    (tmp_path / "m.ndp").write_text(
        "upper { var x minimize piecewise(x, (-1, 5), (0, 1), (1, 3), (2, 0), (3, 9)) }"
    )
    assert ndplang.load("m.ndp", piecewise="bilevel").solve()["x"] == pytest.approx(2)


def test_tunisia_as_the_paper_wrote_it():
    model = ndplang.load("tunisia", piecewise="bilevel")
    assert "MARKER" not in model.write("t.mps")[0].read_text()
    assert model.solve().objective == pytest.approx(
        ndplang.load("tunisia").solve().objective, rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (
            "upper { var x >= 0, <= 5 maximize x subject to c: piecewise(x, (0, 0), (1, 0), (2, 1)) == 0 }",
            1,
        ),
        (
            """upper { var x integer, >= 0, <= 10 maximize x + y }
            lower { var y >= 0, <= 1 maximize y
              subject to c: piecewise(x, (0, 0), (4, 4), (10, 64)) + y <= 12 }""",
            5,
        ),
    ],
)
def test_a_range_proved_from_a_terms_own_pieces_is_kept(solve, text, optimum):
    assert solve(text).objective == pytest.approx(optimum)


def test_a_whole_valued_term_keeps_an_export_solvable(load):
    model = load("""upper { var x integer, >= -2, <= 2 minimize x - y }
      lower { var y integer, >= 0, <= 5 maximize y subject to c: y <= abs(x) }""")
    assert ndplang.load(model.write("m.mps")[0]).solve().objective == model.solve().objective == -4


def test_binaries_agree_with_another_solver(load):
    model = load("""upper { var x[i in 1..3] >= 0, <= 30
      minimize sum(piecewise(x[i], (0, 0), (5, 10 * i), (15, 10 * i + 5), (30, 90)) for i in 1..3)
      subject to need: sum(x[i] for i in 1..3) >= 33 }""")
    assert solvers.scip(*model.write("m.mps")) == pytest.approx(model.solve(gap=0).objective) == 53


@pytest.mark.parametrize(
    ("term", "level"),
    [
        *itertools.product(
            ["max(x[a], 1)", "x[a]^2", "piecewise(x[a], (0, 0), (2, 2), (4, 3))"],
            ["upper", "lower"],
        ),
        ("x[a] * x[a]", "upper"),
    ],
)
def test_a_term_may_stand_in_a_row_with_no_limit(load, term, level):
    own = f"""var x[a in A] >= 0, <= 4 maximize sum(x[a] for a in A)
      subject to cap[a in A]: {term} <= (1 if a == 1 else inf)"""
    leader = "" if level == "upper" else "upper { minimize x[1] + x[2] }"
    model = load(f"set A = {{1, 2}} {leader} {level} {{ {own} }}")
    assert model.solve().objective == pytest.approx(5, rel=1e-4)


def test_huge_numbers_do_not_overflow_a_warning(load):
    model = load("upper { var x >= 1, <= 2 minimize 1e300 * x subject to c: 1e300 * x <= 9 }")
    with np.errstate(over="raise"):
        assert not any("span" in warning for warning in model.warnings)
