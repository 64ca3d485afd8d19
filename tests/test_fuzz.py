import pytest

from tests.support.fuzz import KINDS, faults


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_input_gets_a_clean_error(kind):
    assert list(faults(kind, range(400))) == []
