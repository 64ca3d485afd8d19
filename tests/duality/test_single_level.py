from pathlib import Path

import pytest

import ndplang
from tests.support import solvers
from tests.support.instances import problem_text, small_problems
from tests.support.oracle import brute_force
from tests.support.places import needs_shared
from tests.support.random_models import as_text, random_problem

FORMS = [("milp", s) for s in solvers.ALL] + [("sos1", s) for s in solvers.READ_SOS1]


@pytest.mark.parametrize(("form", "solver"), FORMS)
def test_the_textbook_model_as_one_level(form, solver):
    assert solver(*ndplang.load("textbook").write("t.mps", form=form)) == pytest.approx(-12)


@needs_shared
@pytest.mark.parametrize(("form", "solver"), FORMS)
def test_published_problems_as_one_level(load, form, solver):
    checked = 0
    for problem in small_problems():
        try:
            (path,) = load(problem_text(problem)).write("p.mps", form=form)
        except ndplang.UnsupportedError:
            continue
        if problem["status"] == "optimal":
            sense = 1 if problem["leader"]["sense"] == "min" else -1
            assert sense * solver(path) == pytest.approx(problem["objective"], abs=1e-5), problem[
                "name"
            ]
            checked += 1
    assert checked >= 24


def test_proven_big_ms_cut_off_no_optimum(load):
    checked = 0
    for seed in range(0, 900, 2):
        problem = random_problem(seed)
        status, optimum = brute_force(problem)
        if status == "unbounded" or any(v["integer"] and v["level"] for v in problem["variables"]):
            continue
        try:
            (path,) = load(as_text(problem)).write("r.mps", form="milp")
        except ndplang.UnsupportedError:
            continue
        expected = optimum and float(optimum * problem["objectives"][0]["sense"])
        assert solvers.scip(path) == pytest.approx(expected, abs=1e-5), seed
        checked += 1
    assert checked >= 150


def test_an_unprovable_big_m_is_refused_by_name(load):
    model = load("""upper { var x >= 2 minimize x + y }
      lower { var y >= 0, <= 10 maximize y subject to reach: y <= x + 3 }""")
    with pytest.raises(ndplang.UnsupportedError, match="slack of the row reach"):
        model.write("m.mps", form="milp")
    assert not Path("m.mps").exists()
    assert solvers.highs(*model.write("m.mps", form="milp", big_m=100)) == pytest.approx(7)
    assert "not proven" in Path("m.mps").read_text()


@pytest.mark.parametrize("form", ["sos1", "milp"])
def test_an_integer_follower_has_no_single_level_form(form):
    with pytest.raises(ndplang.UnsupportedError, match=r"pack\[1\] is integer"):
        ndplang.load("interdiction").write("m.mps", form=form)
