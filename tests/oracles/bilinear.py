"""One level, with products and squares in its objective and rows. The truth is SCIP's."""

from math import inf

from tests.oracles import spatial
from tests.oracles.formulas import family, total

TERMS = ("product", "square", "product of sums", "convex form", "nested", "max", "abs")
FEATURES = {
    *(*TERMS, "binary", "integer", "congestion", "implied bounds", "<=", ">=", "=="),
    *("maximising leader", "optimal", "infeasible", "unbounded"),
}


def draw_term(model, names):
    random, weight = model.random, model.weight(3)
    x, y = random.sample(names, 2)

    def affine():
        return total([model.linear(names, 2, 2), f"{model.weight()}"])

    match model.pick(*TERMS, "product", "product", "square"):
        case "product":
            term = model.times(x, y)
        case "square":
            term = model.square(random.choice([x, affine()]))
        case "product of sums":
            term = model.times(affine(), affine())
        case "convex form":  # singular if the cross term is 2
            cross = f"{model.weight(2)} * {model.times(x, y)}"
            term, weight = f"({total([model.square(x), cross, model.square(y)])})", abs(weight)
        case "nested":
            term = model.times(x, y, random.choice(names))
        case "max":
            term = model.times(x, f"max({y}, {affine()})")
        case "abs":
            term = model.times(x, f"abs({affine()})")
    return f"{weight} * {term}"


def draw_variables(model):
    """Gives the bounds that hold, which rows may be alone in implying."""
    random, leader = model.random, model.leader
    for k in range(random.randint(2, 6)):
        low = random.choice([0, 0, 0, 1, -2, -3])
        if model.chance(0.12, "binary"):
            leader.variable(f"x{k}", 0, 1, whole=True)
        else:
            leader.variable(f"x{k}", low, low + random.randint(2, 6), model.chance(0.15, "integer"))
    box = dict(leader.bounds)
    if model.chance(0.3, "implied bounds"):
        x, y = random.sample([*box], 2)
        leader.bounds[x] = box[x][0], inf
        if random.random() < 0.5:
            leader.bounds[y] = box[y][0], inf
            model.require(leader, f"{x} + {y}", "<=", box[x][1] + box[y][1])
        else:
            model.require(leader, x, "<=", f"{y} + {box[x][1] - box[y][0]}")
    return box


def draw(model):
    random, leader = model.random, model.leader
    box = draw_variables(model)
    names = [*box]
    centre = {
        name: random.randint(*ends) if name in leader.integers else random.uniform(*ends)
        for name, ends in box.items()
    }
    leader.terms += [draw_term(model, names) for _ in range(random.randint(1, 3))]
    leader.terms += [f"{model.weight(6)} * {name}" for name in names if random.random() < 0.7]
    loads = [name for name in names if box[name][0] >= 0]
    if loads and model.chance(0.2, "congestion"):
        leader.terms.append(f"congestion({random.choice(loads)}, 2, {random.choice([1, 2, 4])})")
    for _ in range(random.randint(0, 3)):
        terms = [draw_term(model, names) for _ in range(random.choice([0, 1, 1, 1, 2]))]
        left, right = total([*terms, model.linear(names)]), random.choice(["0", "0", *names])
        sense = model.pick("<=", "<=", ">=", ">=", "==")
        room = random.choice([0.5, 1, 2, 3, 5, -3, -25]) * {"<=": 1, ">=": -1, "==": 0}[sense]
        limit = round(4 * (model.excess((left, sense, right), centre) + room)) / 4
        model.require(leader, left, sense, total([right, f"{limit}"]))
    status, optimum, size = spatial.truth(model)
    if random.random() < 0.06:  # a variable in no row, which pays wherever the others are
        x, ray = random.choice(names), leader.variable("ray", 0, inf)
        leader.terms.append(f"-{model.times(ray, total([x, f'{1 - box[x][0]}']))}")
        status = "unbounded" if status == "optimal" else status
    return status, optimum, size


case = family("bilinear", draw)
