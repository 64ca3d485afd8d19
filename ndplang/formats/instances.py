"""An MPS file, and its AUX file if any, as a model like any other."""

from pathlib import Path

import numpy as np

from ndplang import files
from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra, Level, Output
from ndplang.core.arrays import Floats
from ndplang.core.names import Family
from ndplang.core.program import INFINITE, tidy_bounds
from ndplang.errors import DataError, Source
from ndplang.formats.aux_reader import number_at, read_aux
from ndplang.formats.interdiction import with_interdictor
from ndplang.formats.mps_reader import Mps, read_mps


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
        mps = with_interdictor(mps, aux)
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
