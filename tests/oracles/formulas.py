"""Models with products and duals, as formulas that both Python and ndplang can read.

Every level minimises in well-scaled units. Senses and units are drawn only as the text is written.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, product
from math import inf
from random import Random

from tests.oracles.cases import Case
from tests.oracles.numerics import Uncertain

_FUNCTIONS = {
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
    "congestion": lambda x, capacity, power: x ** (power + 1) / capacity**power,
    "dual": lambda row: row,  # a point keeps a dual under its row's name
}
MIRROR = {"<=": ">=", ">=": "<=", "==": "=="}


@lru_cache(maxsize=1000)
def _compiled(formula):
    return compile(formula.replace("^", "**"), "formula", "eval")


def total(terms):
    return " + ".join(terms).replace("+ -", "- ") or "0"


@dataclass
class Level:
    name: str
    bounds: dict = field(default_factory=dict)
    integers: set = field(default_factory=set)
    rows: dict = field(default_factory=dict)  # name: (left, sense, right)
    terms: list = field(default_factory=list)  # of the objective
    lines: list = field(default_factory=list)  # written as they are

    def variable(self, name, low, high, whole=False):
        self.bounds[name] = low, high
        self.integers |= {name} if whole else set()
        return name

    def choices(self, names):
        """Every way to set some integer variables."""
        ranges = [range(self.bounds[n][0], self.bounds[n][1] + 1) for n in names]
        return [dict(zip(names, values, strict=True)) for values in product(*ranges)]


class Model:
    def __init__(self, random):
        self.random, self.features, self.lets = random, set(), {}
        self.leader, self.followers = Level("leader"), []
        self.reported = []  # (design, {let: value})

    def chance(self, share, feature):
        if happens := self.random.random() < share:
            self.features.add(feature)
        return happens

    def pick(self, *features):
        self.features.add(feature := self.random.choice(features))
        return feature

    def follower(self):
        self.followers.append(Level(f"follower{len(self.followers)}"))
        return self.followers[-1]

    def require(self, level, left, sense, right):
        """Add a row either way round. Gives its name, and -1 if it was turned."""
        name, turn = f"{level.name}_{len(level.rows)}", self.random.choice([1, 1, -1])
        level.rows[name] = (f"{left}", sense if turn > 0 else MIRROR[sense], f"{right}")[::turn]
        return name, turn

    def weight(self, largest=4):
        return self.random.choice([-1, 1]) * self.random.randint(1, largest)

    def linear(self, names, most=3, largest=4):
        chosen = self.random.sample(names, self.random.randint(1, min(most, len(names))))
        return total(f"{self.weight(largest)} * {name}" for name in chosen)

    def factor(self, formula):
        """The formula as one operand, at times through a `let`."""
        if self.random.random() < 0.15:
            self.lets[name := f"part{len(self.lets)}"] = formula
            return name
        return formula if formula.isidentifier() else f"({formula})"

    def times(self, *formulas):
        text = " * ".join(map(self.factor, self.random.sample(formulas, len(formulas))))
        return self.factor(text) if self.random.random() < 0.4 else text

    def square(self, formula):
        if self.random.random() < 0.6:
            return f"{self.factor(formula)}^2"
        return self.times(formula, formula)

    def value(self, formula, point):
        """The point may hold numbers, arrays or SCIP's variables."""
        code = _compiled(formula)
        names = [name for name in code.co_names if name in self.lets and name not in point]
        lets = {name: self.value(self.lets[name], point) for name in names}
        return eval(code, _FUNCTIONS | lets, point)

    def cost(self, level, point):
        return self.value(total(level.terms), point)

    def excess(self, row, point):
        return self.value(row[0], point) - self.value(row[2], point)

    def size(self, point):
        return max(1, sum(abs(self.value(term, point)) for term in self.leader.terms))


def write(model, badly_scaled):
    """The text, and the factor on the leader's objective."""
    random, levels = model.random, [model.leader, *model.followers]

    def unit():
        return 10.0 ** random.randint(-3, 4) if badly_scaled else 1

    def scaled(factor, formula):
        return formula if factor == 1 else f"{factor:g} * ({formula})"

    scales = {level.name: random.choice([1, -1]) * unit() for level in levels}
    units = {row: unit() for level in levels for row in level.rows}
    units |= {n: 1 if n in level.integers else unit() for level in levels for n in level.bounds}
    factors = {n: 1 / units[n] for level in levels for n in level.bounds}
    factors |= {f"dual({r})": units[r] / scales[f.name] for f in model.followers for r in f.rows}

    def in_units(match):
        factor = factors.get(match[0], 1)
        return match[0] if factor == 1 else f"({factor:g} * {match[0]})"

    def spelled(formula, factor=1):
        return scaled(factor, re.sub(r"dual\(\w+\)|\w+", in_units, formula))

    lines = []
    for level in levels:
        body, scale = [], scales[level.name]
        for name, ends in level.bounds.items():
            words = ["integer"] * (name in level.integers) + [
                f"{sign} {end * units[name]:.12g}"
                for sign, end in zip((">=", "<="), ends, strict=True)
                if abs(end) < inf
            ]
            is_binary = name in level.integers and ends == (0, 1)
            body.append(f"var {name} {'binary' if is_binary else ', '.join(words)}")
        body += map(spelled, level.lines)
        if level is model.leader:
            body += [f"let {name} = {spelled(formula)}" for name, formula in model.lets.items()]
        sense = "minimize" if scale > 0 else "maximize"
        body.append(f"{sense} {spelled(total(level.terms), scale)}")
        body += [
            f"subject to {name}: {spelled(left, units[name])} {sign} {spelled(right, units[name])}"
            for name, (left, sign, right) in level.rows.items()
        ]
        block = "upper" if level is model.leader else "lower"
        lines += [f"{block} {level.name} {{", *(f"  {line}" for line in body), "}"]
        if scale < 0:
            model.features.add(f"maximising {'leader' if block == 'upper' else 'follower'}")
    return "\n".join(lines) + "\n", scales["leader"]


def family(name, draw):
    """From `draw(model)`, which gives (status, optimum, size), a function from seeds to cases."""

    @lru_cache(maxsize=1000)
    def case(seed):
        redraws = []
        for attempt in count():
            model = Model(Random(f"{name} {seed} {attempt}"))
            try:
                status, optimum, size = draw(model)
                break
            except Uncertain as reason:
                redraws.append(str(reason))
        text, scale = write(model, badly_scaled=seed % 2 == 1)
        reported = [
            (design, {let: (float(v), float(max(1, abs(v)))) for let, v in values.items()})
            for design, values in model.reported
        ]
        optimum = float(scale * optimum) if status == "optimal" else None
        size, features = float(abs(scale) * size), model.features | {status}
        return Case(text, status, optimum, size, scale < 0, features, redraws, reported)

    return case
