"""Road projects on larger networks, and the search beside plain enumeration."""

import json
import time

import numpy as np

import ndplang
from benchmarks.instances import MODELS, public, tntp_tables
from benchmarks.measure import NDP, Absent, process
from benchmarks.networks import design_case
from ndplang.core.clock import Clock
from ndplang.core.threads import one_thread
from ndplang.solver import driver
from ndplang.solver.projects.designs import Designs
from ndplang.solver.responder import deciding_columns
from ndplang.solver.wardrop.level import TrafficLevel

GROWTH = {"EM": 4, "BMC": 2}
ENUMERATED = ("periods", "classes", "elastic", "access", "lanes")
ROUTED = 1e-9  # the relative gap to which enumeration routes each design


def larger_networks():
    """Twenty projects at half the budget, to the gap of 1% that the literature asks for."""
    for network, growth in GROWTH.items():
        for k in range(1, 11):
            row = {
                "instance": f"{network}_DNDP_20_{k}",
                "budget_pct": 50,
                "demand_pct": 100 * growth,
            }
            case = design_case(row)
            result, seconds = case._replace(options=case.options | {"gap": 0.01}).timed()
            print(
                f"{case.name}: {result.status}, {result.objective:.0f},",
                f"gap {result.gap:.2%}, {seconds:.1f} s",
                flush=True,
            )


def city():
    run = process(*NDP, "solve", public("models/city.ndp"), "--time-limit", 60, "--json")
    result = json.loads(run.output)
    print(
        f"city: {result['status']}, {result['objective']:.1f}, bound {result['bound']:.1f}, {run}"
    )


@one_thread()
def enumeration(model):
    """Route every design on the warm engine, and do nothing else. The count, and the seconds."""
    program, start = driver.choose_method(model._compiled.program)[0].program, time.perf_counter()  # noqa: SLF001
    designs = Designs(program, deciding_columns(program, program.traffic_levels))
    table, level = designs.all_of_them(10**6, Clock()), TrafficLevel(program, 1, 1)
    for design in table[np.lexsort(table.T)]:
        for states in level.rounds(level.costs(designs.point(design)), Clock()):
            if all(state.gap <= ROUTED * state.paid for state in states):
                break
    return len(table), time.perf_counter() - start


def against_enumeration():
    models = {"critical": lambda: (MODELS / "critical.ndp", tntp_tables("SiouxFalls"))}
    models |= {name: lambda name=name: (public(f"models/{name}.ndp"), {}) for name in ENUMERATED}
    for name, find in models.items():
        try:
            path, tables = find()
        except Absent as reason:
            print(f"{name}: skipped, since {reason}")
            continue
        model = ndplang.load(path, tables=tables)
        result, (count, seconds) = model.solve(), enumeration(model)
        print(
            f"{name}: {result.status}, {result.objective:.8g}, {result.seconds:.2f} s;",
            f"enumerating {count} designs {seconds:.2f} s: {result.seconds / seconds:.2f} times as long",
            flush=True,
        )
