"""Equilibria and designs on the public networks."""

import statistics
import time
from typing import NamedTuple

import ndplang
from benchmarks.instances import (
    BECKMANN,
    MODELS,
    design_inputs,
    known_values,
    links_built,
    tntp_tables,
)
from benchmarks.measure import Absent


class Case(NamedTuple):
    name: str
    model: object
    inputs: dict  # for ndplang.load
    options: dict  # for Model.solve

    def timed(self):
        start = time.perf_counter()
        result = ndplang.load(self.model, **self.inputs).solve(**self.options)
        return result, time.perf_counter() - start


def equilibrium_cases():
    for name in BECKMANN:
        try:
            inputs = {"tables": tntp_tables(name)}
        except Absent as reason:
            print(f"{name}: skipped, since {reason}")
            continue
        yield Case(name, MODELS / "equilibrium.ndp", inputs, {"gap": 1e-6, "time_limit": 60})


def equilibria():
    for case in equilibrium_cases():
        (result, seconds), optimum = case.timed(), BECKMANN[case.name]
        error = f"{result.objective / optimum - 1:+.0e}" if optimum else "not comparable"
        print(
            f"{case.name}: {result.status}, gap {result.gap:.0e}, error {error}, {seconds:.2f} s",
            flush=True,
        )


def design_rows(projects):
    """With no table of known values, the ten networks, each at three budgets."""
    try:
        if projects == 10:
            return known_values("networks/dndp/sf10_enumerated.csv")
        return known_values("networks/dndp/sf20_best_found.csv")
    except Absent:
        return [
            {"instance": f"SF_DNDP_{projects}_{k}", "budget_pct": share}
            for k in range(1, 11)
            for share in (25, 50, 75)
        ]


def design_case(row):
    name = f"{row['instance']} budget {row['budget_pct']}% demand {row.get('demand_pct', 100)}%"
    return Case(name, MODELS / "new_roads.ndp", design_inputs(row), {"time_limit": 600})


def designs(rows, column):
    times = []
    for row, case in [(row, design_case(row)) for row in rows]:
        result, seconds = case.timed()
        times.append(seconds)
        print(
            f"{case.name}: {result.status},",
            f"{result.objective / 1000:.3f} against {row.get(column, 'no known value')},",
            f"gap {result.gap:.4%}, {seconds:.1f} s, {links_built(row, result)}",
            flush=True,
        )
    print(f"geometric mean {statistics.geometric_mean(times):.2f} s, longest {max(times):.1f} s")


def ten_projects():
    designs(design_rows(10), "best_tstt_div1000")


def twenty_projects():
    designs(design_rows(20), "best_found_tstt_div1000")
