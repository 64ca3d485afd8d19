"""Models on which a response known only to a tolerance gives a wrong answer."""

import copy
import json
from pathlib import Path

import pytest

import ndplang
from ndplang.solver.smooth import follower, search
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
    for module in (follower, search):
        monkeypatch.setattr(module, "SMALL_NETWORK", 0)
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
