"""Continuous widening, on the two public instances."""

from benchmarks.instances import MODELS, public
from benchmarks.networks import Case

BEST_KNOWN = {5: 199.6253, 10: 522.6439}  # on Harker and Friesz's network, by demand
SIOUX_FALLS = 80.7406


def harker_friesz_case(trips):
    tables = {"links": public("networks/cndp/harker_friesz/net.txt")}
    inputs = {"params": {"trips": trips}, "tables": tables}
    return Case(f"{trips} trips", MODELS / "widening.ndp", inputs, {"time_limit": 60})


def suwansirikul_case():
    """Links that cannot be widened have no cost, and the trips are a bare matrix."""
    net, demand = (
        public(f"networks/cndp/suwansirikul_sioux_falls/{name}").read_text().splitlines()
        for name in ("net2.txt", "demand2.txt")
    )
    names, rows = ["link", *net[0].split()[:-1], "cost"], [line.split("\t") for line in net[1:]]
    links = {name: [float(row[k] or 0) for row in rows] for k, name in enumerate(names)}
    cells = [
        (origin, destination, float(volume))
        for origin, line in enumerate(demand, 1)
        for destination, volume in enumerate(line.split(), 1)
    ]
    trips = {
        name: [cell[k] for cell in cells]
        for k, name in enumerate(["origin", "destination", "volume"])
    }
    inputs = {"tables": {"links": links, "trips": trips}}
    return Case("Sioux Falls", MODELS / "widening_squared.ndp", inputs, {"time_limit": 60})


def report(case, best_known):
    result, seconds = case.timed()
    print(
        f"{case.name}: {result.status}, {result.objective:.4f} against {best_known},",
        f"bound {result.bound:.4f}, gap {result.gap:.3%}, {seconds:.1f} s",
        flush=True,
    )


def harker_friesz():
    for trips, best_known in BEST_KNOWN.items():
        report(harker_friesz_case(trips), best_known)


def suwansirikul():
    report(suwansirikul_case(), SIOUX_FALLS)
