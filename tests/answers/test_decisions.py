"""What if, what else, what each project earns, and who gains."""

import copy
import json
import os
import signal
from itertools import product
from pathlib import Path

import pytest

import ndplang
from ndplang.solver import driver
from tests.oracles import projects
from tests.support.oracle import brute_force
from tests.support.places import SHARED, needs_shared
from tests.support.random_models import as_text, random_problem

WORKS = """
table sites[site] from "sites.csv"
upper {
  var build[s in sites] binary
  maximize sum(used[s] for s in sites)
  subject to funding: sum(s.cost * build[s] for s in sites) <= 7
  subject to calm: used["Le Kef"] + used["=Sfax"] <= 11
}
lower {
  var used[s in sites] >= 0
  maximize sum(used[s] for s in sites)
  subject to open[s in sites]: used[s] <= s.size * build[s]
}"""
SITES = 'site,cost,size\nLe Kef,4,8\n=Sfax,3,5\n"Tunis, north",2,4\n'


@pytest.fixture
def works(load):
    return load(WORKS, sites=SITES)


def with_values(problem, values):
    """None if a value is out of its bounds."""
    fixed = copy.deepcopy(problem)
    for j, value in values.items():
        variable = fixed["variables"][j]
        if not variable["lower"] <= value <= variable["upper"]:
            return "infeasible", None
        variable["lower"] = variable["upper"] = value
    status, optimum = brute_force(fixed)
    return status, optimum if optimum is None else float(optimum) * float(
        fixed["objectives"][0]["scale"]
    )


def test_alternatives_and_appraisals_agree_with_enumeration():
    ranked = appraised = 0
    for seed in range(90):
        problem = random_problem(seed)
        leaders = {j: v for j, v in enumerate(problem["variables"]) if v["level"] == 0}
        whole = {j: range(v["lower"], v["upper"] + 1) for j, v in leaders.items() if v["integer"]}
        if not whole or brute_force(problem)[0] != "optimal":
            continue
        outcomes = (
            with_values(problem, dict(zip(whole, plan, strict=True)))
            for plan in product(*whole.values())
        )
        objective = problem["objectives"][0]
        truth = sorted(
            (value for _, value in outcomes if value is not None), reverse=objective["sense"] < 0
        )
        result = ndplang.loads(as_text(problem)).solve(
            gap=1e-8, alternatives=6, appraise=whole.keys() == leaders.keys()
        )
        near = {"rel": 1e-6, "abs": 1e-6 * float(objective["scale"])}
        assert result.status == "optimal", seed
        assert [plan.objective for plan in result.alternatives] == pytest.approx(
            truth[:6], **near
        ), seed
        assert len(
            {tuple(plan.values[f"v{j}"] for j in whole) for plan in result.alternatives}
        ) == len(truth[:6])
        ranked += len(truth) > 2
        if appraisal := result.appraisal:
            plan, nothing = {j: round(result[f"v{j}"]) for j in whole}, dict.fromkeys(whole, 0)
            assert [project.name for project in appraisal.projects] == [
                f"v{j}" for j in whole if plan[j]
            ]
            trials = [(appraisal.nothing, nothing)]
            for project in appraisal.projects:
                j = int(project.name[1:])
                trials += [
                    (project.without, plan | {j: 0}),
                    (project.alone, nothing | {j: plan[j]}),
                ]
            for found, values in trials:
                true = with_values(problem, values)[1]
                assert found == (true if true is None else pytest.approx(true, **near)), seed
            appraised += len(appraisal.projects)
    assert ranked >= 10 and appraised >= 10


@pytest.mark.parametrize("few", [1, 100])
def test_road_projects_are_ranked_in_one_search(monkeypatch, few):
    monkeypatch.setattr("ndplang.solver.projects.sifting.FEW", few)
    searches, real = [], driver.solve
    monkeypatch.setattr(driver, "solve", lambda *a, **k: searches.append(a) or real(*a, **k))
    for seed in range(few % 2 * 4, few % 2 * 4 + 4):
        case, searches[:] = projects.case(seed), []
        result = ndplang.loads(case.text).solve(gap=1e-6, alternatives=4)
        assert result.status == case.status, seed
        found = [plan.objective for plan in result.alternatives]
        assert found == pytest.approx(case.plans[:4], abs=1e-5 * case.size), seed
        assert len(searches) == 1 or case.status == "infeasible"


