"""Two plans as one page: their decisions, a map of the difference, and who gains and who loses."""

from __future__ import annotations

from typing import Any

import numpy as np

from ndplang.answers.comparison import Differences, FlowChange
from ndplang.core.algebra import Algebra
from ndplang.core.program import LEADER
from ndplang.report.figures import brief, signed
from ndplang.report.links import links_of
from ndplang.report.network_map import Before, maps_of
from ndplang.report.page import render
from ndplang.report.plan import MOST_LISTED, Entry, Plan, atoms_named, element_name
from ndplang.report.tiles import Tile

_MOST_ORIGINS = 15  # that gain, and again that lose


def _nodes(algebra: Algebra, flow: FlowChange) -> dict[Any, int]:
    labels = algebra.pool.decode(algebra.flows[flow.number].nodes)
    return {label: node for node, label in enumerate(labels)}


def _origins(algebra: Algebra, flow: FlowChange) -> dict[str, Any]:
    nodes, names = _nodes(algebra, flow), algebra.flows[flow.number].geography.names
    moved = sorted((origin for origin in flow.origins if origin.has_moved), key=lambda o: o.total)
    gain, lose = [o for o in moved if o.total < 0], [o for o in moved if o.total > 0]
    return {
        "title": flow.title,
        "counts": (len(gain), len(lose), len(flow.origins) - len(moved)),
        "total": sum(origin.total for origin in moved),
        "largest": max((abs(origin.total) for origin in moved), default=0.0),
        "rows": [(names[nodes[o.origin]], o) for o in gain[:_MOST_ORIGINS] + lose[-_MOST_ORIGINS:]],
    }


def _tiles(found: Differences, differing: int) -> list[Tile]:
    a, b = (answer.objective or 0.0 for answer in found.answers)
    senses = {answer.model.algebra.levels[LEADER].sense for answer in found.answers}
    way = "" if len(senses) > 1 else ", minimised" if 1 in senses else ", maximised"
    change = 0.0 if np.isclose(a, b, rtol=1e-9, atol=0) else b - a
    verdict = "B is better" if min(senses) * change < 0 else "A is better"
    return [
        Tile(f"Objective of A{way}", brief(a), found.titles[0]),
        Tile(f"Objective of B{way}", brief(b), found.titles[1]),
        Tile("From A to B", signed(change), verdict if change and way else ""),
        Tile(
            "Decisions that differ",
            f"{differing:,}",
            "not zero in A or B",
            f"{len(found.decisions):,}",
        ),
    ]


def comparison_page(found: Differences) -> str:
    first, second = found.answers
    algebra, views = second.model.algebra, links_of(second.model.algebra, second.atoms)
    decisions = sorted(found.decisions, key=lambda decision: not decision.differs)
    differing = sum(decision.differs for decision in decisions)
    names = [element_name(decision.name, decision.index) for decision in decisions]
    atoms = atoms_named(algebra, names)
    marked = [atoms[name] for name in names[:differing] if name in atoms]
    plan = Plan(algebra, views, marked, list(atoms.values()))
    before, dropped = Before("A", {}, {}), []
    for flow in found.flows:
        count, nodes = algebra.flows[flow.number].family.size, _nodes(algebra, flow)
        before.flows[flow.title] = flow.a[:count]
        before.origins[flow.title] = [
            (nodes[o.origin], o.change * o.has_moved) for o in flow.origins
        ]
        dropped += flow.names[count:]
    maps, not_shown = maps_of(views, plan, before)
    settings = first.model.algebra.settings, algebra.settings
    return render(
        "comparison.html",
        title=second.model.origin.name,
        description=algebra.description,
        tiles=_tiles(found, differing),
        decisions=[
            (plan.entry(atoms[name]) if name in atoms else Entry(-1, name, "", None), decision)
            for name, decision in zip(names[:MOST_LISTED], decisions, strict=False)
        ],
        unlisted=max(0, len(decisions) - MOST_LISTED),
        maps=maps,
        not_shown=not_shown,
        dropped=dropped,
        origins=[_origins(algebra, flow) for flow in found.flows if flow.origins],
        settings=[
            (name, *(side.get(name, "none") for side in settings))
            for name in settings[0] | settings[1]
            if settings[0].get(name) != settings[1].get(name)
        ],
        unsure=[
            (side, a.message or "")
            for side, a in zip("AB", found.answers, strict=True)
            if a.status != "optimal"
        ],
        warnings=list(
            dict.fromkeys(text for a in found.answers for text in (*a.model.warnings, *a.notes))
        ),
    )
