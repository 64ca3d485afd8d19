"""Convex programs with curved rows, by Kelley's cutting planes over a dual simplex in decimals.

An optimum is bracketed: a point that meets the true rows lies above it, and the multipliers of
the cuts give a bound below it.
"""

from dataclasses import dataclass
from decimal import Decimal
from operator import mul

from tests.oracles.models import Congestion, Max, Power, Sum, single
from tests.oracles.numerics import CLOSE_CALL, INF, ONE, ZERO, Uncertain, power

EXACT = Decimal("1e-50")
INSIDE = Decimal("1e-12")  # curved rows are tightened by this, so that the cuts end inside them
BRACKET = Decimal("1e-9")
FAR = Decimal(10**4)  # stands in for a missing bound, and may carry no multiplier
STEEPEST_LOAD = Decimal(1000)


def dot(left, right):
    return sum(map(mul, left, right))


def terms_of(total):
    for atom in total.parts:
        if not isinstance(atom, str):
            yield atom
            for argument in atom.arguments:
                yield from terms_of(argument)


def tangent(total, point):
    """A linear sum that lies below a convex one, and touches it at the point."""
    line = Sum({}, total.constant)
    for atom, a in total.parts.items():
        line += a * (single(atom) if isinstance(atom, str) else term_tangent(atom, point))
    return line


def term_tangent(term, point):
    values, p = [argument.at(point) for argument in term.arguments], term.data
    if isinstance(term, Max):
        return tangent(term.arguments[values.index(max(values))], point)
    first = tangent(term.arguments[0], point)
    if isinstance(term, Power):
        slope = p * power(abs(values[0]), p - 1).copy_sign(values[0])
        return slope * first - (p - 1) * power(abs(values[0]), p)
    flow, capacity = values
    if flow < EXACT:
        return Sum()
    load = flow / capacity if flow < STEEPEST_LOAD * capacity else STEEPEST_LOAD
    return (p + 1) * power(load, p) * first - p * power(load, p + 1) * term.arguments[1]


@dataclass
class Cut:
    """normal . z <= right, of which `tightened` is not in the true row."""

    normal: list
    right: Decimal
    tightened: Decimal = ZERO
    artificial: bool = False


class Polyhedron:
    """Minimises the last coordinate. `edges[k]` leaves the k-th cut of the basis and keeps the rest."""

    def __init__(self, bounds):
        axes = [[Decimal(i == j) for j in range(len(bounds))] for i in range(len(bounds))]
        self.cuts, self.basis, self.edges = [], [], axes
        for axis, (low, high) in zip(axes, bounds, strict=True):
            far = FAR**10 if axis[-1] else FAR
            self.basis.append(Cut([-a for a in axis], min(-low, far), artificial=low == -INF))
            self.cuts += [self.basis[-1], Cut(axis, min(high, far), artificial=high == INF)]
        # Tiny costs on the other coordinates keep the simplex from cycling.
        self.costs = [Decimal(k + 2).sqrt() / 10**35 for k in range(len(bounds) - 1)] + [ONE]

    def vertex(self):
        """The lowest vertex, or None if there is provably none."""
        for _ in range(200):
            rights = [cut.right for cut in self.basis]
            point = [-dot(rights, column) for column in zip(*self.edges, strict=True)]
            cut = max(self.cuts, key=lambda cut: dot(cut.normal, point) - cut.right)
            if dot(cut.normal, point) - cut.right < EXACT / 10:
                return point
            rates = [dot(cut.normal, edge) for edge in self.edges]
            ratios = [
                (dot(self.costs, self.edges[k]) / -r, k) for k, r in enumerate(rates) if r < -EXACT
            ]
            if not ratios:
                if self._combine([cut, *self.basis], [ONE, *rates], [ZERO] * len(rates))[0] <= 0:
                    raise Uncertain("no proof of infeasibility")
                return None
            _, k = min(ratios)
            new = [a / -rates[k] for a in self.edges[k]]
            self.edges = [
                [a + rate * b for a, b in zip(edge, new, strict=True)]
                for edge, rate in zip(self.edges, rates, strict=True)
            ]
            self.edges[k], self.basis[k] = new, cut
        raise Uncertain("the simplex cycles")

    def bound(self):
        """A bound on the true rows, and the sum of the curved ones' multipliers, each times its size."""
        prices = [edge[-1] for edge in self.edges]
        goal = [ZERO] * (len(prices) - 1) + [ONE]
        value, tightened = self._combine(self.basis, prices, goal)
        return value - tightened, tightened / INSIDE

    def leans_on_artificial(self):
        pairs = zip(self.basis, self.edges, strict=True)
        return any(cut.artificial and edge[-1] > EXACT for cut, edge in pairs)

    @staticmethod
    def _combine(cuts, prices, goal):
        """Check that the priced cuts add up to goal . z >= value."""
        columns = zip(*(cut.normal for cut in cuts), strict=True)
        errors = [abs(dot(prices, column) + g) for column, g in zip(columns, goal, strict=True)]
        if max(*errors, -min(prices)) > Decimal("1e-25"):
            raise Uncertain("the multipliers fail")
        value = -dot(prices, [cut.right for cut in cuts])
        return value, dot(prices, [cut.tightened for cut in cuts])


