"""A seeded sample of each family with curves. For a long run: python -m tests.oracles FAMILY 2000"""

from functools import cache

import pytest

from tests.oracles import planners
from tests.oracles.cases import FAMILIES, case
from tests.oracles.judging import disagreements

SEEDS = range(40)
drawn = cache(case)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [f for f in FAMILIES if f not in planners.FAMILIES])
def test_the_solver_agrees_with_the_oracle(family, seed):
    assert disagreements(drawn(family, seed)) == [], drawn(family, seed).text


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sample_covers_every_feature(family):
    covered = set().union(*(drawn(family, seed).features for seed in SEEDS))
    assert FAMILIES[family].FEATURES - covered == set()
