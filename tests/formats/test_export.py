import gzip
from pathlib import Path

import pytest

import ndplang
from tests.support import solvers

LONG = "é" * 200
LP_WORDS = ["end", "End", "st", "free", "bounds", "bin", "gen", "general", "integers", "sos", "S1"]
LP_WORDS += ["semi", "Min", "e", "e1", "E2x", "inflow", "nan", "infinity", "such", "that"]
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
    "words of the LP format": (
        "".join(f"var {name} integer, >= 1 " for name in LP_WORDS)
        + f"minimize {' + '.join(LP_WORDS)} "
        + "".join(f"subject to {name}_: {name} >= 2 " for name in LP_WORDS)
        + "subject to BOUND: end >= 3 subject to Subject: st >= 3 subject to info: e >= 3",
        2 * len(LP_WORDS) + 3,
    ),
    "signs in labels": (
        r'set s = {-1, 1.5, "a+b", "a:b", "<=", "x;y", "(", "a\\b", "2^3*4/5", "Béja"} '
        "var inflow[i in s] >= 1 minimize sum(inflow[i] for i in s) "
        "subject to r[i in s]: 2 <= inflow[i] <= 3",
        20,
    ),
    "small and large numbers": ("var x minimize 1e7 * x subject to r: 1e-6 * x >= 1e-5", 1e8),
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
@pytest.mark.parametrize("file", ["case.mps", "case.lp"])
def test_every_solver_reads_the_same_model(load, solver, case, file):
    body, value = CASES[case]
    model = load(f"upper {{ {body} }}")
    (path,) = model.write(file)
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
