"""Traffic designs on small random graphs."""

from tests.oracles.bilevel import Game
from tests.oracles.models import Block, Flow, Sum, congestion

FEATURES = {
    *("power 0", "power 1", "fractional power", "power 2", "power 4", "zero time", "light traffic"),
    *("parallel links", "two-way", "cycles", "two flows", "routes", "no_through", "widening"),
    *("closed by capacity", "closed by row", "closed by both", "upper bound", "lower bound"),
    *("pays total time", "pays some links", "rewarded", "tie matters", "follower's row binds"),
    *("coupling slack", "coupling tight", "coupling just violated", "design without response"),
}


def draw_flows(random, name, features, most_nodes):
    """One or two flows on a chain of nodes with some more links."""
    nodes = random.randint(2, most_nodes)
    two_way, routes = random.random() < 0.25, random.random() < 0.35
    backwards = not two_way and random.random() < 0.4
    links = [(n, n + 1) for n in range(nodes - 1)]
    for _ in range(random.randint(2, 3 if two_way else 4)):
        ends = sorted(random.sample(range(nodes), 2), reverse=backwards and random.random() < 0.4)
        links.append(tuple(ends))
    random.shuffle(links)
    no_through = [random.randrange(1, nodes - 1)] if nodes > 2 and random.random() < 0.35 else []
    if no_through and not Flow("", links, {}, two_way, routes, no_through).paths(0, nodes - 1):
        no_through = []
    flows = []
    for kind in ["cars", "vans"] if random.random() < 0.2 else ["cars"]:
        flow = Flow(f"{name}_{kind}", links, {}, two_way, routes, no_through)
        others = [tuple(random.sample(range(nodes), 2)) for _ in range(random.randint(0, 3))]
        pairs = [pair for pair in [(0, nodes - 1), *others] if flow.paths(*pair)]
        flow.demands = {pair: random.randint(2, 20) for pair in pairs[: 3 - len(flows)]}
        flows.append(flow)
    found = {
        "two-way": two_way,
        "routes": routes,
        "cycles": any(tail > head for tail, head in links),
        "parallel links": len(set(links)) < len(links),
        "no_through": no_through,
        "two flows": len(flows) > 1,
    }
    features |= {feature for feature, present in found.items() if present}
    return flows


def draw_drivers(random, name, projects, features, most_nodes=5):
    """A follower, and each link's flow and total time. `projects` are the leader's integers >= 0."""
    block = Block(name, flows=draw_flows(random, name, features, most_nodes))
    first = block.flows[0]
    links = range(len(first.links))
    loads = [sum(flow.on(link) for flow in block.flows) for link in links]
    trips = [(v, flow.paths(*pair)) for flow in block.flows for pair, v in flow.demands.items()]
    demand = sum(volume for volume, _ in trips)
    used = [a for a in links if any(a in path for _, paths in trips for path in paths)]
    needed = [a for a in links if any(all(a in path for path in paths) for _, paths in trips)]
    optional = [a for a in used if a not in needed] or used
    # Free links and lower bounds could make flow circle, so they need routes or no cycles.
    loopless = first.routes or not (first.two_way or any(t > h for t, h in first.links))

    light = random.choice([10, 30, 100]) if random.random() < 0.2 else 1
    times = random.choice([[1, 2], [2], [1, 2, 3], range(1, 10)])
    powers = random.choice([[4], [0, 0, 1, 2], [0, 0, 0, 4], [0, 0.25, 0.5, 1, 1.5, 2, 2.5, 4]])
    works = {random.choice(optional if random.random() < 0.85 else links): x for x in projects}
    total_times = []
    for link, load in enumerate(loads):
        time, p = random.choice(times), random.choice(powers)
        weight = time * random.choice([0.125, 0.25, 0.5, 1])
        if p == 0:
            time, weight = random.choice([(time, 0), (time / 2, time / 2)])
        if random.random() < 0.1:
            time, weight = 0, 0 if loopless and random.random() < 0.6 else weight or 1
            features.add("zero time")
        capacity = light * random.randint(max(2, demand // 4), demand + 2)
        if link in works:
            capacity = add_works(random, block, load, capacity, works[link], demand, features)
        delay = weight * congestion(load, capacity, p)
        block.objective += time * load + delay
        total_times.append(time * load + (p + 1) * delay)
        if weight:
            features.add("fractional power" if p % 1 else f"power {p}")
    if light > 1:
        features.add("light traffic")

    if random.random() < 0.3:
        load = random.choice([first.on, loads.__getitem__])(random.choice(optional))
        block.require(load, "<=", random.randint(1, 2 * demand) / 4)
        features.add("upper bound")
    if loopless and random.random() < 0.25:
        block.require(loads[random.choice(optional)], ">=", random.randint(1, demand) / 4)
        features.add("lower bound")
    return block, loads, total_times


def add_works(random, block, load, capacity, project, demand, features):
    """Let a project widen or open a link, and return its capacity."""
    kind = random.choice(["widening", "closed by capacity", "closed by row", "closed by both"])
    features.add(kind)
    if kind == "widening":
        return capacity + random.choice([0.5, 1]) * capacity * project
    if kind != "closed by capacity":
        block.require(load - random.choice([demand, 4 * demand, demand / 2]) * project, "<=", 0)
    return capacity if kind == "closed by row" else capacity * project


def draw_interest(random, block, loads, total_times, features):
    """What the traffic costs the leader."""
    kind = random.choice(["pays total time", "pays some links", "rewarded"])
    features.add(kind)
    if kind == "pays total time":
        return sum(total_times)
    if len(block.flows) > 1 and random.random() < 0.5:
        loads = [block.flows[0].on(link) for link in range(len(loads))]
    links = random.sample(range(len(loads)), random.randint(1, len(loads)))
    if kind == "rewarded":
        return sum(-random.randint(1, 9) * loads[link] for link in links)
    return sum(random.randint(1, 5) * random.choice([loads, total_times])[link] for link in links)


def draw(random):
    features, leader = set(), Block("planner")
    tops = random.choice([[1], [3], [1, 1], [1, 1], [1, 2], [2, 2], [1, 1, 1]])
    projects = [leader.variable(f"x{k}", 0, top, integer=True) for k, top in enumerate(tops)]
    drivers, loads, total_times = draw_drivers(random, "drivers", projects, features)
    prices = [random.randint(1, 5) for _ in projects]
    spent = sum(price * x for price, x in zip(prices, projects, strict=True))
    leader.objective = random.choice([0, 0.25, 1, 4]) * spent
    leader.objective += draw_interest(random, drivers, loads, total_times, features)
    if random.random() < 0.4:
        leader.require(spent, "<=", random.randint(min(prices), sum(prices) + 1))
    game = Game(leader, [drivers], features)
    for _ in range(random.choice([0, 0, 1, 1, 2])):
        bodies = [random.choice(loads), sum(random.sample(loads, 2)) + random.choice(projects)]
        if body := random.choice([*bodies, bodies[0], sum(total_times, Sum())]).parts:
            game.couple(random, Sum(body))
    return game.truth()
