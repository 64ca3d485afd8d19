"""The traffic engine beside tap-b (Algorithm B, in C), to the same relative gap."""

import argparse
import contextlib
import json
import os
import re
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.instances import tntp_tables
from benchmarks.measure import Absent, Process, process

SERIAL, PARALLEL = "TAP_B", "TAP_B_PARALLEL"  # variables that hold the paths of its two builds
TOWNS, CITIES = ("Barcelona", "Winnipeg", "Chicago-Sketch"), ("Berlin-Center", "Austin")
PEER_SECONDS = 600

STARTED_IN = Path.cwd()  # each part runs in a scratch folder


class Run(NamedTuple):
    whole: Process
    solving: float
    objective: float
    gap: float

    def __str__(self):
        return (
            f"solving {self.solving:7.3f} s; whole process {self.whole} "
            f"({self.whole.processor_seconds:.2f} s of processor); gap {self.gap:.0e}"
        )


def build(variable):
    path = os.environ.get(variable)
    return STARTED_IN / path if path else None


def engine(name, gap, threads=1, variant="plain", repeats=1):
    command = sys.executable, "-m", "benchmarks.one_assignment", name, variant, gap, threads
    whole = process(*command, repeats=repeats)
    seconds, objective, reached = json.loads(whole.output.splitlines()[-1])
    assert reached <= gap
    return Run(whole, seconds, objective, reached)


def tap_b(binary, name, gap, threads=None, repeats=1):
    """Its solving time is its own figure, which leaves out its measuring of the gap."""
    links, trips = tntp_tables(name).values()
    settings = {
        "FILE PATH": f"{links.parent}/",
        "NETWORK FILE": links.name,
        "TRIPS FILE": trips.name,
        "CONVERGENCE GAP": gap,
        "MAX RUN TIME": PEER_SECONDS,
        "NUMBER OF THREADS": threads,
    }
    Path("tap.txt").write_text("".join(f"<{k}> {v}\n" for k, v in settings.items() if v))
    whole = process(binary, "tap.txt", repeats=repeats)
    start = float(re.search(r"Initialization done in (\S+) s", whole.output)[1])
    last = re.findall(r"gap (\S+), obj (\S+), time (\S+),", whole.output)[-1]
    reached, objective, seconds = map(float, last)
    return Run(whole, start + seconds, objective, reached)


def side_by_side(names, gap, threads, repeats):
    serial, parallel = build(SERIAL), build(PARALLEL)
    table = {}
    for name in names:
        runs = {"tap-b, serial": tap_b(serial, name, gap, repeats=repeats)}
        if parallel and threads > 1:
            runs[f"tap-b, {threads} threads"] = tap_b(parallel, name, gap, threads, repeats)
        for count in sorted({1, threads}):
            label = f"ndplang, {count} thread{'s' * (count > 1)}"
            runs[label] = engine(name, gap, count, repeats=repeats)
        print(f"{name}, to {gap:.0e}")
        for label, run in runs.items():
            error = run.objective / runs["ndplang, 1 thread"].objective - 1
            print(f"  {label:19}{run}; objective {error:+.0e}", flush=True)
            table.setdefault(label, []).append(run)
    print("Geometric means, and how many times as fast as serial tap-b")
    means = {
        label: (
            statistics.geometric_mean(run.solving for run in runs),
            statistics.geometric_mean(run.whole.seconds for run in runs),
        )
        for label, runs in table.items()
    }
    peer_solving, peer_whole = means["tap-b, serial"]
    for label, (solving, whole) in means.items():
        print(
            f"  {label:19}solving {solving:7.3f} s, {peer_solving / solving:.1f}x;",
            f"whole process {whole:.2f} s, {peer_whole / whole:.1f}x",
        )


def alone(threads):
    print(f"Chicago-Regional, to 1e-06: {engine('Chicago-Regional', 1e-6, threads)}")
    for name in ("Anaheim", "Winnipeg", "Chicago-Sketch"):
        one = engine(name, 1e-12, repeats=3).solving
        for variant in ("two classes", "two periods"):
            two = engine(name, 1e-12, variant=variant, repeats=3).solving
            print(f"{name}, {variant}: {two:.3f} s, {two / one:.1f}x the time of one", flush=True)
    for gap in (1e-6, 1e-12):
        seconds = engine("Anaheim", gap, variant="warm").solving
        print(f"Anaheim, a changed design, warm, to {gap:.0e}: {1000 * seconds:.1f} ms")


def against_tap_b(threads=2):
    if not build(SERIAL):
        raise Absent(f"the variable {SERIAL} does not name a serial build of tap-b")
    for binary in filter(None, map(build, (SERIAL, PARALLEL))):
        if not binary.is_file():
            raise Absent(f"there is no file {binary}")
    engine("Anaheim", 1e-12)  # a first compile is not timed
    side_by_side(TOWNS, 1e-12, threads, repeats=3)
    side_by_side(CITIES, 1e-6, threads, repeats=1)
    alone(threads)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.assignment", description=__doc__)
    parser.add_argument("--serial", type=Path, default=os.environ.get(SERIAL), metavar="BINARY")
    parser.add_argument("--parallel", type=Path, default=os.environ.get(PARALLEL), metavar="BINARY")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    for variable, binary in ((SERIAL, arguments.serial), (PARALLEL, arguments.parallel)):
        if binary:
            os.environ[variable] = str(binary)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            against_tap_b(arguments.threads)
        except Absent as reason:
            print(f"Skipped, since {reason}.")


if __name__ == "__main__":
    main()
