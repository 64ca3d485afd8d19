"""Products and duals, on models whose answers follow by hand."""

import json
from pathlib import Path

import pytest

import ndplang
from tests.support import solvers

MARKET = """
upper {
  var offer >= 0, <= 80
  let price = dual(balance)
  maximize (price - 10) * hydro
}
lower market {
  var hydro >= 0
  var coal >= 0, <= 40
  var gas >= 0, <= 30
  var oil >= 0
  minimize 10 * hydro + 25 * coal + 45 * gas + 60 * oil
  subject to offered: hydro <= offer
  subject to balance: hydro + coal + gas + oil == 100
  let rent = dual(offered)
}"""
TWO_ROADS = """
upper { var toll >= 0 LIMIT  maximize toll * cars[1] }
lower {
  flow cars[a in 1..ROADS] { link "A" -> "B"  demand "A" -> "B": 10 }
  minimize sum((3 * a) * cars[a] + DELAY for a in 1..ROADS) + toll * cars[1]
}"""


def roads(count=2, delay="0", limit=""):
    return TWO_ROADS.replace("ROADS", str(count)).replace("DELAY", delay).replace("LIMIT", limit)


def test_a_market_with_its_ties(load):
    model = load(MARKET)
    result = model.solve(worst_case=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2100))
    assert [result[name] for name in ("offer", "price", "rent")] == pytest.approx([60, 45, -35])
    assert result.worst_case.objective == pytest.approx(900)
    assert result.worst_case.values["price"] == pytest.approx(25)
    assert "rests on a tie" in result.message and "is 900." in result.message

    content = result.to_dict()
    content["values"]["price"] = 60
    Path("false.json").write_text(json.dumps(content))
    assert model.verify("false.json").problems == ["price is stated as 60, but comes to 45"]


def test_a_toll_leaves_drivers_indifferent(load):
    result = load(roads()).solve()
    assert (result.objective, result["toll"]) == pytest.approx((30, 3))
    assert result.message.endswith("the objective is 0.")


def test_a_toll_on_congested_roads_rests_on_no_tie(solve):
    # Costs are 3 + x + toll and 6 + (10 - x), so x = (13 - toll) / 2.
    result = solve(roads(delay="congestion(cars[a], 2, 1)"))
    assert (result.objective, result["toll"]) == pytest.approx((169 / 8, 6.5), rel=1e-4)
    assert result.message is None


@pytest.mark.parametrize("delay", ["0", "congestion(cars[a], 2, 4)", "max(0, cars[a] - 4)"])
def test_captive_trips_are_named(solve, delay):
    result = solve(roads(1, delay))
    assert result.status == "unbounded"
    assert "The trips from A to B are captive" in result.message
    assert solve(roads(1, delay, ", <= 7")).objective == pytest.approx(70)


@pytest.mark.parametrize("delay", ["0", "max(0, cars[a] - 4)"])
@pytest.mark.parametrize(("form", "solver"), [("sos1", solvers.scip), ("milp", solvers.highs)])
def test_revenue_is_exported_as_a_linear_objective(load, form, solver, delay):
    model = load(roads(delay=delay, limit=", <= 50" * (delay != "0")))
    model.write("tolls.mps", form=form)
    assert -solver("tolls.mps", "tolls.sol") == pytest.approx(model.solve().objective)
    assert model.verify("tolls.sol").accepted


def test_exports_name_what_they_cannot_state(load):
    with pytest.raises(ndplang.UnsupportedError, match="product of toll and cars"):
        load(roads()).write("x.mps")
    area = load("upper { var x >= 0  var y >= 0\n maximize x * y\n subject to c: x + 2 * y <= 10 }")
    with pytest.raises(ndplang.UnsupportedError, match="has no exact linear form") as caught:
        area.write("x.mps", form="milp")
    assert caught.value.line == 2
    assert dict(area.solve().values) == pytest.approx({"x": 5, "y": 2.5}, abs=1e-7)


def test_a_smooth_optimum_is_placed_exactly(solve):
    # The followers answer q with a total of (270 - 3 q) / 4.
    result = solve("""
upper { var q >= 0  maximize (90 - q - sum(y[i] for i in 1..3)) * q }
lower { var y[i in 1..3] >= 0
  maximize sum((100 - q - 5 * i) * y[i] - y[i]^2 / 2 for i in 1..3) - sum(y[i] for i in 1..3)^2 / 2 }""")
    assert result["q"] == pytest.approx(45, abs=1e-6)


