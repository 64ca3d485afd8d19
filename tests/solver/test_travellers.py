"""Small models of travellers, whose answers are worked out by hand."""

import csv
import json
from math import exp, log
from pathlib import Path

import pytest

import ndplang

LINKS = "link,from,to,time\nnorth,A,B,10\nsouth,A,B,20\non,B,C,5\nfar,D,C,7\n"
ROUTES = "routes length = a.time, shortest = 5"
TIME = "sum(a.time * x[a] for a in links)"
BECKMANN = f"{TIME} + sum(x[a]^2 / 2 for a in links)"
TRIP = 'trip_cost(x, "A", "B")'


def flow(*lines, arrow="->", members=""):
    body = "\n".join(lines or ['demand "A" -> "B": 30'])
    return f"flow x[a in links] {members} {{\nlink a.from {arrow} a.to\n{body}\n}}\n"


def model(upper, lower=None):
    text = f'table links[link] from "links.csv"\nupper {{\n{upper}\n}}\n'
    return text + (f"lower {{\n{lower}\n}}" if lower else "")


def rows(path):
    return list(csv.reader(Path(path).read_text(encoding="utf-8-sig").splitlines()))[1:]


@pytest.mark.parametrize("spread", [0.5, 10, 300])
@pytest.mark.parametrize(("row", "toll"), [("", 0), ('subject to full: x["north"] <= 10', 1)])
def test_a_logit_pair_with_no_trips_costs_its_logsum(solve, spread, row, toll):
    """The cap's price is what makes one driver in three go north."""
    drivers = flow('demand "A" -> "B": 30', ROUTES) + row
    drivers += f"\nminimize {TIME} - {spread} * route_entropy(x)"
    planner = 'minimize trip_cost(x, "A", "C") + trip_cost(x, "B", "C")'
    result = solve(model(planner, drivers), links=LINKS)
    north = 20 + spread * log(2) if toll else 10
    logsum = -spread * log(exp(-north / spread) + exp(-20 / spread))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(logsum + 5 + 5, abs=1e-7 * spread)


@pytest.mark.parametrize("entropy", ["", "- 10 * route_entropy(x)"])
def test_two_way_routes_list_each_direction_in_travel_order(solve, entropy):
    trips = ['demand "A" -> "B": 20', 'demand "B" -> "A": 10', 'demand "D" -> "B": 2']
    text = flow(*trips, ROUTES, arrow="<->") + f"minimize {BECKMANN} {entropy}"
    result = solve(model(text), links=LINKS)
    result.save("out", paths=True)
    north, south = result["x"]["north"], result["x"]["south"]
    found = {(o, d, links): float(volume) for o, d, volume, links in rows("out/x.paths.csv")}
    assert found == pytest.approx(
        {
            ("A", "B", "north"): north * 2 / 3,
            ("A", "B", "south"): south * 2 / 3,
            ("B", "A", "north"): north / 3,
            ("B", "A", "south"): south / 3,
            ("D", "B", "far on"): 2,
        }
    )


def test_elastic_demand_both_ways_on_routes_stays_on_the_engine(load):
    """At 25 minutes there are 17.5 trips out and 2.5 back."""
    text = "var out >= 0, <= 30\nvar back >= 0, <= 15\n"
    text += flow('demand "A" -> "B": out', 'demand "B" -> "A": back', ROUTES, arrow="<->")
    loaded = load(model(f"{text}minimize {BECKMANN} + (30 - out)^2 + (15 - back)^2"), links=LINKS)
    assert "by the traffic engine" in str(loaded)
    result = loaded.solve(gap=1e-9)
    assert (result["out"], result["back"]) == pytest.approx((17.5, 2.5))
    assert loaded.verify(result)


@pytest.mark.parametrize(
    ("bound", "square", "method"),
    [
        (", <= 30", "(30 - q)^2", "by the traffic engine"),
        (", <= 30", "(q - 30)^2", "by the traffic engine"),
        ("", "(q - 30)^2", "has a base that can change sign"),
    ],
)
def test_a_square_may_be_written_either_way_round(load, bound, square, method):
    text = f"var q >= 0{bound}\n" + flow('demand "A" -> "B": q') + f"minimize {BECKMANN} + {square}"
    loaded = load(model(text), links=LINKS)
    assert method in str(loaded)
    assert loaded.solve(gap=1e-9).objective == pytest.approx(470)


