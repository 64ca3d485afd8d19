import csv
import subprocess
import sys
from pathlib import Path

import pytest

import ndplang
from ndplang.highways.assumptions import load_assumptions
from tests.support.places import ROOT

DATA = ROOT / "data" / "tunisia"
HEAD = "link,from,to,length,terrain,roadway_width,shoulder_width,roadway_surface,shoulder_surface"


def cells(path):
    every = [cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row]
    numbers = [float(cell) for cell in every if cell.replace(".", "").isdigit()]
    return numbers, [cell for cell in every if not cell.replace(".", "").isdigit()]


def test_the_bundled_data_is_what_the_pipeline_gives():
    subprocess.run([sys.executable, ROOT / "scripts/tunisia_data.py", "fresh"], check=True)
    for name in ("links", "improvements", "options", "trips"):
        fresh, bundled = cells(Path(f"fresh/{name}.csv")), cells(DATA / f"{name}.csv")
        assert fresh == (pytest.approx(bundled[0], rel=1e-6), bundled[1])


def test_extra_columns_pass_through(ndp):
    Path("r.csv").write_text(f"{HEAD},note,lon,capacity\n007,a,b,10,1,6,0,8,,=1+1,-3.50,9\n")
    assert ndp("roads", "r.csv", "--out", "out").exit_code == 0
    (row,) = csv.DictReader(Path("out/links.csv").read_text().splitlines())
    assert [row[name] for name in ("link", "note", "lon", "capacity_input")] == [
        "007",
        "'=1+1",
        "-3.50",
        "9",
    ]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("length", "0"),
        ("terrain", "4"),
        ("roadway_width", "3"),
        ("roadway_width", "70"),
        ("roadway_width", ""),
        ("shoulder_width", "-1"),
        ("roadway_surface", "1.5"),
        ("shoulder_surface", "2"),
        ("length", "far"),
    ],
)
def test_a_road_outside_the_tables(ndp, column, cell):
    row = dict(zip(HEAD.split(","), ["N7", "1", "2", "10", "1", "6", "4", "5", "8"], strict=True))
    Path("r.csv").write_text(f"{HEAD}\n{','.join((row | {column: cell}).values())}")
    run = ndp("roads", "r.csv", "--out", "out")
    assert run.exit_code == 2
    assert f'r.csv, row 2, column "{column}": link N7 has' in run.stderr
    assert not Path("out").exists()


def test_assumptions_override_only_what_they_name(ndp):
    Path("all.toml").write_text(ndp("roads", "--print-assumptions").stdout, encoding="utf-8")
    Path("a.toml").write_text("[capacity]\nideal = 1400\n")
    usual, same, half = (
        ndplang.roads(DATA / "roads.csv", assumptions=a).links for a in (None, "all.toml", "a.toml")
    )
    assert same == usual
    assert half["capacity"] == pytest.approx([capacity / 2 for capacity in usual["capacity"]])
    assert half["upkeep"] == usual["upkeep"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[money]\ninterst = 0.1", 'did you mean "interest"?'),
        ("interest = 0.1", "put it under [money]"),
        ("[money]\ninterest = 'low'", "must hold numbers"),
        ("[traffic]\ntrucks = 14", "is a share"),
        ("[works]\nlifetimes = [1, 2]", "must have 3 numbers"),
        ("[travel]\nspeeds = [1, 2, 3]", "speed_costs must have 3 numbers"),
        ("[capacity]\nideal = 0", "must be above 0"),
        ("[money\n", "is not TOML"),
        ("", "a.toml is empty"),
        (" \n\n", "a.toml is empty"),
        ("[money]\ninterest = 0,06", "write a number like 0.08"),
        ("[money]\ninterest = 6%", "no %"),
        ("[money]\ninterest = '0,06'", "written like 1234.5"),
        ("[money]\ninterest = 'inf'", "must be finite"),
        ("[four_lane]\nenabled = True", "in small letters"),
    ],
)
def test_bad_assumptions(ndp, text, message):
    Path("a.toml").write_text(text)
    run = ndp("roads", DATA / "roads.csv", "--out", "out", "--assumptions", "a.toml")
    assert run.exit_code == 2
    assert message in run.stderr


@pytest.mark.parametrize(
    "content",
    [
        b'[money]\ninterest = "0.06"\n[works]\nlifetimes = ["9", 8, " 7 "]',
        "[money]\ninterest\xa0=\u202f“0.06”\n[works]\nlifetimes = [9,\xa08, 7]\u200b".encode(),
        b"```toml\n[money]\ninterest = 0.06\n[works]\nlifetimes = [9, 8, 7]\n```\n",
        "# Coûts\n[money]\ninterest\xa0= 0.06\n[works]\nlifetimes = [9, 8, 7]".encode("cp1252"),
    ],
)
def test_assumptions_as_typed_or_pasted(content):
    Path("a.toml").write_bytes(content)
    assumed = load_assumptions(Path("a.toml"))
    assert (assumed.money.interest, list(assumed.works.lifetimes)) == (0.06, [9, 8, 7])


def test_assumptions_that_set_nothing_are_pointed_out():
    Path("a.toml").write_text("[money]\n# interest = 0.06\n")
    (warning,) = ndplang.roads(DATA / "roads.csv", assumptions="a.toml").warnings
    assert "a.toml sets nothing" in warning


@pytest.mark.parametrize("name", ["tunisia", "tunisia_works"])
def test_doing_nothing_is_affordable(name):
    result = ndplang.load(name, params={"budget": 0}).solve()
    assert result.status == "optimal"
    assert max(result["added"].values()) == pytest.approx(0, abs=1e-6)


def test_variants_relate_as_they_must():
    results = {
        name: ndplang.load(f"tunisia{name}").solve()
        for name in ("", "_strict", "_by_destination", "_equity")
    }
    assert {result.status for result in results.values()} == {"optimal"}
    assert max(results[""]["overload"].values()) < 1e-6  # so strict capacities change nothing
    assert results["_strict"].objective == pytest.approx(results[""].objective, rel=2e-4)
    assert results["_by_destination"].objective == pytest.approx(results[""].objective, rel=1e-3)
    assert results["_equity"].objective > results[""].objective


def test_the_answer_reads_as_works():
    result = ndplang.load("tunisia_works").solve(gap=0.01)
    roads = [work.partition(":")[0] for work, built in result["build"].items() if built]
    assert len(roads) == len(set(roads))
    assert result["spend"] <= 4436
    assert "Tunis–Bizerte: widen to " in str(result)
