"""Run ndplang and its peers on the same work: python -m benchmarks [PART ...]"""

import contextlib
import sys
import tempfile

from benchmarks import compiling, equilibrium, random_bilevel, tunisia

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

for name in sys.argv[1:] or PARTS:
    print(f"\n== {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        PARTS[name]()
