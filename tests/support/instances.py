"""The reference instances with known answers."""

import csv
import json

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
