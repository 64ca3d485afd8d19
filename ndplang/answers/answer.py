"""What a solve found, as plain data in the model's own names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ndplang.answers.compiled import Compiled
from ndplang.answers.values import FORMAT, Values, values_as_json
from ndplang.core.arrays import Floats, Ints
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

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        keys = ("status", "objective", "bound", "gap", "seconds", "message", "check")
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in keys},
            "follower_gap": self.check and self.check["follower_gap"],
            **({"worst_case": self.worst_case.to_dict()} if self.worst_case else {}),
            **self.model.provenance(),
            "values": values_as_json(self.values),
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
