import pytest

from tests.support.instances import BECKMANN, equilibrium_model
from tests.support.places import needs_shared


@needs_shared
@pytest.mark.parametrize("name", BECKMANN)
def test_published_equilibria(name):
    result = equilibrium_model(name).solve(gap=1e-6)
    assert result.status == "optimal"
    if BECKMANN[name]:
        assert result.objective == pytest.approx(BECKMANN[name], rel=1e-6)
        assert result.bound <= BECKMANN[name] * (1 + 1e-9)
