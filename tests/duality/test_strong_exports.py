from pathlib import Path

import highspy
import pyscipopt
import pytest

import ndplang
from tests.oracles.exports import FAMILIES, verdict
from tests.support import solvers


@pytest.mark.parametrize("form", ["milp", "sos1"])
@pytest.mark.parametrize("family", ["linear", "overloads", "flows"])
def test_no_row_cuts_off_the_optimum(family, form):
    verdicts = [verdict(FAMILIES[family](seed), form, Path()) for seed in range(36, 44)]
    assert set(verdicts) <= {"right", "refused", "unbounded"}
    assert verdicts.count("right") >= 3


ROADS = """set roads = 1..3
  upper {{ var built[a in roads] binary minimize sum(x[a] * a + 9 * built[a] for a in roads) - 9 * {trips} }}
  lower {{ var q >= 0, <= 4
    flow x[a in roads] {{ link 1 -> 2 demand 1 -> 2: {trips} }}
    minimize sum(x[a] * a for a in roads) - 50 * q
    subject to limit[a in roads if a <= {limited}]: x[a] <= {room} * built[a] }}"""


@pytest.mark.parametrize("trips", ["4", "q"])
@pytest.mark.parametrize(("limited", "room", "best"), [(3, 4, 13), (2, 3, 12)])
def test_hard_limits_that_close_a_link_or_have_a_way_round(load, trips, limited, room, best):
    model = load(ROADS.format(trips=trips, limited=limited, room=room))
    assert solvers.highs(*model.write("m.mps", form="milp")) == pytest.approx(best - 36)


def test_settled_pairs_get_no_binary(load):
    """The second route is never used, since the first is cheaper even when it is overloaded."""
    model = load("""upper { var added >= 0, <= 5 minimize added + 3 * over - b }
      lower { var a >= 0 var b >= 0 var over >= 0 minimize a + 9 * b + 2 * over
        subject to trips: a + b == 10 subject to room: a <= 7 + added + over }""")
    (path,) = model.write("m.lp", form="milp")
    binaries = path.read_text().partition("General")[2].split()[:-1]
    assert binaries == ["over.lower_bound.loose", "room.upper_side.loose"]
    assert solvers.highs(path) == pytest.approx(3)


def test_the_cuts_raise_the_bound_of_the_relaxation(load):
    """The planner would like the dear road to be used, and only a best response rules that out."""
    model = load("""upper { var added >= 0, <= 4 minimize added - b }
      lower { var a >= 0 var b >= 0 var over >= 0 minimize a + 2 * b + 5 * over
        subject to trips: a + b == 10 subject to room: a <= 7 + added + over }""")
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(*model.write("m.mps", form="sos1")))
    for row in solver.getConss():
        if row.getConshdlrName() == "SOS1":
            solver.delCons(row)
    solver.optimize()
    assert solver.getObjVal() == pytest.approx(-3)  # with no cut it is -10


@pytest.mark.parametrize(
    ("name", "form", "file"),
    [
        ("valley", "milp", "m.lp"),
        ("valley", "sos1", "m.mps"),
        ("valley", "bilevel", "m.mps"),
        ("tolls", "milp", "m.mps"),
        ("market", "sos1", "m.lp"),
        ("braess", "sos1", "m.mps"),
        ("interdiction", "bilevel", "m.lp"),
    ],
)
def test_a_start_gives_every_column_and_is_feasible(ndp, name, form, file):
    done = ndp("compile", name, "--form", form, "-o", file, "--start", "m.sol", "--pieces", "8")
    assert "and m.sol" in done.output
    scip, highs = pyscipopt.Model(), highspy.Highs()
    scip.hideOutput()
    scip.readProblem(file)
    names = [line.split()[0] for line in Path("m.sol").read_text().splitlines()[1:]]
    assert sorted(names) == sorted(column.name for column in scip.getVars())
    assert scip.checkSol(start := scip.readSolFile("m.sol"), original=True)
    if form != "sos1":
        highs.silent()
        highs.readModel(file)
        assert highs.readSolution("m.sol", 0) == highspy.HighsStatus.kOk
        value = highs.getLp().col_cost_ @ highs.getSolution().col_value
        assert value == pytest.approx(scip.getSolObjVal(start))
    if "approximation" not in done.output:
        model = ndplang.load(name)
        assert model.verify("m.sol").accepted
        assert abs(scip.getSolObjVal(start)) == pytest.approx(
            abs(model.solve().objective), rel=1e-4
        )


def test_the_start_of_a_model_with_no_follower(load):
    model = load(
        "upper { var n integer, >= 0 var x >= 0 maximize n + x + 1 subject to c: 2 * n + 3 * x <= 6 }"
    )
    model.write("m.lp", start="m.sol")
    assert Path("m.sol").read_text() == "=obj= -4\nn 3\nx 0\nobjective.constant 1\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "m.sol"}, "the model is infeasible"),
        ({"start": "m.mps"}, "belongs to the model"),
        ({"start": "m.sol", "time_limit": -1}, "cannot be -1"),
        ({"time_limit": 5}, "for finding a start"),
    ],
)
def test_without_a_start_nothing_is_written(load, options, message):
    model = load("upper { var x >= 1 minimize x subject to c: x <= 0 }")
    with pytest.raises(ndplang.NdpError, match=message):
        model.write("m.mps", **options)
    assert not list(Path().glob("m.*"))
