from collections import Counter

import numpy as np

from ndplang.solver.complementarity import clauses, tree
from ndplang.solver.complementarity.clauses import Clauses
from ndplang.solver.complementarity.improving_directions import ImprovingDirections
from tests.oracles.optimality_conditions import disagreement


def mask(*sides, count=70):
    return np.isin(np.arange(count), sides)


def test_a_tight_side_frees_its_opposite_which_decides_the_next_clause():
    known = Clauses(np.append(np.arange(69), 1))  # sides 1 and 69 limit the same column
    known.add(mask(0, 1))
    known.add(mask(69, 5, 66))
    assert not known.propagate(mask(5))[0].any()
    is_tight, is_zero = known.propagate(mask(0, 5))
    assert (is_tight == mask(1, 66)).all()
    assert (is_zero == mask(0, 5, 69)).all()
    assert known.propagate(mask(0, 5, 66)) is None
    assert known.propagate(mask(5, 66), tight=1) is None


def test_the_clause_that_was_of_no_use_gives_way(monkeypatch):
    monkeypatch.setattr(clauses, "_MOST_WORDS", 2)
    known = Clauses(np.arange(70))
    known.add(mask(0))
    known.add(mask(1, 2))
    known.propagate(mask())
    known.add(mask(3))
    assert (known.propagate(mask(1, 2))[0] == mask(0, 3)).all()


def test_every_rule_fires_and_scip_agrees(monkeypatch):
    fired = Counter()

    def count(owner, name, rules):
        real = getattr(owner, name)

        def counted(*arguments, **options):
            found = real(*arguments, **options)
            fired.update(rule for rule, has_fired in rules(found).items() if has_fired)
            return found

        monkeypatch.setattr(owner, name, counted)

    count(Clauses, "propagate", lambda to: {"closed": not to, "tight": to and to[0].sum() > 1})
    count(tree, "_cheap_clause", lambda sides: {"reused": sides is not None})
    count(ImprovingDirections, "is_out_of_reach", lambda sides: {"out of reach": sides.any()})
    assert [*filter(None, map(disagreement, range(3)))] == []
    assert min(fired[rule] for rule in ("closed", "tight", "reused", "out of reach")) >= 5
