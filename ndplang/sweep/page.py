"""A sweep as a page: the objective against the first swept param, and when each link enters the plan."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from ndplang.answers.compiled import Compiled
from ndplang.core.labels import read_number
from ndplang.report.charts import Series, chart
from ndplang.report.decisions import link_titles
from ndplang.report.page import render

Row = dict[str, Any]


def sweep_page(model: Compiled, scenarios: list[dict[str, str]], results: list[Row]) -> str:
    swept, rows = list(scenarios[0]), []
    groups: dict[str, list[Row]] = defaultdict(list)
    for settings, result in zip(scenarios, results, strict=True):
        values = [
            number if math.isfinite(number := read_number(text)) else text
            for text in settings.values()
        ]
        rows.append({**result, "settings": values, "x": values[0], "slope": None})
        if result["objective"] is not None and isinstance(values[0], float):
            groups[", ".join(f"{name} = {settings[name]}" for name in swept[1:])].append(rows[-1])

    entries, titles = [], link_titles(model.algebra)
    for group, members in groups.items():
        members.sort(key=lambda row: row["x"])
        for before, row in pairwise(members):
            if row["x"] > before["x"]:
                row["slope"] = round(
                    (row["objective"] - before["objective"]) / (row["x"] - before["x"]), 9
                )
        for name in dict.fromkeys(name for row in members for name in row["in_plan"]):
            present = [name in row["in_plan"] for row in members]
            entry = present.index(True)
            entries.append(
                (titles.get(name, name), group, members[entry]["x"], all(present[entry:]))
            )

    def curve(start: int) -> dict[str, Any] | None:
        series = [
            Series(
                group,
                [r["x"] for r in members[start:]],
                [r["objective"] for r in members[start:]],
                "both",
            )
            for group, members in groups.items()
        ]
        return chart(series, swept[0], "objective", 460)

    # The first steps often gain so much that the rest looks flat.
    objectives = [row["objective"] for row in next(iter(groups.values()), [])]
    starts = range(1, len(objectives) - 3)
    flat = next((k for k in starts if 0 < 50 * _spread(objectives[k:]) < _spread(objectives)), 0)
    return render(
        "sweep.html",
        title=model.origin.name,
        description=model.algebra.description,
        swept=swept,
        rows=rows,
        entries=entries,
        unsolved=sum(row["status"] != "optimal" for row in rows),
        curve=curve(0),
        tail=curve(flat) if flat else None,
    )


def _spread(values: list[float]) -> float:
    return max(values) - min(values)
