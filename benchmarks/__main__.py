"""Run ndplang and its peers on the same work: python -m benchmarks [PART ...]"""

import compileall
import contextlib
import sys
import tempfile

from benchmarks import compiling, equilibrium, random_bilevel, tunisia
from tests.support.places import ROOT

PARTS = {
    "start": compiling.start_up,
    "compile": compiling.against_linopy,
    "growth": compiling.growth,
    "random": random_bilevel.against_scip,
    "tunisia": tunisia.against_both,
    "large": tunisia.ten_times_the_size,
    "variants": tunisia.variants,
    "roads": tunisia.roads,
    "equilibrium": equilibrium.against_aequilibrae,
}

# As an installed package has, and the peers have.
compileall.compile_dir(ROOT / "ndplang", quiet=1)
for name in sys.argv[1:] or PARTS:
    print(f"\n== {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        PARTS[name]()
