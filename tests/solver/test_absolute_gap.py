import pytest

import ndplang


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_the_absolute_gap_is_in_the_objectives_own_units(load, unit):
    # The ideal is 21 units, and the optimum 12.
    model = load(f"""upper {{ var x >= 0 maximize {unit} * (4 * y - x) }}
    lower {{ var y >= 0 minimize y
      subject to a: x + y >= 3
      subject to b: 3 * x - 2 * y <= 4
      subject to c: y <= 2 * x
      subject to d: 2 * x + y <= 12 }}""")
    best = model.solve(gap=0).objective
    wide, narrow = (model.solve(gap=0, abs_gap=size * unit) for size in (10, 8))
    assert wide.status == narrow.status == "optimal"
    assert wide.objective <= best * (1 + 1e-9)
    assert unit < wide.bound - wide.objective <= 10 * unit
    assert narrow.bound - 8 * unit <= narrow.objective == pytest.approx(best)


def test_a_small_absolute_gap_leaves_the_relative_one_in_force():
    result = ndplang.load("valley").solve(gap=0.9, abs_gap=1e-9)
    assert result.status == "optimal"
    assert result.gap > 1e-4
