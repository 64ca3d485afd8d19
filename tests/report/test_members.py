"""Indexed flows, trip tables and paths, in everything that is written."""

import csv
import json
import re
from pathlib import Path

import pytest

LINKS = "link,from,to,time,capacity\nlast leg,B,C,10,10\nin,A,B,5,10\nround,A,C,25,25\n"
MODEL = """table links[link] from "links.csv"
set periods = {"peak", "off"}
param most = 1
param trips[p in periods] = 20 if p == "peak" else 4
upper {
  var lane[a in links if a == "last leg"] binary
  minimize sum(a.time * (traffic[a, p] + delay[a, p]) for a in links for p in periods)
  subject to few: lane["last leg"] <= most
}
lower {
  flow traffic[a in links] for p in periods {
    link a.from -> a.to
    demand "A" -> "C": trips[p] for k in 1..1
    place a.from: (a.time, a.capacity, a.from) for a in links if a != "round"
    place "C": (0, 0, "C") for k in 1..1
  }
  let room[a in links] = a.capacity + (10 * lane[a] if a == "last leg" else 0)
  let delay[a in links, p in periods] = congestion(traffic[a, p], room[a], 1)
  let crowding[q in periods, a in links] = traffic[a, q] / room[a]
  minimize sum(a.time * (traffic[a, p] + delay[a, p] / 2) for a in links for p in periods)
}"""


@pytest.fixture
def model(load):
    """With the lane, the way through B takes 15 + x, and the way round takes 25 + x."""
    return load(MODEL, links=LINKS)


def rows(path):
    def read(cell):
        return round(float(cell), 3) if re.fullmatch(r"[-\d.e]+", cell) else cell

    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return [[read(cell) for cell in row] for row in csv.reader(file)]


def test_trips_and_paths(model, ndp):
    run = ndp("solve", "model.ndp", "--out", "out", "--paths", "--gap", 1e-8)
    assert "need not be unique" in run.stderr
    assert rows("out/traffic.trips.csv") == [
        ["origin", "destination", "volume", "cost", "p"],
        ["A", "C", 20, 30, "peak"],
        ["A", "C", 4, 19, "off"],
    ]
    header, *paths = rows("out/traffic.paths.csv")
    assert header == ["origin", "destination", "volume", "links", "p"]
    assert sorted(paths) == [
        ["A", "C", 4, 'in "last leg"', "off"],
        ["A", "C", 5, "round", "peak"],
        ["A", "C", 15, 'in "last leg"', "peak"],
    ]


def test_paths_need_a_folder(model, ndp):
    run = ndp("solve", "model.ndp", "--paths")
    assert (run.exit_code, "add --out DIR" in run.stderr) == (2, True)


def test_no_stale_trips_or_paths_are_left(model, load, ndp):
    result = model.solve()
    result.save("out", paths=True)
    Path("out/mine.paths.csv").write_text("kept")
    result.save("out")
    assert [path.name for path in Path("out").glob("*.paths.csv")] == ["mine.paths.csv"]

    result.save("out", paths=True)
    assert ndp("solve", "model.ndp", "--set", "most=-1", "--out", "out", "--paths").exit_code == 3
    assert len(rows("out/traffic.trips.csv")) == len(rows("out/traffic.paths.csv")) == 1

    result.save("out", paths=True)
    load(MODEL.replace("traffic", "cars")).solve().save("out")
    assert {path.name for path in Path("out").glob("*.*.csv")} == {
        "mine.paths.csv",
        "cars.trips.csv",
    }


def test_the_answer_is_saved_if_finding_its_paths_is_interrupted(model, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    result = model.solve()
    monkeypatch.setattr("ndplang.answers.journeys.used_paths", interrupt)
    with pytest.raises(KeyboardInterrupt):
        result.save("out", paths=True)
    assert model.verify("out/result.json").accepted
    assert not Path("out/traffic.paths.csv").exists()


def test_a_formula_of_trip_costs(load, ndp):
    speed = 'let speed[p in periods] = 570 / trip_cost(traffic[p], "A", "C")'
    loaded = load(MODEL.replace("upper {", f"upper {{ {speed}"), links=LINKS)
    result = loaded.solve(gap=1e-8, worst_case=True)
    for values in (result.values, result.worst_case.values, loaded.verify(result).values):
        assert dict(values["speed"]) == pytest.approx({"peak": 19, "off": 30}, rel=1e-4)
    assert loaded.verify(result).problems == []


def test_geojson_has_each_link_of_each_member(model):
    model.solve(gap=1e-8).save("out")
    features = json.loads(Path("out/traffic.geojson").read_text("utf-8"))["features"]
    facts = {(f["properties"]["link"], f["properties"]["p"]): f["properties"] for f in features}
    assert len(features) == len(facts) == 6
    for period, flow in (("peak", 15), ("off", 4)):
        own = facts["last leg", period]
        assert (own["name"], own["improved"]) == ("B → C", True)
        numbers = [own[name] for name in ("traffic", "lane", "room", "crowding")]
        assert numbers == pytest.approx([flow, 1, 20, flow / 20], rel=1e-4)


def test_summaries_and_pages_name_members_and_count_a_link_once(model, ndp):
    assert "flow traffic[off]" in ndp("check", "model.ndp").stdout
    assert "lane[last leg]  1  B → C" in ndp("solve", "model.ndp", "--report", "r.html").stdout
    page = Path("r.html").read_text("utf-8")
    assert re.findall("<option>(.*?)</option>", page) == ["traffic[peak]", "traffic[off]"]
    assert re.findall('data-pin="(.*?)"', page) == ["1"]
    assert "crowding[" not in page

    ndp("sweep", "model.ndp", "--over", "most=0,1", "--out", "study", "--workers", 1)
    content = json.loads(Path("study/scenarios/most=1/result.json").read_text("utf-8"))
    assert content["in_plan"] == ["B → C (link last leg)"]


def test_members_with_links_of_their_own(load):
    text = """upper {
      flow f[k in 1..m] for m in 1..2 {
        link k -> k + 1
        demand 1 -> m + 1: m for j in 1..1
        place n: (n, 0) for n in 1..3
      }
      let tenfold[k in 1..2] = 10 * k
      minimize f[1, 1] + f[1, 2] + f[2, 2]
    }"""
    load(text).solve().save("out")
    features = json.loads(Path("out/f.geojson").read_text("utf-8"))["features"]
    found = [[f["properties"][name] for name in ("k", "m", "f", "tenfold")] for f in features]
    assert found == [[1, 1, 1, 10], [1, 2, 2, 10], [2, 2, 2, 20]]
    assert rows("out/f.trips.csv")[1:] == [[1, 2, 1, 1, 1], [1, 3, 2, 2, 2]]