def test_the_later_fix_wins(works, ndp):
    assert works.solve().objective == pytest.approx(12)
    assert works.solve(fix={"build": 0, 'build["Tunis, north"]': 1}).objective == pytest.approx(4)
    assert works.solve(fix={"build[Tunis, north]": 1, "build": 0}).objective == pytest.approx(0)
    assert works.solve(fix={"build": {"Le Kef": 0}}).objective == pytest.approx(9)
    words = ["--fix", "build[=Sfax]=1", "--fix", "build=0", "--fix", "build[=Sfax]=1", "--json"]
    content = json.loads(ndp("solve", "model.ndp", *words).stdout)
    assert (content["objective"], content["fixed"]) == (5, 3)


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ({"build": 1}, "funding is 2 above its limit of 7"),
        (
            {"build": 1, "build[Tunis, north]": 0},
            "At the response to this plan, calm is 2 above its limit of 11",
        ),
        (
            {"build[Le Kef]": 2},
            "build[Le Kef] is 1 above its limit of 1 and funding is at least 1 above",
        ),
        ({"build[Le Kef]": 0.5}, "build[Le Kef] is 0.5, not a whole number"),
    ],
)
def test_a_plan_that_breaks_the_model_is_told_by_how_much(works, fix, message):
    result = works.solve(fix=fix, alternatives=2)
    assert (result.status, result.alternatives) == ("infeasible", [])
    assert message in result.message


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ("biuld=1", 'did you mean "build"?'),
        ("build[Le Kaf]=1", 'did you mean "build[Le Kef]"?'),
        ("used=1", "used is a follower's variable"),
        ("build=many", 'cannot be fixed at "many"'),
        ("build[1=1", "lacks its closing bracket"),
        ("build", "NAME=VALUE"),
    ],
)
def test_a_wrong_fix_is_an_error(works, ndp, fix, message):
    run = ndp("solve", "model.ndp", "--fix", fix)
    assert run.exit_code == 2 and message in run.stderr


def test_a_saved_plan_is_read_back(works):
    first = works.solve(fix={"build[Le Kef]": 0})
    first.save("saved")
    for plan in (first, "saved", "saved/result.json", "saved/build.csv"):
        assert dict(works.solve(plan=plan)["build"]) == dict(first["build"])
    assert works.solve(plan="saved", fix={"build[=Sfax]": 0}).objective == pytest.approx(4)


@pytest.mark.parametrize(
    "content",
    [
        "The mayor's plan\n\nSite;Value\nLe Kef;1,0\n=Sfax;0\nTunis, north;0\n".encode("utf-16"),
        b"site,build,note\r\nLe Kef,yes,promised\r\n",
        b"place,value\n Le Kef ,1\n",
    ],
)
def test_a_plan_is_read_as_any_table_is(works, content):
    Path("mayor.csv").write_bytes(content)
    result = works.solve(plan="mayor.csv")
    assert result.objective == pytest.approx(8)
    assert any("leaves out 2" in w for w in result.to_dict()["warnings"]) == (b"\0" not in content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,value\nLe Kaf,1\n", r"row 2: the model has no build\[Le Kaf\]"),
        ("site,value\nLe Kef,1\nLe Kef,0\n", r"row 3: build\[Le Kef\] is given twice"),
        ("site,value\nLe Kef,\n=Sfax,1\n", "cannot be fixed at a blank"),
        ("site,amount\nLe Kef,1\n", "value"),
        ('{"values": {"other": 1}}', "none of the leader's variables"),
    ],
)
def test_a_wrong_plan_is_an_error(works, content, message):
    Path("mayor.csv").write_text(content)
    with pytest.raises(ndplang.DataError, match=message):
        works.solve(plan="mayor.csv")


def test_a_rounded_plan_may_use_the_whole_budget():
    model = ndplang.load("valley", params={"budget": 100})
    plan = {
        link: float(f"{value * (1 + 3e-8):.9g}") for link, value in model.solve()["added"].items()
    }
    assert model.solve(fix={"added": plan}).objective == pytest.approx(model.solve().objective)


def test_benefit_is_set_beside_cost(works):
    result = works.solve(appraise=True, alternatives=3)
    first = result.to_dict()["appraisal"]["projects"][0]
    assert first.pop("index") == ["Le Kef"]
    assert first == pytest.approx(
        {
            "name": "build",
            "value": 1,
            "without": 4,
            "alone": 8,
            "cost": 4,
            "benefit": 8,
            "benefit_per_cost": 2,
        }
    )
    assert "drops build[Le Kef]; adds build[=Sfax]" in str(result)


def test_ctrl_c_keeps_what_is_done(load):
    works = load(WORKS, sites="site,cost,size\nLe Kef,1,3\n=Sfax,1,5\nTunis,1,4\n")

    def interrupt_at_the_second_project(seconds, objective, bound):
        if solves.count("fixed") == 3:
            os.kill(os.getpid(), signal.SIGINT)

    solves, real = [], driver.solve

    def counted(program, *rest):
        solves.append("fixed" if (program.lower == program.upper)[:3].all() else "search")
        return real(program, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "solve", counted)
        result = works.solve(appraise=True, progress=interrupt_at_the_second_project)
    assert (result.status, result.objective) == ("interrupted", pytest.approx(12))
    assert (len(result.appraisal.projects), result.appraisal.is_complete) == (1, False)
    assert "The appraisal covers 1 of 3 decisions." in result.message


