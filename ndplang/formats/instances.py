"""An MPS file, and its AUX file if any, as a model like any other."""

from pathlib import Path

import numpy as np

from ndplang import files
from ndplang.affine import Affine
from ndplang.arrays import Floats
from ndplang.compiler.algebra import Algebra, Level, Output
from ndplang.errors import DataError, Source
from ndplang.formats.aux_reader import Aux, number_at, read_aux
from ndplang.formats.mps_reader import Mps, read_mps
from ndplang.names import Family
from ndplang.program import INFINITE, tidy_bounds


def _text(path: Path) -> Source:
    content, name = files.read_bytes(path), files.display(path)
    try:
        return files.decode(content, name, help="")
    except DataError:  # CPLEX writes Latin-1, and only names can be affected
        return files.decode(content, name, "latin-1", help="save it as UTF-8")


def _array(values: dict[int, float], size: int, default: float) -> Floats:
    array = np.full(size + 1, default)  # the last place takes the objective's
    array[list(values)] = list(values.values())
    return array[:size]


def read_instance(path: Path, aux_path: Path | None) -> Algebra:
    mps = read_mps(_text(path))
    aux = read_aux(_text(aux_path)) if aux_path else None
    if aux and "IB" in aux.once:
        mps = _interdiction(mps, aux)
    width, height = len(mps.columns), len(mps.rows)
    levels, row_levels = np.zeros(width, dtype=np.int32), np.zeros(height, dtype=np.int32)
    owned = np.array(aux.positions("LC", mps.columns, "column") if aux else [], dtype=int)
    levels[owned] = row_levels[aux.positions("LR", mps.rows, "row") if aux else []] = 1

    algebra = Algebra(
        description="\n".join(c for c in mps.comments if "ENCODING=" not in c), notes=mps.notes
    )
    columns = Family.spelled_out(list(mps.columns))
    integer = np.isin(np.arange(width), list(mps.integer))
    bounds = tidy_bounds(_array(mps.lower, width, 0.0), _array(mps.upper, width, np.inf))
    atoms = algebra.add_variable(columns, *bounds, levels, integer)
    algebra.outputs.append(Output(columns, "var", None, (), atoms))

    places = np.array(list(mps.entries), dtype=int).reshape(-1, 2)
    weights = np.array(list(mps.entries.values()), dtype=float)
    constants = np.append(-mps.sides.get(-1, 0.0), np.zeros(height))
    everything = Affine(places[:, 0] + 1, places[:, 1], weights, constants).collected()
    rows = Family.spelled_out(list(mps.rows))
    algebra.add_constraint(
        rows, everything[np.arange(height) + 1], *_row_limits(mps, path), row_levels
    )
    objective = everything[np.arange(1)].times(np.array([float(mps.sense)]))
    algebra.levels.append(Level("upper", objective, mps.sense, None))
    if aux:
        costs = aux.sense * np.array([number_at(word) for word in aux.lists["LO"]], dtype=float)
        objective = Affine(np.zeros(len(owned), dtype=int), owned, costs, np.zeros(1)).collected()
        algebra.levels.append(Level("lower", objective, aux.sense, None))
    return algebra


def _row_limits(mps: Mps, path: Path) -> tuple[Floats, Floats]:
    kinds, height = np.array(mps.kinds, dtype="U1"), len(mps.kinds)
    sides, ranges = _array(mps.sides, height, 0.0), _array(mps.ranges, height, np.nan)
    sides = sides.clip(-2 * INFINITE, 2 * INFINITE)
    reach = np.where(np.isnan(ranges), np.where(kinds == "E", 0, np.inf), np.abs(ranges))
    downward = (kinds == "L") | ((kinds == "E") & (ranges < 0))
    lower = np.where(kinds == "N", -np.inf, np.where(downward, sides - reach, sides))
    upper = np.where(kinds == "N", np.inf, np.where(downward, sides, sides + reach))
    if len(hopeless := np.flatnonzero((lower >= INFINITE) | (upper <= -INFINITE))):
        message = f'{files.display(path)}: no finite value can meet the row "{list(mps.rows)[hopeless[0]]}"'
        raise DataError(message, help="give it a finite right-hand side")
    return tidy_bounds(lower, upper)


def _interdiction(follower: Mps, aux: Aux) -> Mps:
    """The file holds the follower alone. The leader may close columns, within a budget, to hurt it."""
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
        whole.entries[row, column], whole.entries[row, column + count], whole.sides[row] = (
            most,
            1.0,
            most,
        )
    return whole


def _unused(name: str, taken: dict[str, int]) -> str:
    while name in taken:
        name += "_"
    return name
