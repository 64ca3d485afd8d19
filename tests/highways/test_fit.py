import itertools

import numpy as np
import pytest

from ndplang.highways.fit import best_fits, choose_fit


def every_fit(x, y):
    """(error, is convex) of each fit that the rules allow, one at a time."""

    def line(start, end):
        return np.polyfit(x[start : end + 1], y[start : end + 1], 1)

    def opening(end):
        slope, intercept = line(0, end)
        if 0 <= intercept <= 2 * y[0]:
            return slope, intercept
        return x[: end + 1] @ (y[: end + 1] - y[0]) / (x[: end + 1] @ x[: end + 1]), y[0]

    last = len(x) - 1
    for count in (0, 1, 2):
        for ends in itertools.combinations(range(1, last), count):
            ends = (*ends, last)
            for starts in itertools.product(*map(range, ends[1:])):
                lines = [opening(ends[0]), *map(line, starts, ends[1:])]
                if any(abs(a[0] - b[0]) < 1e-12 for a, b in itertools.pairwise(lines)):
                    continue
                corners = [(a[1] - b[1]) / (b[0] - a[0]) for a, b in itertools.pairwise(lines)]
                if (np.diff([0, *corners, x[-1]]) > 1e-6 * x[-1]).all():
                    fitted = [np.polyval(lines[np.searchsorted(corners, at)], at) for at in x]
                    yield ((fitted - y) ** 2).sum(), (np.diff([a for a, _ in lines]) > 0).all()


@pytest.mark.parametrize("seed", range(24))
def test_the_search_agrees_with_brute_force(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 8
    x = np.append(0, np.cumsum(rng.uniform(10, 200, size - 1)))
    y = np.cumsum(rng.exponential(50, size) ** (1 + seed % 2))
    fits = list(every_fit(x, y))
    best, convex = best_fits(x, y, 2.0)
    least, least_convex = min(fits)[0], min(error for error, is_convex in fits if is_convex)
    assert (best.error, convex.error) == pytest.approx((least, least_convex), abs=1e-9 * y @ y)
    assert ((np.interp(x, best.x, best.y) - y) ** 2).sum() == pytest.approx(least, abs=1e-9 * y @ y)
    chosen = choose_fit(x, y, 2.0, 0.5)
    assert chosen.is_convex == (least >= least_convex / 2 - 1e-9 * y @ y)
    assert 0 <= chosen.y[0] <= 2 * y[0]