def test_two_results_are_compared(ndp):
    assert ndp("solve", "tolls", "--set", "most=0", "--out", "free").exit_code == 0
    assert ndp("solve", "tolls", "--out", "tolled").exit_code == 0
    content = json.loads(ndp("compare", "tolls", "free", "tolled/result.json", "--json").stdout)
    assert content["objective"]["change"] == pytest.approx(1363.817 - 1667.667, abs=1e-3)
    assert [decision["index"] for decision in content["decisions"]] == [["bridge"], ["tunnel"]]
    stored = [
        json.loads(Path(name, "result.json").read_text())["values"] for name in ("free", "tolled")
    ]
    flows = content["flows"]["traffic"]
    changes = [
        b["value"] - a["value"] for a, b in zip(*(s["traffic"] for s in stored), strict=True)
    ]
    assert [link["change"] for link in flows["links"]] == pytest.approx(changes, abs=1e-4)
    # Drivers pay their time and the tolls.
    paid = 60 * content["objective"]["change"] + stored[1]["revenue"]
    assert sum(origin["total"] for origin in flows["origins"]) == pytest.approx(paid)


def test_a_comparison_needs_no_network(works):
    comparison = works.compare(works.solve(fix={"build": 0}), works.solve())
    assert comparison.to_dict()["objective"] == pytest.approx({"a": 0, "b": 12, "change": 12})
    assert "build[Le Kef]" in str(comparison)


def test_a_stale_result_is_pointed_out(works, ndp):
    works.solve().save("old")
    Path("sites.csv").write_text(SITES.replace("4,8", "4,9"))
    assert (
        "states an objective of 12, but its plan now gives 13"
        in ndp("compare", "model.ndp", "old", "old").stderr
    )


def test_sweeps_take_the_questions(ndp):
    Path("lane.csv").write_text("link,value\nquay,1\n")
    words = [
        "sweep",
        "harbour",
        "--over",
        "budget=3,7",
        "--out",
        "out",
        "--workers",
        1,
        "--appraise",
    ]
    run = ndp(*words, "--plan", "lane.csv", "--alternatives", 2)
    assert "1 infeasible, 1 optimal (0 reused)" in run.stdout
    content = json.loads(Path("out/scenarios/budget=7/result.json").read_text())
    assert [project["index"] for project in content["appraisal"]["projects"]] == [["quay"]]
    assert "(2 reused)" in ndp(*words, "--plan", "lane.csv", "--alternatives", 2).stdout
    Path("lane.csv").write_text("link,value\nquay,0\n")
    assert "2 optimal (0 reused)" in ndp(*words, "--plan", "lane.csv", "--alternatives", 2).stdout


@needs_shared
def test_the_lanes_of_anaheim():
    result = ndplang.load(SHARED / "models/lanes.ndp").solve(alternatives=3, appraise=True)
    objectives = [plan.objective for plan in result.alternatives]
    assert objectives == pytest.approx([1392218.25, 1392218.44, 1392458.15], abs=0.02)
    found = {project.index[0]: project for project in result.appraisal.projects}
    assert (found[293].without, found[103].alone) == pytest.approx(
        (1393824.12, 1403181.29), abs=0.02
    )


TWO_VARIABLES = """upper { var x[i in 1..2, j in 1..2] binary var build[i in 1..2] binary
  var toll[i in 1..2] >= 0, <= 9
  maximize 100 * x[1, 2] + 10 * x[2, 1] + sum(build[i] + toll[i] for i in 1..2) }"""


@pytest.mark.parametrize(
    ("name", "text", "objective"),
    [
        ("x.csv", "to,i,value\n2,1,1\n", 120),
        ("build.csv", "i,build,toll\n1,1,2\n2,0,3\n", 116),
        ("build.csv", "i,value,toll\n1,1,2\n2,0,3\n", 116),
        ("both.csv", "i,build,toll\n1,1,2\n2,0,3\n", 116),
    ],
)
def test_a_plans_columns_are_read_by_their_headers(load, name, text, objective):
    Path(name).write_text(text)
    assert load(TWO_VARIABLES).solve(plan=name).objective == objective


def test_a_plan_is_never_overwritten_and_its_doubtful_numbers_are_named(load, ndp):
    model, text = load(TWO_VARIABLES), "i,value\n1,2\n2,3\n"
    Path("toll.csv").write_text(text)
    for output in (["--report", "toll.csv"], ["--out", "."]):
        assert "inputs" in ndp("solve", "model.ndp", "--plan", "toll.csv", *output).stderr
    with pytest.raises(ndplang.NdpError, match="inputs"):
        model.solve(plan="toll.csv").save(".")
    assert Path("toll.csv").read_text() == text
    Path("toll.csv").write_text("i;value\n1;1.250\n2;2\n")
    assert '"1.250" could be' in ndp("solve", "model.ndp", "--plan", "toll.csv").stderr
