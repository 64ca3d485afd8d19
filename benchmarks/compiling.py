"""Starting up, and CSV to MPS. Each figure is for the whole process."""

import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np

from benchmarks.measure import NDP, process
from tests.support import solvers
from tests.support.places import SHARED

LINOPY = [sys.executable, Path(__file__).with_name("linopy_flow.py")]


def start_up():
    imports = process(sys.executable, "-c", "import lark, scipy.sparse, highspy, click", repeats=9)
    smallest = process(*NDP, "solve", "textbook", repeats=9)
    print(
        f"ndp solve textbook {smallest}; the imports alone {imports}; {smallest.seconds / imports.seconds:.2f}x"
    )


def compile_grid(side, destinations, repeats):
    subprocess.run(
        [sys.executable, SHARED / "tools/grid", ".", str(side), str(destinations)],
        check=True,
        capture_output=True,
    )
    tables = [f"--data={name}={name}.csv" for name in ("nodes", "dests", "arcs", "supply")]
    return process(
        *NDP,
        "compile",
        SHARED / "models/multicommodity.ndp",
        *tables,
        "-o",
        "ours.mps",
        repeats=repeats,
    )


def checksum(path):
    """What does not depend on the order of rows and columns."""
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    lp = solver.getLp()
    return [
        lp.num_col_,
        lp.num_row_,
        sum(lp.col_cost_),
        np.abs(lp.a_matrix_.value_).sum(),
        np.abs(lp.row_upper_).sum(),
    ]


def against_linopy():
    compile_grid(8, 6, 1)
    process(*LINOPY)
    assert np.isclose(solvers.highs("ours.mps"), solvers.highs("peer.mps"))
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
