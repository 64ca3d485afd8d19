"""A seeded sample of each family with curves. For a long run: python -m tests.oracles FAMILY 2000"""

import pytest

from tests.oracles import planners
from tests.oracles.cases import FAMILIES, case
from tests.oracles.judging import disagreements

SEEDS = {family: range(20 if family in planners.FAMILIES else 40) for family in FAMILIES}
HARD = [
    ("periods", 5508),  # an empty flow keeps the rounding error of those beside it
    ("mixed", 5005),  # a free road, so that what the trips pay falls for ever
    ("trip_cost", 1339),  # a response is pinned at zero, but for rounding error
    ("periods", 1931),  # presolve finds no point among the equilibria
    ("classes", 1073),  # a demand cancels to rounding error
    ("classes", 1087),  # and so does a link's flow
]


@pytest.mark.parametrize(
    ("family", "seed"), [*((f, seed) for f in FAMILIES for seed in SEEDS[f]), *HARD]
)
def test_the_solver_agrees_with_the_oracle(family, seed):
    # By twos, so that the engine meets both well and badly scaled models.
    engine = family in planners.FAMILIES and (seed % 4 >= 2 or (family, seed) in HARD)
    assert disagreements(case(family, seed), engine) == [], case(family, seed).text


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sample_covers_every_feature(family):
    covered = set().union(*(case(family, seed).features for seed in SEEDS[family]))
    assert FAMILIES[family].FEATURES - covered == set()
