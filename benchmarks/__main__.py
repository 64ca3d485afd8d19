"""Run ndplang and its peers on the same work: python -m benchmarks [PART ...]"""

import argparse
import compileall
import contextlib
import os
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import (
    against,
    assignment,
    compiling,
    editing,
    equilibrium,
    finite_leaders,
    instances,
    known_optima,
    milps,
    networks,
    pricing,
    projects,
    random_bilevel,
    tolls,
    tunisia,
    widening,
)
from benchmarks.measure import ROOT, Absent

USUAL = {
    "start": compiling.start_up,
    "compile": compiling.against_linopy,
    "growth": compiling.growth,
    "editor": editing.latency,
    "random": random_bilevel.against_scip,
    "random-whole": random_bilevel.whole_processes,
    "tunisia": tunisia.against_both,
    "equilibrium": equilibrium.against_aequilibrae,
    "assignment": assignment.against_tap_b,
    "large": tunisia.ten_times_the_size,
    "variants": tunisia.variants,
    "roads": tunisia.roads,
    "optima": known_optima.solve_all,
    "closures": finite_leaders.closures,
    "harder": finite_leaders.against_mibs,
    "milps": milps.against_highs,
    "equilibria": networks.equilibria,
    "ten": networks.ten_projects,
    "twenty": networks.twenty_projects,
    "larger": projects.larger_networks,
    "city": projects.city,
    "enumeration": projects.against_enumeration,
    "pricing": pricing.against_the_arc_milp,
    "tolls": tolls.congested,
    "quadratic": tolls.quadratic,
    "widening": widening.harker_friesz,
}
ON_REQUEST = {"tight": tunisia.tight_budgets, "suwansirikul": widening.suwansirikul}
PARTS = USUAL | ON_REQUEST


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=f"The usual parts: {', '.join(USUAL)}. On request: {', '.join(ON_REQUEST)}, "
        "and `against CHECKOUT`, which times ndplang beside another checkout of it.",
    )
    parser.add_argument("parts", nargs="*", default=list(USUAL), metavar="PART")
    parser.add_argument("--instances", type=Path, metavar="FOLDER", help="the public instances")
    parser.add_argument("--mibs", type=Path, metavar="PROGRAM", help="MibS, for `harder`")
    parser.add_argument(
        "--quick", action="store_true", help="give `against` three minutes, not nine"
    )
    arguments = parser.parse_intermixed_args()
    if folder := arguments.instances or os.environ.get(instances.VARIABLE):
        if not Path(folder).is_dir():
            parser.error(f"there is no folder {folder}")
        os.environ[instances.VARIABLE] = str(Path(folder).resolve())
    if arguments.mibs:
        if not os.access(arguments.mibs, os.X_OK):
            parser.error(f"there is no program {arguments.mibs}")
        os.environ[finite_leaders.MIBS] = str(arguments.mibs.resolve())
    parts, words = [], iter(arguments.parts)
    for name in words:
        if name == "against":
            other = next(words, None)
            if other is None or not Path(other, "ndplang/__init__.py").is_file():
                parser.error("`against` must be followed by the root of another checkout")
            parts.append((name, partial(against.compare, Path(other).resolve(), arguments.quick)))
        elif name in PARTS:
            parts.append((name, PARTS[name]))
        else:
            parser.error(f"there is no part {name!r}: choose from {', '.join(PARTS)}, against")
    # As an installed package has, and the peers have.
    compileall.compile_dir(ROOT / "ndplang", quiet=1)
    for name, run in parts:
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            try:
                run()
            except Absent as reason:
                print(f"Skipped, since {reason}.")


main()
