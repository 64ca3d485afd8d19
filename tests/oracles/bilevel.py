"""The optimistic optimum under an integer leader, by enumeration, and coupling rows planted near it."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import product

from tests.oracles.models import Sum, Truth
from tests.oracles.numerics import CLOSE_CALL, INF, Uncertain
from tests.oracles.responses import Follower, Program

# A planted row is tight only as far as the oracle places a flat follower.
TIGHT = Decimal("1e-11")


def cleaned(value):
    """The simple fraction that a flat follower's position stands for, if there is one."""
    fraction = Fraction(value).limit_denominator(100)
    simple = Decimal(fraction.numerator) / fraction.denominator
    return simple if abs(simple - value) < 100 * TIGHT else value


@dataclass(eq=False)
class Outcome:
    """A design with a face of each follower, and the leader's best point there so far."""

    design: dict
    faces: tuple
    point: dict | None = None
    value: Decimal = -INF
    rows_met: int = -1


class Game:
    def __init__(self, leader, followers, features):
        self.leader, self.followers, self.features = leader, followers, features
        self.sizes, self.outcomes = {}, []
        levels = [Follower(block) for block in followers]
        for design in leader.choices():
            bodies = [(row.body.given(design), *row.bounds()) for row in leader.rows]
            if all(body.parts or low <= body.constant <= high for body, low, high in bodies):
                responses = [level.respond(design) for level in levels]
                self.outcomes += [Outcome(design, faces) for faces in product(*responses)]
                if not all(responses):
                    features.add("design without response")
        if any(level.strands_a_trip for level in levels):
            features.add("design strands a trip")

    def _favourite(self, outcome, tolerance, objective):
        """The best point of an outcome, if planted rows may be missed by `tolerance`."""
        known, bounds, rows = dict(outcome.design), self.leader.continuous(), []
        for face in outcome.faces:
            known, bounds, rows = known | face.variables, bounds | face.bounds, rows + face.rows
        for k, row in enumerate(self.leader.rows):
            rows.append((row.body.given(known), *row.bounds(tolerance * self.sizes.get(k, 0))))
        point = Program(bounds, rows, objective.given(known)).solve()
        if point is None:
            return None
        return point | {name: (Sum() + value).at(point) for name, value in known.items()}

    def _update(self, outcome):
        if outcome.rows_met == len(self.leader.rows):
            return
        objective = self.leader.objective
        outcome.rows_met = len(self.leader.rows)
        outcome.point = self._favourite(outcome, TIGHT, objective)
        if outcome.point is not None:
            outcome.value = objective.at(outcome.point)
        elif self._favourite(outcome, CLOSE_CALL, Sum()) is not None:
            raise Uncertain("a coupling row is nearly met")
        else:
            self.outcomes.remove(outcome)

    def best(self):
        """New rows only raise values, so a stale value is a bound."""
        while self.outcomes:
            outcome = min(self.outcomes, key=lambda outcome: outcome.value)
            if outcome.rows_met == len(self.leader.rows):
                return outcome
            self._update(outcome)
        return None

    def _rival(self, random, body, best):
        """An outcome at which `body` differs from its value at the best, or else the best."""
        for other in random.sample(self.outcomes, min(6, len(self.outcomes))):
            self._update(other)
            if other.point and abs(body.at(other.point) - body.at(best.point)) > CLOSE_CALL:
                return other
        return best

    def couple(self, random, body):
        """Add a row on `body` that is slack, tight or just violated at a good design."""
        if not (best := self.best()):
            return
        kind = random.choice(["slack", "tight", "tight", "tight", "just violated", "just violated"])
        other = self._rival(random, body, best)
        if other is best and kind == "just violated" and random.random() < 0.8:
            kind = "tight"  # or too many models would be infeasible
        target = other if kind == "tight" and random.random() < 0.6 else best
        # Face the other design: a violated row then leaves it in, and a tight one cuts the best off.
        sense = "<=" if body.at(other.point) < body.at(best.point) else ">="
        if other is best:
            sense = random.choice(["<=", ">="])
        if random.random() < {"slack": 0, "tight": 0.3, "just violated": 0.1}[kind]:
            sense = "=="
        if not all(isinstance(atom, str) for atom in body.parts):
            sense = "<="
        size = body.size(target.point)
        miss = {"slack": -random.uniform(0.01, 0.5), "just violated": random.uniform(1e-4, 1e-3)}
        shift = Decimal(miss.get(kind, 0)) * size * (-1 if sense == "<=" else 1)
        self.sizes[len(self.leader.rows)] = size
        self.leader.require(body, sense, cleaned(body.at(target.point) + shift))
        self.features.add(f"coupling {sense}")
        if kind != "tight":
            self.features.add(f"coupling {kind}")

    def truth(self):
        blocks, objective = [self.leader, *self.followers], self.leader.objective
        if not (best := self.best()):
            return Truth(blocks, self.features, "infeasible")
        size = objective.size(best.point)
        if self.sizes:
            # A row's tolerance must not buy the leader much.
            loose = objective.at(self._favourite(best, 100 * TIGHT, objective))
            if best.value - loose > Decimal("1e-7") * size:
                raise Uncertain("a coupling row has a huge price")
        for k, row_size in self.sizes.items():
            row = self.leader.rows[k]
            if abs(row.body.at(best.point) - row.right) < 2 * TIGHT * row_size:
                self.features.add("coupling tight")
        self._note_responses(best, size)
        reported = [(o.design, face.trip_costs) for o in self.outcomes for face in o.faces]
        return Truth(blocks, self.features, "optimal", best.value, size, reported)

    def _note_responses(self, best, size):
        for block, face in zip(self.followers, best.faces, strict=True):
            if any(("row", k) in face.binding for k in range(len(block.rows))):
                self.features.add("follower's row binds")
            if face.binding & set(block.bounds):
                self.features.add("follower's bound binds")
        # The leader's best with each tie settled against its linear terms.
        linear = {
            atom: -a for atom, a in self.leader.objective.parts.items() if isinstance(atom, str)
        }
        against = Sum({name: a for name, a in linear.items() if name not in self.leader.bounds})
        worst = self._favourite(best, TIGHT, against)
        if against.at(best.point) - against.at(worst) > CLOSE_CALL * size:
            self.features.add("tie matters")
