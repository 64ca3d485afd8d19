"""ndplang's answer against the truth."""

import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import ndplang

GAP, TIME_LIMIT = 1e-6, 30
VALUE_TOLERANCE, BOUND_TOLERANCE = 1e-5, 1e-6


# The sizes below which the solver takes a plainer way.
_SMALL = {
    "ndplang.solver.bilinear.method.FIRST_NODES": 0,
    "ndplang.solver.prices.method.KKT_NODES": 0,
    "ndplang.solver.pricing.menus.SMALL": 0,
    "ndplang.solver.wardrop.level.SMALL": 0,
    "ndplang.solver.projects.sifting.FEW": 1,
    "ndplang.traffic.series.FEWEST_LINKS": 0,
}


def disagreements(case, engine=False):
    """A list of (kind, details), empty if ndplang is right. With `engine`, no network is small."""
    with ExitStack() as stack:
        for name, size in _SMALL.items() if engine else ():
            stack.enter_context(patch(name, size))
        return solve_and_compare(case)


def solve_and_compare(case):
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.ndp")
            path.write_text(case.text, encoding="utf-8")
            model = ndplang.load(path)
        return list(faults(case, model, model.solve(gap=GAP, time_limit=TIME_LIMIT)))
    except Exception as error:
        return [("exception", f"{type(error).__name__}: {error}")]


def faults(case, model, result):
    if result.status != case.status:
        yield "status", f"{result.status}, not {case.status}"
    if case.status == "optimal":
        if result.status == "optimal":
            error = abs(result.objective - case.optimum) / case.size
            if not error <= VALUE_TOLERANCE:
                yield "value", f"{result.objective}, not {case.optimum} ({error:.1e} of the size)"
        if result.bound is not None:
            excess = (result.bound - case.optimum) / case.size * (-1 if case.maximizes else 1)
            if not excess <= BOUND_TOLERANCE:
                yield "bound", f"{result.bound} passes {case.optimum} ({excess:.1e} of the size)"
        elif result.status == "optimal":
            yield "bound", "there is none"
    if result.values:
        yield from misreported(case, result)
    if result.values and not (verdict := model.verify(result)).accepted:
        yield "verify", " ".join(verdict.problems)


def misreported(case, result):
    for design, lets in case.reported:
        if all(round(result[name]) == value for name, value in design.items()):
            for name, (value, size) in lets.items():
                found = result[name]
                if found is None or math.isnan(found):
                    agrees = value is None
                else:
                    agrees = value is not None and abs(found - value) <= VALUE_TOLERANCE * size
                if not agrees:
                    yield "reported", f"{name} is {found}, not {value}"
