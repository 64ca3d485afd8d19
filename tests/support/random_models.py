"""Tiny random bilevel programs of every class that the solver accepts, and their .ndp text."""

import random
from decimal import Decimal

KINDS = [
    "continuous",
    "integer leader",
    "integer follower",
    "mixed follower",
    "two followers",
    "two followers, one integer",
]


def random_problem(seed):
    """Small weights make ties and degeneracy common. Odd seeds are badly scaled."""
    rng = random.Random(seed)
    kind = KINDS[seed // 2 % len(KINDS)]
    counts = (
        [rng.randint(1, 2), 1, 1]
        if kind.startswith("two")
        else [rng.randint(1, 2), rng.randint(1, 2)]
    )
    if kind == "mixed follower":
        counts[1] = rng.randint(2, 3)
    elif kind in KINDS[:3] and rng.random() < 0.3:
        counts[1] = 3
    variables = []
    for level, count in enumerate(counts):
        for k in range(count):
            if level == 0:
                integer = kind != "continuous" and (
                    rng.random() < 0.5 or (k == 0 and kind != KINDS[4])
                )
            else:
                integer = kind == KINDS[2] or (
                    kind in (KINDS[3], KINDS[5]) and (level, k) == (1, 0)
                )
            lower = rng.choice([0, 0, 0, -2, 1] + [None] * 2 * (not integer))
            width = rng.choice(
                [1, 2, 3, 4, 0 if rng.random() < 0.2 else 4] + [None] * 3 * (not integer)
            )
            upper = None if width is None else (lower or 0) + width
            variables.append({"level": level, "integer": integer, "lower": lower, "upper": upper})

    reach = rng.choice([1, 2, 5])

    def weights(level, in_row):
        is_whole = level and any(v["integer"] and v["level"] == level for v in variables)
        return [
            rng.randint(-reach, reach)
            if (
                level == 0
                or v["level"] == level
                or (v["level"] == 0 and (v["integer"] or not (is_whole and in_row)))
            )
            else 0
            for v in variables
        ]

    # Most rows are laid near one point, so that many models are feasible and many vertices meet.
    anchor = [
        rng.randint(v["lower"] or 0, v["upper"] if v["upper"] is not None else 3) for v in variables
    ]
    rows = []
    for level in range(len(counts)):
        for _ in range(
            rng.choice([0, 0, 1, 2]) if level == 0 else rng.randint(0, 5 - len(counts) + 1)
        ):
            row = weights(level, in_row=True)
            at = sum(w * x for w, x in zip(row, anchor, strict=True))
            low, high = at - rng.choice([0, 0, 1, 2, 5, -1]), at + rng.choice([0, 0, 1, 2, 5, 7])
            lower, upper = rng.choice([(low, None), (None, high)] * 4 + [(at, at), (low, high)])
            rows.append({"level": level, "weights": row, "lower": lower, "upper": upper})
    objectives = [
        {"sense": rng.choice([1, -1]), "weights": weights(k, in_row=False)}
        for k in range(len(counts))
    ]

    for part in [*rows, *objectives, *variables]:
        is_scaled = seed % 2 and not part.get("integer") and rng.random() < 0.7
        part["scale"] = Decimal(10) ** rng.randint(-4, 6) if is_scaled else Decimal(1)
    return {"kind": kind, "variables": variables, "rows": rows, "objectives": objectives}


def as_text(problem):
    """Variable j of the text is `scale` times the problem's; rows and objectives are multiplied."""
    variables = problem["variables"]

    def expression(part):
        terms = zip(part["weights"], variables, strict=True)
        return (
            " + ".join(
                f"{w * part['scale'] / v['scale']:f} * v{j}" for j, (w, v) in enumerate(terms) if w
            )
            or "0"
        )

    lines = []
    for level, objective in enumerate(problem["objectives"]):
        lines.append("lower {" if level else "upper {")
        for j, v in enumerate(variables):
            bounds = [
                f"{sign} {v[side] * v['scale']:f}"
                for sign, side in ((">=", "lower"), ("<=", "upper"))
                if v[side] is not None
            ]
            if v["level"] == level:
                lines.append(f"  var v{j} " + ", ".join(["integer"] * v["integer"] + bounds))
        lines.append(
            f"  {'minimize' if objective['sense'] > 0 else 'maximize'} {expression(objective)}"
        )
        for i, row in enumerate(problem["rows"]):
            low, high = (
                None if row[side] is None else f"{row[side] * row['scale']:f}"
                for side in ("lower", "upper")
            )
            sides = [low, expression(row), high]
            text = f"{sides[1]} == {low}" if low == high else " <= ".join(filter(None, sides))
            if row["level"] == level:
                lines.append(f"  subject to r{i}: {text}")
        lines.append("}")
    return "\n".join(lines)
