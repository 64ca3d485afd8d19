from pathlib import Path

import pytest

import ndplang
from tests.support import solvers

RANGED = """upper { var x >= 0 var café_with_a_long_name >= 0
  minimize x + 2 * café_with_a_long_name + 1 subject to band: 1 / 3 <= x + café_with_a_long_name <= 5 }"""


def cplex(*variables, level=1):
    lines = "".join(f'<variable name="{n}" index="0" value="{v}"/>\n' for n, v in variables)
    return f'<CPLEXSolution>\n<header writeLevel="{level}"/>\n<variables>\n{lines}</variables></CPLEXSolution>'


def verdict(model, text):
    Path("s.sol").write_text(text, encoding="utf-8")
    return model.verify("s.sol")


@pytest.mark.parametrize("option", ["-w", "-o"])
@pytest.mark.parametrize("name", ["textbook", "depots", "model.ndp"])
def test_glpk_solutions(ndp, load, name, option):
    load(RANGED)
    model = ndplang.load(name)
    model.write("m.mps", form="milp", big_m=1e4)
    solvers.run("glpsol", "glpk-utils", "--freemps", "m.mps", option, "m.sol")
    assert ndp("verify", name, "m.sol").exit_code == 0
    assert model.verify("m.sol", tolerance=1e-5).objective == pytest.approx(model.solve().objective)


@pytest.mark.parametrize("option", ["-w", "-o"])
def test_glpk_without_the_follower_or_without_a_solution(load, option):
    textbook, hopeless = (
        ndplang.load("textbook"),
        load("upper { var x >= 1 minimize x subject to c: x <= 0 }"),
    )
    for name, model in (("a", textbook), ("b", hopeless)):
        model.write(f"{name}.mps")
        solvers.run("glpsol", "glpk-utils", "--freemps", f"{name}.mps", option, f"{name}.sol")
    assert textbook.verify("a.sol").followers_optimal is False
    with pytest.raises(ndplang.DataError, match="holds no solution"):
        hopeless.verify("b.sol")


def test_cplex_solutions(load):
    textbook, right, wrong = (
        ndplang.load("textbook"),
        cplex(("x", 4), ("y", 4)),
        cplex(("x", 3), ("y", 6)),
    )
    assert verdict(textbook, f'<?xml version = "1.0" encoding="UTF-8"?>\n{right}').objective == -12
    assert verdict(textbook, f"<CPLEXSolutions>{right}{wrong}</CPLEXSolutions>").accepted
    assert not verdict(textbook, wrong).accepted
    as_latin = "café_with_a_long_name".encode().decode("latin-1")
    assert verdict(load(RANGED), cplex((as_latin, 2), level=3)).objective == 5


def test_gurobis_range_columns(load):
    text = "# Objective value = 2\nx 1\ncafé_with_a_long_name 0\nMPS_Rgband 0\n"
    assert verdict(load(RANGED), text).accepted
    with pytest.raises(ndplang.DataError, match='no column "MPS_Rgother"'):
        verdict(load(RANGED), text.replace("band", "other"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cplex(("x", 4), ("y", 4))[:-9], "not valid XML"),
        (cplex(("x", 4), ("y", "four")), "line 5 is not a name and a value"),
        (cplex(("x", 4)), "no value for y"),
        ("<html/>", "holds no solution"),
        ("s mip 4 2 o -12\nj 1 4\n", "does not list its 2 columns"),
        ("s mip 4 1 o -12\nj 1 4\n", "but the model has 2"),
        ("Problem: textbook\n", "no value for x"),
    ],
)
def test_broken_files(text, message):
    with pytest.raises(ndplang.DataError, match=message):
        verdict(ndplang.load("textbook"), text)
