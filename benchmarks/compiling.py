"""Starting up, and CSV to MPS. Each figure is for the whole process."""

import sys
from pathlib import Path

import highspy
import numpy as np

from benchmarks import generators
from benchmarks.instances import MODELS
from benchmarks.measure import NDP, process, require_peer

LINOPY = [sys.executable, Path(__file__).with_name("linopy_flow.py")]


def start_up():
    imports = process(sys.executable, "-c", "import lark, scipy.sparse, highspy, click", repeats=9)
    smallest = process(*NDP, "solve", "textbook", repeats=9)
    print(
        f"ndp solve textbook {smallest}; the imports alone {imports}; {smallest.seconds / imports.seconds:.2f}x"
    )


def grid_command(side, destinations):
    tables = [f"--data={name}={path}" for name, path in generators.grid(side, destinations).items()]
    return [*NDP, "compile", MODELS / "multicommodity.ndp", *tables, "-o", "ours.mps"]


def compile_grid(side, destinations, repeats):
    return process(*grid_command(side, destinations), repeats=repeats)


def read(path):
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(path) == highspy.HighsStatus.kOk
    return solver


def optimum(path):
    solver = read(path)
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


def checksum(path):
    """What does not depend on the order of rows and columns."""
    lp = read(path).getLp()
    return [
        lp.num_col_,
        lp.num_row_,
        sum(lp.col_cost_),
        np.abs(lp.a_matrix_.value_).sum(),
        np.abs(lp.row_upper_).sum(),
    ]


def against_linopy():
    require_peer("linopy")
    compile_grid(8, 6, 1)
    process(*LINOPY)
    assert np.isclose(optimum("ours.mps"), optimum("peer.mps"))
    ours, peer = compile_grid(41, 153, 2), process(*LINOPY, repeats=2)
    assert np.allclose(checksum("ours.mps"), checksum("peer.mps"))
    print(
        f"a million columns: ndplang {ours}; linopy {peer}; {peer.seconds / ours.seconds:.1f}x as fast"
    )


def growth():
    for side, destinations in ((23, 50), (41, 153), (73, 476)):
        print(
            f"{4 * side * (side - 1) * destinations:>10,} columns: {compile_grid(side, destinations, 1)}",
            flush=True,
        )