def test_a_non_convex_use_of_trip_cost_is_told_how_to_bound_it(error, solve):
    drivers = f"{flow()}minimize {BECKMANN}"
    message = error(model(f"var w >= 0, <= 1 maximize max({TRIP}, w)", drivers), links=LINKS)
    assert "`let cost = trip_cost(...)`" in message and "`0 <= cost <= 100`" in message
    mended = f"let cost = {TRIP}\nsubject to sure: 0 <= cost <= 100\nmaximize max(cost, 10)"
    for leader in (mended, f"maximize max({TRIP}, 10)"):  # the second has no continuous decision
        assert solve(model(leader, drivers)).objective == pytest.approx(30)


def test_trip_cost_of_an_integer_follower_is_refused_by_name(load):
    drivers = f'var z binary\n{flow()}subject to gate: x["north"] <= 30 * z\nminimize z + {TIME}'
    with pytest.raises(ndplang.NdpError, match="has a trip_cost that the leader uses, and its z"):
        load(model(f"minimize {TRIP}", drivers), links=LINKS).solve()


ELASTIC = "var q >= 0, <= 30\n" + flow('demand "A" -> "B": q', ROUTES)
LOGIT = flow('demand "A" -> "B": 30', ROUTES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (flow() + 'let u = trip_cost(x, "A")', "trip_cost takes 3 arguments"),
        (flow() + 'let u = trip_cost(links, "A", "B")', "`links` is not a flow"),
        (flow() + 'let u = trip_cost(x["north"], "A", "B")', "its subscript names no link"),
        (flow() + 'let u = trip_cost(x, "A", "Z")', '"Z" is not a node of x'),
        (flow() + 'let u = trip_cost(x, "A", "D")', "x has no path for this trip"),
        (flow(members="for p in 1..2") + f"let u = {TRIP}", "write trip_cost(x[p], origin"),
        (flow(members="for p in 1..2") + 'let u = trip_cost(x[3], "A", "B")', "no such flow"),
        (flow() + f"subject to r: {TRIP} <= 9", "stands in the level that decides it"),
        (flow() + "let u = route_entropy(x)", "x has no routes to choose among"),
        (ELASTIC + "let u = route_entropy(x)", "route_entropy needs fixed demand"),
        (LOGIT + "subject to r: route_entropy(x) <= 9", "is concave, and is not used that way"),
        (ELASTIC.replace(">= 0", ">= -1"), "the bounds allow this to be"),
        (ELASTIC.replace(": q", ": q^2"), "must be linear in variables"),
        (ELASTIC.replace("= 5", "= 5, split = true"), "which here is not data"),
        (flow().replace("a.to", "a.to if a.time < 9"), "there is no path from A to B"),
    ],
)
def test_mistakes(error, text, message):
    assert message in error(model(f"{text}\nminimize 0"), links=LINKS)


def test_threads(load, ndp):
    loaded = load(model(f"{flow()}minimize {BECKMANN}"), links=LINKS)
    for threads in (1, 2):
        run = ndp("solve", "model.ndp", "--threads", threads, "--json")
        assert json.loads(run.stdout)["objective"] == pytest.approx(650)
    assert "--threads" in ndp("solve", "model.ndp", "--threads", 0).stderr
    for threads in (0, 1.5):
        with pytest.raises(ndplang.NdpError, match="give a whole number from 1 up"):
            loaded.solve(threads=threads)


def verdict(loaded, **values):
    """Of a result with other values. It states no objective."""
    stated = loaded.solve().to_dict() | {"objective": None}
    for name, changes in values.items():
        for element in stated["values"][name]:
            element["value"] = changes.get(element["index"][0], element["value"])
    Path("result.json").write_text(json.dumps(stated))
    return loaded.verify("result.json")


@pytest.mark.parametrize(
    ("north", "objective"), [(20, 650 + 200 * log(2 / 3) + 100 * log(1 / 3)), (30, 750)]
)
def test_verify_takes_route_entropy_at_the_flows_that_it_is_given(load, north, objective):
    loaded = load(model(f"{LOGIT}minimize {BECKMANN} - 10 * route_entropy(x)"), links=LINKS)
    found = verdict(loaded, x={"north": north, "south": 30 - north})
    assert found.accepted and found.objective == pytest.approx(objective, rel=1e-5)


@pytest.mark.parametrize("objective", ["cost", "0"])
def test_verify_rejects_a_plan_that_cuts_off_a_trip_whose_cost_is_used(load, objective):
    planner = 'var d[a in links] binary\nlet cost = trip_cost(x, "A", "C")\n'
    planner += f"minimize {objective} - sum(d[a] for a in links)"
    drivers = f'{flow()}subject to built: x["on"] <= 50 * d["on"]\nminimize {BECKMANN}'
    problems = verdict(load(model(planner, drivers), links=LINKS), d={"on": 0}).problems
    assert any("no way for one more trip" in p for p in problems) == (objective == "cost")
