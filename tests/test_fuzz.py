import pytest

from tests.support.fuzz import KINDS, faults

FEWER = {"formula": 60, "variant": 200, "plan": 200}  # since each case takes longer


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_input_gets_a_clean_error(kind):
    assert list(faults(kind, range(FEWER.get(kind, 400)))) == []
