"""A `let` that is only reported may be any formula."""

import json
import math
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("error")

LINKS = "link,size,toll\n1,4,2\n2,0,\n3,9,5\n"
NAN = math.nan


def model(lets):
    """At the optimum x is 4, 0, 9 and y is -2."""
    return f"""table links[link] from "links.csv"
param least = -2
upper {{
  var y >= least
  minimize y + sum(x[a] for a in links)
  {lets}
}}
lower {{
  var x[a in links] >= a.size
  minimize sum(x[a] for a in links)
}}"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x[a] * y", [-8, 0, -18]),
        ("36 / x[a]", [9, NAN, 4]),
        ("x[a] / a.size", [1, NAN, 1]),
        ("1 / (1 / x[a])", [4, NAN, 9]),
        ("0 * (1 / x[a])", [0, NAN, 0]),
        ("1 / a.size", [1 / 4, NAN, 1 / 9]),
        ("x[a]^0.5", [2, 0, 3]),
        ("x[a]^y", [1 / 16, NAN, 1 / 81]),
        ("(y + x[a])^3", [8, -8, 343]),
        ("(1 / x[a])^0", [1, NAN, 1]),
        ("sqrt(x[a] - 5)", [NAN, NAN, 2]),
        ("log(x[a])", [math.log(4), NAN, math.log(9)]),
        ("exp(100 * x[a])", [math.exp(400), 1, NAN]),
        ("round(x[a] / y) + floor(x[a] / 2) + ceil(x[a] / 8)", [1, 0, 1]),
        ("floor(x[a] * 0.1 * 0.7 / 0.07)", [4, 0, 9]),
        ("abs(x[a] * y)", [8, 0, 18]),
        ("x[a] > 4", [0, 0, 1]),
        ("0 < x[a] <= 4", [1, 0, 0]),
        ("x[a] * 0.1 * 3 == 0.3 * x[a]", [1, 1, 1]),
        ("1 / x[a] > 0.2", [1, NAN, 0]),
        ("not x[a]", [0, 1, 0]),
        ("x[a] == 0 or 1 / x[a] > 0.2", [1, 1, 0]),
        ("36 / x[a] if x[a] > 0 else -1", [9, -1, 4]),
        ('x[a] * a.toll if a.toll != "" and x[a] > 5 else y', [-2, -2, 45]),
        ("congestion(x[a], x[1] + y, 2)", [16, 0, 729 / 4]),
        ("congestion(x[a] + y, 1, 1)", [4, NAN, 49]),
        ("-congestion(3, x[a], 1)", [-9 / 4, NAN, -1]),
        ("piecewise(36 / x[a], (0, 0), (5, 10), (6, 10))", [10, NAN, 8]),
        ("piecewise(x[a], (k, k * k) for k in 1..a)", [1, -2, 39]),
        ("sum(1 / x[b] for b in links if b <= a)", [1 / 4, NAN, NAN]),
        ("max(36 / x[b] for b in links if b <= a)", [9, NAN, NAN]),
        ("min(36 / x[b] for b in links if b <= a and x[b] > 0)", [9, 9, 4]),
        ("max(x[b] for b in links if x[b] < x[a])", [0, NAN, 4]),
        ("count(b for b in links if x[b] > x[a])", [1, 2, 0]),
        ("sum(y for y in 1..2 if y > 1) * x[a] * y", [-16, 0, -36]),
        ("share[a] * 13 + whole", [5, 1, 10]),
        ("2 * share[a]", [8 / 13, 0, 18 / 13]),
    ],
)
def test_values(solve, formula, expected):
    lets = f"""let it[a in links] = {formula}
        let share[a in links] = x[a] / sum(x[b] for b in links)
        let whole = sum(share[a] for a in links)"""
    result = solve(model(lets), links=LINKS)
    assert list(result.values) == ["y", "it", "share", "whole", "x"]
    assert list(result["it"].values()) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y / zz", 'unknown name "zz"'),
        ("1 / 0 + zz", 'unknown name "zz"'),
        ("y * x[4] if y > 100 else 0", "there is no x[4]"),
        ("y * ratio[4]", "there is no ratio[4]"),
        ("y * ratio", "write ratio[a]"),
        ("sum(a.toll / x[a] for a in links)", "row 3"),
        ("count(zz * y for a in links if x[a] > 0)", 'unknown name "zz"'),
        ("x[ratio[1]]", '"ratio" is worked out after solving'),
        ("sqroot(y * y)", 'did you mean "sqrt"?'),
        ("congestion(y * y, 1)", "three arguments"),
        ("piecewise(y * y)", "needs an argument and points"),
        ("sum(links, y * y)", "the set comes after the term"),
    ],
)
def test_mistakes_are_found_at_load(error, formula, message):
    lets = f"let ratio[a in links] = y / x[a] let it = {formula}"
    assert message in error(model(lets), links=LINKS)


@pytest.mark.parametrize(
    ("use", "reason"),
    [
        ("minimize ratio", 'the objective on line 5 uses "ratio"\n'),
        ("minimize twice", 'the objective on line 5 uses "ratio", through "twice"\n'),
        ("minimize x subject to cap: ratio <= 1", 'the constraint "cap" on line 5 uses "ratio"\n'),
    ],
)
def test_the_error_names_the_use_that_matters(error, use, reason):
    text = f"upper {{\nvar x >= 1\nlet ratio = 1 / x\nlet twice = 2 * ratio\n{use} }}"
    assert "divides by a variable" in error(text)
    assert reason in error(text) + "\n"
    assert "only reported" not in error(text.replace("1 / x", "1 / z"))


def test_a_long_chain_of_lets(solve):
    chain = " ".join(f"let r{k + 1} = (r{k} + r{k}) / 2" for k in range(60))
    assert solve(model(f"let r0 = 1 / y {chain}"), links=LINKS)["r60"] == -0.5


def test_undefined_values_in_every_output(load, ndp):
    load(model("let per[a in links] = 36 / x[a] let none = log(y)"), links=LINKS)
    run = ndp("solve", "model.ndp", "--out", "out", "--report", "page.html", "--worst-case")
    assert "none  undefined" in run.output
    assert Path("out/per.csv").read_text() == "link,value\n1,9\n2,\n3,4\n"
    assert '<td>per[2]</td><td class="n"></td>' in Path("page.html").read_text("utf-8")
    content = json.loads(Path("out/result.json").read_text())
    for values in (content["values"], content["worst_case"]["values"]):
        assert [entry["value"] for entry in values["per"]] == [9, None, 4]
        assert values["none"] is None
    assert ndp("verify", "model.ndp", "out/result.json").exit_code == 0

    content["values"]["none"] = 3
    Path("false.json").write_text(json.dumps(content))
    assert (
        "none is stated as 3, but is undefined" in ndp("verify", "model.ndp", "false.json").output
    )

    ndp("sweep", "model.ndp", "--over", "least=0,1", "--out", "study", "--workers", 1)
    swept = [Path(f"study/scenarios/least={k}/result.json").read_text() for k in (0, 1)]
    assert [json.loads(text)["values"]["none"] for text in swept] == [None, 0]
