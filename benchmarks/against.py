"""Time ndplang's own side of the usual parts in this checkout and in another, by turns."""

import json
import math
import statistics
import sys
import time
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from benchmarks import compiling, generators, networks, random_bilevel, tunisia, widening
from benchmarks.measure import GAP, NDP, ROOT, Absent, process
from benchmarks.networks import Case

MOST_ROUNDS = 9


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    status: str = ""
    objective: float | None = None


def command(words, checkout, cap):
    run = process(*words, checkout=checkout)
    return Run(run.seconds, run.processor_seconds)


def solve(case, is_network, checkout, cap):
    job = [case.model, case.inputs, case.options | {"time_limit": cap}, is_network]
    script = Path(__file__).with_name("one_side.py")
    run = process(sys.executable, "-P", script, json.dumps(job, default=str), checkout=checkout)
    return Run(*json.loads(run.output.splitlines()[-1]))


def solves(cases):
    return {
        name: partial(solve, Case(name, model, inputs, {"gap": GAP}), False)
        for name, (model, inputs) in cases.items()
    }


def on_networks(cases):
    return {case.name: partial(solve, case, True) for case in cases}


def random_cases():
    paths = [generators.random_bilevel(*instance) for instance in random_bilevel.INSTANCES]
    return solves({path.stem: (path, {}) for path in paths})


def tunisia_cases():
    return solves({f"budget {b}": ("tunisia", {"params": {"budget": b}}) for b in tunisia.BUDGETS})


# Each part's share of the time, and its cases. Time that one leaves goes to those after it.
PARTS = {
    "start": (3, lambda: {"textbook": partial(command, [*NDP, "solve", "textbook"])}),
    "compile": (8, lambda: {"grid": partial(command, compiling.grid_command(41, 153))}),
    "widening": (8, lambda: on_networks(map(widening.harker_friesz_case, widening.BEST_KNOWN))),
    "equilibria": (11, lambda: on_networks(networks.equilibrium_cases())),
    "variants": (11, lambda: solves(tunisia.VARIANTS)),
    "tunisia": (11, tunisia_cases),
    "random": (21, random_cases),
    "ten": (27, lambda: on_networks(map(networks.design_case, networks.design_rows(10)))),
}


def compare(other, quick):
    """`other` is the root of a checkout. A ratio above 1 means that this one is slower."""
    allowed, cap = (165, 12) if quick else (510, 30)
    deadline = time.monotonic()
    for checkout in (ROOT, other):
        warm_up(checkout)
    print(f"Ratios are the time here over the time in {other}.", flush=True)
    for name, (share, make) in PARTS.items():
        deadline += allowed * share / sum(share for share, _ in PARTS.values())
        try:
            cases = make()
        except Absent as reason:
            print(f"{name}: skipped, since {reason}")
            continue
        if cases:
            report(name, by_turns(cases, other, deadline, cap), len(cases))


def warm_up(checkout):
    """Fill the caches of bytecode and of compiled code, and see that the right package is found."""
    process(sys.executable, "-m", "compileall", "-q", checkout / "ndplang")
    code = "import ndplang; ndplang.load('town').solve(); print(ndplang.__file__)"
    found = Path(process(sys.executable, "-c", code, checkout=checkout).output.strip())
    assert found.parents[1].samefile(checkout), f"{found} is not in {checkout}"


def by_turns(cases, other, deadline, cap):
    """Each case's runs here and there, for as many cases and rounds as there is time for."""
    names = list(cases)
    names = names[::3] + names[1::3] + names[2::3]  # a part that is cut short is still spread out
    runs, taken = {}, {}
    for turn, name in enumerate(islice(cycle(names), MOST_ROUNDS * len(names))):
        start = time.monotonic()
        if runs and start + taken.get(name, 0) > deadline:
            break
        here, there = runs.setdefault(name, ([], []))
        sides = [(here, ROOT), (there, other)]
        for side, checkout in sides[:: -1 if sum(divmod(turn, len(names))) % 2 else 1]:
            side.append(cases[name](checkout, cap))
        taken[name] = time.monotonic() - start
    return runs


def report(part, runs, count):
    def least(clock):
        return {
            name: [min(getattr(run, clock) for run in side) for side in sides]
            for name, sides in runs.items()
        }

    def ratio(times):
        return statistics.geometric_mean(here / there for here, there in times.values())

    times = least("seconds")
    here, there = map(sum, zip(*times.values(), strict=True))
    worst = max(times, key=lambda name: times[name][0] / times[name][1])
    print(
        f"{part}: {ratio(times):.2f} ({ratio(least('processor_seconds')):.2f} in processor time);",
        f"{here:.2f} s against {there:.2f} s in all; {len(runs)} of {count} cases,",
        f"{sum(len(side) for side, _ in runs.values())} runs a side;",
        f"worst {worst}, {times[worst][0]:.2f} s against {times[worst][1]:.2f} s",
        flush=True,
    )
    for name, sides in runs.items():
        ours, theirs = map(min, sides)
        is_close = math.isclose(ours.objective or 0, theirs.objective or 0, rel_tol=2 * GAP)
        if ours.status != theirs.status or not is_close:
            print(
                f"  {name} differs: {ours.status}, {ours.objective} here;",
                f"{theirs.status}, {theirs.objective} there",
            )
