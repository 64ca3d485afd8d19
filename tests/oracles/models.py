"""The oracles' own description of a model. Every objective is minimised."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise, product

from tests.oracles.numerics import INF, NOISE, ONE, ZERO, logarithm, power


class Sum:
    """A constant plus multiples of atoms: the names of variables, and the terms below."""

    def __init__(self, parts=(), constant=0):
        self.parts = {atom: Decimal(a) for atom, a in dict(parts).items() if abs(a) > NOISE}
        self.constant = Decimal(constant)

    def __add__(self, other):
        if not isinstance(other, Sum):
            return Sum(self.parts, self.constant + Decimal(other))
        both = {atom: self.parts.get(atom, 0) + a for atom, a in other.parts.items()}
        return Sum(self.parts | both, self.constant + other.constant)

    def __mul__(self, factor):
        factor = Decimal(factor)
        return Sum({atom: factor * a for atom, a in self.parts.items()}, factor * self.constant)

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    __radd__, __rmul__ = __add__, __mul__

    def given(self, known):
        """With numbers or sums in place of the variables in `known`."""
        parts, constant = {}, self.constant
        for atom, a in self.parts.items():
            new = known.get(atom, atom) if isinstance(atom, str) else atom.given(known)
            if isinstance(new, Decimal):
                constant += a * new
            elif isinstance(new, Sum):
                constant += a * new.constant
                for inner, b in new.parts.items():
                    parts[inner] = parts.get(inner, 0) + a * b
            else:
                parts[new] = parts.get(new, 0) + a
        return Sum(parts, constant)

    def at(self, point):
        return sum(self._values(point), self.constant)

    def size(self, point):
        return max(ONE, sum(map(abs, self._values(point)), abs(self.constant)))

    def _values(self, point):
        for atom, a in self.parts.items():
            yield a * (point[atom] if isinstance(atom, str) else atom.at(point))


def single(atom):
    return Sum({atom: 1})


@dataclass(eq=False)
class Term:
    arguments: list
    data: object = None

    def at(self, point):
        return self.of(*(argument.at(point) for argument in self.arguments))

    def given(self, known):
        arguments = [argument.given(known) for argument in self.arguments]
        if any(argument.parts for argument in arguments):
            return type(self)(arguments, self.data)
        return self.of(*(argument.constant for argument in arguments))


class Power(Term):
    def of(self, base):
        return power(abs(base), self.data)


class Congestion(Term):
    def of(self, flow, capacity):
        if flow < Decimal("1e-50"):
            return ZERO
        return flow * power(flow / capacity, self.data) if capacity else INF

    def given(self, known):
        """A closed link stays a term, since it acts as a row."""
        arguments = [argument.given(known) for argument in self.arguments]
        if not self.data:
            return arguments[0]
        if any(argument.parts for argument in arguments):
            return Congestion(arguments, self.data)
        value = self.of(*(argument.constant for argument in arguments))
        return Congestion(arguments, self.data) if value == INF else value

    def at(self, point):
        return super().at(point) if self.data else self.arguments[0].at(point)


class Max(Term):
    """`data` is how to write it, if not with `max`: "abs", or the argument and points of a piecewise."""

    def of(self, *values):
        return max(values)


class Entropy(Term):
    """One route's part of the negative entropy. `data` is its pair's volume."""

    def of(self, volume):
        return volume * logarithm(volume / self.data) if volume > NOISE else ZERO


class Alias(Term):
    """A linear sum that is written as a `let`."""

    def of(self, value):
        return value

    def given(self, known):
        return self.arguments[0].given(known)


def raised(base, exponent):
    return single(Power([base], Decimal(exponent)))


def congestion(flow, capacity, exponent):
    return single(Congestion([flow, Sum() + capacity], Decimal(exponent)))


def largest(*arguments):
    return single(Max([Sum() + argument for argument in arguments]))


def absolute(argument):
    return single(Max([argument, -1 * argument], "abs"))


def piecewise(argument, points):
    """Through points that bend upwards."""
    lines = [(argument - x) * (Decimal(v - y) / (u - x)) + y for (x, y), (u, v) in pairwise(points)]
    return single(Max(lines, (argument, points)))


@dataclass
class Row:
    body: Sum
    sense: str
    right: Decimal

    def bounds(self, slack=0):
        low = -INF if self.sense == "<=" else Decimal(self.right) - slack
        return low, INF if self.sense == ">=" else Decimal(self.right) + slack


@dataclass
class Flow:
    """A flow, or one member of an indexed flow. A demand is a number or a sum."""

    name: str
    links: list
    demands: dict
    two_way: bool
    routes: bool
    no_through: list
    member: dict = field(default_factory=dict)  # each index's label, as it is written
    barred: set = field(default_factory=set)

    @property
    def label(self):
        return f"{self.name}[{', '.join(self.member.values())}]" if self.member else self.name

    @property
    def entropy(self):
        return f"route_entropy({self.label})"

    def total(self, link):
        return f"{self.name}[{', '.join([str(link), *self.member.values()])}]"

    def on(self, link):
        return single(self.total(link))

    def paths(self, origin, destination, visited=()):
        """Every loopless path, as a list of links."""
        if origin == destination:
            return [[]]
        if origin in visited or (visited and origin in self.no_through):
            return []
        return [
            [link, *rest]
            for link, ends in enumerate(self.links)
            for tail, head in ([ends, ends[::-1]] if self.two_way else [ends])
            if tail == origin and link not in self.barred
            for rest in self.paths(head, destination, (*visited, origin))
        ]


@dataclass
class Trip:
    """A trip whose cost the leader uses, or else that is only reported."""

    flow: Flow
    pair: tuple
    only_reported: bool = False

    @property
    def cost(self):
        return f"trip_cost({self.flow.label}, {self.pair[0]}, {self.pair[1]})"


@dataclass
class Block:
    name: str
    bounds: dict = field(default_factory=dict)
    integers: list = field(default_factory=list)
    flows: list = field(default_factory=list)
    trips: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    objective: Sum = field(default_factory=Sum)
    magnitude: Decimal = ONE  # multiplies the written objective, if nothing else scales it
    has_one_unit: bool = False  # for all its flows and variables, when it is badly scaled

    def variable(self, name, low=-INF, high=INF, integer=False):
        self.bounds[name] = Decimal(low), Decimal(high)
        if integer:
            self.integers.append(name)
        return single(name)

    def require(self, body, sense, right):
        self.rows.append(Row(body, sense, Decimal(right)))
        return self.rows[-1]

    def continuous(self):
        return {name: ends for name, ends in self.bounds.items() if name not in self.integers}

    def choices(self):
        """Every setting of the integers."""
        ranges = [range(int(self.bounds[n][0]), int(self.bounds[n][1]) + 1) for n in self.integers]
        return [dict(zip(self.integers, map(Decimal, v), strict=True)) for v in product(*ranges)]


@dataclass
class Truth:
    """A model with its status and optimum, and the size of the objective's terms there."""

    blocks: list
    features: set
    status: str
    optimum: Decimal | None = None
    size: Decimal = ONE
    reported: list = field(default_factory=list)  # (design, each trip's cost there)
