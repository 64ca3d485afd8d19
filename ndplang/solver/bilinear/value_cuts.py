"""Integer followers in a program with products: cuts from their responses.

Suppose that a follower's feasible set does not move. At rates `d + Q x` it then pays no more than any
response `r` would cost it, `(d + Q x) r`, which is linear in the leader's `x`. What it pays is linear in
the products' columns. Likewise it has a best response only if `(d + Q x) r >= 0` for each direction `r`
that it can follow without end. Finitely many such cuts make it optimal.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Ints, shifted
from ndplang.core.intervals import Polyhedron
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.lp.highs import Ending, Lp
from ndplang.lp.milp import Milp
from ndplang.solver.incumbent import Incumbent


class IntegerFollowers:
    def __init__(self, incumbent: Incumbent, lp: Relaxation) -> None:
        self._incumbent, self._lp, program = incumbent, lp, incumbent.program
        self._followers = [f for f in incumbent.followers if f.level in lp.form.payments]
        deciding = (program.deciding_columns(f.level) for f in self._followers)
        self.deciding: Ints = np.unique(
            np.concatenate([NO_INTS, *deciding])
        )  # of the feasible sets
        self._cuts: list[Floats] = []

    def responding(self, point: Floats) -> Floats | None:
        """The point with a best response of each, if there is one."""
        point, rates = point.copy(), self._incumbent.program.rates_at(point)
        for follower in self._followers:
            best = Milp(follower.problem(point), rates[follower.columns], self._incumbent.clock)
            if best.solve() is not Ending.OPTIMAL or best.point is None:
                return None
            point[follower.columns] = best.point
        return point

    def cut_off(self, values: Floats) -> bool:
        """Add the cuts that some values break, if no feasible set moves. Says whether there were any."""
        incumbent, lp, program = self._incumbent, self._lp, self._incumbent.program
        point, count = values[: program.width], len(self._cuts)
        for follower in self._followers:
            rows, rates = follower.problem(point), program.rates_at(point)[follower.columns]
            best, payment = Milp(rows, rates, incumbent.clock), lp.form.payments[follower.level]
            ending, response = best.solve(), np.zeros(program.width)
            found = best.point
            if ending is Ending.UNBOUNDED:
                found, payment = Lp(rows, rates, incumbent.clock).ray(), 0 * payment
            if found is None:
                continue
            response[follower.columns] = found[: len(rates)]
            cut = np.append(payment, program.follower_cost @ response)
            if program.hessian is not None:
                cut[: program.width] -= response @ program.hessian
            cut /= max(np.abs(cut[:-1]).max(), tolerances.TINY)
            if cut[:-1] @ values[: len(payment)] - cut[-1] > tolerances.DUALITY_MARGIN * (
                2 + abs(cut[-1])
            ):
                cut[-1] += tolerances.CUT_MARGIN * (1 + abs(cut[-1]))
                lp.add_rows(shifted(csr_array(cut[None, :-1]), 0, lp.width), -np.inf, cut[-1])
                self._cuts.append(cut)
        return len(self._cuts) > count

    def with_cuts(self, rows: Polyhedron) -> Polyhedron:
        """For rows over the plain columns."""
        if not self._cuts:
            return rows
        cuts = np.array(self._cuts)
        return rows._replace(
            matrix=csr_array(vstack([rows.matrix, csr_array(cuts[:, :-1])], format="csr")),
            row_lower=np.append(rows.row_lower, np.full(len(cuts), -np.inf)),
            row_upper=np.append(rows.row_upper, cuts[:, -1]),
        )

    def stay_optimal(self, point: Floats, ray: Floats) -> bool:
        """All along a ray from a point where they are, given that it moves only their rates."""
        program = self._incumbent.program
        for follower in self._followers:
            own = follower.columns
            if ray[own].any() or ray[program.linking_columns(follower.level, in_rates=False)].any():
                return False
            rates = (program.rates_at(ray) - program.follower_cost)[own]
            best = Milp(follower.problem(point), rates, self._incumbent.clock)
            if (
                best.solve() is not Ending.OPTIMAL
                or best.bound < rates @ point[own] - tolerances.LP
            ):
                return False
        return True
