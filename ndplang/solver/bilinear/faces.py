"""Good answers, from a search over the *faces* of the KKT conditions.

A face says of each complementary pair which member is zero, and fixes the integers. Fixing the leader's
decision makes the identities exact, so the LP then gives the followers' responses, and with them a face.
The best point of that face is an LP or a local descent away. Where both members of a pair are zero
there, the face beyond is tried next.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import NO_INTS, Floats, Mask
from ndplang.core.clock import OutOfTime
from ndplang.core.intervals import Polyhedron
from ndplang.duality.bilinear_bounds import Relaxation
from ndplang.lp.highs import Ending
from ndplang.solver.bilinear.descent import descent
from ndplang.solver.bilinear.value_cuts import IntegerFollowers
from ndplang.solver.incumbent import Incumbent

_MOST_FACES = 8  # in one climb
_SETTLED = 0.1  # of the allowed gap: a descent ends with a step that gains less


class Faces:
    def __init__(
        self, incumbent: Incumbent, lp: Relaxation, root: Floats, followers: IntegerFollowers
    ) -> None:
        self._incumbent, self._lp, self._root, self._followers = incumbent, lp, root, followers
        program = incumbent.program
        seen = np.concatenate([NO_INTS, *map(program.linking_columns, program.followers)])
        self._decisions = np.union1d(seen, np.flatnonzero(program.integer))
        self._wanted = lp.form.products.take(slice(lp.form.wanted))
        self._has_no_bends = not lp.curves and not lp.form.wanted
        self._tried: set[bytes] = set()

    def _solved(self, box: Floats) -> Floats | None:
        self._lp.set_bounds(*box)
        return self._lp.values[: self._lp.end] if self._lp.solve() is Ending.OPTIMAL else None

    def _with_fixed(self, point: Floats, columns: np.ndarray) -> Floats:
        box = self._root.copy()
        box[:, columns] = point[columns].clip(*box[:, columns])
        return box

    def _offer(self, values: Floats) -> bool:
        return self._incumbent.offer(values[: self._incumbent.program.width])

    def _face(self, values: Floats, turned: bool) -> Mask:
        """The sides that are tight. One that could be either is so unless the face is `turned`."""
        slacks, multipliers = self._lp.slacks.at(values), self._lp.multipliers.at(values)
        is_either = np.maximum(slacks, multipliers) <= tolerances.SIGNIFICANT
        return np.asarray(np.where(is_either, not turned, slacks <= multipliers))

    def _box_of(self, values: Floats, is_tight: Mask) -> Floats:
        lp, whole = self._lp, np.flatnonzero(self._incumbent.program.integer)
        box = self._with_fixed(np.round(values), whole)
        # A bound that was proven for a multiplier may have chosen among equal ones, so it is dropped.
        box[1, lp.multipliers.positions] = np.inf
        lp.slacks.close(np.flatnonzero(is_tight), box)
        lp.multipliers.close(np.flatnonzero(~is_tight), box)
        return box

    def best_on_its_face(self, values: Floats) -> Floats | None:
        """For a point whose pairs are complementary."""
        found = self._solved(self._box_of(values, self._face(values, turned=False)))
        if found is not None:
            self._offer(found)
        return found

    def climb(self, values: Floats) -> None:
        """From the decision of any point. This changes the LP's bounds."""
        lp, incumbent = self._lp, self._incumbent
        point = self._followers.responding(incumbent.tidied(values[: incumbent.program.width]))
        if point is None or not np.isfinite(point).all():
            return
        if not len(lp.slacks.signs):  # elsewhere, a point off a face could lean on the check
            self._offer(point)
        start = self._solved(self._with_fixed(point, self._decisions))
        start = values[: lp.end] if start is None else start
        is_tight, best = self._face(start, turned=False), np.inf
        for _ in range(_MOST_FACES):
            box = self._box_of(start, is_tight)
            # A descent depends on its start, but an LP does not.
            if (key := box.tobytes()) in self._tried or (found := self._solved(box)) is None:
                return
            bound = lp.objective
            self._offer(found)
            if self._has_no_bends or bound >= incumbent.cutoff:
                self._tried.add(key)
            elif (reached := self._descend(box, start, is_exact=False)) is not None:
                found = reached
            value = float(lp.cost @ found[: lp.width])
            if not len(is_tight) or value >= best - tolerances.LOCAL_GAIN * (1 + abs(value)):
                return
            slacks, multipliers = lp.slacks.at(found), lp.multipliers.at(found)
            is_tight = is_tight ^ (np.maximum(slacks, multipliers) <= tolerances.SIGNIFICANT)
            start, best = found, value

    def _descend(self, box: Floats, start: Floats, *, is_exact: bool) -> Floats | None:
        """The last point, with its values laid out as the LP's are."""
        lp, plain, incumbent = self._lp, self._lp.form.plain, self._incumbent
        kept = np.append(np.arange(plain.width), lp.width + np.arange(plain.height))
        rows, last = Polyhedron.of(plain).within(*box[:, kept]), None
        rows = self._followers.with_cuts(rows)
        start, before = start[: plain.width], np.inf
        for last, error in descent(
            rows, plain.cost, plain.curves, self._wanted, start, incumbent.clock, is_exact=is_exact
        ):
            value = float(plain.cost @ last)
            if error <= tolerances.CHECK and not is_exact:
                self._offer(last)
            if (
                error <= tolerances.LP
                and not is_exact
                and abs(value - before) < incumbent.allowance(value) * _SETTLED
            ):
                break
            before = value
        if last is None:
            return None
        incumbent.offer(last[: incumbent.program.width], or_ties=is_exact)
        values = np.zeros(lp.end)
        values[kept] = np.append(last, plain.matrix @ last)
        return values

    def polish(self) -> None:
        """A gap places a smooth optimum only to about its root, so a descent finishes the answer."""
        point = self._incumbent.point
        if point is None or self._has_no_bends:
            return
        with suppress(OutOfTime):
            box = self._with_fixed(point, np.arange(len(point)))
            room = tolerances.CHECK * (1 + np.abs(point)) * ~self._incumbent.program.integer
            box[:, : len(point)] = np.clip(point + [[-1], [1]] * room, *self._root[:, : len(point)])
            if (start := self._solved(box)) is None:
                return
            faces = [self._face(start, turned) for turned in (False, True)]
            for is_tight in faces[: 1 + (faces[0] != faces[1]).any()]:
                self._descend(self._box_of(start, is_tight), start, is_exact=True)
