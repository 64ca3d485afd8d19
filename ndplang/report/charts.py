"""Geometry for small line charts, in the pixels of their SVG."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.report.terminal import number


class Series(NamedTuple):
    name: str
    x: Sequence[float] | Floats
    y: Sequence[float] | Floats
    style: str = "line"  # or "steps", "dots" or "both"


def _ticks(low: float, high: float) -> Floats:
    """Round numbers that cover the range."""
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = low - (abs(low) * 0.05 or 1), high + (abs(high) * 0.05 or 1)
    unit = 10 ** np.floor(np.log10((high - low) / 4))
    step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 4.5)
    return np.asarray(
        np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1) * step
    )


def chart(
    series: Sequence[Series], x_label: str, y_label: str, width: int = 560, height: int = 280
) -> dict[str, Any] | None:
    """None if there is nothing finite to draw."""
    tables = [np.column_stack([one.x, one.y]).astype(float) for one in series]
    tables = [table[np.isfinite(table).all(axis=1)] for table in tables]
    if not len(everything := np.vstack([np.zeros((0, 2)), *tables])):
        return None
    across, up = (_ticks(values.min(), values.max()) for values in everything.T)
    left, bottom = 14 + 7 * max(len(number(tick)) for tick in up), height - 40

    def pixels(table: Floats) -> list[list[float]]:
        x = np.interp(table[:, 0], across[[0, -1]], [left, width - 24])
        y = np.interp(table[:, 1], up[[0, -1]], [bottom, 28])
        return list(np.round(np.column_stack([x, y]), 1).tolist())

    drawn = []
    for one, table in zip(series, tables, strict=True):
        path = (
            np.column_stack([np.repeat(table[:, 0], 2)[1:], np.repeat(table[:, 1], 2)[:-1]])
            if one.style == "steps"
            else table
        )
        dots = zip(pixels(table), table.tolist(), strict=True) if one.style != "line" else ()
        drawn.append(
            {
                "name": one.name,
                "path": ""
                if one.style == "dots"
                else " ".join(f"{x},{y}" for x, y in pixels(path)),
                "dots": [(*at, f"{number(x)}: {number(y)}") for at, (x, y) in dots],
            }
        )
    return {
        "width": width,
        "height": height,
        "left": left,
        "bottom": bottom,
        "x_label": x_label,
        "y_label": y_label,
        "series": drawn,
        "x_ticks": [
            (at[0], number(tick))
            for tick, at in zip(across, pixels(np.column_stack([across, across])), strict=True)
        ],
        "y_ticks": [
            (at[1], number(tick))
            for tick, at in zip(up, pixels(np.column_stack([up, up])), strict=True)
        ],
    }
