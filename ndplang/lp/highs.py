"""Linear and mixed-integer programs over HiGHS. No other file imports highspy.

Both classes take scaled rows and a cost to minimise. Each solve gives an `Ending`, which keeps a
proof apart from a failure, so that numerical trouble never turns into a false status.

A *position* is a column's number, or the number of columns plus a row's number. The searches bound
rows just as they bound columns, so `Lp` keeps the limits, values and duals of both in single arrays.
"""

from __future__ import annotations

import copyreg
from collections.abc import Callable
from enum import Enum
from typing import Any

import highspy
import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats, Ints, Mask, Matrix
from ndplang.core.clock import Clock, OutOfTime
from ndplang.core.intervals import Rows
from ndplang.errors import UnsupportedError

_WORTH_WATCHING = 30_000  # entries from which one solve can outlast a user's patience
_SMALL = 10_000  # entries below which setting up a re-solve costs more than its few pivots
_WELL_SCALED = 1e3  # the largest ratio of entries at which HiGHS's own scaling can be skipped
_FEW_BOUNDS = 4  # up to this many are quicker to change one at a time than as arrays
_IIS_SECONDS = 10.0  # the set only explains a status that is already proved
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4  # HiGHS's codes for two strategies
_DEVEX = 1  # and for a pricing rule
# Each starts without a basis, and cures some failures that those before it do not.
_COLD_STARTS: tuple[dict[str, object], ...] = (
    {"presolve": "on"},
    {},
    {"simplex_strategy": _PRIMAL_SIMPLEX},
    {"solver": "ipm"},
)
_Status = highspy.HighsModelStatus


class Ending(Enum):
    """How a solve ended. The first three are proofs."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDECIDED = "undecided"  # it stalled, failed or met a node limit, and proves nothing

    def __bool__(self) -> bool:
        raise TypeError("compare an Ending with the case that is meant")


class Unsolved(RuntimeError):
    """A value was read from an LP that has no optimum to show. That is a fault of the caller's."""


def _basis_of(columns: list[Any], rows: list[Any], is_valid: bool, is_alien: bool) -> Any:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.valid, basis.alien = columns, rows, is_valid, is_alien
    return basis


copyreg.pickle(
    highspy.HighsBasis, lambda b: (_basis_of, (b.col_status, b.row_status, b.valid, b.alien))
)


class _Threads:
    count = 0  # lets HiGHS choose, and share the threads of a caller that uses HiGHS too


def use_one_thread() -> None:
    """For a process that shares the machine with others like it."""
    if _Threads.count != 1:
        _Threads.count = 1
        highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses to change the count


def _out_of_range() -> UnsupportedError:
    return UnsupportedError(
        "the model's numbers span more than HiGHS can take, even after scaling",
        help="choose units that bring coefficients and bounds nearer to 1",
    )


class _Model:
    def __init__(self, rows: Rows, cost: Floats, clock: Clock | None, integer: bool) -> None:
        self.clock = clock or Clock()
        self.width, self.height = len(cost), len(rows.row_lower)
        self.cost = cost
        if np.isnan(cost).any() or np.isnan(rows.matrix.data).any():  # HiGHS would call it optimal
            raise _out_of_range()
        # The plain class costs less to make and to call.
        highs: Any = highspy._core._Highs()  # noqa: SLF001
        self._highs = highs
        self._options: dict[str, object] = {}
        self._set(output_flag=False, threads=_Threads.count)
        self._set(small_matrix_value=tolerances.SMALLEST_ENTRY)
        self._set(large_matrix_value=tolerances.LARGEST_ENTRY)
        self._set(primal_feasibility_tolerance=tolerances.LP)
        self._set(dual_feasibility_tolerance=tolerances.LP)
        matrix = rows.matrix
        # HiGHS will not look at the rows of a model with no columns, so there is always a spare.
        status = self._highs.passModel(
            self.width + 1,
            self.height,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *(np.append(values, 0.0) for values in (cost, rows.lower, rows.upper)),
            rows.row_lower,
            rows.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            np.append(rows.integer & integer, False).astype(np.int32),
        )
        self._accept(status)

    @staticmethod
    def _accept(status: object) -> None:
        """Of a call that gives HiGHS new numbers."""
        if status == highspy.HighsStatus.kError:
            raise _out_of_range()

    def _set(self, **options: object) -> None:
        self._options.update(options)
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _watch(self, kinds: list[Any], is_done: Callable[[Any], bool] | None = None) -> None:
        """Have HiGHS call back, which lets Python see Ctrl-C and show progress."""
        clock = self.clock

        def call_back(kind: int, message: str, output: Any, reply: Any, data: Any) -> None:
            reply.user_interrupt = bool(is_done and is_done(output)) or clock.is_up()

        self._highs.setCallback(call_back, None)
        for kind in kinds:
            self._highs.startCallback(kind)


