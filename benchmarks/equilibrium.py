"""Sioux Falls at equilibrium, against AequilibraE's bi-conjugate Frank-Wolfe. Imports are not timed."""

import json
import os
import sys
import time
import warnings

import numpy as np

from benchmarks.instances import BECKMANN, MODELS, tntp_tables
from benchmarks.measure import process, require_peer
from ndplang import load
from ndplang.tables.reader import read_table

OPTIMUM = BECKMANN["SiouxFalls"]


def aequilibrae(relative_gap):
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    tables = (read_table(path, [], {}) for path in tntp_tables("SiouxFalls").values())
    links, trips = (
        pd.DataFrame(dict(zip(t.headers, t.columns, strict=True))).apply(pd.to_numeric)
        for t in tables
    )
    start, zones = time.perf_counter(), np.arange(1, 25)
    graph = Graph()
    graph.network = links.rename(
        columns={"link": "link_id", "init_node": "a_node", "term_node": "b_node"}
    ).assign(direction=1, free_flow_time=links["free_flow_time"] * 1.0)
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_time")
    graph.set_blocked_centroid_flows(False)
    demand = AequilibraeMatrix()
    demand.create_empty(zones=24, matrix_names=["trips"], memory_only=True)
    demand.index[:] = zones
    demand.matrices[:, :, 0] = trips.pivot(index="origin", columns="destination", values="volume")
    demand.computational_view(["trips"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 5000, relative_gap
    assignment.execute()
    seconds = time.perf_counter() - start
    x = assignment.results().loc[links["link"], "trips_tot"].to_numpy()
    delay = links["b"] * x * (x / links["capacity"]) ** links["power"] / (links["power"] + 1)
    return seconds, abs(links["free_flow_time"] @ (x + delay) / OPTIMUM - 1)


def ndplang(gap):
    model, tables = MODELS / "equilibrium.ndp", tntp_tables("SiouxFalls")
    load(model, tables=tables).solve()  # loads the modules that are imported late
    start = time.perf_counter()
    objective = load(model, tables=tables).solve(gap=gap).objective
    return time.perf_counter() - start, abs(objective / OPTIMUM - 1)


def apart(solver, gap):
    run = process(sys.executable, "-m", __name__, solver.__name__, gap)
    return *json.loads(run.output.splitlines()[-1]), run.mebibytes


def against_aequilibrae():
    require_peer("aequilibrae")
    tntp_tables("SiouxFalls")  # so that this process finds them absent, and not a child
    for relative_gap in (1e-4, 1e-5):
        peer, peer_error, peer_memory = apart(aequilibrae, relative_gap)
        seconds, error, memory = apart(ndplang, peer_error)
        assert error <= peer_error < 1e-3
        print(
            f"to an error of {peer_error:.0e}: ndplang {seconds:.3f} s, {memory:.0f} MiB;",
            f"AequilibraE {peer:.2f} s, {peer_memory:.0f} MiB; {peer / seconds:.0f}x as fast",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    solver = {"ndplang": ndplang, "aequilibrae": aequilibrae}[sys.argv[1]]
    print(json.dumps(solver(float(sys.argv[2]))))
