"""Two plans side by side: decisions, flows, and what the trips from each origin pay."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndplang import files
from ndplang.answers.answer import Answer
from ndplang.answers.compiled import Compiled
from ndplang.answers.journeys import trip_table
from ndplang.answers.questions import Questions
from ndplang.answers.solving import solve_model
from ndplang.answers.values import FORMAT, finite_or_none
from ndplang.core import tolerances
from ndplang.core.arrays import Floats
from ndplang.core.labels import Label
from ndplang.errors import DataError

Index = tuple[Label, ...]
_NOTICEABLE = 1e-6  # of the largest of its kind: a smaller change may be rounding error


class DecisionChange(NamedTuple):
    name: str
    index: Index  # type: ignore[assignment]
    a: float
    b: float

    @property
    def differs(self) -> bool:
        return not math.isclose(self.a, self.b, rel_tol=tolerances.REPORTED_NOISE)


class OriginChange(NamedTuple):
    """Costs are means over the trips that both plans can carry, weighted by the mean of the two volumes.
    So `total` is the loss in consumers' surplus, by the rule of a half.
    """

    origin: Label
    trips: float
    a: float
    b: float

    @property
    def change(self) -> float:
        return self.b - self.a

    @property
    def total(self) -> float:
        return self.trips * self.change

    @property
    def has_moved(self) -> bool:
        return not math.isclose(self.a, self.b, rel_tol=_NOTICEABLE)


class FlowChange(NamedTuple):
    """The links of B come first, in its order, and then any that only A has."""

    title: str
    number: int  # among the flows of B
    links: list[Index]
    names: list[str]
    a: Floats
    b: Floats
    origins: list[OriginChange]

    @property
    def has_moved(self) -> np.ndarray:
        return np.asarray(
            np.abs(self.b - self.a) > _NOTICEABLE * np.abs([self.a, self.b]).max(initial=0)
        )


class Differences(NamedTuple):
    titles: tuple[str, str]
    answers: tuple[Answer, Answer]
    decisions: list[DecisionChange]  # that are not zero in both
    flows: list[FlowChange]

    def to_dict(self) -> dict[str, Any]:
        def sides(a: float, b: float) -> dict[str, float | None]:
            return {"a": finite_or_none(a), "b": finite_or_none(b), "change": finite_or_none(b - a)}

        first, second = (answer.objective or 0.0 for answer in self.answers)
        return {
            "format": FORMAT,
            **dict(zip("ab", self.titles, strict=True)),
            "description": self.answers[0].model.algebra.description,
            "objective": sides(first, second),
            "decisions": [
                {"name": d.name, "index": list(d.index), **sides(d.a, d.b)} for d in self.decisions
            ],
            "flows": {
                flow.title: {
                    "links": [
                        {"index": list(index), **sides(a, b)}
                        for index, a, b in zip(
                            flow.links, flow.a.tolist(), flow.b.tolist(), strict=True
                        )
                    ],
                    "origins": [
                        {"origin": o.origin, "trips": o.trips, **sides(o.a, o.b), "total": o.total}
                        for o in flow.origins
                    ],
                }
                for flow in self.flows
            },
        }


def _decisions(answer: Answer) -> dict[tuple[str, Index], float]:
    assert answer.atoms is not None
    return {
        family.name_and_index(k): float(answer.atoms[atom])
        for family, k, atom in answer.model.algebra.chosen(answer.atoms)
    }


def _links(answer: Answer, k: int | None) -> dict[Index, tuple[str, float]]:
    if k is None or answer.atoms is None:
        return {}
    flow = answer.model.algebra.flows[k]
    volumes = answer.atoms[flow.atoms].tolist()
    return {
        flow.family.index(j): (flow.family.element(j), volume) for j, volume in enumerate(volumes)
    }


def _trips(answer: Answer, k: int) -> dict[tuple[Label, Label], tuple[float, float]]:
    origins, destinations, volumes, costs = trip_table(answer, k)
    pairs = zip(*map(answer.model.algebra.pool.decode, (origins, destinations)), strict=True)
    return dict(zip(pairs, zip(volumes.tolist(), costs.tolist(), strict=True), strict=True))


def _origins(
    first: Mapping[tuple[Label, Label], tuple[float, float]],
    second: Mapping[tuple[Label, Label], tuple[float, float]],
) -> list[OriginChange]:
    sums: dict[Label, Floats] = {}
    for pair, (volume, cost) in second.items():
        if pair in first and math.isfinite(cost + first[pair][1]):
            trips = (volume + first[pair][0]) / 2
            sums[pair[0]] = sums.get(pair[0], np.zeros(3)) + trips * np.array(
                [1, first[pair][1], cost]
            )
    return [
        OriginChange(origin, float(n), float(a / n), float(b / n))
        for origin, (n, a, b) in sums.items()
        if n > 0
    ]


def differences(titles: tuple[str, str], first: Answer, second: Answer) -> Differences:
    for title, answer in zip(titles, (first, second), strict=True):
        if answer.atoms is None:
            raise DataError(
                f"{title} has no answer to compare. {answer.message}",
                help="mend that plan, or allow more time",
            )
    a, b = _decisions(first), _decisions(second)
    decisions = [DecisionChange(*key, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b]
    flows, numbers = [], {flow.title: k for k, flow in enumerate(first.model.algebra.flows)}
    for k, flow in enumerate(second.model.algebra.flows):
        twin = numbers.get(flow.title)
        before, after = _links(first, twin), _links(second, k)
        links = after | before
        volumes = (
            np.array([side.get(link, ("", 0.0))[1] for link in links]) for side in (before, after)
        )
        origins = [] if twin is None else _origins(_trips(first, twin), _trips(second, k))
        names = [name for name, _ in links.values()]
        flows.append(
            FlowChange(flow.title, k, [*links], names, next(volumes), next(volumes), origins)
        )
    return Differences(titles, (first, second), decisions, flows)


def answer_for(
    model: Compiled,
    path: str | os.PathLike[str],
    stated: float | None,
    time_limit: float | None,
    progress: Callable[[float, float | None, float | None], None] | None,
) -> Answer:
    """A stored plan, with the followers solved afresh. `stated` is the objective that its file gives."""
    answer = solve_model(
        model, tolerances.FINE_GAP, time_limit, progress, questions=Questions(plans=[path])
    )
    if (
        stated is not None
        and answer.objective is not None
        and not math.isclose(stated, answer.objective, rel_tol=1e-4, abs_tol=1e-6)
    ):
        answer.notes.append(
            f"{files.display(Path(path))} states an objective of {stated:,.10g}, but its plan now "
            f"gives {answer.objective:,.10g}: has the model or its data changed?"
        )
    return answer
