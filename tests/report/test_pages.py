import csv
import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ndplang
from ndplang.report.figures import brief, brief_ceiling, share
from ndplang.report.headline import split_headline

# Ten trips go from 1 to 2, directly or through 3.
LINKS = """link_id,name,from,to,time,geometry_id,geometry
a,High Street,1,2,1,,"LINESTRING (10 0, 5 -5, 0 0)"
b,(null),1,3,2,7,
c,,3,2,2,,"LINESTRING (905 905, 906 909, 910 900)"
"""
ROADS = """table links[link_id] from "links.csv"
table works[work] from "works.csv"
upper planner {{
  var build[w in works] binary
  {sense} sum(a.time * traffic[a] for a in links)
  subject to purse: 9 >= sum(w.cost * build[w] for w in works)
}}
lower {{
  flow traffic[a in links] {{
    link a.from -> a.to
    demand 1 -> 2: 10
    place 1: (0, 0) for k in 1..1
    place 2: (10, 0) for k in 1..1
    place 3: (5, 5) for k in 1..1
  }}
  minimize sum(a.time * traffic[a] for a in links)
  subject to room[w in works]: traffic[w.link] <= {room}
}}"""


@pytest.fixture
def roads(load):
    def roads(sense="minimize", room="4 + 4 * build[w]", **questions):
        works = "work,name,link,cost\nw1,Widen the bridge,a,7.5\n"
        return load(ROADS.format(sense=sense, room=room), links=LINKS, works=works).solve(
            **questions
        )

    return roads


def page(result):
    result.report("r.html")
    return Path("r.html").read_text("utf-8")


def tiles(result):
    found = re.findall(r'"tile"><span>([^<]*)</span>\s*<b>(.*?)</b>', page(result))
    return {html.unescape(label): re.sub("<.*?>", "", value) for label, value in found}


def first_map(result):
    return json.loads(re.search('application/json">(.*?)</script>', page(result))[1])


def layer(data, name, member=0):
    member = data["members"][member]
    return data["pool"][member["columns"][member["layers"][name]]]


def test_the_answer_comes_with_its_budget_and_saving(roads):
    assert tiles(roads()) == {
        "Chosen": "1 of 1",
        "Use of “purse”": "7.5 of 9",
        "Saving": "12",
        "Objective, minimised": "16",
    }


def test_a_leader_who_closes_a_road_saves_nothing(roads):
    result = roads("maximize", "10 - 10 * build[w]")
    assert tiles(result)["Increase"] == "30"
    assert not re.search("improve|saving|saves", page(result).split("<script")[0], re.I)


@pytest.mark.parametrize(
    ("name", "params"),
    [("textbook", {}), ("depots", {}), ("braess", {"force": 1}), ("valley", {"budget": -1})],
)
def test_no_saving_is_claimed_without_a_baseline(name, params):
    assert not {"Saving", "Decrease", "Worse by"} & set(
        tiles(ndplang.load(name, params=params).solve())
    )


@pytest.mark.parametrize(
    ("model", "bound", "line"),
    [
        ((), 10, "saves 12; no plan saves more than 18"),
        ((), 15.95, None),
        ((), 16, None),
        (
            ("maximize", "10 - 10 * build[w]"),
            45.5,
            "raises the objective by 30; no plan raises it by more than 35.5",
        ),
    ],
)
def test_the_gap_is_stated_against_the_saving(roads, model, bound, line):
    result = roads(*model)
    stopped = replace(
        result, _answer=replace(result._answer, status="limit", bound=bound, seconds=60, spare=60)
    )
    assert re.findall("this plan +(.*)", str(stopped)) == ([line] if line else [])
    assert re.findall("This plan (.*?)[.]</b>", page(stopped)) == ([line] if line else [])


def test_names_layers_and_shapes_come_from_the_data(roads):
    Path("geometry.csv").write_text(
        'geometry_id,geometry\n7,"LINESTRING Z (0 0 1, 0 5 1, 5 5 1)"\n'
    )
    result = roads()
    assert "build[w1]  1  Widen the bridge" in str(result)
    data = first_map(result)
    assert data["names"] == ["High Street", "", ""]
    assert data["pins"] == [[1, "Widen the bridge", [0]]]
    assert layer(data, "volume") == [8, 2, 2]
    assert layer(data, "change") == [4, -4, -4]
    assert layer(data, "load") == [1, None, None]
    # The first is drawn from head to tail, and the last is in other coordinates.
    height = data["y"][0]
    assert data["bends"] == {"0": [50_000, height], "1": [0, -height]}


@pytest.mark.parametrize(
    "content", [b"\x00\xff", b"id\n1\n", b'geometry_id,geometry\n7,"LINESTRING (0 0, x, 5)"\n']
)
def test_a_faulty_file_of_shapes_leaves_links_straight(roads, content):
    Path("geometry.csv").write_bytes(content)
    assert list(first_map(roads())["bends"]) == ["0"]


def test_classes_share_a_links_capacity():
    result = ndplang.load("harbour").solve()
    data = first_map(result)
    for k, member in enumerate(data["members"]):
        period = "peak" if "peak" in member["title"] else "off"
        crowding = [result["crowding"][link, period] for link in data["ids"]]
        assert layer(data, "load", k) == pytest.approx(crowding, abs=1e-3)


