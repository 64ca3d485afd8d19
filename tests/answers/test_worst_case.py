import pytest

import ndplang

TIED = "lower { var y >= 0 var w >= 0 minimize y + w subject to need: y + w >= 4 - x }"


@pytest.mark.parametrize(
    ("leader", "best", "worst"),
    [
        ("minimize 3 * y + w", 3, 9),
        ("maximize 3 * y + w + 10 * x", 19, 13),
        ("minimize abs(y - 1) - x", -1, 1),
        ("minimize y + w", 3, 3),
    ],
)
def test_worst_outcomes(load, leader, best, worst):
    result = load(f"upper {{ var x >= 0, <= 1 {leader} }}" + TIED).solve(worst_case=True)
    assert (result.objective, result.worst_case.objective) == pytest.approx((best, worst))
    assert result.to_dict()["worst_case"]["objective"] == result.worst_case.objective


def test_a_coupling_row_does_not_restrain_the_worst_response(load):
    text = "upper { var x >= 1, <= 1 minimize y subject to calm: y <= 1 subject to safe: w <= 3 }"
    result = load(text + TIED).solve(worst_case=True)
    assert (result.worst_case.objective, result.worst_case.breaks) == (3, ["calm"])
    assert "a best response can break calm" in str(result)


def test_no_worst_outcome(load):
    result = load("upper { minimize y } lower { var y >= 0 minimize 0 }").solve(worst_case=True)
    assert (result.worst_case.status, result.worst_case.objective) == ("unbounded", None)


def test_integer_ties(load):
    text = """upper { minimize a } lower { var a binary var b binary var c binary
      maximize 2 * a + b + c subject to room: 2 * a + b + c <= 2 }"""
    result = load(text).solve(worst_case=True)
    assert (result.objective, result.worst_case.objective) == (0, 1)


def test_a_network_with_cost_terms():
    result = ndplang.load("tunisia").solve(worst_case=True)
    assert result.worst_case.status == "optimal"
    assert result.worst_case.objective >= result.objective * (1 - 1e-9)
    assert dict(result.worst_case.values["added"]) == dict(result["added"])
