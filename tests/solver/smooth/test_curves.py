"""Models on which a response known only to a tolerance gives a wrong answer."""

import copy
import json
from pathlib import Path

import pytest

import ndplang
from ndplang.solver.wardrop import level
from tests.oracles.cases import case
from tests.oracles.judging import disagreements

OPTIMA = {
    "toll_road_zero_bound": 50,
    "single_level_zero_bound": 5,
    "tight_coupling_smooth": 6,
    "tight_coupling_infeasible": 6,
    "light_traffic_inexact": 9,
    "disc_no_answer": 2**0.5,
    "negative_cap_limit": 500,
    "routes_closed_link_nan": 0,
    "rewarded_two_way_stalls": -58057.76,
    "two_classes_limit": 8585.26,
    "verify_cannot_judge": -326.2173,
    "verify_rejects_right": -106 / 7,
}


def load_case(name):
    return ndplang.load(Path(__file__).parent / "curves" / f"{name}.ndp")


@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(name):
    model = load_case(name)
    result = model.solve(time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name], rel=2e-7))
    assert model.verify(result).problems == []


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        ("(y - 3)^4", 3),
        ("(y - 3)^10 + (z - 1)^2", 3),
        ("(y - 3)^4 + (y - 4)^4", 3.5),
        ("(y - z)^6 + 1e6 * (z - 2)^2", 2),
        ("0.1 * y + 0.2 * y + (y - 3)^4 - 0.3 * z subject to behind: z <= y", 3),
        ("y subject to reach: (y - 3)^4 <= b - 1", 3),
    ],
)
def test_a_flat_follower_is_placed_exactly(load, cost, best):
    model = load(f"upper {{ var b binary maximize y }} lower {{ var y var z minimize {cost} }}")
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-9))
    assert not any("flat" in warning for warning in model.warnings)


@pytest.mark.parametrize("trips", [15, 0.15, 0.0015])
def test_light_traffic_splits_by_capacity(solve, trips):
    result = solve(
        f"""upper {{ var b binary maximize f[1] / {trips} - b / 100 }}
        lower {{ flow f[a in 1..2] {{ link 1 -> 2 demand 1 -> 2: {trips} }}
          minimize sum(10 * f[a] + congestion(f[a], 1000 + 1000 * b * (a == 1), 4) for a in 1..2) }}"""
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 / 3 - 0.01, rel=1e-7))


@pytest.mark.parametrize("seed", range(100, 130))
def test_routing_errors_are_bounded_without_polishing_first(monkeypatch, seed):
    """Large networks are polished only where the error bound asks for it."""
    monkeypatch.setattr(level, "SMALL", 0)
    assert disagreements(case("traffic", seed)) == []


@pytest.mark.parametrize(
    ("name", "moves"),
    [("light_traffic_inexact", {1: 0.02, 2: -0.02}), ("toll_road_zero_bound", {1: 0.01, 2: -0.01})],
)
def test_verify_rejects_a_slightly_wrong_response(name, moves):
    model = load_case(name)
    content = copy.deepcopy(model.solve().to_dict())
    for entry in content["values"]["f"]:
        entry["value"] += moves.get(entry["index"][0], 0)
    Path("wrong.json").write_text(json.dumps({**content, "objective": None}))
    verdict = model.verify("wrong.json")
    assert (verdict.feasible, verdict.followers_optimal) == (True, False)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (
            "upper { var k integer, >= 0, <= 3 minimize congestion(100, 0.001+100*k, 1) + 100*k }",
            199.999,
        ),
        ("upper { var c >= 0 minimize congestion(5, c, 1) + c }", 10),
        (
            "upper { var k binary minimize congestion(1, 1e-6+k, 2) + k subject to budget: k <= 0 }",
            1000000000000.0,
        ),
        ("upper { var x integer minimize (x-3e12)^2 }", 0),
        (
            "upper {var x0>=0 var c0>=0 var z0 binary subject to g0: c0<=1000.0*z0 var x1>=0 var c1>=0 var "
            "z1 binary subject to g1: c1<=1000.0*z1 var x2>=0 var c2>=0 var z2 binary subject to g2: "
            "c2<=1000.0*z2 subject to d: x0+x1+x2==10.0 minimize "
            "6*x0+congestion(x0,c0,4)+0.01*c0+22.0*z0+2*x1+congestion(x1,c1,4)+5*c1+5.0*z1+8*x2+congestion(x2,c2,4)+0.01*c2+7.0*z2}",
            82.41430675,
        ),
        (
            "upper { var x >= -1e9, <= 1e9 var y >= -1e9, <= 1e9 maximize x+y subject to c: x^2+y^2 <= 2 }",
            2,
        ),
        (
            "upper { var k binary minimize k subject to e: y >= 0.001 } lower { var x var y maximize y "
            "subject to c: x^4+y^4 <= 1 subject to d: x >= 1-k }",
            1,
        ),
        ("upper { var x var y maximize y subject to c: x^8+y^8 <= 1 subject to d: x >= 1 }", 0),
        (
            "upper { var k binary minimize 5*k-y } lower { var x var y maximize y subject to c: x^4+y^4 <= 1 "
            "subject to d: x >= 1-k }",
            0,
        ),
        (
            "upper { var k integer, >= 0, <= 3 minimize (y-1002.2)^4 } lower { var y minimize (y-1000-k)^2 }",
            0.0016,
        ),
        ("upper { var x integer, >= 0, <= 4000 minimize (x-2000.3)^4 }", 0.0081),
        ("upper { var x >= 0 minimize congestion(x, 1e9, 49) - 100*x }", -99396145922.8),
        (
            "upper { var k integer, >= 1, <= 3 minimize y-0.9*k } lower { var y >= 0 minimize congestion(y, "
            "k, 0.1) - 1.1*y }",
            0.1,
        ),
        (
            "upper { var k integer, >= 1, <= 3 minimize y-0.9*k } lower { var y >= 0 minimize congestion(y, "
            "k, 0.02) - 1.02*y }",
            0.1,
        ),
        (
            "upper { var k binary minimize k subject to c: congestion(y, 1e5, 8) <= 1.5e-40 } lower { var y "
            ">= 0 minimize (y-2+k)^2 }",
            1,
        ),
        ("upper { var y minimize (y-3)^30 }", 0),
    ],
    ids=range(16),
)
def test_constant_flows_far_offsets_extreme_powers_and_rows_with_no_interior(load, text, optimum):
    model = load(text)
    result = model.solve(gap=1e-6, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, 2e-6, 1e-6))
    assert model.verify(result).problems == []


def test_unbounded_along_a_bend(solve):
    assert solve("upper { var x var y maximize x subject to c: x^2 <= y }").status == "unbounded"


@pytest.mark.parametrize("seed", [3, 382, 700])
def test_free_roads_and_followers_at_the_tip_of_a_curve(seed):
    assert disagreements(case("mixed", seed)) == []
