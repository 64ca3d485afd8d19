"""Products and duals combined with other features, on models whose answers follow by hand."""

import json

import pytest

import ndplang
from ndplang.errors import ModelError

ROADS = 'flow cars[a in 1..2] { link "A" -> "B"  demand "A" -> "B": 10 }'
CONGESTED = ROADS + "\nminimize toll * cars[1] + cars[1]^2 / 2 + 5 * cars[2] + cars[2]^2 / 2\n"


def model(upper, *followers):
    blocks = [f"lower follower{k} {{\n{body}\n}}" for k, body in enumerate(followers)]
    return ndplang.loads("\n".join([f"upper {{\n{upper}\n}}", *blocks]).replace(";", "\n"))


def solved(upper, *followers):
    return model(upper, *followers).solve(threads=1, time_limit=30)


@pytest.mark.parametrize(
    "follower",
    [
        "var y >= 0; minimize (toll + 1) * y",
        "var y <= 0; maximize (toll + 1) * y",
        "var y; minimize toll * y + y",
        'flow y[a in 1..2] { link "A" <-> "B"  demand "A" -> "B": 1 }; minimize (toll + 1) * y[1]',
    ],
)
@pytest.mark.parametrize(("error", "is_accepted"), [(1e-12, True), (1e-3, False)])
def test_a_subsidys_last_digit_pays_for_no_endless_gain(follower, error, is_accepted, tmp_path):
    subsidy = model("var toll >= -3, <= 5; minimize toll", follower)
    result = subsidy.solve(threads=1)
    assert result.objective == pytest.approx(-1)
    stated = result.to_dict()
    stated["objective"] = stated["values"]["toll"] = -1 - error
    (tmp_path / "result.json").write_text(json.dumps(stated))
    assert bool(subsidy.verify(tmp_path / "result.json")) is is_accepted


def test_one_toll_for_congested_drivers_and_an_integer_follower():
    """Up to a toll of 4, three units are bought, and (15 - toll) / 2 cars pay."""
    result = solved(
        "var toll >= 0, <= 20; maximize toll * (bought + cars[1])",
        "var bought >= 0, <= 3, integer; maximize (4 - toll) * bought",
        CONGESTED,
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(34, rel=1e-4))


@pytest.mark.parametrize(("room", "status"), [(9, "unbounded"), (10, "optimal")])
def test_trips_that_do_not_fit_on_the_free_road_are_captive(room, status):
    follower = f"{CONGESTED} subject to full: cars[2] <= {room}"
    assert solved("var toll >= 0; maximize toll * cars[1]", follower).status == status


def test_a_dual_that_needs_a_bound_is_named_as_it_is_written():
    leader = "var toll >= 0, <= 20; maximize max(dual(total), 2) * 2 - toll;"
    follower = "var y >= 0; var z >= 0; minimize (1 + toll) * y + 6 * z;"
    follower += "subject to total: y + z == 10"
    with pytest.raises(ModelError, match=r"bound on dual\(total\)") as error:
        solved(leader, follower)
    hinted = error.value.help.split("`")[-2]
    assert solved(f"{leader} subject to sure: {hinted}", follower).objective == pytest.approx(7)


@pytest.mark.parametrize(("toll", "is_accepted"), [(5, True), (5.5, False)])
def test_a_large_constant_in_a_factor_excuses_no_wrong_response(toll, is_accepted, tmp_path):
    priced = model(
        "var toll >= 0, <= 20; maximize toll * y",
        "var y >= 0, <= 10; minimize (1 + toll) * (y + 1e7) + 6 * (10 - y)",
    )
    stated = priced.solve(threads=1).to_dict()
    stated.update(objective=10 * toll, values={"toll": toll, "y": 10})
    (tmp_path / "result.json").write_text(json.dumps(stated))
    assert bool(priced.verify(tmp_path / "result.json")) is is_accepted


@pytest.mark.filterwarnings("error")
def test_logit_drivers_under_a_toll_with_no_limit_are_not_refused():
    """The revenue is `10 toll / (1 + exp(toll - 2))`, which peaks at a toll of 2."""
    follower = ROADS.replace("}", " routes length = a, shortest = 2 }")
    follower += "; minimize (toll + 1) * cars[1] + 3 * cars[2] - route_entropy(cars)"
    priced = model("var toll >= 0; maximize toll * cars[1]", follower)
    result = priced.solve(threads=1, time_limit=0.7)
    assert result.status in ("optimal", "limit")
    assert (result.objective or 0) <= 10 + 1e-6


def test_the_dual_of_a_curved_row_is_proven_for_integers_and_else_explained():
    """The follower reaches the root of the room, so the dual is `1 / (2 sqrt(room))`."""
    follower = "var y; maximize y; subject to fits: y^2 <= room"
    whole = solved("var room >= 1, <= 4, integer; maximize dual(fits)", follower)
    assert (whole.status, whole.objective) == ("optimal", pytest.approx(0.5))
    any_room = model("var room >= 1, <= 4; maximize dual(fits)", follower)
    result = any_room.solve(threads=1, time_limit=0.5)
    assert result.status == "limit"
    assert result.objective is None or "variables integer" in result.message
