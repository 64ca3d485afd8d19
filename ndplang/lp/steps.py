"""The step in which a weighted sum of integers moves."""

import math
from fractions import Fraction

import numpy as np

from ndplang.core import tolerances
from ndplang.core.arrays import Floats

_LARGEST_DENOMINATOR = 10_000  # of a ratio of weights; with more, any float passes for a fraction
_RATIOS_READ = 200  # fractions are slow, and the step is then tested on every weight anyway


def step_of(weights: Floats) -> float:
    """The largest number that all weights are whole multiples of, or 0 if that is too fine."""
    smallest = float(np.abs(weights).min())
    ratios = np.unique(weights / smallest)[:_RATIOS_READ]
    fractions = (Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR) for ratio in ratios)
    step = smallest / math.lcm(*(fraction.denominator for fraction in fractions))
    multiples = weights / step
    is_whole = np.abs(multiples - np.round(multiples)).max() < tolerances.NEARLY_WHOLE
    return step if is_whole and np.abs(multiples).max() <= tolerances.SAFE_WHOLE_ENTRY else 0.0
