import pytest

from ndplang.core.clock import Clock


def test_time_that_is_kept_back_is_left_for_the_next_step():
    clock = Clock(1000)
    with clock.keeping_back(1.0):
        clock.tick()
        pytest.fail("the step should have run out of time")
    assert clock.remaining > 0
