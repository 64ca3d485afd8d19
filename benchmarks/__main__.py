"""Run ndplang and its peers on the same work: python -m benchmarks [PART ...]"""

import argparse
import compileall
import contextlib
import tempfile

from benchmarks import compiling, equilibrium, known_optima, networks, random_bilevel, tunisia
from tests.support.places import ROOT, SHARED

USUAL = {
    "start": compiling.start_up,
    "compile": compiling.against_linopy,
    "growth": compiling.growth,
    "random": random_bilevel.against_scip,
    "tunisia": tunisia.against_both,
    "equilibrium": equilibrium.against_aequilibrae,
    "large": tunisia.ten_times_the_size,
    "variants": tunisia.variants,
    "roads": tunisia.roads,
    "optima": known_optima.solve_all,
    "equilibria": networks.equilibria,
    "ten": networks.ten_projects,
    "widening": networks.widening,
}
ON_REQUEST = {"tight": tunisia.tight_budgets, "twenty": networks.twenty_projects}
PARTS = USUAL | ON_REQUEST


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=f"The usual parts: {', '.join(USUAL)}. On request: {', '.join(ON_REQUEST)}.",
    )
    parser.add_argument("parts", nargs="*", default=list(USUAL), metavar="PART")
    names = parser.parse_args().parts
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    if not SHARED.is_dir():
        parser.error(f"the public instances and their generators belong in {SHARED}")
    # As an installed package has, and the peers have.
    compileall.compile_dir(ROOT / "ndplang", quiet=1)
    for name in names:
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            PARTS[name]()


main()
