"""Equilibria and designs on the public networks."""

import time

import ndplang
from tests.support.instances import (
    BECKMANN,
    design_model,
    equilibrium_model,
    links_built,
    reference_rows,
)
from tests.support.places import SHARED


def timed(make, **options):
    start = time.perf_counter()
    result = make().solve(**options)
    return result, time.perf_counter() - start


def equilibria():
    for name, optimum in BECKMANN.items():
        result, seconds = timed(lambda name=name: equilibrium_model(name), gap=1e-6, time_limit=60)
        error = f"{result.objective / optimum - 1:+.0e}" if optimum else "not comparable"
        print(
            f"{name}: {result.status}, gap {result.gap:.0e}, error {error}, {seconds:.2f} s",
            flush=True,
        )


def designs(rows, column, time_limit):
    times = []
    for row in rows:
        result, seconds = timed(lambda row=row: design_model(row), time_limit=time_limit)
        times.append(seconds)
        print(
            f"{row['instance']} budget {row['budget_pct']}% demand {row.get('demand_pct', 100)}%: {result.status},",
            f"{result.objective / 1000:.3f} against {row[column]}, gap {result.gap:.4%}, {seconds:.1f} s,",
            links_built(row, result),
            flush=True,
        )
    print(f"mean {sum(times) / len(times):.2f} s, longest {max(times):.1f} s")


def ten_projects():
    designs(reference_rows("networks/dndp/sf10_enumerated.csv"), "best_tstt_div1000", 600)


def twenty_projects():
    """The first five networks, each at three budgets."""
    rows = reference_rows("networks/dndp/sf20_best_found.csv")[:15]
    designs(rows, "best_found_tstt_div1000", 600)


def widening():
    for trips, best_known in ((5, 199.6253), (10, 522.6439)):
        model = ndplang.load(SHARED / "models/widening.ndp", params={"trips": trips})
        result = model.solve()
        print(
            f"widening: {result.status}, {result.objective:.4f} against {best_known},",
            f"bound {result.bound:.2f}, {result.seconds:.1f} s",
        )
