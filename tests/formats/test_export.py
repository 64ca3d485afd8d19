import gzip
from pathlib import Path

import pytest

import ndplang
from tests.support import solvers
from tests.support.instances import problem_text, small_problems
from tests.support.oracle import brute_force
from tests.support.places import needs_shared
from tests.support.random_models import as_text, random_problem

LONG = "é" * 200
CASES = {
    "range": ("var x maximize x subject to r: -30 <= x <= 60", 60),
    "constant": ("var x <= 2 maximize 3 * x + 2", 8),
    "integer without upper bound": (
        "var x integer, >= 0 var y >= 0 minimize x + 2 * y subject to r: x + y >= 10.99",
        11,
    ),
    "integer without lower bound": ("var x integer, <= 1 minimize x subject to r: x >= -10", -10),
    "free integer": ("var x integer minimize x subject to r: x >= -7.5", -7),
    "fractional bounds": ("var x integer, >= 0.5, <= 4.5 maximize x", 4),
    "binary at 1": ("var x binary, >= 1 minimize x", 1),
    "signed zero": ("var x >= -0.0, <= 0.0 minimize x", 0),
    "negative upper bound": ("var x <= -3 maximize x", -3),
    "repeated entries": ("var x minimize x + x subject to r: x + x + x >= 6", 4),
    "similar labels": (
        'set s = {"a b", "a_b", "a%20b", "$c,d]"} var x[i in s] >= (1 if i == "a b" else 2) '
        "minimize sum(x[i] for i in s)",
        7,
    ),
    "long labels": (
        f'set s = {{"{LONG}1", "{LONG}2"}} var x[i in s] >= 1 minimize sum(x[i] for i in s)',
        2,
    ),
    "keywords": (
        "var name >= 1 var RHS >= 2 var RANGES >= 3 var MARKER integer, >= 4 minimize name + RHS + RANGES + MARKER "
        "subject to objective: name >= 2 subject to BOUNDS: RHS >= 3 subject to ENDATA: 1 <= RANGES <= 5",
        12,
    ),
    "unused parts": (
        "var x >= 1 var idle minimize x subject to free: x <= inf subject to empty: 0 <= 1",
        1,
    ),
    "no variables": ("minimize 5", 5),
    "crossed bounds": ("var x >= 2, <= 1 minimize x", None),
    "crossed range": ("var x minimize x subject to r: 2 <= x <= 1", None),
}


@pytest.mark.parametrize("solver", solvers.ALL)
@pytest.mark.parametrize("case", CASES)
def test_every_solver_reads_the_same_model(load, solver, case):
    body, value = CASES[case]
    model = load(f"upper {{ {body} }}")
    (path,) = model.write("case.mps")
    assert model.solve().objective == pytest.approx(value)
    assert solver(path) == pytest.approx(-value if "maximize" in body else value)


def test_names_are_readable_and_the_follower_is_listed(load):
    model = load("""set s = {"Le Kef", 7}
      upper { var x[i in s] >= 0 minimize x[7] - y }
      lower { var y >= 0 var w maximize 2 * y subject to cap[i in s]: y <= x[i] }""")
    assert model.write("out/m.mps") == [Path("out/m.mps"), Path("out/m.aux")]
    assert " x[Le%20Kef] cap[Le%20Kef] -1\n" in Path("out/m.mps").read_text()
    assert Path("out/m.aux").read_text().split("\n") == [
        *["@NUMVARS", "2", "@NUMCONSTRS", "2", "@VARSBEGIN", "y -2", "w 0", "@VARSEND"],
        *[
            "@CONSTRSBEGIN",
            "cap[Le%20Kef]",
            "cap[7]",
            "@CONSTRSEND",
            "@NAME",
            "model",
            "@MPS",
            "m.mps",
            "",
        ],
    ]


def test_a_gz_name_gets_gzip():
    path, aux = ndplang.load("textbook").write("t.mps.gz")
    assert gzip.decompress(path.read_bytes()).endswith(b"ENDATA\n")
    assert aux.name == "t.aux"
    assert ndplang.load(path).solve().objective == -12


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


def test_tunisia_exports_in_every_form_and_reads_back():
    model = ndplang.load("tunisia")
    result = model.solve()
    for form in ("sos1", "milp", "bilevel"):
        path, *_ = model.write(f"{form}.mps", form=form)
        assert "reconstructed" in path.read_text()
    assert "Every big-M is proven" in Path("milp.mps").read_text()
    assert ndplang.load(path).solve().objective == pytest.approx(result.objective, rel=1e-4)
    ideal = solvers.highs(path)
    assert solvers.scip(path) == pytest.approx(ideal, rel=1e-7)
    assert ideal <= result.objective * (1 + 1e-9)
