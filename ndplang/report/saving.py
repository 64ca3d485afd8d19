"""What a plan achieves against doing nothing, in words that are true for its leader."""

from __future__ import annotations

from typing import NamedTuple

from ndplang.answers.answer import Answer
from ndplang.answers.baseline import NEGLIGIBLE
from ndplang.core import tolerances
from ndplang.core.program import LEADER
from ndplang.report.figures import brief, brief_ceiling


class Saving(NamedTuple):
    amount: float  # by which the plan is better than doing nothing
    most: float | None  # by which any plan can be
    noun: str  # "Saving", "Decrease" or "Increase"
    rivals: str = "plan"  # what the bound covers

    @property
    def is_settled(self) -> bool:
        return self.most is not None and self.most - self.amount <= NEGLIGIBLE * abs(self.amount)

    def _does(self, what: str, by: str) -> str:
        verb = {"Decrease": "lowers", "Increase": "raises"}.get(self.noun)
        return f"{verb} {what} by {by}" if verb else f"saves {by}"

    @property
    def achieved(self) -> str:
        if self.amount < 0:
            return f"is {brief(-self.amount)} worse than doing nothing"
        return self._does("the objective", brief(self.amount) if self.amount else "nothing")

    @property
    def ceiling(self) -> str:
        if self.most is None:
            return "no limit on a better plan is proven"
        if self.most <= 0:
            return f"no {self.rivals} beats doing nothing"
        what = "it" if self.amount >= 0 else "the objective"
        return f"no {self.rivals} {self._does(what, f'more than {brief_ceiling(self.most)}')}"


def saving_of(result: Answer, nothing: float | None) -> Saving | None:
    """Only a cost can be saved: not a revenue with a minus sign, nor what a follower maximises."""
    if nothing is None or result.objective is None:
        return None
    levels = result.model.algebra.levels
    sense = levels[LEADER].sense
    is_cost = nothing > 0 and all(level.sense > 0 for level in levels)

    def better_by(value: float) -> float:
        return (
            0.0
            if abs(nothing - value) <= tolerances.LP * abs(nothing)
            else sense * (nothing - value)
        )

    return Saving(
        better_by(result.objective),
        None if result.bound is None else better_by(result.bound),
        "Saving" if is_cost else "Decrease" if sense > 0 else "Increase",
        "plan with the fixed values" if len(result.fixed) else "plan",
    )
