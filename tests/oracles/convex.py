"""One level, with convex rows and a convex objective."""

from decimal import Decimal

from tests.oracles.cutting_planes import minimize, terms_of
from tests.oracles.followers import combination, signed, weight
from tests.oracles.models import Block, Max, Sum, Truth, absolute, congestion, largest, raised
from tests.oracles.numerics import INF

FEATURES = {
    *("continuous", "integers", "only integers", "free variable", "equality", "concave side"),
    *("even power", "one-sided power", "congestion", "variable capacity", "zero capacity"),
    *("power of max", "max of curves", "curved objective", "linear objective", "curved row binds"),
    *("thin", "optimal", "infeasible", "unbounded"),
}


class Curves:
    """Draws convex terms over a block's variables."""

    def __init__(self, random, block, variables, features):
        self.random, self.block, self.variables, self.features = random, block, variables, features
        lows = [low for low, _ in block.bounds.values()]
        self.positive = [v for v, low in zip(variables, lows, strict=True) if low >= 0]

    def affine(self):
        return combination(self.random, self.variables, 2) * 0.5 + self.random.randint(-2, 2)

    def term(self, nested=True):
        random, kinds = self.random, ["even power", "even power", "power of max"]
        kinds += ["one-sided power", "congestion", "congestion"] if self.positive else []
        kind = random.choice(kinds + ["max of curves"] * nested)
        self.features.add(kind)
        if kind == "even power":
            return raised(self.affine(), random.choice([2, 2, 4]))
        if kind == "power of max":
            base = random.choice(
                [absolute(self.affine()), largest(0, self.affine(), self.affine())]
            )
            return raised(base, random.choice([1.5, 2, 3]))
        if kind == "max of curves":
            other = random.choice([self.affine, lambda: self.term(nested=False)])()
            return largest(self.term(nested=False) - random.randint(0, 2), other)
        flow = random.choice(self.positive)
        if kind == "one-sided power":
            return raised(flow + random.choice([0, 0, 1]), random.choice([1.25, 1.5, 2.5, 3]))
        return congestion(flow, self._capacity(flow), random.choice([0.5, 1, 2, 4]))

    def _capacity(self, flow):
        others = [variable for variable in self.positive if variable is not flow]
        if not others or self.random.random() < 0.2:
            return self.random.randint(1, 4)
        chosen, base = self.random.choice(others), self.random.choice([0, 0, 1])
        self.features.add("variable capacity")
        if not base and self.block.bounds[next(iter(chosen.parts))][0] == 0:
            self.features.add("zero capacity")
        return self.random.randint(1, 3) * chosen + base

    def total(self):
        curves = sum(weight(self.random) * self.term() for _ in range(self.random.randint(1, 2)))
        return curves + self.random.choice([0, 1]) * combination(self.random, self.variables)


def draw_variables(random, block, features):
    tops = random.choice([[], [], [], [1], [4], [1, 1], [1, 2], [3, 4]])
    count = 0 if tops == [3, 4] else random.randint(1, 2 if tops else 3)
    features.add("continuous" if not tops else "integers" if count else "only integers")
    variables = [block.variable(f"n{k}", 0, top, integer=True) for k, top in enumerate(tops)]
    for k in range(count):
        ends = random.choice([(0, 10), (0, 4), (0, INF), (1, 6), (-3, 5), (-INF, INF)])
        variables.append(block.variable(f"y{k}", *ends))
    return variables


def add_rows(random, block, curves, features):
    """Rows that hold at one point, with a ball around the variables that lack a bound."""
    point = {
        n: min(max(Decimal(random.randint(1, 3)), lo), hi) for n, (lo, hi) in block.bounds.items()
    }
    bodies = [curves.total() for _ in range(random.randint(1, 2))]
    pairs = zip(curves.variables, block.bounds.values(), strict=True)
    if loose := [variable for variable, (_, high) in pairs if high == INF]:
        bodies.append(sum(raised(variable - random.randint(0, 2), 2) for variable in loose))
        features.add("free variable")
    for body in bodies:
        right = round(4 * body.at(point) + random.randint(1, 12)) / 4
        if random.random() < 0.2:
            block.require(-1 * body, ">=", -right)
            features.add("concave side")
        else:
            block.require(body, "<=", right)
    if len(point) > 1 and random.random() < 0.4:
        body = sum(signed(random, 2) * variable for variable in curves.variables)
        sense = random.choice(["<=", ">=", "=="])
        block.require(body, sense, body.at(point))
        features.add("equality" if sense == "==" else "linear row")


def add_narrow_row(random, block, body, features):
    """A row that leaves little room, or a little less than none."""
    if (point := minimize(block, body)) is not None:
        sign = random.choice([-1, -1, 1])
        margin = Decimal(10 ** random.uniform(-2 if sign > 0 else -3.5, -1)) * body.size(point)
        block.require(body, "<=", round(body.at(point) + sign * margin, 6))
        features.add("thin" if sign > 0 else "just infeasible")


def add_ray(random, block, anchor):
    """Two variables that can meet their row whatever the rest do, and gain without end together."""
    r, s = block.variable("r", 0), block.variable("s", 0)
    body = random.choice([raised(r - s + anchor, 2), congestion(r, s, 2) - 2 * s + anchor])
    block.require(body, "<=", 4)
    block.objective += s - 2 * r


def draw(random):
    features, block = set(), Block("planner")
    variables = draw_variables(random, block, features)
    curves = Curves(random, block, variables, features)
    add_rows(random, block, curves, features)
    block.objective = sum(signed(random, 6) * variable for variable in variables)
    if is_curved := random.random() < 0.55:
        block.objective = random.choice([0, 1, 1]) * block.objective + curves.total()
    features.add("curved objective" if is_curved else "linear objective")
    if random.random() < 0.2:
        add_narrow_row(random, block, curves.total(), features)
    point = minimize(block, block.objective)
    if random.random() < 0.06:
        add_ray(random, block, random.choice([Sum(), *variables]))
        return Truth([block], features, "infeasible" if point is None else "unbounded")
    if point is None:
        return Truth([block], features, "infeasible")
    for row in block.rows:
        is_curved = not all(isinstance(term, Max) for term in terms_of(row.body))
        if is_curved and abs(row.body.at(point) - row.right) < Decimal("1e-6"):
            features.add("curved row binds")
    return Truth(
        [block], features, "optimal", block.objective.at(point), block.objective.size(point)
    )
