"""The reference instances with known answers."""

import csv
import json
import re

import ndplang
from tests.support.places import SHARED


def reference_rows(path):
    return list(csv.DictReader((SHARED / path).read_text().splitlines())) if SHARED.is_dir() else []


def small_problems():
    return json.loads((SHARED / "bilevel/problems.json").read_text()) if SHARED.is_dir() else []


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


def equilibrium_model(name):
    folder = SHARED / "networks/tntp" / name
    tables = {"links": next(folder.glob("*_net.tntp")), "trips": next(folder.glob("*_trips.tntp"))}
    return ndplang.load(SHARED / "models/equilibrium.ndp", tables=tables)


def design_file(row):
    return next((SHARED / "networks/dndp").glob(f"*/{row['instance']}.txt"))


def design_model(row):
    growth = float(row.get("demand_multiplier") or int(row.get("demand_pct", 100)) / 100)
    params = {"budget_share": int(row["budget_pct"]) / 100, "growth": growth}
    tables = {"links": design_file(row), "trips": design_file(row).with_name("trips.txt")}
    return ndplang.load(SHARED / "models/new_roads.ndp", params=params, tables=tables)


def links_built(row, result):
    ends = re.findall(r"^\s*(\d+)\s+(\d+)\s", design_file(row).read_text(), re.MULTILINE)
    return " ".join("-".join(ends[link - 1]) for link, built in result["build"].items() if built)