def inequalities(rows, objective, relaxed):
    """Each as (sum that must be <= 0, margin to keep from it)."""
    found = []
    for body, low, high in rows:
        is_curved = not all(isinstance(term, Max) for term in terms_of(body))
        for sign, end in [(1, high), (-1, low)]:
            if abs(end) < INF:
                size = max(ONE, abs(end))
                excess = sign * (body - end) - relaxed * size
                found.append((excess, INSIDE * size if is_curved else ZERO))
    for total in [objective, *(body for body, _, _ in rows)]:
        for term in terms_of(total):
            capacity = term.arguments[-1]
            if isinstance(term, Congestion) and not capacity.parts and not capacity.constant:
                found.append((term.arguments[0], ZERO))
    return found


def descend(bounds, rows, objective, cutoff, relaxed=ZERO):
    """An optimal point and its rows' price; or "infeasible"; or "cut off" if it cannot beat `cutoff`."""
    names, polyhedron = list(bounds), Polyhedron([*bounds.values(), (-INF, INF)])
    limits = inequalities(rows, objective, relaxed)

    def add(line, height, margin):
        normal = [line.parts.get(name, ZERO) for name in names]
        polyhedron.cuts.append(Cut([*normal, height], -line.constant - margin, margin))

    for _ in range(500):
        if (vertex := polyhedron.vertex()) is None:
            return "infeasible"
        bound, price = polyhedron.bound()
        is_proven = not polyhedron.leans_on_artificial()
        if is_proven and bound > cutoff:
            return "cut off"
        point = dict(zip(names, vertex[:-1], strict=True))
        broken = [(excess, margin) for excess, margin in limits if excess.at(point) > EXACT]
        gap = objective.at(point) - bound
        if not broken and gap < BRACKET:
            if not is_proven:
                raise Uncertain("the optimum is far away")
            return point, price
        for excess, margin in broken:
            add(tangent(excess, point), ZERO, margin)
        if gap >= BRACKET:
            add(tangent(objective, point), -ONE, ZERO)
    raise Uncertain("no convergence")


def minimize(block, objective):
    """The best point of a block over all settings of its integers, or None if there is none."""
    best, value, price, empty = None, INF, ZERO, []
    for choice in block.choices():
        rows = [(row.body.given(choice), *row.bounds()) for row in block.rows]
        program = block.continuous(), rows, objective.given(choice)
        outcome = descend(*program, value)
        if outcome == "infeasible":
            empty.append(program)
        elif outcome != "cut off" and objective.at(outcome[0] | choice) < value:
            best, price = outcome[0] | choice, outcome[1]
            value = objective.at(best)
    if any(not isinstance(descend(*program, value, CLOSE_CALL), str) for program in empty):
        raise Uncertain("a row is nearly met")
    if best is not None and price > 30 * objective.size(best):
        raise Uncertain("a row has a huge price")
    return best
