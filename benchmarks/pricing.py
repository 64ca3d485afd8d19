"""Network pricing on the instances of Bui, Gendron and Carvalho (2022), against the arc MILP on highspy."""

import time

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron
from scipy.sparse.csgraph import shortest_path

from benchmarks.instances import MODELS, known_values, public
from benchmarks.networks import Case

LIMIT, GAP = 60, 1e-4
PEER_LIMIT, WITH_PEER = 300, ("g30-09", "g30-10")  # the two that the authors solved fastest


def arc_milp(arcs, trips, seconds):
    """The MILP of Labbé, Marcotte and Savard (1998). It gives the revenue and the bound.

    Each trip has flows `x`, node prices, and payments `y = toll * x`. No trip pays more on an arc than
    the toll-free way round it costs, which gives the big Ms. No two arcs may be parallel.
    """
    tails, heads, origins, ends = (v.astype(int) for v in (*arcs.T[1:3], *trips.T[:2]))
    cost, is_tolled, nodes = arcs[:, 3], arcs[:, 4] > 0, max(tails.max(), heads.max()) + 1
    least, free = (
        shortest_path(csr_array((cost[own], (tails[own], heads[own])), (nodes, nodes)))
        for own in (cost >= 0, ~is_tolled)
    )
    i, j, o, d = tails[is_tolled], heads[is_tolled], origins[:, None], ends[:, None]
    with np.errstate(invalid="ignore"):
        ways = (
            free[o, j] - least[o, i],
            free[i, d] - least[j, d],
            free[o, d] - least[o, i] - least[j, d],
        )
    most = (np.fmin(np.fmin.reduce(ways), free[i, j]) - cost[is_tolled]).clip(0)
    count, tolls = most.shape
    ceilings, own = np.tile(most.max(axis=0), count), eye_array(count * tolls)
    incidence = eye_array(nodes, format="csr")[tails] - eye_array(nodes, format="csr")[heads]
    gates, supply = eye_array(len(cost), format="csr")[is_tolled], np.zeros((count, nodes))
    supply[np.arange(count), origins], supply[np.arange(count), ends] = 1, -1
    every, stacked = eye_array(count), np.ones((count, 1))
    used, shared = kron(every, gates), kron(stacked, eye_array(tolls))
    prices = csr_array((supply.ravel(), np.arange(supply.size), nodes * np.arange(count + 1)))
    blocks = [  # the columns are tolls, flows, payments and prices
        ([None, kron(every, incidence.T), None, None], supply.ravel(), supply.ravel()),
        (
            [-kron(stacked, gates.T), None, None, kron(every, incidence)],
            -np.inf,
            np.tile(cost, count),
        ),
        (
            [None, kron(every, cost[None]), kron(every, np.ones((1, tolls))), -prices],
            0,
            np.zeros(count),
        ),
        ([None, -diags_array(most.ravel()) @ used, own, None], -np.inf, 0 * ceilings),
        ([shared, diags_array(ceilings) @ used, -own, None], -np.inf, ceilings),
        ([-shared, None, own, None], -np.inf, 0 * ceilings),
    ]
    matrix = block_array([row for row, _, _ in blocks], format="csr")
    matrix.eliminate_zeros()
    low = np.concatenate([np.broadcast_to(low, len(high)) for _, low, high in blocks])
    high = np.concatenate([high for _, _, high in blocks])
    sizes = tolls, count * len(cost), most.size, supply.size
    solver = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "time_limit": float(seconds),
        "mip_rel_gap": GAP,
    }.items():
        solver.setOptionValue(name, value)
    solver.addVars(
        sum(sizes),
        np.repeat([0, 0, 0, -np.inf], sizes),
        np.repeat([np.inf, 1, np.inf, np.inf], sizes),
    )
    solver.addRows(len(low), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    solver.changeColsCost(
        most.size, sum(sizes[:2]) + np.arange(most.size), -trips[:, 2].repeat(tolls)
    )
    whole = tolls + np.flatnonzero(np.tile(is_tolled, count))
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    solver.run()
    return -solver.getInfo().objective_function_value, -solver.getInfo().mip_dual_bound


def against_the_arc_milp():
    for number, row in enumerate(known_values("pricing/values.csv")):
        name, published = row["instance"], float(row["revenue"])
        tables = {table: public(f"pricing/{name}/{table}.csv") for table in ("arcs", "trips")}
        case = Case(
            name, MODELS / "pricing.ndp", {"tables": tables}, {"gap": GAP, "time_limit": LIMIT}
        )
        if not number:  # numba compiles the kernels on first use
            case._replace(options={"gap": 0.05}).timed()
        result, seconds = case.timed()
        print(
            f"{name}: {result.status}, {result.objective:,.1f} against {published:,.1f},",
            f"gap {result.gap:.3%}, {seconds:.1f} s",
            f"(the authors took {float(row['fastest_published_seconds']):.1f} s on CPLEX)",
            flush=True,
        )
        if name in WITH_PEER:
            start, data = (
                time.perf_counter(),
                (np.loadtxt(path, delimiter=",", skiprows=1) for path in tables.values()),
            )
            value, bound = arc_milp(*data, PEER_LIMIT)
            theirs = time.perf_counter() - start
            assert value <= result.bound * (1 + 1e-6) and result.objective <= bound * (1 + 1e-6)
            print(
                f"  the arc MILP: gap {bound / value - 1:.3%}, {theirs:.1f} s, {theirs / seconds:.0f}x as long",
                flush=True,
            )