def test_members_that_would_make_the_page_too_large_are_named(monkeypatch):
    monkeypatch.setattr("ndplang.report.network_map._MOST_BYTES", 0)
    result = ndplang.load("harbour").solve()
    assert len(first_map(result)["members"]) == 1
    assert re.search(r"no room for .*traffic\[truck, off\]", page(result))


def test_numbers_can_be_taken_as_written():
    values = [199.63, 1234567.8, 0.000012345, -0.0, 99999.7, 100, np.inf]
    assert list(map(brief, values)) == [
        "199.63",
        "1,234,568",
        "0.000012345",
        "0",
        "100,000",
        "100",
        "∞",
    ]
    assert list(map(share, [16.6, 0.00166, 1e-8, 0])) == ["1,660%", "0.166%", "under 0.0001%", "0%"]
    assert list(map(brief_ceiling, [1142.01, 0.3])) == ["1,142.1", "0.3"]


@pytest.mark.parametrize(
    ("comment", "heading", "rest"),
    [
        ("Lanes in St. Louis. Cost is in millions.", "Lanes in St. Louis", "Cost is in millions."),
        ("Which roads,\nif any, to widen?\nMade up.", "Which roads, if any, to widen?", "Made up."),
        ("Plan B. It costs 1.5 a year.", "Plan B", "It costs 1.5 a year."),
        ("A title\nThe rest", "A title", "The rest"),
        ("", "", ""),
    ],
)
def test_the_heading_is_one_sentence(comment, heading, rest):
    assert split_headline(comment) == (heading, rest)


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def section(markup, name):
    return text_of(re.search(f'id="{name}">(.*?)</(section|p>\n\n)', markup, re.S)[1])


def test_fixed_values_alternatives_and_the_appraisal_are_shown(roads):
    markup = page(roads(alternatives=2, appraise=True))
    assert "2 28 12 drops 1 Widen the bridge" in section(markup, "alternatives")
    assert "No project is in all 2 plans" in section(markup, "alternatives")
    assert "build[w1] 12 7.5 1.6 28 16" in section(markup, "appraisal")

    text = text_of(page(roads(fix={"build": 0})).split("<script")[0])
    assert "The whole plan was given , and not left to the solver: Widen the bridge at 0." in text
    assert "no other was sought" in text


def test_two_plans_on_one_page(roads, ndp):
    roads(fix={"build": 0}).save("a")
    roads().save("b")
    assert (
        ndp(
            "compare", "model.ndp", "a/result.json", "b/result.json", "--report", "c.html"
        ).exit_code
        == 0
    )
    markup = Path("c.html").read_text("utf-8")
    assert "From A to B -12 B is better" in text_of(markup)
    assert "build[w1] 0 1" in text_of(markup)
    data = json.loads(re.search('application/json">(.*?)</script>', markup)[1])
    assert layer(data, "change") == [4, -4, -4]
    assert data["pins"] == [[1, "Widen the bridge", [0]]]


def test_a_balance_is_no_budget():
    assert list(tiles(ndplang.load("depots").solve())) == ["Chosen", "Objective, minimised"]


def test_a_sweep_names_its_projects(load, ndp):
    text = ROADS.format(sense="minimize", room="4 + 4 * build[w]").replace("9 >=", "most >=")
    text = text.replace("works[work]", "works[link_id]").replace("w.link", "w")
    load(f"param most = 9\n{text}", links=LINKS, works="link_id,name,cost\na,New deck,7.5\n")
    ndp("sweep", "model.ndp", "--over", "most=0,9", "--out", "s", "--workers", 1)
    assert "New deck, High Street, 1 → 2 (link a) 9 yes" in text_of(
        Path("s/sweep.html").read_text("utf-8")
    )


def test_geojson_matches_the_csv_files():
    ndplang.load("town").solve().save("out")
    features = json.loads(Path("out/traffic.geojson").read_text())["features"]
    built = {
        row["link_id"]
        for row in csv.DictReader(Path("out/lane.csv").read_text().splitlines())
        if row["value"] == "1"
    }
    assert (
        {f["properties"]["link_id"] for f in features if f["properties"]["improved"]}
        == built
        != set()
    )
    assert features[0]["geometry"]["coordinates"] == [[0, 2], [4, 3]]
    assert features[0]["properties"]["name"] == "West End → Market"


def test_another_network_does_not_get_tunisias_places():
    road = {
        "link": [1],
        "from": [1],
        "to": [2],
        "length": [9],
        "terrain": [1],
        "roadway_width": [5],
    }
    costs = ndplang.roads(
        road | {"shoulder_width": [5], "roadway_surface": [5], "shoulder_surface": [8]}
    )
    trips = {"origin": [1], "destination": [2], "volume": [1500]}
    model = ndplang.load(
        "tunisia", tables={"links": costs.links, "improvements": costs.improvements, "trips": trips}
    )
    assert "Bizerte" not in str(model.solve())
    assert "its places are not used" in model.warnings[0]
