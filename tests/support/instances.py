"""The reference instances with known answers, on the reference models."""

import json

import ndplang
from benchmarks.instances import BECKMANN, design_inputs, known_values, problem_text, tntp_tables
from tests.support.places import SHARED

__all__ = [
    "BECKMANN",
    "design_model",
    "equilibrium_model",
    "problem_text",
    "reference_rows",
    "small_problems",
]


def reference_rows(path):
    return known_values(path) if SHARED.is_dir() else []


def small_problems():
    return json.loads((SHARED / "bilevel/problems.json").read_text()) if SHARED.is_dir() else []


def equilibrium_model(name):
    return ndplang.load(SHARED / "models/equilibrium.ndp", tables=tntp_tables(name))


def design_model(row):
    return ndplang.load(SHARED / "models/new_roads.ndp", **design_inputs(row))
