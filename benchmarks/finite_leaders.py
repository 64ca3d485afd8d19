"""Closures on a shortest path, and the harder integer instances against MibS."""

import json
import math
import os
import re
from statistics import geometric_mean

from benchmarks.instances import MODELS, known_values, public, tntp_tables
from benchmarks.measure import NDP, process

MIBS = "NDP_MIBS"  # the environment variable that holds the program
SECONDS = 30  # as for the recorded runs of MibS
BY_PROCESSOR = "-Alps_clockType", 0
CLOSURES = {1: 13, 3: 22, 5: 46}


def _ndplang(*words, repeats=1):
    run = process(*NDP, "solve", *words, "--json", "--time-limit", SECONDS, repeats=repeats)
    answer = json.loads(run.output)
    return run, answer["objective"] if answer["status"] == "optimal" else None


def closures():
    links = tntp_tables("SiouxFalls")["links"]
    for most in range(1, 6):
        run, value = _ndplang(
            MODELS / "closures.ndp", "--data", f"links={links}", "--set", f"most={most}"
        )
        print(f"{most} closed: {value}, in {run.seconds:.2f} s for the whole process")
        assert value == CLOSURES.get(most, value)


def _mibs(path, row):
    """Processor seconds, and the optimum if it was proven."""
    if MIBS not in os.environ:
        is_closed = row["mibs_status"] == "optimal"
        return float(row["mibs_seconds"]), float(row["objective"]) if is_closed else None
    files = "-Alps_instance", path, "-MibS_auxiliaryInfoFile", path.with_suffix(".aux")
    run = process(os.environ[MIBS], *files, "-Alps_timeLimit", SECONDS, *BY_PROCESSOR)
    found = re.search(r"Search completed\..*had quality (\S+)", run.output, re.DOTALL)
    return run.processor_seconds, found and float(found[1])


def against_mibs():
    """Whole processes, on one thread each, in processor seconds. A * marks an open gap, which counts as the cap."""
    rows, runs = known_values("bilevel/harder/optima.csv"), []
    if MIBS not in os.environ:
        print("MibS's seconds are the recorded ones; name its program with --mibs to run it too.")
    for row in rows:
        path = public(f"bilevel/harder/{row['file']}.mps")
        run, value = _ndplang(path, "--threads", 1)
        runs.append(pair := [(run.processor_seconds, value), _mibs(path, row)])
        ours, theirs = (f"{time:6.2f} s{'*' if found is None else ' '}" for time, found in pair)
        print(f"{row['file']:26} ndplang {ours} MibS {theirs} {value}", flush=True)
        for known in filter(None, (row["objective"], pair[1][1])):
            assert value is None or math.isclose(value, float(known), rel_tol=2e-4)
    both = [pair for pair in runs if all(found is not None for _, found in pair)]
    for title, pairs in (("instances", runs), ("closed by both", both)):
        ours, theirs = (
            geometric_mean(SECONDS if found is None else time for time, found in side)
            for side in zip(*pairs, strict=True)
        )
        print(
            f"The {len(pairs)} {title}: ndplang {ours:.2f} s, MibS {theirs:.2f} s in geometric mean"
        )
    ours, theirs = (sum(found is not None for _, found in side) for side in zip(*runs, strict=True))
    print(f"Closed: ndplang {ours}, MibS {theirs}")
