"""MibS's interdiction files, which hold the follower alone, written out as a whole model."""

import numpy as np

from ndplang.core.program import INFINITE
from ndplang.errors import DataError
from ndplang.formats.aux_reader import Aux, number_at
from ndplang.formats.mps_reader import Mps


def with_interdictor(follower: Mps, aux: Aux) -> Mps:
    """The leader may close columns, within a budget, to hurt the follower."""
    count, height, budget = len(follower.columns), len(follower.rows), aux.once["IB"]
    if len(aux.lists["IC"]) != count:
        message = (
            f"{aux.source.name}, line {budget.line}: the MPS file has {count} columns to interdict"
        )
        raise DataError(message, budget, help="give one IC for each")
    whole = Mps(
        comments=follower.comments, notes=follower.notes, kinds=["L", *follower.kinds, *"L" * count]
    )
    closers = [_unused(f"{name}.interdicted", follower.columns) for name in follower.columns]
    closing = [_unused(f"{name}.open", follower.rows) for name in follower.columns]
    whole.columns = {name: k for k, name in enumerate([*closers, *follower.columns])}
    whole.rows = {
        name: k
        for k, name in enumerate([_unused("budget", follower.rows), *follower.rows, *closing])
    }
    for (row, column), weight in follower.entries.items():
        place = (row + 1 if row >= 0 else row, column + count)
        whole.entries[place] = weight if row >= 0 else -follower.sense * weight
    whole.sides = {0: number_at(budget)} | {
        row + 1: v for row, v in follower.sides.items() if row >= 0
    }
    whole.ranges = {row + 1: v for row, v in follower.ranges.items() if row >= 0}
    whole.lower = {column + count: bound for column, bound in follower.lower.items()}
    whole.upper = dict.fromkeys(range(count), 1.0) | {
        c + count: v for c, v in follower.upper.items()
    }
    whole.integer = {*range(count), *(column + count for column in follower.integer)}
    for name, column in follower.columns.items():
        most, row = follower.upper.get(column, np.inf), height + 1 + column
        if most >= INFINITE:
            message = f'{aux.source.name}, line {budget.line}: "{name}" cannot be interdicted'
            raise DataError(message, budget, help="give it an upper bound in the MPS file")
        whole.entries[0, column] = number_at(aux.lists["IC"][column])
        whole.entries[row, column] = whole.sides[row] = most
        whole.entries[row, column + count] = 1.0
    return whole


def _unused(name: str, taken: dict[str, int]) -> str:
    while name in taken:
        name += "_"
    return name
