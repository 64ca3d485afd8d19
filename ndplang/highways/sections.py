"""Cross-sections of two-lane roads, and the paper's codes for their surfaces."""

from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats, Ints, Mask

ASPHALTIC, TREATMENT, UNPAVED = KINDS = range(3)
KIND_NAMES = ("asphalt", "surface treatment", "gravel")


def kind_of(surface: Ints) -> Ints:
    return (surface - 1) // 3


def good(kind: int) -> int:
    return 3 * kind + 1


def poor(kind: int) -> int:
    return 3 * kind + 3


class Sections(NamedTuple):
    """Arrays of equal length. Widths are in metres, with both shoulders counted together."""

    terrain: Ints
    roadway_width: Floats
    shoulder_width: Floats
    roadway_surface: Ints
    shoulder_surface: Ints
    lanes: Ints

    def take(self, which: Ints | Mask) -> "Sections":
        return Sections._make(field[which] for field in self)

    def plus(self, more: "Sections") -> "Sections":
        return Sections._make(map(np.append, self, more))


def interpolate(x: Floats, axis: Floats) -> tuple[Ints, Floats]:
    """The segment of a table that each x falls in, and how far along; the end ones continue."""
    segment = (np.searchsorted(axis, x, side="right") - 1).clip(0, len(axis) - 2)
    return segment, (x - axis[segment]) / (axis[segment + 1] - axis[segment])
