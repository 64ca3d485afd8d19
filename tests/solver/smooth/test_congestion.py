from pathlib import Path

import pytest

import ndplang
from tests.support import solvers


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (
            "upper { var y binary maximize u - y } lower { var u >= 0 minimize (u - 1 - 3 * y)^2 }",
            3,
        ),
        (
            """upper { var y binary minimize 10 * x[1] + 22 * y }
            lower { flow x[a in 1..2] { link 1 -> 2 demand 1 -> 2: 10 }
              minimize sum(x[a] + 0.03 * congestion(x[a], 2000 + 4000 * (a - 1) * y, 4) for a in 1..2) }""",
            47,
        ),
        (
            """upper { var y binary minimize 1000 * x[3] + y }
            lower { flow x[a in 1..4] { link (1 if a < 3 else 3) -> (2 if a < 3 else 4)
                                        demand 1 -> 2: 1e6 demand 3 -> 4: 1 }
              minimize sum(x[a] + congestion(x[a], 1000 * a, 4) for a in 1..2)
                + sum(x[a] + congestion(x[a], 1 + 2 * (a - 3) * y, 1) for a in 3..4) }""",
            251,
        ),
        ("upper { var y minimize (y - 3)^2 + y }", 2.75),
        ("upper { var x >= 0 minimize x^1.5 - 3 * x }", -4),
        ("upper { var x >= 0 maximize 1e4 * x - x^2 }", 2.5e7),
        ("upper { var x var y maximize x + y subject to disc: x^2 + y^2 <= 2 }", 2),
        ("upper { var n integer minimize (n - 2.4)^4 + 2^3 }", 8.0256),
        ("upper { var x >= 4 var c >= 0 minimize congestion(x, c, 1) + c }", 8),
        ("upper { var x >= 2 minimize congestion(x, 0, 0) + congestion(2, 1, 2) + x^1 }", 12),
        (
            "upper { var x >= 0, <= 9 var b binary minimize congestion(x, 2 * b, 1) - 3 * x + 5 * b }",
            0,
        ),
        ("upper { var x minimize (max(0, x)^2 + 1)^2 - 8 * x }", -4),
        (
            "upper { var x >= 0 minimize (x - 5)^2 + y } lower { var y minimize y subject to c: y >= 2 * x }",
            9,
        ),
        (
            """upper { var n integer, >= 0, <= 9 minimize abs(y - 2.3) + w }
            lower { var y var w >= 1, <= 2 minimize (2 * y - n)^2 }""",
            1.2,
        ),
    ],
)
def test_optima_worked_out_on_paper(load, text, optimum):
    model = load(text)
    result = model.solve(gap=1e-6, time_limit=20)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(optimum, rel=2e-6, abs=2e-5),
    )
    assert model.verify(result).problems == []


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (
            """upper { var y binary minimize y subject to quiet: x[1] <= 1 }
            lower { flow x[a in 1..2] { link 1 -> 2 demand 1 -> 2: 10 }
              minimize sum(congestion(x[a], 1 + (a - 1) * y, 1) for a in 1..2) }""",
            "infeasible",
        ),
        ("upper { var x minimize x subject to c: x^2 <= 1 subject to d: x >= 2 }", "infeasible"),
        ("upper { var x >= 0 var c >= 0 minimize congestion(x, c, 1) + c - 3 * x }", "unbounded"),
    ],
)
def test_no_optimum(solve, text, status):
    assert solve(text).status == status


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("var x >= 0, <= 1 maximize x^4", "does not use it that way"),
        ("var x >= 0 minimize x subject to c: x^3 == 8", "does not use it that way"),
        ("var x minimize x^3", "may be negative"),
        ("var x >= 0 minimize congestion(x, 5 - x, 2)", "may be negative"),
        ("var x >= 0 minimize x^0.5", "only from 1 up"),
        ("var x >= 0 minimize 2^x", "must be data"),
        ("var x >= 0 minimize congestion(x, 1, -1)", "cannot be negative"),
    ],
)
def test_refusals(error, body, message):
    assert message in error(f"upper {{ {body} }}")


def test_braess():
    free, forced = (
        ndplang.load("braess", params={"force": k}).solve(worst_case=True) for k in (0, 1)
    )
    assert (free.status, free["build"], free.objective) == ("optimal", 0, pytest.approx(498))
    assert (forced.objective, forced.worst_case.objective) == pytest.approx((552, 552))
    assert forced.to_dict()["follower_gap"] < 1e-9


def test_gmns_capacity_is_per_lane():
    tables = {
        "nodes": {
            "node_id": [1, 2, 3],
            "zone_id": [10, 70, 0],
            "x_coord": [0, 1, 2],
            "y_coord": [0, 0, 0],
            "name": "abc",
        },
        "trips": {"o_zone_id": [10], "d_zone_id": [70], "volume": [2000]},
        "links": {
            "link_id": ["1 2"],
            "from_node_id": [1],
            "to_node_id": [2],
            "length": [10],
            "free_speed": [60],
            "lanes": [2],
            "capacity": [1000],
            "lane_cost": [0],
        },
    }
    assert ndplang.load("town", tables=tables).solve().objective / 2000 == pytest.approx(11.5)


def test_an_export_is_an_approximation_from_below(ndp):
    run = ndp("compile", "braess", "-o", "b.mps", "--form", "sos1", "--pieces", "60")
    assert "approximation" in run.stderr
    assert "approximation" in Path("b.mps").read_text()
    assert 497 < solvers.scip("b.mps") <= 498 + 1e-6
