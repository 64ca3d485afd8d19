"""Tolls on congested roads, and the published quadratic problems."""

import csv

import ndplang
from benchmarks.instances import MODELS, known_values, public, tntp_tables
from benchmarks.networks import Case

BEST_KNOWN = {(11, 12): 2451.0434, (6, 6): 2361.1636, (1, 18): 2253.918}  # by first and last link
UNTOLLED_SIOUX_FALLS = 7_480_225


def nine_node_case(first, last):
    """Hearn and Ramana's network, with TNTP's names for its columns."""
    with public("networks/nine_node/links.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = {"link": "link", "init_node": "from", "term_node": "to", "capacity": "capacity"}
    links = {
        new: [row[old] for row in rows] for new, old in {**names, "free_flow_time": "time"}.items()
    }
    links |= {"b": [0.15] * len(rows), "power": [4] * len(rows)}
    gates = {"link": list(range(first, last + 1))}
    tables = {"links": links, "trips": public("networks/nine_node/trips.csv"), "gates": gates}
    options = {"gap": 1e-3, "time_limit": 30}
    return Case(f"links {first} to {last}", MODELS / "tolls.ndp", {"tables": tables}, options)


def report(case, remark=""):
    result, seconds = case.timed()
    print(
        f"{case.name}: {result.status}, {result.objective:.4f}{remark}, gap {result.gap:.3%}, {seconds:.1f} s",
        flush=True,
    )


def congested():
    for links, best in BEST_KNOWN.items():
        report(nine_node_case(*links), f" against {best}")
    for count in (2, 3, 4):
        for first in range(1, 20 - count):
            report(nine_node_case(first, first + count - 1))
    tables = tntp_tables("SiouxFalls") | {"gates": {"link": [16, 19, 29, 48, 49]}}
    case = Case("Sioux Falls", MODELS / "tolls.ndp", {"tables": tables}, {"time_limit": 10})
    report(case, f" against {UNTOLLED_SIOUX_FALLS} with no tolls")


def quadratic():
    for row in known_values("bilevel/quadratic/values.csv"):
        case = Case(row["file"], public(f"bilevel/quadratic/{row['file']}"), {}, {"time_limit": 10})
        try:
            report(case, f" against {row['objective']}")
        except ndplang.NdpError as refusal:
            print(f"{case.name}: refused, since {refusal.message}")
