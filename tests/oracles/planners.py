"""A bounded integer leader over travellers: one family for each thing that travellers can do."""

from dataclasses import dataclass
from decimal import Decimal

from tests.oracles.bilevel import Game
from tests.oracles.models import Block, Sum, largest
from tests.oracles.numerics import INF, TIE
from tests.oracles.travellers import Travellers

COMMON = {"combined", "routes", "piecewise", "load in a let", "scaled term", "leader's own call"}
COMMON |= {"constant toll", "widening", "closed by row", "coupling tight"}
OWN = {
    "periods": {
        *("two fors", "very different weights", "trips differ", "barred", "link turned round"),
    },
    "classes": {
        *("own costs", "barred", "banned", "flows of their own", "sees only loads"),
        *("pays one class", "row on one class", "tie matters"),
    },
    "elastic": {
        *("curve on the rest", "curve on made", "linear", "falls to zero", "within one zone"),
        *("mode choice", "leader's demand"),
    },
    "logit": {
        *("blind", "sharp", "closed by capacity", "both directions", "counts the entropy"),
        "beside a deterministic class",
    },
    "trip_cost": {
        *("sum of trips", "slowest trip", "row on a trip", "pair with no trips", "only reported"),
        *("maximising follower", "follower's row binds", "design strands a trip"),
    },
}


def draw_traffic_costs(random, drivers):
    """What the traffic costs the leader, and sums that a coupling row could hold."""
    kinds = ["total time", "total time", "some links", "rewarded"]
    by_class = len(drivers.periods[0]) > 1 and drivers.chance(0.4, "pays one class")
    kind, cost, bodies = random.choice(kinds), Sum(), []
    for flows, loads, times in zip(drivers.periods, drivers.loads, drivers.times, strict=True):
        hours = random.choice([1, 1, 2, 4, 12]) if len(drivers.periods) > 1 else 1
        links = random.sample(range(len(loads)), random.randint(1, len(loads)))
        if kind == "total time":
            cost += hours * sum(times)
        else:
            prices = range(1, 6) if kind == "some links" else range(-9, 0)
            cost += hours * sum(random.choice(prices) * loads[a] for a in links)
        if by_class:
            flow = random.choice(flows)
            cost += hours * sum(random.choice([-4, -1, 2, 3, 8]) * flow.on(a) for a in links)
        bodies += [random.choice(loads), sum(random.sample(loads, 2))]
    if kind == "total time":
        cost += sum(drivers.forgone)
    else:
        cost += sum(random.randint(-6, 2) * made for made in drivers.made)
    if drivers.entropies and drivers.chance(0.3, "counts the entropy"):
        cost -= sum(drivers.entropies)
    return cost, bodies + drivers.made


def draw_trip_costs(random, leader, drivers):
    """Put trips' costs in the leader's objective or rows, and return them."""
    uses = ["sum of trips", "slowest trip", "row on a trip", "only reported"]
    use = random.choice(uses)
    drivers.features.add(use)
    costs = []
    if use == "row on a trip":
        costs = [drivers.draw_trip()]
        leader.require(costs[0], "<=", random.choice([8, 20, 60, 500]) + Decimal("0.37"))
    elif use != "only reported":
        # Each trip once, so that none cancels out of the model.
        drawn = [drivers.draw_trip() for _ in range(random.randint(1, 4))]
        costs = list({tuple(cost.parts): cost for cost in drawn}.values())
        leader.objective *= random.choice([0, 0.125, 1])
        if use == "slowest trip":
            leader.objective += 8 * largest(*costs, *[1] * (len(costs) == 1))
        else:
            leader.objective += sum(random.choice([1, 2, 5, 16, -3]) * cost for cost in costs)
    if use == "only reported" or drivers.chance(0.5, "only reported"):
        for _ in range(random.randint(1, 2)):
            drivers.draw_trip(only_reported=True)
    return costs


def note_outcomes(game, drivers):
    points = [outcome.point for outcome in game.outcomes if outcome.point]
    found = {
        "falls to zero": any(made.at(point) < TIE for made in drivers.made for point in points),
        "reported trip has no way": any(
            INF in outcome.faces[0].trip_costs.values() for outcome in game.outcomes
        ),
        "sees only loads": len(drivers.periods[0]) > 1
        and not {"pays one class", "row on one class"} & game.features,
    }
    game.features |= {feature for feature, present in found.items() if present}


@dataclass
class Family:
    kind: str
    FEATURES: set

    def _draw_kinds(self, random):
        if random.random() < 0.5:
            return {self.kind}
        others = sorted(set(OWN) - {self.kind})
        kinds = {self.kind, *random.sample(others, random.choice([1, 1, 2, 3]))}
        # Logit needs fixed demand, so elastic trips are then a second class's.
        if {"logit", "elastic"} <= kinds or (self.kind in ("logit", "elastic") and len(kinds) == 2):
            kinds.add("classes")
        return kinds

    def draw(self, random):
        kinds, leader = self._draw_kinds(random), Block("planner")
        features = kinds | ({"combined"} if len(kinds) > 1 else set())
        tops = random.choice([[1], [2], [1, 1], [1, 1], [1, 2], [1, 1, 1]][: 7 - len(kinds)])
        projects = [leader.variable(f"x{k}", 0, top, integer=True) for k, top in enumerate(tops)]
        drivers = Travellers(random, kinds, leader, features)
        leader.objective, bodies = draw_traffic_costs(random, drivers)
        costs = draw_trip_costs(random, leader, drivers) if "trip_cost" in kinds else []
        prices = [random.randint(1, 5) for _ in projects]
        spent = sum(price * x for price, x in zip(prices, projects, strict=True))
        leader.objective += random.choice([0, 0.25, 1, 4]) * spent
        if random.random() < 0.4:
            leader.require(spent, "<=", random.randint(min(prices), sum(prices) + 1))
        game = Game(leader, [drivers.block], features)
        for _ in range(random.choice([0, 0, 0, 1, 1, 2])):
            body = random.choice(bodies)
            if costs and drivers.chance(0.6, "row on a trip"):
                body = random.choice(costs)
            elif "classes" in kinds and drivers.chance(0.5, "row on one class"):
                flow = random.choice(drivers.block.flows)
                body = flow.on(random.randrange(len(flow.links)))
            game.couple(random, body)
        truth = game.truth()
        note_outcomes(game, drivers)
        return truth


FAMILIES = {kind: Family(kind, COMMON | own) for kind, own in OWN.items()}
