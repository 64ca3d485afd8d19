from collections import Counter

import pytest

from ndplang.errors import ModelError, UnsupportedError
from ndplang.solver.concave.spatial_branching import SpatialBranching
from tests.oracles import rewards
from tests.oracles.judging import disagreements

SEEDS = range(24)


def test_every_branching_fires_and_the_answers_are_right(monkeypatch):
    fired = Counter()
    for name in ("_by_range", "_by_argument", "_towards_a_bound"):

        def counted(*arguments, name=name, original=getattr(SpatialBranching, name)):  # noqa: B008
            children = original(*arguments)
            fired[name] += bool(children)
            return children

        monkeypatch.setattr(SpatialBranching, name, counted)
    cases = [rewards.case(seed) for seed in SEEDS]
    for case in cases:
        assert disagreements(case) == [], case.text
    assert rewards.FEATURES - set().union(*(case.features for case in cases)) == set()
    assert min(fired.values()) >= 3, fired


def test_a_capacity_that_the_leader_can_remove(load):
    result = load("""upper { var x integer, >= 0, <= 5 maximize congestion(y, x, 2) }
        lower { var y >= 0, <= 3 maximize y subject to c: y <= 2 * x }""").solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(8))


def test_a_gain_with_no_bound_is_named(load):
    result = load("""upper { var x binary let gain = y^2 maximize gain }
        lower { var y >= 0 var z >= 0 minimize z }""").solve()
    assert result.status == "limit"
    assert "The leader gains from `y^2`" in result.message


def test_a_continuous_decision_behind_the_term_is_refused(load):
    with pytest.raises(ModelError, match="decisions are integer"):
        load("""upper { var x >= 0, <= 1 maximize y^3 }
            lower { var y >= 0 minimize y subject to c: y >= x }""")


@pytest.mark.parametrize("term", ["y^2", "max(y, 2 * x)"])
def test_no_export_drops_the_term(load, term):
    model = load(f"""upper {{ var x binary maximize {term} }}
        lower {{ var y >= 0 minimize y subject to c: y >= x }}""")
    for call in (model.matrices, lambda: model.write("model.mps")):
        with pytest.raises(UnsupportedError, match="no row of a linear program holds it down"):
            call()


LINEAR = "lower { var y >= 0 minimize y subject to c: y >= a - 1 }"
WHOLE = "lower { var y integer, >= 0, <= 3 minimize y subject to c: 2 * y >= a - 1 }"
SMOOTH = "lower { var y >= 0 minimize (y - a)^2 + 2 * y }"


@pytest.mark.parametrize(
    ("leader", "follower", "optimum"),
    [
        (", <= 3 maximize congestion(3, a, 2) - 100 * a", "", -73),
        (" maximize congestion(3, a, 2) - 100 * a", "", -73),
        (" minimize a subject to r: a^2 >= 10", "", 4),
        (", <= 3 maximize congestion(2, y, 1)", LINEAR, 4),
        (", <= 3 maximize congestion(2, y, 1)", SMOOTH, 4),
        (", <= 3 maximize congestion(a, y, 1) - 9 * y", WHOLE, 0),
        (", <= 3 maximize congestion(y, a, 1) - a", WHOLE, 0),
        (", <= 3 maximize piecewise(y, (0, 0), (1, 0), (2, 5))", LINEAR, 5),
        (", <= 4 minimize piecewise(y, (0, 1), (1, 3), (2, -1), (3, 4))", LINEAR, -1),
    ],
)
def test_a_term_with_no_plain_bound(load, leader, follower, optimum):
    model = load(f"upper {{ var a integer, >= 0{leader} }} {follower}")
    result = model.solve(time_limit=30)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert model.verify(result).accepted


@pytest.mark.parametrize(
    ("leader", "optimum"),
    [
        ("maximize b * y^4", 16),
        ("minimize (1 - 2 * b) * y^4", -16),
        ("minimize (2 - b) * y^4 + b", 17),
        ("maximize min(b * y^4, 100)", 16),
        ("minimize b subject to high: b * y^4 >= 50", None),
    ],
)
def test_a_curve_that_is_a_factor(solve, leader, optimum):
    follower = "lower { var y >= 0, <= 5 minimize y subject to least: y >= 2 }"
    result = solve(f"upper {{ var b binary {leader} }} {follower}")
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum)
