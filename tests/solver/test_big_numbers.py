"""Huge constants beside small ones. Each answer is worked out on paper."""

import pytest

BIG = ["1e5", "1e6", "1e7", "1e8", "1e9"]


@pytest.mark.parametrize("big", BIG)
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (
            """upper { var x binary minimize y - x }
            lower { var y >= 0, <= 10 minimize y subject to c: y >= 2 - BIG * (1 - x) }""",
            0,
        ),
        (
            """upper { var x binary minimize y - 4 * x }
            lower { var y >= 0 minimize y subject to c: 4 <= BIG * (1 - x) }""",
            0,
        ),
        (
            """upper { var x >= 0, <= 1 minimize x - y }
            lower { var y >= 0, <= 10 var z >= 0 minimize y + z
              subject to c: z + x >= BIG subject to d: y >= x }""",
            0,
        ),
        (
            """upper { var x >= -BIG, <= BIG minimize abs(x - 2) + 12 * max(0, x - 6, -6 - x)
              subject to c: piecewise(abs(x - 2), (-4, 1), (-1, 7), (1, 9), (2, 8)) <= 1 }""",
            21,
        ),
        (
            """upper { var x >= -BIG, <= BIG subject to c: x >= -3.5
              minimize abs(max(x + 2, 2 * x - 1)) + 12 * max(0, x - 6, -6 - x) }""",
            0,
        ),
    ],
)
def test_optima(solve, big, text, optimum):
    result = solve(text.replace("BIG", big))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


def test_bounds_that_cross_by_rounding_alone(solve):
    text = "upper { var x >= 0.1 + 0.2, <= 0.3 minimize x subject to r: 0.1 + 0.2 <= x <= 0.3 }"
    assert solve(text).objective == 0.3


def test_a_shrunk_big_m_leaves_no_range_as_narrow_as_a_tolerance(solve):
    """With `b` shut, the follower gains 15 and `w` need only be 1. Left open, the cost is 24."""
    result = solve(
        """upper {
          var x0 binary var x1 binary var x2 binary var x3 binary var w >= 0, integer
          minimize 5 * a + c + 5 * e + w
          subject to paid: w >= x0 + x2 + 2 * x3 + 2 * a - d + free + 2 * c + e - 2
          subject to budget: 1.5 * x1 + x2 + x3 == 0
        }
        lower {
          var a >= 0, <= 1 var d >= 0, <= 1 var free >= -1, <= 4 var c >= 0, <= 5
          var b >= 0, <= 3 var e >= 0, <= 3 var f >= 0, <= 2
          maximize 1e5 * (5 * a + c + 5 * e)
          subject to shut_free: free <= -1 + 1e9 * (1 - x2)
          subject to shut_c: c <= 1e9 * (1 - x3)
          subject to shut_b: b <= 1e9 * (1 - x0)
          subject to out: e == f
          subject to hub: c + e == a + d + b
        }"""
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(16))
