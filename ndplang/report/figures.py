"""Numbers that a reader can take as written. `templates/page.js` has the twin of `brief`."""

import math

import numpy as np

_DIGITS = 5


def _decimals(value: float) -> int:
    return max(0, _DIGITS - 1 - math.floor(math.log10(abs(value))))


def brief(value: float) -> str:
    """Five digits, or all the whole ones, with an exponent only at the extremes."""
    if not 1e-6 <= abs(value) < 1e15:
        return "undefined" if np.isnan(value) else f"{value + 0.0:.3g}".replace("inf", "∞")
    text = f"{value:,.{_decimals(value)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def brief_ceiling(value: float) -> str:
    """For a proven limit above 0, which rounding must not tighten."""
    unit = 10.0 ** -_decimals(value)
    return brief(math.ceil(value / unit - 1e-3) * unit)


def signed(value: float) -> str:
    return f"+{brief(value)}" if value > 0 else brief(value)


def share(fraction: float | None) -> str:
    """As a percentage."""
    if fraction is None:
        return "unknown"
    if abs(fraction) < 1e-6:
        return "under 0.0001%" if abs(fraction) > 1e-12 else "0%"
    return f"{brief(float(f'{100 * fraction:.3g}'))}%"