class Lp(_Model):
    """An LP that stays warm between solves.

    `lower` and `upper` hold the bounds of the columns and then of the rows, and `values` likewise.
    Results can be read only after an optimal solve, and until the LP is next changed: HiGHS itself
    would then show an objective of 0.
    """

    # For later nodes to start from, which an LP cannot do if its rows come and go.
    keeps_a_basis = True

    def __init__(self, rows: Rows, cost: Floats, clock: Clock | None = None) -> None:
        super().__init__(rows, cost, clock, integer=False)
        self.lower = np.concatenate([rows.lower, rows.row_lower])
        self.upper = np.concatenate([rows.upper, rows.row_upper])
        self._is_solved = False
        self._is_timed = np.isfinite(self.clock.remaining)
        self._set(presolve="off")  # on route flows it takes six times as long as the solve
        if rows.matrix.nnz < _SMALL:
            self.tune_for(rows.matrix.data)
        self._watch_if_large()

    def tune_for(self, entries: Floats) -> None:
        """For an LP that stays small, and has no entries but these."""
        sizes = np.abs(entries)
        if len(sizes) and sizes.max() <= _WELL_SCALED * sizes.min():
            self._set(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX)

    def _watch_if_large(self) -> None:
        if self._highs.getNumNz() >= _WORTH_WATCHING:
            kinds = highspy.cb.HighsCallbackType
            self._watch([kinds.kCallbackSimplexInterrupt, kinds.kCallbackIpmInterrupt])

    def __getstate__(self) -> dict[str, Any]:
        """A copy for another process has the same rows, bounds and options, but starts cold."""
        model = self._highs.getLp()
        matrix, limits = model.a_matrix_, ("col_lower_", "col_upper_", "row_lower_", "row_upper_")
        arguments = (
            *(model.num_col_, model.num_row_, self._highs.getNumNz(), int(matrix.format_)),
            *(int(model.sense_), model.offset_),
            *(np.array(getattr(model, name), dtype=float) for name in ("col_cost_", *limits)),
            *(np.array(part, dtype=np.int32) for part in (matrix.start_, matrix.index_)),
            *(np.array(matrix.value_, dtype=float), np.zeros(model.num_col_, dtype=np.int32)),
        )
        return {**vars(self), "_highs": arguments, "_is_solved": False}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _highs=highspy._core._Highs())  # noqa: SLF001
        self._set(**{**self._options, "threads": _Threads.count})
        if self._highs.passModel(*state["_highs"]) == highspy.HighsStatus.kError:
            raise _out_of_range()
        self._watch_if_large()

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = ((lower != self.lower) | (upper != self.upper)).nonzero()[0]
        if len(changed) <= _FEW_BOUNDS:
            for position in changed.tolist():
                self.set_bound(position, lower[position], upper[position])
            return
        self._is_solved = False
        self.lower[changed], self.upper[changed] = lower[changed], upper[changed]
        changed, first_row = changed.astype(np.int32), changed.searchsorted(self.width)
        columns, rows = changed[:first_row], changed[first_row:]
        if len(columns):
            self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows):
            self._highs.changeRowsBounds(len(rows), rows - self.width, lower[rows], upper[rows])

    def set_bound(self, position: int, lower: float, upper: float) -> None:
        self._is_solved = False
        self.lower[position], self.upper[position] = lower, upper
        if position < self.width:
            self._highs.changeColBounds(position, lower, upper)
        else:
            self._highs.changeRowBounds(position - self.width, lower, upper)

    def set_cost(self, cost: Floats) -> None:
        changed = np.flatnonzero(cost != self.cost).astype(np.int32)
        self._highs.changeColsCost(len(changed), changed, cost[changed])
        self.cost, self._is_solved = cost, False

    def add_rows(self, matrix: Matrix, lower: Floats | float, upper: Floats | float) -> None:
        lower, upper = np.full(matrix.shape[0], lower), np.full(matrix.shape[0], upper)
        self._add_rows(matrix.indptr, matrix.indices, matrix.data, lower, upper)

    def add_dense_rows(self, matrix: Floats, lower: Floats, upper: Floats) -> None:
        """For a few rows at a time, where making a sparse matrix would cost more than a re-solve."""
        rows, columns = matrix.nonzero()
        starts = rows.searchsorted(np.arange(len(matrix) + 1))
        self._add_rows(starts, columns, matrix[rows, columns], lower, upper)

    def _add_rows(
        self, starts: Ints, columns: Ints, data: Floats, lower: Floats, upper: Floats
    ) -> None:
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
        parts = len(lower), lower, upper, len(data), starts, columns, data
        self._accept(self._highs.addRows(*parts))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.height, self._is_solved = self.height + len(lower), False

    def delete_rows(self, rows: Ints) -> None:
        """The later rows move up. The basis stays warm if those deleted were slack."""
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self.lower, self.upper = (np.delete(v, self.width + rows) for v in (self.lower, self.upper))
        self.height, self._is_solved = self.height - len(rows), False

    def set_entries(self, positions: Ints, columns: Ints, values: Floats) -> None:
        rows, change = (positions - self.width).tolist(), self._highs.changeCoeff
        for row, column, value in zip(rows, columns.tolist(), values.tolist(), strict=True):
            change(row, column, value)
        self._is_solved = False

    def prefer_primal_simplex(self) -> None:
        """For a series of solves in which only the cost changes."""
        self._set(simplex_strategy=_PRIMAL_SIMPLEX)

    def prefer_dual_simplex(self) -> None:
        """As at first."""
        self._set(simplex_strategy=_DUAL_SIMPLEX)

    def solve(self, *, afresh: bool = False) -> Ending:
        """Start from the last basis, unless asked to start afresh or that fails."""
        ending = Ending.UNDECIDED if afresh else self._run()
        for options in _COLD_STARTS:
            if ending is not Ending.UNDECIDED:
                break
            before = {name: self._highs.getOptionValue(name)[1] for name in options}
            self._highs.clearSolver()
            self._set(**options)
            ending = self._run()
            self._set(**before)
        self._is_solved = ending is Ending.OPTIMAL
        return ending

    def estimate(self, pivots: int) -> float:
        """The objective after a few pivots of the dual simplex method. It proves nothing."""
        self._set(simplex_iteration_limit=pivots)
        try:
            ending, self._is_solved = self._run(), False
        finally:
            self._set(simplex_iteration_limit=highspy.kHighsIInf)
        return np.inf if ending is Ending.INFEASIBLE else float(self._highs.getObjectiveValue())

    def refine(self, largest: float = np.inf) -> Ending:
        """After an optimal solve, make its point exact. That of a plain LP is so already."""
        return Ending.OPTIMAL

    def _solved(self) -> Any:
        if not self._is_solved:
            raise Unsolved
        return self._highs

    def _run(self) -> Ending:
        self.clock.tick()
        if self._is_timed:  # HiGHS counts all runs of an LP against the limit
            self._set(time_limit=self._highs.getRunTime() + self.clock.remaining)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _Status.kOptimal:
            return Ending.OPTIMAL
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            raise OutOfTime
        if status == _Status.kInfeasible:
            return Ending.INFEASIBLE
        return Ending.UNBOUNDED if status == _Status.kUnbounded else Ending.UNDECIDED

    @property
    def objective(self) -> float:
        return float(self._solved().getObjectiveValue())

    @property
    def point(self) -> Floats:
        return np.array(self._solved().getSolution().col_value)[: self.width]

    @property
    def values(self) -> Floats:
        solution = self._solved().getSolution()
        return np.array(solution.col_value[: self.width] + solution.row_value)

    @property
    def duals(self) -> Floats:
        """Positive where a lower bound holds the optimum back, negative where an upper one does."""
        solution = self._solved().getSolution()
        return np.array(solution.col_dual[: self.width] + solution.row_dual)

    @property
    def basis(self) -> object:
        return self._highs.getBasis() if self.keeps_a_basis else None

    @basis.setter
    def basis(self, basis: object) -> None:
        if self.keeps_a_basis:
            self._highs.setBasis(basis)

    def start_from(self, is_basic: Mask) -> None:
        """By position. HiGHS mends a basis that is singular, or of the wrong size."""
        kinds = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic
        statuses = [kinds[each] for each in is_basic.tolist()]
        columns, rows = [*statuses[: self.width], kinds[0]], statuses[self.width :]
        self.basis = _basis_of(columns, rows, is_valid=True, is_alien=True)

    def basic(self) -> Ints | None:
        """The positions in the basis, if HiGHS has one to show."""
        status, numbers = self._solved().getBasicVariables()
        if status != highspy.HighsStatus.kOk or (numbers == self.width).any():
            return None
        return np.asarray(np.where(numbers < 0, self.width - 1 - numbers, numbers))

    def any_values(self) -> Floats | None:
        """Those of some feasible point, whatever its cost."""
        cost = self.cost
        self.set_cost(np.zeros(self.width))
        is_found = self.solve() is Ending.OPTIMAL and self.refine() is Ending.OPTIMAL
        values = self.values if is_found else None
        self.set_cost(cost)
        return values

    def ray(self) -> Floats | None:
        """How the values change along a direction in which the cost falls without end.

        Such directions form the recession cone, in which every finite limit becomes zero. A unit
        box on the columns gives the LP over that cone an optimum.
        """
        lower, upper = self.lower.copy(), self.upper.copy()
        reach = np.where(np.arange(len(lower)) < self.width, 1.0, np.inf)
        self.set_bounds(
            np.where(np.isinf(lower), -reach, 0.0), np.where(np.isinf(upper), reach, 0.0)
        )
        found = Lp.solve(self) is Ending.OPTIMAL and self.objective < -tolerances.LP
        ray = self.values if found else None
        self.set_bounds(lower, upper)
        return ray

    def iis(self) -> tuple[Ints, Ints]:
        """The rows and the columns' bounds of an irreducible infeasible set (IIS): they cannot all
        hold, but they can once any one is dropped.
        """
        strategies = highspy.IisStrategy
        self._set(
            iis_strategy=int(strategies.kIisStrategyFromLp)
            | int(strategies.kIisStrategyIrreducible),
            iis_time_limit=min(_IIS_SECONDS, self.clock.remaining),
        )
        iis = self._highs.getIis()[1]
        unbound = (int(highspy.IisBoundStatus.kIisBoundStatusFree), -1, 0)
        bounded = [
            k for k, how in zip(iis.col_index_, iis.col_bound_, strict=False) if how not in unbound
        ]
        return np.sort(np.array(iis.row_index_, dtype=int)), np.array(bounded, dtype=int)


