import numpy as np
import pytest
from scipy.sparse import csr_array

from ndplang.core.intervals import Polyhedron
from ndplang.lp import highs


def test_an_lp_shows_nothing_after_a_change():
    one = np.ones(1)
    lp = highs.Lp(Polyhedron(csr_array([[1.0]]), one, 9 * one, 0 * one, 9 * one, one < 0), one)
    ending = lp.solve()
    assert (ending, lp.objective) == (highs.Ending.OPTIMAL, 1)
    with pytest.raises(TypeError):
        bool(ending)
    lp.add_rows(csr_array([[1.0]]), 2.0, np.inf)
    for name in ("objective", "point", "values", "duals"):
        with pytest.raises(highs.Unsolved):
            getattr(lp, name)
