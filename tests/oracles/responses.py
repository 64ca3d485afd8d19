"""One level's optima, once all that it depends on is known."""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from tests.oracles.models import Max, Power, Sum, single
from tests.oracles.numerics import (
    CLOSE_CALL,
    INF,
    NOISE,
    ONE,
    TIE,
    ZERO,
    Tableau,
    Uncertain,
    power,
)


def power_shape(weight, exponent, shift, value):
    """The slope and curvature of weight * |value + shift|^exponent."""
    base = value + shift
    if abs(base) < NOISE:
        return ZERO, 2 * weight if exponent == 2 else ZERO
    slope = weight * exponent * power(abs(base), exponent - 1).copy_sign(base)
    return slope, slope * (exponent - 1) / base


@dataclass
class OwnCapacity:
    """Congestion plus the price of a capacity that nothing else mentions, at its best capacity.

    That is linear in the flow between the capacity's bounds. The families make this slope
    irrational, so it ties with nothing and the flow is the same in all optima.
    """

    weight: Decimal
    exponent: Decimal
    price: Decimal
    bounds: tuple

    def __post_init__(self):
        self.load = (self.price / (self.weight * self.exponent)) ** (1 / (self.exponent + 1))

    def capacity(self, flow):
        return min(max(flow / self.load, self.bounds[0]), self.bounds[1])

    def __call__(self, flow):
        p, (low, high) = self.exponent, self.bounds
        if (flow < low * self.load and low) or flow > high * self.load:
            return power_shape(self.weight / power(self.capacity(flow), p), p + 1, 0, flow)
        return self.weight * (p + 1) * power(self.load, p), ZERO


@dataclass
class Face:
    """A polyhedron of optima: each variable as a sum of parameters, which have bounds and rows."""

    variables: dict
    bounds: dict
    rows: list
    binding: set


class Program:
    """Curves and convex pieces in the objective, over rows (body, low, high) without curves."""

    def __init__(self, bounds, rows, objective):
        self.names, self.bounds, self.objective = list(bounds), dict(bounds), objective
        self.rows, self.curves, self.costs, self.capacities = {}, {}, {}, {}
        self.closed = []
        for k, (body, low, high) in enumerate(rows):
            self._add_row(body, low, high, ("row", k))
        for atom, weight in objective.parts.items():
            if isinstance(atom, str | Max):
                self.costs[self._column(atom)] = weight
            else:
                self._add_curve(atom, weight)
        self.costs = {key: a for key, a in self.costs.items() if key not in self.capacities}
        self.tableau = Tableau(self.bounds, self.rows)

    def _column(self, atom):
        if not isinstance(atom, str | Max):
            raise Uncertain("a curve in a row")
        if atom not in self.bounds:
            self.bounds[atom] = -INF, INF
            for argument in atom.arguments:
                self._add_row(single(atom) - argument, ZERO, INF)
        return atom

    def _add_row(self, body, low=-INF, high=INF, key=None):
        row = {self._column(atom): a for atom, a in body.parts.items()}
        key = key or ("part", len(self.rows))
        self.rows[key], self.bounds[key] = row, (low - body.constant, high - body.constant)
        return key

    def _add_curve(self, term, weight):
        base, capacity, p = term.arguments[0], term.arguments[-1], term.data
        if isinstance(term, Power):
            self.curves[self._add_row(base)] = partial(power_shape, weight, p, base.constant)
        elif capacity.parts:
            (name,), key = capacity.parts, self._add_row(base)
            self.curves[key] = OwnCapacity(weight, p, self.objective.parts[name], self.bounds[name])
            self.capacities[name] = key
        elif capacity.constant:
            weight /= power(capacity.constant, p)
            self.curves[self._add_row(base)] = partial(power_shape, weight, p + 1, base.constant)
        else:
            self.closed.append(self._add_row(base, high=ZERO))

    def solve(self):
        """An optimal point, or None if there is no point."""
        if not self.tableau.make_feasible():
            return None
        self.reduced = self.tableau.minimize(self.costs, self.curves)
        value = self.tableau.value
        for name, key in self.capacities.items():
            value[name] = self.curves[key].capacity(value[key])
        return {name: value[name] for name in self.names}

    def face(self, prefix):
        tableau = self.tableau
        free = tableau.keep_optima(self.reduced, [*self.curves, *self.capacities, *self.closed])
        names = {key: f"{prefix}:{k}" for k, key in enumerate(free)}

        def moved(key):
            row = tableau.basic.get(key, {key: ONE})
            return Sum({names[j]: a for j, a in row.items() if j in names}, tableau.value[key])

        return Face(
            {name: moved(name) for name in self.names},
            {names[j]: tuple(end - tableau.value[j] for end in tableau.bounds[j]) for j in free},
            [(body, *tableau.bounds[key]) for key in tableau.basic if (body := moved(key)).parts],
            {key for key, d in self.reduced.items() if abs(d) > TIE},
        )


class Follower:
    """A lower block with a variable for each path. Its flows must gain nothing by circling."""

    def __init__(self, block):
        self.block, self.bounds, self.totals, self.demands = block, block.continuous(), {}, []
        for flow in block.flows:
            paths = {}
            for pair, volume in flow.demands.items():
                own = {f"{flow.name}{pair}{path}": path for path in flow.paths(*pair)}
                self.demands.append((Sum(dict.fromkeys(own, 1)), Decimal(volume), Decimal(volume)))
                paths |= own
            self.bounds |= dict.fromkeys(paths, (ZERO, INF))
            for link in range(len(flow.links)):
                using = {name: 1 for name, path in paths.items() if link in path}
                self.totals[f"{flow.name}[{link}]"] = Sum(using)
        self.objective = block.objective.given(self.totals)
        self.rows = [(row.body.given(self.totals), *row.bounds()) for row in block.rows]

    def respond(self, design):
        """All best responses, as one face for each best setting of the integers."""
        found = []
        for choice in self.block.choices():
            known = design | choice
            rows = [(body.given(known), low, high) for body, low, high in self.rows]
            program = Program(self.bounds, rows + self.demands, self.objective.given(known))
            if (point := program.solve()) is not None:
                found.append((program.objective.at(point), choice, program))
        best = min((value for value, _, _ in found), default=None)
        if any(TIE < value - best < CLOSE_CALL * max(1, abs(best)) for value, _, _ in found):
            raise Uncertain("nearly a tie")
        faces = []
        for value, choice, program in found:
            if value - best <= TIE:
                face = program.face(self.block.name)
                totals = {name: total.given(face.variables) for name, total in self.totals.items()}
                face.variables |= totals | {name: Sum({}, v) for name, v in choice.items()}
                faces.append(face)
        return faces