class BranchAndCut(_Model):
    """One run of HiGHS's own MILP search. Its point is only nearly whole; `Milp` makes it exact."""

    def __init__(self, rows: Rows, cost: Floats, clock: Clock) -> None:
        super().__init__(rows, cost, clock, integer=True)
        self.bound = -np.inf
        self.point: Floats | None = None

    def solve(
        self, is_done: Callable[[float, float], bool], nodes: int | None, start: Floats | None
    ) -> Ending:
        """`is_done` is asked often, with the best value and the bound."""
        self._set(mip_rel_gap=0.0, mip_abs_gap=0.0)  # `is_done` decides instead
        self._set(mip_feasibility_tolerance=tolerances.MILP_FEASIBILITY)
        self._set(primal_feasibility_tolerance=tolerances.MILP_FEASIBILITY)
        self._set(dual_feasibility_tolerance=tolerances.MILP_OPTIMALITY)
        self._set(time_limit=self.clock.remaining, mip_heuristic_run_feasibility_jump=False)
        if nodes is not None:
            self._set(mip_max_nodes=nodes)
        if start is not None:
            self._highs.setSolution(self.width, np.arange(self.width, dtype=np.int32), start)
        self._watch(
            [highspy.cb.HighsCallbackType.kCallbackMipInterrupt],
            lambda output: is_done(
                output.mip_primal_bound, min(output.mip_dual_bound, output.mip_primal_bound)
            ),
        )
        self._highs.run()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kInfeasible:
            return Ending.INFEASIBLE
        if info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
            self.point = np.array(self._highs.getSolution().col_value)[: self.width]
        stopped = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
        if status == _Status.kOptimal or (status in stopped and info.mip_dual_bound < np.inf):
            self.bound = info.mip_dual_bound
        return Ending.OPTIMAL if status == _Status.kOptimal else Ending.UNDECIDED
