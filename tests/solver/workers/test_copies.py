"""Whatever the search, its copies together must prove what it would have proved."""

import threading

import numpy as np
import pytest

import ndplang
from ndplang.core.clock import Clock
from ndplang.lp.scaling import equilibrate
from ndplang.solver import branch_and_bound
from ndplang.solver.branch_and_bound import BranchAndBound, Node
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.workers.packing import Packer, pack, unpack
from tests.oracles.cases import case
from tests.oracles.judging import GAP, faults
from tests.support.comparison import compare
from tests.support.dividing import divide_at_every_step


@pytest.fixture
def copies(monkeypatch):
    return divide_at_every_step(monkeypatch, branch_and_bound)


def test_divided_searches_agree_with_brute_force(copies):
    branching = (105, 117, 138, 151, 161, 182, 187, 199, 221, 230, 234, 237)  # most seeds never do
    assert [report for _, report in map(compare, branching) if report] == []
    assert copies.total() >= 3


def test_divided_searches_over_curves_agree_with_the_oracle(copies):
    for seed in range(6):
        drawn = case("followers", seed)
        model = ndplang.loads(drawn.text)
        assert [*faults(drawn, model, model.solve(gap=GAP, time_limit=30))] == [], seed
    assert copies.total() >= 3


def test_a_point_that_is_better_by_rounding_error_is_taken_over():
    """Its finder closes nodes at its cutoff, so a higher cutoff could never be reached."""
    program = equilibrate(ndplang.loads("upper { var x >= 1\n minimize x }")._compiled.program)
    main, helper = (Incumbent(program, 1e-4, Clock()) for _ in range(2))
    packers = Packer(main), Packer(helper)
    assert main.offer(program.lower * (1 + 1e-13))
    assert helper.offer(program.lower)
    assert not main.improves(helper.point)
    packers[0].hear(packers[1].news())
    main.prove(helper.cutoff)
    assert main.closed


def test_a_view_is_still_one_in_the_copy():
    whole = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    whole, part = unpack(pack((whole, whole[::-1, 1]), ()), ())
    part[0] = -1
    assert part.tolist() == [-1, 5, 1]
    assert whole[2, 1] == -1


def test_what_cannot_be_copied_is_no_error():
    assert pack([threading.Lock()], ()) is None


class Bare(BranchAndBound):
    split = split_unbounded = None

    def __init__(self, node):
        self._open = [(node.bound, 0, node, None)]


def test_a_deep_tree_can_be_copied():
    node = None
    for depth in range(5000):
        node = Node(depth, node)
    ((_, _, copy, _),) = unpack(pack(Bare(node), ()), ())._open
    assert sum(step.bound for step in copy.ancestry()) == sum(range(5000))
