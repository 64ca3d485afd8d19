"""An integer leader who gains from convex terms, against enumeration and closed forms.

The follower splits an amount between `u` and `v`. If it is indifferent, the leader's convex gain is
largest at an end, so only the two ends need trying.
"""

import itertools
from random import Random

from tests.oracles.cases import Case

FEATURES = {
    *("none", "linear", "tied", "smooth", "integer", "square", "cube", "ratio", "max", "nested"),
    *("at least", "equal", "optimal", "infeasible"),
}
TERMS = {
    "square": ("({u} - {k})^2", lambda u, v, a, b, k: (u - k) ** 2),
    "cube": ("({v} + b)^3 / 10", lambda u, v, a, b, k: (v + b) ** 3 / 10),
    "ratio": ("congestion({u}, 1 + {k} * b, 2)", lambda u, v, a, b, k: u**3 / (1 + k * b) ** 2),
    "max": ("max({k} * {u}, 2 * {v} + a, 3)", lambda u, v, a, b, k: max(k * u, 2 * v + a, 3)),
    "nested": ("max({u}, {v} + {k})^2", lambda u, v, a, b, k: max(u, v + k) ** 2),
}


def responses(kind, need, cap, a, b):
    """`u + v >= need`, and `u <= cap`."""
    if kind == "none":
        return [(a, b)]
    if kind == "smooth":  # u^2 + 2 v^2
        return [(u := min(2 * need / 3, cap), need - u)]
    if kind == "integer":  # 3 u + 2 v, where u counts double
        pairs = [(u, max(need - 2 * u, 0)) for u in range(cap + 1)]
        least = min(3 * u + 2 * v for u, v in pairs)
        return [(u, v) for u, v in pairs if 3 * u + 2 * v == least]
    return [(u := min(need, cap), need - u), *[(0, need)] * (kind == "tied")]


def case(seed):
    """Odd seeds are badly scaled."""
    random = Random(f"rewards {seed}")
    kind = random.choice(["none", "linear", "tied", "smooth", "integer"])
    unit, money = (10.0 ** random.randint(-3, 3) if seed % 2 else 1 for _ in range(2))
    unit = 1 if kind == "integer" else unit
    base, rate, room = random.randint(0, 3), random.randint(1, 2), random.randint(1, 4)
    prices = random.randint(0, 25), random.randint(-5, 25)
    terms = [
        (name, random.randint(1, 4), random.choice([1, 2, 3] + [-1] * (k > 0 and kind != "tied")))
        for k, name in enumerate(random.sample(list(TERMS), random.randint(1, 3)))
    ]
    row = random.choice([None, None, "at least", "equal"]) if kind != "tied" else None
    limited, k = random.choice(list(TERMS)), random.randint(1, 4)
    points = [
        (*response, a, b)
        for a, b in itertools.product(range(4), range(3))
        for response in responses(kind, base + rate * a, room + b, a, b)
    ]
    limit = TERMS[limited][1](*random.choice(points), k)
    if row == "equal" and kind == "smooth":
        row = "at least"
    limit += (row == "at least") * random.choice([-0.0137, 0.0137, 5.0137])

    def holds(point):
        value = TERMS[limited][1](*point, k)
        return row is None or (value >= limit if row == "at least" else abs(value - limit) < 1e-9)

    def parts(point):
        gains = [weight * TERMS[name][1](*point, own) for name, own, weight in terms]
        return [*gains, -prices[0] * point[2], -prices[1] * point[3]]

    best = max(map(parts, filter(holds, points)), key=sum, default=None)
    u, v = ("a", "b") if kind == "none" else (f"(u / {unit!r})", f"(v / {unit!r})")
    gains = " + ".join(
        f"({w}) * {TERMS[name][0].format(u=u, v=v, k=own)}" for name, own, w in terms
    )
    text = "upper {\nvar a integer, >= 0, <= 3\nvar b integer, >= 0, <= 2\n"
    text += f"maximize {money!r} * ({gains} - {prices[0]} * a - ({prices[1]}) * b)\n"
    if row:
        sign = ">=" if row == "at least" else "=="
        text += f"subject to r: {TERMS[limited][0].format(u=u, v=v, k=k)} {sign} {limit!r}\n"
    text += "}\n"
    if kind != "none":
        costs = {"linear": "u + 2 * v", "tied": "u + v", "smooth": "u^2 + 2 * v^2"}
        whole = "integer, " * (kind == "integer")
        text += f"lower {{\nvar u {whole}>= 0\nvar v {whole}>= 0\n"
        text += f"minimize {costs.get(kind, '3 * u + 2 * v')}\n"
        text += f"subject to need: {1 + bool(whole)} * u + v >= {unit!r} * ({base} + {rate} * a)\n"
        text += f"subject to cap: u <= {unit!r} * ({room} + b)\n}}\n"
    status = "infeasible" if best is None else "optimal"
    features = {kind, status, row, *(name for name, _, _ in terms)}
    optimum, size = best and money * sum(best), money * (1 + sum(map(abs, best or [])))
    return Case(text, status, optimum, size, True, features, [], [])