def test_a_dense_convex_form_needs_no_branching(load):
    model = load("""
param f[i in 1..30] = (7 * i - 13 * floor(7 * i / 13)) / 6 - 1
upper { var x[i in 1..30]
  minimize sum((f[i] * f[j] + (i == j)) * x[i] * x[j] for i in 1..30 for j in 1..30)
  subject to whole: sum(f[i] * x[i] for i in 1..30) == 1 }""")
    assert "one level, over HiGHS" in str(model)
    squares = sum(((7 * i % 13) / 6 - 1) ** 2 for i in range(1, 31))
    assert model.solve().objective == pytest.approx(1 + 1 / squares)


def test_a_singular_quadratic_follower_has_ties(load):
    result = load("""
upper { var x >= 1, <= 2  maximize a - x }
lower { var a >= 0  var b >= 0  minimize a^2 + 2 * a * b + b^2 - 4 * x * (a + b) }""").solve(
        worst_case=True
    )
    assert (result.objective, result.worst_case.objective) == pytest.approx((2, -2))


def test_verify_places_a_quadratic_response(load):
    model = load(
        "upper { var x >= 1, <= 1  minimize y }\nlower { var y  minimize y * y - 2 * x * y + 1e6 }"
    )
    Path("near.sol").write_text("x 1\ny 0.9995\n")
    assert "not at a best response" in model.verify("near.sol").problems[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "upper { var x >= 0  var y  var z  minimize x * y - y * z + x * z\n"
            "subject to a: x * y * z == 1  subject to b: x * y + z >= y * z }",
            "no range can be proven for [xyz], and the product",
        ),
        (
            "upper { minimize a }\nlower { var a >= 0, <= 1  var b >= 0, <= 1  minimize a * b }",
            "non-convex in its own variables",
        ),
        (
            "upper { var x >= 0, <= 1  minimize a }\nlower { var a >= 0  minimize -a  subject to c: x * a <= 1 }",
            "stands in a constraint",
        ),
        (
            "upper { var x binary  minimize x * a }\nlower { var a integer  var b  minimize a * a + a * b + b * b }",
            "smooth cost, and its a is integer",
        ),
        ("upper { var x  minimize dual(c)  subject to c: x >= 1 }", "only a follower's has a dual"),
        (
            "upper { minimize dual(c) }\nlower { var a integer  minimize a  subject to c: a >= 1 }",
            "c has no dual",
        ),
        (
            "upper { minimize dual(d) }\nlower { var a  minimize a  subject to c: a >= 1 }",
            "not a constraint's name",
        ),
    ],
)
def test_refusals_say_why(load, text, message):
    with pytest.raises(ndplang.NdpError, match=message):
        load(text).solve()


@pytest.mark.parametrize(
    "text",
    [
        "upper { var x >= 0  var y >= 0  maximize x * y  subject to same: x == y }",
        "upper { var x >= 1, <= 2  var y  minimize x * y }",
        "upper { var x  maximize x^2 - 5 * x }",
    ],
)
def test_products_can_be_unbounded(solve, text):
    assert solve(text).status == "unbounded"


def test_a_range_follows_from_the_rows_and_the_cutoff(solve):
    assert solve(
        "upper { var x >= 0  var y >= 0  minimize x + 4 * y  subject to c: x * y >= 9 }"
    ).objective == pytest.approx(12)
    assert solve(
        "upper { var p  var q  maximize p * q  subject to c: q == 10 - p }"
    ).objective == pytest.approx(25)


def test_sweeps_and_reports_take_prices(ndp):
    assert (
        ndp("sweep", "market", "--over", "water=60,90", "--out", "swept", "--workers", 1).exit_code
        == 0
    )
    assert "4690" in Path("swept/sweep.csv").read_text()
    assert ndp("solve", "tolls", "--report", "page.html", "--out", "solved").exit_code == 0
    assert ndp("verify", "tolls", "solved/result.json").exit_code == 0
    trips = Path("solved/traffic.trips.csv").read_text().splitlines()
    content = json.loads(Path("solved/result.json").read_text())["values"]
    toll, delay, flow = (content[name][0]["value"] for name in ("toll", "delay", "traffic"))
    cost = next(float(line.split(",")[3]) for line in trips if line.startswith("North,Quay"))
    assert cost == pytest.approx(6 * (1 + delay / flow) + toll)
