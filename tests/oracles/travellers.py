"""A random follower whose traffic has periods, classes, elastic demand or logit route choice."""

from dataclasses import replace
from decimal import Decimal
from itertools import product

from tests.oracles.models import (
    Alias,
    Block,
    Flow,
    Sum,
    Trip,
    congestion,
    largest,
    piecewise,
    raised,
    single,
)

THETAS = ["0.05", "0.1", "0.25", "0.5", "1", "2", "5", "20"]


class Travellers:
    """The block, and what a leader can see of it. `kinds` are the features that it must have."""

    def __init__(self, random, kinds, leader, features):
        self.random, self.kinds, self.features = random, kinds, features
        self.tops = {single(name): top for name, (_, top) in leader.bounds.items()}
        self.projects = list(self.tops)
        self.block = Block("drivers", has_one_unit=random.random() < 0.6)
        self.periods = []  # each a list of flows, one for each class
        self.weights = {}  # of each flow's period in the objective
        self.loads, self.times = [], []  # each period's, by link
        self.made, self.forgone, self.entropies = [], [], []
        self.closable = set()
        self._draw_flows()
        self._draw_links()
        for flows, loads in zip(self.periods, self.loads, strict=True):
            self._draw_own_costs(flows)
            if self.chance(0.4 if "trip_cost" in kinds else 0.15, "cap"):
                load = random.choice([loads.__getitem__, flows[-1].on])(self._optional_link())
                self.block.require(load, "<=", random.randint(1, 2 * self.demand) / 4)
            if "elastic" in kinds:
                self._draw_elastic([flow for flow in flows if flow.label not in self.logit])

    def chance(self, probability, feature):
        if happens := self.random.random() < probability:
            self.features.add(feature)
        return happens

    def _draw_network(self, most_nodes):
        random = self.random
        self.nodes = nodes = random.randint(3 if "trip_cost" in self.kinds else 2, most_nodes)
        two_way = self.chance(0.35 if "logit" in self.kinds else 0.2, "two-way")
        links = [(n, n + 1) for n in range(nodes - 1)]
        for _ in range(random.randint(2, 3)):
            links.append(tuple(sorted(random.sample(range(nodes), 2))))
        if not two_way and self.chance(0.3, "cycles"):
            links.append(tuple(sorted(random.sample(range(nodes), 2), reverse=True)))
        random.shuffle(links)
        network = Flow("f", links, {}, two_way, random.random() < 0.3, [])
        if nodes > 2 and random.random() < 0.3:
            zoned = replace(network, no_through=[random.randrange(1, nodes - 1)])
            if zoned.paths(0, nodes - 1):
                self.features.add("no_through")
                return zoned
        return network

    def _draw_flows(self):
        random, kinds = self.random, self.kinds
        classes, periods = ["car"], [{}]
        if "classes" in kinds:
            three = "periods" not in kinds and self.chance(0.25, "three classes")
            classes = ["car", "truck", "bus"] if three else ["car", "truck"]
        if "periods" in kinds:
            periods = [{"p": f'"{p}"'} for p in ["am", "pm", "off"][: random.choice([2, 2, 3])]]
            if len(classes) == 1 and self.chance(0.3, "two fors"):
                periods = [p | {"y": y} for p, y in product(periods[:2], ["2030", "2040"])]
        network = self._draw_network(4 if len(classes) * len(periods) <= 3 else 3)
        apart = len(classes) > 1 and self.chance(0.35, "flows of their own")
        stochastic = classes[: random.choice([1, 1, len(classes)])] if "logit" in kinds else []
        routes = {
            c: c in stochastic or (random.random() < 0.3 if apart else network.routes or stochastic)
            for c in classes
        }
        pairs = [(0, self.nodes - 1)]
        pairs += [tuple(random.sample(range(self.nodes), 2)) for _ in range(random.randint(0, 2))]
        if network.two_way and self.chance(0.6, "both directions"):
            pairs[2:] = [pairs[0][::-1]]
        uneven = len(periods) > 1 and self.chance(0.5, "very different weights")
        self.logit = set()
        for period in periods:
            flows, weight = [], random.choice([1, 2**10, 2**20] if uneven else [1, 1, 2, 3])
            links = self._tidal(network) if period is not periods[0] else network.links
            for c in classes:
                member = period if apart or len(classes) == 1 else {"c": f'"{c}"'} | period
                flow = replace(network, name=c if apart else "f", member=member, links=links)
                flow.routes = bool(routes[c])
                self._bar_and_load(flow, pairs)
                flows.append(flow)
                self.weights[flow.label] = weight
                if c in stochastic:
                    self.logit.add(flow.label)
            self.periods.append(flows)
            self.block.flows += flows
        found = {
            "routes": any(routes.values()),
            "beside a deterministic class": 0 < len(stochastic) < len(classes),
            "trips differ": len({frozenset(flow.demands) for flow in self.block.flows}) > 1,
        }
        self.features |= {feature for feature, present in found.items() if present}

    def _tidal(self, network):
        """The links, perhaps with one turned round."""
        turned = self.random.randrange(len(network.links))
        links = [ends[::-1] if a == turned else ends for a, ends in enumerate(network.links)]
        possible = not network.two_way and replace(network, links=links).paths(0, self.nodes - 1)
        return links if possible and self.chance(0.25, "link turned round") else network.links

    def _bar_and_load(self, flow, pairs):
        random = self.random
        flow.barred = {random.randrange(len(flow.links))}
        if not (flow.paths(*pairs[0]) and self.chance(0.25, "barred")):
            flow.barred = set()
        own = [pair for pair in pairs if pair == pairs[0] or random.random() < 0.8]
        flow.demands = {pair: random.randint(2, 20) for pair in own if flow.paths(*pair)}

    def _optional_link(self):
        """Mostly a link that some trips may use and none must."""
        options = [flow.paths(*pair) for flow in self.block.flows for pair in flow.demands]
        links = range(len(self.block.flows[0].links))
        used = [a for a in links if any(a in path for paths in options for path in paths)]
        free = [a for a in used if not any(all(a in p for p in paths) for paths in options)]
        return self.random.choice(free if free and self.random.random() < 0.9 else used)

    def _sole_idle_links(self):
        """Links that are the only way between their ends, though all trips can do without them."""
        flow = self.block.flows[0]
        return [
            a
            for a, ends in enumerate(flow.links)
            if flow.paths(*ends) == [[a]]
            and all(replace(flow, barred=flow.barred | {a}).paths(*p) for p in flow.demands)
        ]

    def _draw_links(self):
        random = self.random
        self.sizes = [1, *(random.choice([1, 2, 2, 2.5, 0.5]) for _ in self.periods[0][1:])]
        self.demand = max(
            int(sum(s * sum(f.demands.values()) for s, f in zip(self.sizes, flows, strict=True)))
            for flows in self.periods
        )
        links = range(len(self.block.flows[0].links))
        for flows in self.periods:
            sized = list(zip(self.sizes, flows, strict=True))
            self.loads.append([sum(size * flow.on(a) for size, flow in sized) for a in links])
            self.times.append([])
        times = random.choice([[1, 2], [2], [1, 2, 3], range(1, 10), range(1, 10)])
        powers = random.choice([[4], [4], [1, 2], [0, 0, 1, 4], [0, 0.5, 1, 1.5, 2, 2.5, 4]])
        pieces = random.choice([0.4, 1]) if self.chance(0.3, "piecewise") else 0
        spellings = ["load in a let", "scaled term", "leader's own call", "as a power"]
        self.spellings = {s for s in spellings if random.random() < 0.25}
        works = {self._optional_link(): x for x in self.projects}
        if "trip_cost" in self.kinds and (sole := self._sole_idle_links()):
            works = dict(zip([random.choice(sole), *works], self.projects, strict=False))
        for link in links:
            time, p = random.choice(times), random.choice(powers)
            weight = time * random.choice([0.125, 0.25, 0.5, 1])
            capacity = random.randint(max(2, self.demand // 4), self.demand + 2)
            bent = random.random() < pieces
            if p and not bent and self.chance(0.05, "zero time"):
                time = 0
            if link in works:
                capacity = self._add_works(link, capacity, works[link], may_close=not bent)
            for flows, loads, total in zip(self.periods, self.loads, self.times, strict=True):
                load = self._spelt(loads[link])
                if bent:
                    area = delay = 4 * weight * self._pieces(load, capacity)
                else:
                    area = weight * self._curve(load, capacity, p)
                    own = self._spells("leader's own call")
                    delay = (p + 1) * (weight * self._curve(load, capacity, p) if own else area)
                self.block.objective += self.weights[flows[0].label] * (time * load + area)
                total.append(time * load + delay)

    def _spells(self, spelling):
        return spelling in self.spellings and self.chance(0.8, spelling)

    def _spelt(self, load):
        return single(Alias([load])) if self._spells("load in a let") else load

    def _curve(self, load, capacity, p):
        if self._spells("scaled term"):
            factor = self.random.choice([0.25, 2, 8])
            return congestion(factor * load, factor * capacity, p) * (1 / factor)
        if p in (1, 2, 4) and isinstance(capacity, int) and self._spells("as a power"):
            return raised(load, p + 1) * (1 / Decimal(capacity) ** p)
        return congestion(load, capacity, p)

    def _pieces(self, load, capacity):
        over = load - 0.5 * capacity
        if self.random.random() < 0.3:
            return piecewise(over, [(-4, 0), (0, 0), (4, 2), (8, 10)])
        return largest(0, over, 3 * over - 8)

    def _add_works(self, link, capacity, project, may_close):
        """Let a project widen or open a link, or ban a class from it. Return its capacity."""
        kinds = ["widening", "widening", "closed by row"] + may_close * ["closed by capacity"]
        kind = self.random.choice(kinds + 2 * (len(self.sizes) > 1) * ["banned"])
        self.features.add(kind)
        most = self.random.choice([2, 2, 8, 0.5]) * self.demand
        for flows, loads in zip(self.periods, self.loads, strict=True):
            if kind == "closed by row":
                self.block.require(loads[link] - most * project, "<=", 0)
            elif kind == "banned":
                top = float(self.tops[project])
                self.block.require(flows[-1].on(link) + most * project, "<=", most * top)
        if kind == "widening":
            return capacity + self.random.choice([0.5, 1]) * capacity * project
        self.closable.add(link)
        return capacity * project if kind == "closed by capacity" else capacity

    def _draw_own_costs(self, flows):
        random = self.random
        for flow in flows:
            weight, links = self.weights[flow.label], range(len(flow.links))
            if flow is not flows[0] and self.chance(0.5, "own costs"):
                self.block.objective += weight * sum(
                    random.randint(0, 3) * flow.on(a) for a in links
                )
            if self.chance(0.15, "constant toll"):
                toll = random.randint(1, 8) / 2
                self.block.objective += weight * toll * flow.on(random.choice(links))
            if flow.label in self.logit:
                theta = Decimal(random.choice(THETAS))
                self.features.add("blind" if theta < 0.2 else "sharp" if theta > 2 else "middling")
                self.entropies.append(single(flow.entropy) * (1 / theta))
                self.block.objective -= weight * self.entropies[-1]

    def _draw_elastic(self, flows):
        random = self.random
        if len(flows) > 1 and self.chance(0.6, "mode choice"):
            pair = 0, self.nodes - 1
            volume = flows[0].demands[pair]
            made = self._trips_made(flows[0], pair, patience=random.randint(1, 6))
            flows[1].demands[pair] = random.choice([0, 0, 3]) + volume - made
        for flow in flows:
            if not self.made and self.chance(0.2, "within one zone"):
                flow.demands[(random.randrange(self.nodes),) * 2] = random.randint(2, 20)
            for pair, volume in flow.demands.items():
                if isinstance(volume, Sum) or (self.made and random.random() < 0.3):
                    continue
                if self.chance(0.2, "leader's demand"):
                    project, step = random.choice(self.projects), random.randint(1, 4)
                    top = self.tops[project]
                    options = [volume + step * project, step * project, step * (top - project)]
                    flow.demands[pair] = random.choice(options)
                else:
                    self._trips_made(flow, pair, random.choice([1, 3, 6, 10, 16, 40]))

    def _trips_made(self, flow, pair, patience):
        """Make a demand the follower's variable. The first trip is worth `patience`."""
        random, volume = self.random, flow.demands[pair]
        least = 1 if self.chance(0.1, "captive trips") else 0
        made = self.block.variable(f"made{len(self.made)}", least, volume)
        kind = random.choice(["curve on the rest", "curve on the rest", "curve on made", "linear"])
        p = Decimal(random.choice([2, 2, 2, 3, 1.5]))
        steepness = patience / (p * volume ** (p - 1))
        if kind == "curve on the rest":
            forgone = steepness * raised(volume - made, p)
        else:
            forgone = patience * (volume - made)
            forgone += steepness * raised(made, p) if kind == "curve on made" else 0
        self.features.add(kind)
        self.block.objective += self.weights[flow.label] * forgone
        self.made.append(made)
        self.forgone.append(forgone)
        flow.demands[pair] = made
        return made

    def draw_trip(self, only_reported=False):
        """A trip's cost, less the weight of its period."""
        flow = self.random.choice(self.block.flows)
        pairs = [pair for pair in flow.demands if pair[0] != pair[1]]
        idle = [
            (o, d)
            for o, d in product(range(self.nodes), repeat=2)
            if o != d and (o, d) not in flow.demands and flow.paths(o, d)
        ]
        if idle and not flow.routes and self.chance(0.7, "pair with no trips"):
            # A design may strand these.
            exposed = [p for p in idle if all(self.closable & set(r) for r in flow.paths(*p))]
            pairs = exposed or idle
        self.block.trips.append(Trip(flow, self.random.choice(pairs), only_reported))
        return single(self.block.trips[-1].cost) * (1 / Decimal(self.weights[flow.label]))
