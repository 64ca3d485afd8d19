import json
from pathlib import Path

import pytest

import ndplang
from tests.support import solvers

WRITERS = {
    "HiGHS": lambda path: solvers.highs(path, "s.sol"),
    "HiGHS table": lambda path: solvers.highs(path, "s.sol", style=1),
    "HiGHS sparse": lambda path: solvers.highs(path, "s.sol", style=4),
    "SCIP": lambda path: solvers.scip(path, "s.sol"),
    "CBC": lambda path: solvers.cbc(path, "s.sol"),
    "CBC with rows": lambda path: solvers.cbc(path, "s.sol", ["printingOptions", "all"]),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_solutions_of_other_solvers(writer):
    model = ndplang.load("textbook")
    WRITERS[writer](*model.write("one.mps", form="milp"))
    verdict = model.verify("s.sol")
    assert verdict.accepted
    assert dict(verdict.values) == pytest.approx({"x": 4, "y": 4})

    # Without the AUX file a solver finds the ideal, which is feasible but no best response.
    WRITERS[writer](model.write("two.mps")[0])
    verdict = model.verify("s.sol")
    assert (verdict.accepted, verdict.feasible, verdict.followers_optimal) == (False, True, False)
    assert "its objective is 6 here, and it can reach 2.5" in verdict.problems[0]


def test_a_solution_with_flows_and_terms_in_gurobi_format():
    model = ndplang.load("valley")
    optimum = solvers.scip(*model.write("v.mps", form="sos1"), "scip.sol")
    assert model.verify("scip.sol").objective == pytest.approx(optimum)
    result = model.solve()
    lines = [f"{name}[{k}] {v}" for name in ("added", "traffic") for k, v in result[name].items()]
    Path("g.sol").write_text("\n".join(["# Objective value = 1", *lines]))
    assert model.verify("g.sol").accepted
    Path("g.sol").write_text("\n".join(lines[1:]))
    with pytest.raises(ndplang.DataError, match=r"no value for added\[bridge\]"):
        model.verify("g.sol")


def tampered(model, change):
    content = model.solve().to_dict()
    change(content, content["values"])
    Path("r.json").write_text(json.dumps(content))
    return model.verify("r.json")


@pytest.mark.parametrize(
    ("name", "change", "problem"),
    [
        (
            "valley",
            lambda _, v: v["added"][0].update(value=401),
            "added[bridge] is 1 above its limit",
        ),
        ("valley", lambda _, v: v["added"][0].update(value=400), "funding is"),
        ("valley", lambda _, v: v["traffic"][0].update(value=0), "no routing of the trips"),
        ("valley", lambda _, v: v.update(spend=1), "spend is stated as 1"),
        ("valley", lambda c, _: c.update(objective=1), "the objective is stated as 1"),
        ("interdiction", lambda _, v: v["seize"][0].update(value=0.5), "not a whole number"),
        (
            "interdiction",
            lambda _, v: [e.update(value=0) for e in v["pack"]],
            "not at a best response",
        ),
    ],
)
def test_tampering_is_caught(name, change, problem):
    verdict = tampered(ndplang.load(name), change)
    assert not verdict.accepted
    assert any(problem in found for found in verdict.problems)


@pytest.mark.parametrize(
    ("text", "solution", "accepted"),
    [
        (
            "upper { var x binary minimize y - x } lower { var y >= 0 minimize y\n"
            "subject to c: y >= 1 - 1e6 * (1 - x) }",
            "x 1\ny 0",
            False,
        ),
        (
            "upper { maximize y } lower { var y binary var z >= 1e6 minimize y + z }",
            "y 1\nz 1e6",
            False,
        ),
        (
            "upper { var x maximize 0 } lower { var y minimize abs(7 * y - x) }",
            "x 333.33333\ny 47.619048",
            True,
        ),
    ],
)
def test_tolerances_follow_what_rounding_can_explain(load, text, solution, accepted):
    Path("s.sol").write_text(solution)
    assert load(text).verify("s.sol").accepted == accepted


def test_tiny_units_do_not_hide_a_lazy_follower(load):
    model = load("upper { maximize y } lower { var y >= 0, <= 1e-4 minimize 1e-4 * y }")
    assert tampered(model, lambda _, values: values.update(y=1e-4)).followers_optimal is False


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x 4\nyy 4\n", 'line 2: the model has no column "yy"'),
        ("x 4\ny nan\n", "line 2 is not a name and a value"),
        ("Infeasible - objective value 0\n", "holds no solution"),
        ('{"values": {"x": 4', "not valid JSON"),
        ('{"values": {"x": 4, "y": NaN}}', "not laid out as a result.json"),
        ('{"values": {"x": 4, "y": 4, "z": 1}}', "has z, but the model does not"),
        ('{"format": 99}', "newer ndplang"),
        ('{"status": "infeasible", "values": {}}', "its status is infeasible"),
    ],
)
def test_unreadable_solutions(content, message):
    Path("s.sol").write_text(content)
    with pytest.raises(ndplang.DataError, match=message):
        ndplang.load("textbook").verify("s.sol")


@pytest.mark.parametrize(("trips", "is_accepted"), [(8e-13, True), (1e-4, False)])
def test_a_demand_of_rounding_error_needs_no_flow(load, trips, is_accepted):
    model = load("""upper { var q >= 0, <= 5
        flow x[a in 1..1] { link 1 -> 2 demand 1 -> 2: q } minimize x[1] }""")
    Path("plan.sol").write_text(f"q {trips}\nx[1] 0\n")
    assert model.verify("plan.sol").accepted == is_accepted
