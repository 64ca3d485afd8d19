"""The tables and constants of the cost model, with a user's changes laid over them."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ndplang.bundle import ASSUMPTIONS
from ndplang.errors import DataError, Source, Span, suggest
from ndplang.highways.changes import read_changes, unquoted

Assumptions: TypeAlias = Any  # `assumptions.works.tax_share`, laid out as in the file

# Tables that may have any length, by the increasing axes that set it.
_AXES = {
    "capacity.direction_factors": ["direction_shares"],
    "capacity.width_factors_a_to_d": ["shoulder_widths", "roadway_widths"],
    "capacity.width_factors_e": ["shoulder_widths", "roadway_widths"],
    "travel.speed_costs": ["speeds"],
    "works.strip_factors": ["strip_widths"],
    "upkeep.paved_costs": ["paved_widths"],
}
_MAY_BE_NEGATIVE = ("accidents_intercept", "inflation")
_MAY_BE_ZERO = re.compile(
    r"trucks|buses|recreational|shoulder_widths?|median_width|interest|tax_share|value_of_time"
    r"|accident.*|.*congestion_slope|good_to_good|non_convex_gain|unpaved|(paved|land|roadbed)_costs?"
)
_SHARES = re.compile(r".*_shares?|trucks|buses|recreational|non_convex_gain")


def load_assumptions(
    changes: Path | Mapping[str, Any] | None = None, notes: list[str] | None = None
) -> Assumptions:
    """`notes` receives the warnings."""
    defaults = tomllib.loads(ASSUMPTIONS.read_text(encoding="utf-8"))
    source = None
    if isinstance(changes, Path):
        source, changes = read_changes(changes, [] if notes is None else notes)
    merged = {section: dict(values) for section, values in defaults.items()}
    for section, values in (changes or {}).items():
        if section not in defaults or not isinstance(values, Mapping):
            homes = [name for name in defaults if section in defaults[name]]
            hint = f"put it under [{homes[0]}]" if homes else suggest(section, defaults, "sections")
            raise DataError(
                f'"{section}" is not a section of the assumptions',
                _place(source, section),
                help=hint,
            )
        for key, value in values.items():
            if key not in defaults[section]:
                homes = [name for name in defaults if key in defaults[name]]
                hint = (
                    f"put it under [{homes[0]}]"
                    if homes
                    else suggest(key, defaults[section], "keys")
                )
                raise DataError(f'[{section}] has no "{key}"', _place(source, key), help=hint)
            merged[section][key] = unquoted(value)

    for section, values in merged.items():
        for key in values:  # an axis stands before its tables, so it is checked first
            if problem := _problem(section, key, values, defaults[section][key]):
                hint = "`ndp roads --print-assumptions` shows what each one is"
                raise DataError(f"{section}.{key} {problem}", _place(source, key), help=hint)
    return SimpleNamespace(**{name: _numbers(values) for name, values in merged.items()})


def _place(source: Source | None, key: str) -> Span | None:
    found = source and re.search(rf"^[^#\n]*?\b({re.escape(key)})\b", source.text, re.MULTILINE)
    return Span(source, *found.span(1)) if source and found else None


def _numbers(values: dict[str, Any]) -> SimpleNamespace:
    return SimpleNamespace(
        **{key: np.array(value, dtype=float)[()] for key, value in values.items()}
    )


def _problem(section: str, key: str, values: dict[str, Any], default: Any) -> str | None:
    if isinstance(default, bool):
        return None if isinstance(values[key], bool) else "must be true or false"
    try:
        array = np.array(values[key])
    except ValueError:
        return "must have rows of one length"
    if array.dtype.kind not in "iuf":
        return "must hold numbers, written like 1234.5 with no unit"
    shape = np.shape(default)
    if axes := _AXES.get(f"{section}.{key}"):
        shape = tuple(len(values[axis]) for axis in axes)
    elif any(name.startswith(f"{section}.") and key in axes for name, axes in _AXES.items()):
        if array.ndim != 1 or len(array) < 2 or not (np.diff(array) > 0).all():
            return "must be a list of two or more increasing numbers"
        shape = array.shape
    if array.shape != shape:
        return (
            f"must have {' by '.join(map(str, shape))} numbers" if shape else "must be one number"
        )

    numbers = array[~np.isnan(array)] if key == "surface_costs" else array
    if not np.isfinite(numbers).all():
        return "must be finite"
    if _SHARES.fullmatch(key) and ((numbers > 1).any() or (key == "tax_share" and numbers == 1)):
        return "is a share, so 0.2 means 20%"
    if key == "peak_direction_share" and numbers < 0.5:
        return "is the busier direction's, so it is at least 0.5"
    if key == "widening_step" and numbers < 0.1:
        return "must be at least 0.1"
    if key in _MAY_BE_NEGATIVE:
        return "must be above -1" if key == "inflation" and numbers <= -1 else None
    if _MAY_BE_ZERO.fullmatch(key):
        return "cannot be negative" if (numbers < 0).any() else None
    return "must be above 0" if (numbers <= 0).any() else None
