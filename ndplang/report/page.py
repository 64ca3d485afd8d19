"""A result as one self-contained HTML page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ndplang.answers.answer import Answer
from ndplang.answers.baseline import Baseline, budgets, cost_curve, undone
from ndplang.core.program import LEADER
from ndplang.errors import counted, listed
from ndplang.report.charts import Series, chart
from ndplang.report.decisions import decisions_of
from ndplang.report.figures import brief, share, signed
from ndplang.report.headline import split_headline
from ndplang.report.links import Links, links_of
from ndplang.report.network_map import Before, maps_of
from ndplang.report.plan import MOST_LISTED, Entry, Plan, atoms_named, element_name
from ndplang.report.saving import saving_of
from ndplang.report.terminal import number
from ndplang.report.tiles import tiles_of
from ndplang.version import VERSION

_MOST_CURVES, _MOST_OTHERS, _MOST_FIXED = 24, 50, 20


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
    filters = (number, brief, signed, share, counted, listed, split_headline, element_name)
    environment.filters |= {function.__name__: function for function in filters}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, **facts: Any) -> str:
    versions = {
        "ndplang": VERSION,
        **{name: metadata.version(name) for name in ("highspy", "numpy", "scipy")},
    }
    return _templates().get_template(template).render(versions=versions, **facts)


def notebook_view(result: Answer) -> str:
    algebra, atoms = result.model.algebra, result.atoms
    decisions, count, _ = (
        ([], 0, 0) if atoms is None else decisions_of(algebra, atoms, 20, by_ids=True)
    )
    facts = {"description": algebra.description, "decisions": decisions, "count": count}
    return render("notebook.html", result=result, **facts)


def report_page(result: Answer, baseline: Baseline) -> str:
    model, atoms, algebra = result.model, result.atoms, result.model.algebra
    history = np.array(result.history).reshape(-1, 3).T
    views = links_of(algebra, atoms)
    chosen = [] if atoms is None else [atom for _, _, atom in algebra.chosen(atoms)]
    mentioned, fixed = atoms_named(algebra, _mentioned(result)), result.fixed.tolist()
    # Only so many can be listed, and a value says more than a zero.
    fixed = [] if atoms is None else sorted(fixed, key=lambda k: not atoms[k])[:_MOST_FIXED]
    plan, before = Plan(algebra, views, chosen, [*mentioned.values(), *fixed]), None
    named = {name: plan.entry(atom) for name, atom in mentioned.items()}
    if baseline.atoms is not None and chosen:
        flows = {flow.title: baseline.atoms[flow.atoms] for flow in algebra.flows}
        before = Before("doing nothing", flows, {})
    maps, not_shown = maps_of(views, plan, before)
    saving = saving_of(result, baseline.objective)
    return render(
        "report.html",
        result=result,
        title=model.origin.name,
        description=algebra.description,
        tiles=tiles_of(result, plan, baseline),
        baseline=baseline,
        saving=saving,
        plan=plan,
        has_decisions=bool(algebra.decisions),
        decision_count=len(algebra.decision_atoms),
        fixed=list(map(plan.entry, fixed)),
        named=named,
        twins={
            title for title, count in Counter(e.title for e in named.values()).items() if count > 1
        },
        most=MOST_LISTED,
        uses=_uses(result, plan),
        maps=maps,
        not_shown=not_shown,
        curves=list(islice(_curves(views, plan), _MOST_CURVES)),
        others=list(_other_values(result, views)),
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
        warnings=[*model.warnings, *result.notes],
    )


def _mentioned(result: Answer) -> Iterator[str]:
    """The decisions that the alternatives and the appraisal name."""
    yield from result.in_every_alternative
    for other in result.alternatives or ():
        yield from (name for name, _, _ in other.changes)
    for project in result.appraisal.projects if result.appraisal else ():
        yield element_name(project.name, project.index)


def _uses(result: Answer, plan: Plan) -> tuple[str, list[float]] | None:
    """What each listed decision takes of the first budget, unless that only repeats its value."""
    algebra, atoms = result.model.algebra, result.atoms
    if atoms is None or not (rows := budgets(algebra, atoms)):
        return None
    body, chosen = rows[0].body, plan.marked[:MOST_LISTED]
    if (algebra.columns[body.columns] >= 0).all():
        uses = body.matrix(len(atoms)).toarray()[0, chosen] * atoms[chosen]
    else:
        uses = body.at(atoms)[0] - np.array(
            [body.at(undone(algebra, atoms, np.array([k])))[0] for k in chosen]
        )
    return None if np.allclose(uses, atoms[chosen]) else (rows[0].name, uses.tolist())


def _curves(views: list[Links], plan: Plan) -> Iterator[tuple[Entry, Any]]:
    """For each continuous decision on a link."""
    for entry in (entry for entry in plan.entries if entry.number):
        algebra, atoms = views[0].algebra, views[0].atoms
        variable = next(v for v in algebra.variables if entry.atom in v.atoms)
        k, chosen = entry.atom - variable.atoms[0], float(atoms[entry.atom])
        if np.broadcast_to(variable.integer, variable.family.size)[k]:
            continue
        low, high = np.nan_to_num(
            [variable.lower[k], variable.upper[k]],
            posinf=2 * abs(chosen),
            neginf=min(0, 2 * chosen),
        )
        if curve := cost_curve(algebra, atoms, entry.atom, low, high):
            point = Series("Chosen", [chosen], [float(np.interp(chosen, *curve))], "dots")
            name = variable.family.name
            yield entry, chart([Series("Cost", *curve), point], name, "cost", 300, 190)


def _other_values(result: Answer, views: list[Links]) -> Iterator[tuple[str, float | None]]:
    """What neither the decisions nor the links' table show."""
    algebra, atoms = result.model.algebra, result.atoms
    if atoms is None:
        return
    for output in algebra.outputs:
        if all(view.match(output) is None for view in views):
            values = output.at(atoms)
            shown = (values != 0) | (not output.family.keys)
            if isinstance(output.value, np.ndarray):
                shown &= algebra.atom_levels[output.value] != LEADER
            for k in np.flatnonzero(shown)[:_MOST_OTHERS].tolist():
                yield output.family.element(k), None if np.isnan(values[k]) else float(values[k])
