"""The language's own words. Tests hold them to the grammar and the compiler."""

DECLARING = {
    "table": "table",
    "set": "set",
    "param": "param",
    "var": "variable",
    "let": "expression",
    "flow": "flow",
    "subject": "constraint",
}
BLOCKS = ("upper", "lower")
OBJECTIVES = ("minimize", "maximize")
STATEMENTS = (*DECLARING, *OBJECTIVES, *BLOCKS, "check", "extends", "drop")
ONLY_IN_BLOCKS = ("var", "flow", "subject", *OBJECTIVES)
ONLY_OUTSIDE_BLOCKS = (*BLOCKS, "extends")
CLAUSES = ("link", "demand", "no_through", "routes", "place", "outline")
OPERATORS = ("for", "in", "if", "else", "and", "or", "not")
# What may follow a complete operand, in the statements that have them.
SEQUELS = {"table": ("from", "with"), "var": ("integer", "binary")}
OPTIONS = {
    "with": ("encoding", "decimal", "separator", "optional", "directions"),
    "routes": ("length", "shortest", "detour", "per_trip", "split"),
}
CONSTANTS = ("inf", "true", "false")
FUNCTIONS = {
    "sum": ("e for a in A, ...", "The total of its arguments and generators."),
    "max": ("e, ...", "The largest of its arguments and generators."),
    "min": ("e, ...", "The smallest of its arguments and generators."),
    "abs": ("e", "The absolute value."),
    "piecewise": ("z, (x, y), ...", "The line through the points, continued at both ends."),
    "congestion": ("x, c, p", "The convex cost `x * (x / c)^p`."),
    "trip_cost": ("flow, o, d", "What one more trip from `o` to `d` costs the flow's block."),
    "route_entropy": ("flow", "The entropy of a flow's routes, for logit choice."),
    "dual": ("row", "The rate at which a follower's optimum changes with a right-hand side."),
    "count": ("set or generator", "The number of members."),
    "sqrt": ("e", "The square root."),
    "exp": ("e", "The exponential."),
    "log": ("e", "The natural logarithm."),
    "floor": ("e", "The nearest whole number that is no larger."),
    "ceil": ("e", "The nearest whole number that is no smaller."),
    "round": ("e", "The nearest whole number, with halves away from zero."),
}
