"""A result as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from importlib import metadata
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.baseline import Baseline, cost_curve
from ndplang.core.algebra import Variable
from ndplang.core.program import LEADER
from ndplang.errors import listed
from ndplang.report import network_map
from ndplang.report.charts import Series, chart
from ndplang.report.decisions import decisions_of
from ndplang.report.links import Links, improved_links, links_of, split_headers
from ndplang.report.terminal import brief, number, percent
from ndplang.version import VERSION

_MOST_ROWS, _MOST_CURVES, _MOST_OTHERS, _MOST_MEMBERS = 200, 24, 50, 12


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "brief": brief, "percent": percent, "listed": listed}
    return environment


def render(template: str, **facts: Any) -> str:
    versions = {
        "ndplang": VERSION,
        **{name: metadata.version(name) for name in ("highspy", "numpy", "scipy")},
    }
    return _templates().get_template(template).render(versions=versions, **facts)


def _answer(result: Answer, most: int) -> dict[str, Any]:
    algebra, atoms = result.model.algebra, result.atoms
    decisions, count, _ = (
        ([], 0, 0) if atoms is None else decisions_of(algebra, atoms, most, by_ids=True)
    )
    return {
        "result": result,
        "description": result.model.algebra.description,
        "decisions": decisions,
        "decision_count": count,
    }


def notebook_view(result: Answer) -> str:
    return render("notebook.html", **_answer(result, 20))


def report_page(result: Answer, appraisal: Baseline) -> str:
    model, atoms, algebra = result.model, result.atoms, result.model.algebra
    saving = None
    if appraisal.baseline is not None and result.objective is not None:
        saving = model.program.sense * (appraisal.baseline - result.objective)
    history = np.array(result.history).reshape(-1, 3).T
    views = links_of(algebra, atoms)
    members = (list(group) for _, group in groupby(views, lambda view: view.flow.family.name))
    shown = [view for group in members for view in group[:_MOST_MEMBERS]]
    return render(
        "report.html",
        **_answer(result, _MOST_ROWS),
        title=model.origin.name,
        appraisal=appraisal,
        saving=saving,
        networks=list(map(_network, shown, network_map.draw(shown))),
        not_shown=[view.flow.title for view in views if view not in shown],
        improved_count=len(improved_links(views)),
        curves=list(islice(_curves(views), _MOST_CURVES)),
        others=list(_other_values(result)),
        progress=chart(
            [
                Series("Best answer", history[0], history[1], "steps"),
                Series("Bound", history[0], history[2], "steps"),
            ],
            "seconds",
            "objective",
            420,
            230,
        ),
        check=result.check,
        is_bilevel=model.program.is_bilevel,
        params=algebra.settings,
        replaced=model.origin.params,
        files=[
            (Path(p).name, sha256(content).hexdigest()) for p, content in model.contents.items()
        ],
        warnings=model.warnings,
    )


def _network(links: Links, drawing: dict[str, Any]) -> dict[str, Any]:
    columns, improved = links.columns(), links.improved

    def rows(chosen: np.ndarray) -> list[tuple[str, str, list[float | None]]]:
        busiest = chosen[np.argsort(-links.flows[chosen], kind="stable")][: 10 * _MOST_ROWS]
        return [
            (
                links.names[k],
                links.labels[k],
                [None if np.isnan(v[k]) else float(v[k]) for v in columns.values()],
            )
            for k in busiest
        ]

    return {
        "name": links.flow.title,
        "map": drawing,
        "headers": list(columns),
        "improved": rows(np.flatnonzero(improved)),
        "rest": rows(np.flatnonzero(~improved)),
        "rest_count": int((~improved).sum()),
    }


def _widenings(views: list[Links]) -> dict[int, tuple[Links, Variable, int, str]]:
    """By atom, each continuous decision on an improved link: its element, and a caption."""
    found: dict[int, tuple[Links, Variable, int, str]] = {}
    for links in views:
        for output, elements, places in links.decisions():
            variable = next(v for v in links.algebra.variables if v.family is output.family)
            is_whole = np.broadcast_to(variable.integer, output.family.size)[elements]
            wanted = links.improved[places] & ~is_whole
            is_by_member = output.headers != split_headers(links.algebra, links.flow)[0]
            for k, place in zip(elements[wanted].tolist(), places[wanted].tolist(), strict=True):
                caption = links.names[place] + f", {output.family.element(k)}" * is_by_member
                found.setdefault(int(variable.atoms[k]), (links, variable, k, caption))
    return found


def _curves(views: list[Links]) -> Iterator[tuple[str, Any]]:
    for atom, (links, variable, k, caption) in _widenings(views).items():
        chosen = float(links.atoms[atom])
        low, high = np.nan_to_num(
            [variable.lower[k], variable.upper[k]],
            posinf=2 * abs(chosen),
            neginf=min(0, 2 * chosen),
        )
        if curve := cost_curve(links.algebra, links.atoms, atom, low, high):
            point = Series("Chosen", [chosen], [float(np.interp(chosen, *curve))], "dots")
            name = variable.family.name
            yield caption, chart([Series("Cost", *curve), point], name, "cost", 300, 190)


def _other_values(result: Answer) -> Iterator[tuple[str, float | None]]:
    """What neither the decisions nor the links' table show."""
    algebra, atoms = result.model.algebra, result.atoms
    if atoms is None:
        return
    views = links_of(algebra, atoms)
    for output in algebra.outputs:
        if all(view.match(output) is None for view in views):
            values = output.at(atoms)
            shown = (values != 0) | (not output.family.keys)
            if isinstance(output.value, np.ndarray):
                shown &= algebra.atom_levels[output.value] != LEADER
            for k in np.flatnonzero(shown)[:_MOST_OTHERS].tolist():
                yield output.family.element(k), None if np.isnan(values[k]) else float(values[k])
