"""The public instances and their known answers. docs/benchmarks.md says where to get them."""

import csv
import os
import re
from pathlib import Path

from benchmarks.measure import ROOT, Absent

MODELS = Path(__file__).with_name("models")
VARIABLE = "NDP_INSTANCES"  # holds the folder, so that child processes see it too


def public(pattern):
    """The file that a pattern names in the folder of public instances."""
    folder = Path(os.environ.get(VARIABLE, ROOT.parent / "shared"))
    if found := sorted(folder.glob(pattern)):
        return found[0]
    raise Absent(f"there is no {pattern} in {folder}; name the folder with --instances")


def known_values(path):
    return list(csv.DictReader(public(path).read_text().splitlines()))


def problem_text(problem):
    def linear(weights):
        return " + ".join(f"{weight!r} * {name}" for name, weight in weights.items()) or "0"

    lines = []
    for keyword, level in (("upper", problem["leader"]), ("lower", problem["follower"])):
        lines.append(keyword + " {")
        for name, variable in level["vars"].items():
            bounds = [
                f"{sign} {variable[side]!r}"
                for sign, side in ((">=", "lb"), ("<=", "ub"))
                if variable[side] is not None
            ]
            lines.append(f"var {name} " + ", ".join(["integer"] * variable["integer"] + bounds))
        lines.append(f"{level['sense']}imize {linear(level['objective'])} + {level['constant']!r}")
        for k, row in enumerate(level["rows"]):
            operator = "==" if row["op"] == "=" else row["op"]
            lines.append(
                f"subject to {keyword}_{k}: {linear(row['coef'])} {operator} {row['rhs']!r}"
            )
        lines.append("}")
    return "\n".join(lines)


# Chicago's published objective is for a cost that also counts distance.
BECKMANN = {
    "Braess-Example": 386,
    "SiouxFalls": 4_231_335.287107,
    "Eastern-Massachusetts": 26_160.345923,
    "Anaheim": 1_286_032.171096,
    "Berlin-Friedrichshain": 618_038.880728,
    "Berlin-Mitte-Center": 992_954.699978,
    "Barcelona": 1_265_654.922032,
    "Winnipeg": 827_911.494630,
    "Chicago-Sketch": None,
}


def tntp_tables(name):
    kinds = {"links": "net", "trips": "trips"}
    return {table: public(f"networks/tntp/{name}/*_{kind}.tntp") for table, kind in kinds.items()}


def design_file(row):
    return public(f"networks/dndp/*/{row['instance']}.txt")


def design_inputs(row):
    """The params and tables of new_roads.ndp."""
    growth = float(row.get("demand_multiplier") or int(row.get("demand_pct", 100)) / 100)
    return {
        "params": {"budget_share": int(row["budget_pct"]) / 100, "growth": growth},
        "tables": {"links": design_file(row), "trips": design_file(row).with_name("trips.txt")},
    }


def links_built(row, result):
    ends = re.findall(r"^\s*(\d+)\s+(\d+)\s", design_file(row).read_text(), re.MULTILINE)
    return " ".join("-".join(ends[link - 1]) for link, built in result["build"].items() if built)
