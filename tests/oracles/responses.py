"""One level's optima, once all that it depends on is known."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from tests.oracles.models import Entropy, Max, Power, Sum, single
from tests.oracles.numerics import (
    CLOSE_CALL,
    INF,
    NOISE,
    ONE,
    TIE,
    ZERO,
    Tableau,
    Uncertain,
    logarithm,
    power,
)

# A logit route may carry less than the digits can hold, so its logarithm is shifted by this.
TRACE = Decimal("1e-16")
# A flat follower is only placed this near to a bound that it touches.
TOUCHING = Decimal("1e-11")


def power_shape(weight, exponent, shift, value):
    """The slope and curvature of weight * |value + shift|^exponent."""
    base = value + shift
    if abs(base) < NOISE:
        return ZERO, 2 * weight if exponent == 2 else ZERO
    slope = weight * exponent * power(abs(base), exponent - 1).copy_sign(base)
    return slope, slope * (exponent - 1) / base


def entropy_shape(weight, volume, value):
    """The slope and curvature of a route's `Entropy`, when its pair's volume grows along with it."""
    return weight * logarithm((value + TRACE) / volume), weight / (value + TRACE)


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
    trip_costs: dict = field(default_factory=dict)


class Program:
    """Curves and convex pieces in the objective, over rows (body, low, high) without curves."""

    def __init__(self, bounds, rows, objective):
        self.names, self.bounds, self.objective = list(bounds), dict(bounds), objective
        self.rows, self.curves, self.costs, self.capacities = {}, {}, {}, {}
        self.closed, self.logit_routes = [], []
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
        elif isinstance(term, Entropy):
            (name,) = base.parts
            self.curves[name] = partial(entropy_shape, weight, term.data)
            self.logit_routes.append(name)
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

    def right_derivative(self, row):
        """Of the optimum in an equation's right side: the cheapest direction that adds one to it."""
        value, cone = self.tableau.value, {}
        for key, (low, high) in self.bounds.items():
            rooms = value[key] - low, high - value[key]
            if key not in self.logit_routes and any(TOUCHING < r < CLOSE_CALL for r in rooms):
                raise Uncertain("a bound is nearly touched")
            down, up = (INF if room > TOUCHING else ZERO for room in rooms)
            cone[key] = -down, up
        cone[row] = ONE, ONE
        slopes = dict(self.costs)
        for key, curve in self.curves.items():
            slopes[key] = slopes.get(key, 0) + curve(value[key])[0]
        rate = self._cheapest(cone, slopes)
        if faint := [name for name in self.logit_routes if value[name] < CLOSE_CALL]:
            without = self._cheapest(cone | dict.fromkeys(faint, (ZERO, ZERO)), slopes)
            if without != rate and abs(without - rate) > TOUCHING:
                raise Uncertain("a trip's cost hangs on a route that is hardly used")
        return rate

    def _cheapest(self, cone, slopes):
        tableau = Tableau(cone, self.rows)
        if not tableau.make_feasible():
            return INF
        tableau.minimize(slopes, {})
        return sum(slope * tableau.value[key] for key, slope in slopes.items())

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
        self.demand_rows, self.strands_a_trip = {}, False
        for flow in block.flows:
            paths, entropy = {}, {}
            priced = {trip.pair: 0 for trip in block.trips if trip.flow is flow}
            for pair, volume in (priced | flow.demands).items():
                own = {f"{flow.label}{pair}{path}": path for path in flow.paths(*pair)}
                self.demand_rows[flow.label, pair] = "row", len(block.rows) + len(self.demands)
                self.demands.append((Sum(dict.fromkeys(own, 1)) - volume, ZERO, ZERO))
                paths |= own
                # Two directions of a pair share out alike, so joining them changes no optimum.
                entropy |= {Entropy([single(name)], volume): -1 for name in own}
            if flow.entropy in block.objective.parts:
                self.totals[flow.entropy] = Sum(entropy)
            self.bounds |= dict.fromkeys(paths, (ZERO, INF))
            for link in range(len(flow.links)):
                using = {name: 1 for name, path in paths.items() if link in path}
                self.totals[flow.total(link)] = Sum(using)
        self.objective = block.objective.given(self.totals)
        self.rows = [(row.body.given(self.totals), *row.bounds()) for row in block.rows]

    def respond(self, design):
        """All best responses, as one face for each best setting of the integers."""
        found = []
        for choice in self.block.choices():
            known = design | choice
            rows = [(body.given(known), low, high) for body, low, high in self.rows + self.demands]
            program = Program(self.bounds, rows, self.objective.given(known))
            if (point := program.solve()) is not None:
                found.append((program.objective.at(point), choice, program))
        best = min((value for value, _, _ in found), default=None)
        if any(TIE < value - best < CLOSE_CALL * max(1, abs(best)) for value, _, _ in found):
            raise Uncertain("nearly a tie")
        faces = []
        for value, choice, program in found:
            if value - best <= TIE:
                costs = self._trip_costs(program)
                needed = [trip.cost for trip in self.block.trips if not trip.only_reported]
                if any(costs[name] == INF for name in needed):
                    self.strands_a_trip = True
                    continue
                face = program.face(self.block.name)
                face.trip_costs = costs
                totals = {name: total.given(face.variables) for name, total in self.totals.items()}
                fixed = choice | {name: costs[name] for name in needed}
                face.variables |= totals | {name: Sum({}, v) for name, v in fixed.items()}
                faces.append(face)
        return faces

    def _trip_costs(self, program):
        return {
            trip.cost: program.right_derivative(self.demand_rows[trip.flow.label, trip.pair])
            for trip in self.block.trips
        }
