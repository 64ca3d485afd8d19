"""What a solve found, as plain data in the model's own names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ndplang.answers.compiled import Compiled
from ndplang.answers.values import FORMAT, Values, values_as_json
from ndplang.core.arrays import NO_INTS, Floats, Ints
from ndplang.core.labels import Label
from ndplang.core.network import Paths


class TripTable(NamedTuple):
    """A flow's pairs, whose ends are label codes."""

    origins: Ints
    destinations: Ints
    volumes: Floats
    costs: Floats


class PathTable(NamedTuple):
    """Path `k` uses the links `links[starts[k] : starts[k + 1]]`, as places in the flow's family."""

    origins: Ints
    destinations: Ints
    volumes: Floats
    starts: Ints
    links: Ints


@dataclass(frozen=True, kw_only=True)
class WorstCase:
    """The leader's worst outcome over the followers' best responses to the chosen decision.

    `status` is "optimal", "unbounded" (there is no worst), "limit", "interrupted" or "unknown".
    `breaks` names the coupling constraints that some best response breaks.
    """

    status: str
    objective: float | None = None
    breaks: list[str] = field(default_factory=list)
    message: str | None = None
    values: Mapping[str, float | Values] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "values": values_as_json(self.values)}


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """One of the best plans. `changes` are its integers that differ from the best plan's, each as its
    name, its value there and its value here.
    """

    objective: float
    changes: list[tuple[str, float, float]]
    values: Mapping[str, float | Values] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"objective": self.objective, "values": values_as_json(self.values)}


@dataclass(frozen=True)
class Project:
    """One decision that is not zero. `without` and `alone` are objectives, and None if infeasible."""

    name: str
    index: tuple[Label, ...]
    value: float
    without: float | None
    alone: float | None
    cost: float | None
    benefit: float | None
    benefit_per_cost: float | None


@dataclass(frozen=True)
class Appraisal:
    """`nothing` is the objective with every decision at zero. One that was cut short is not complete."""

    nothing: float | None
    projects: list[Project]
    is_complete: bool

    def to_dict(self) -> dict[str, Any]:
        projects = [{**vars(project), "index": list(project.index)} for project in self.projects]
        return {"nothing": self.nothing, "projects": projects, "complete": self.is_complete}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary:
    """The part of an answer that users see as attributes."""

    status: str
    objective: float | None
    bound: float | None
    seconds: float
    values: Mapping[str, float | Values]
    message: str | None = None
    worst_case: WorstCase | None = None
    alternatives: list[Alternative] | None = None
    appraisal: Appraisal | None = None

    @property
    def gap(self) -> float | None:
        """`|objective - bound| / max(1, |objective|)`."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(1.0, abs(self.objective))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Summary):
    model: Compiled
    atoms: Floats | None
    point: Floats | None  # of the model's program
    paths: Mapping[int, Callable[[], Paths]]  # by flow, where the solver has them at hand
    history: Sequence[tuple[float, float, float]]  # seconds, objective, bound
    check: dict[str, float] | None
    fixed: Ints = field(default_factory=lambda: NO_INTS)  # the atoms whose values the user gave
    in_every_alternative: list[str] = field(default_factory=list)  # integers that are never zero
    notes: list[str] = field(default_factory=list)  # warnings about those values
    spare: float = 0.0  # the seconds that were left of the time limit

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        keys = ("status", "objective", "bound", "gap", "seconds", "message", "check")
        plans = self.alternatives
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in keys},
            "follower_gap": self.check and self.check["follower_gap"],
            **({"worst_case": self.worst_case.to_dict()} if self.worst_case else {}),
            **({"appraisal": self.appraisal.to_dict()} if self.appraisal else {}),
            **({"fixed": len(self.fixed)} if len(self.fixed) else {}),
            **self.model.provenance(),
            "warnings": [*self.model.warnings, *self.notes],
            "values": values_as_json(self.values),
            **({} if plans is None else {"alternatives": [plan.to_dict() for plan in plans]}),
        }


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The part of a judgement that users see as attributes."""

    feasible: bool
    followers_optimal: bool | None
    objective: float | None
    problems: list[str]
    values: Mapping[str, float | Values] = field(repr=False)

    @property
    def accepted(self) -> bool:
        return not self.problems


@dataclass(frozen=True, kw_only=True)
class Judgement(Findings):
    model: Compiled
    atoms: Floats
    untested: list[str]  # the flows that are too large for a routing to be found

    def to_dict(self) -> dict[str, Any]:
        keys = ("accepted", "feasible", "followers_optimal", "objective", "problems")
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in keys},
            **self.model.provenance(),
            "values": values_as_json(self.values),
        }
