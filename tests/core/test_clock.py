import pytest

from ndplang.core.clock import Clock


def test_time_that_is_kept_back_is_left_for_the_next_step():
    clock = Clock(1000)
    with clock.keeping_back(1.0):
        clock.tick()
        pytest.fail("the step should have run out of time")
    assert clock.remaining > 0


def test_an_allowance_of_steps_ends_only_its_own_block():
    clock, ticks = Clock(), 0
    with clock.allowing(5):
        while True:
            clock.tick()
            ticks += 1
    clock.tick()
    assert ticks == 5
