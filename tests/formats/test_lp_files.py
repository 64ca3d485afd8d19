import gzip
from pathlib import Path

import highspy
import numpy as np
import pytest

import ndplang
from ndplang.formats import lp_writer
from tests.support import solvers

# The objective and the rows meet the columns in another order than they are declared in.
AWKWARD = f"""set s = {{"Le Kef", "Béja", -7, "{"é" * 60}"}}
  upper {{ var idle >= 1, <= 1 var end[i in s] >= 0, <= 4 var inflow integer, >= 0, <= 3
    maximize 2 * y - inflow - sum(end[i] for i in s) / 8 + 5 subject to band: 1 <= inflow + y <= 9 }}
  lower {{ var y >= 0 maximize y subject to cap[i in s]: -9 <= y - end[i] <= 0.5 }}"""
FORMS = [("milp", s) for s in solvers.ALL] + [("sos1", s) for s in solvers.READ_SOS1]


@pytest.mark.parametrize(("form", "solver"), FORMS)
@pytest.mark.parametrize("name", ["model.ndp", "valley"])
def test_solutions_of_lp_files_verify(load, name, form, solver):
    load(AWKWARD)
    model = ndplang.load(name)
    best, (path,) = model.solve().objective, model.write("m.lp", form=form)
    assert abs(solver(path, "m.sol")) == pytest.approx(best)
    verdict = model.verify("m.sol")
    assert verdict.accepted
    assert verdict.objective == pytest.approx(best)


def test_the_text_and_its_aux_file(load):
    model = load("""# Two\x07 levels
      set s = {"Le Kef", 7}
      upper { var x[i in s] >= 0 var n integer, <= 3 minimize x[7] - 2.5 * y - n }
      lower { var y >= 0 maximize 2 * y subject to cap[i in s]: -1 <= y - x[i] <= 0 }""")
    assert model.write("m.LP") == [Path("m.LP"), Path("m.aux")]
    assert Path("m.LP").read_text().splitlines() == [
        "\\ Two levels",
        "Minimize",
        " objective: + 0 x(Le%20Kef) + x(7) - n - 2.5 y",
        "Subject To",
        " cap(Le%20Kef): - x(Le%20Kef) + y >= -1",
        " cap(7): - x(7) + y >= -1",
        " cap(Le%20Kef).upper: - x(Le%20Kef) + y <= 0",
        " cap(7).upper: - x(7) + y <= 0",
        *["Bounds", " -inf <= n <= 3", "General", " n", "End"],
    ]
    rows = "cap(Le%20Kef)\ncap(7)\ncap(Le%20Kef).upper\ncap(7).upper\n"
    assert Path("m.aux").read_text().endswith(f"{rows}@CONSTRSEND\n@NAME\nmodel\n@LP\nm.LP\n")


def read_by_highs(path):
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    lp = solver.getLp()
    entries = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    return *entries, lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_


def test_long_rows_are_wrapped_across_blocks(monkeypatch):
    monkeypatch.setattr(lp_writer, "BLOCK", 1000)
    model = ndplang.load("tunisia")
    (lp, _), (mps, _) = model.write("a.lp"), model.write("b.mps")
    assert all(map(np.array_equal, read_by_highs(lp), read_by_highs(mps)))
    assert max(map(len, lp.read_bytes().splitlines())) < 160


@pytest.mark.parametrize("solver", [solvers.scip, solvers.glpk])
def test_a_gz_name_gets_gzip(solver):
    (path,) = ndplang.load("textbook").write("t.lp.gz", form="milp")
    assert gzip.decompress(path.read_bytes()).endswith(b"End\n")
    assert solver(path) == pytest.approx(-12)


@pytest.mark.parametrize("names", [["x[1]", "x[2]", "3", ".a"], ["x[1]", "x(1)", "a-b", "a%2Db"]])
@pytest.mark.parametrize("solver", solvers.ALL)
def test_names_from_an_mps_file_stay_distinct(names, solver):
    columns = "".join(f" {name} cost 1\n" for name in names)
    bounds = "".join(f" LO b {name} {k}\n" for k, name in enumerate(names, 1))
    Path("in.mps").write_text(f"NAME\nROWS\n N cost\nCOLUMNS\n{columns}BOUNDS\n{bounds}ENDATA\n")
    model = ndplang.load("in.mps")
    assert solver(*model.write("out.lp"), "out.sol") == 10
    assert model.verify("out.sol").accepted


@pytest.mark.parametrize("files", [("m.mps", "m.lp"), ("m.lp.gz", "m.mps")])
def test_one_aux_file_cannot_serve_both_formats(files):
    model = ndplang.load("textbook")
    assert model.write(files[0]) == model.write(files[0])
    with pytest.raises(ndplang.NdpError, match=f"m.aux belongs to {files[0]}"):
        model.write(files[1])


def test_a_single_level_lp_file_may_stand_beside_an_mps_pair():
    model = ndplang.load("textbook")
    model.write("m.mps")
    assert model.write("m.lp", form="milp") == [Path("m.lp")]


def test_an_lp_file_is_not_read(ndp):
    ndplang.load("textbook").write("m.lp")
    done = ndp("solve", "m.lp")
    assert done.exit_code
    assert "writes but does not read" in done.output
