"""Sizes past which an input is refused before it can exhaust time or memory."""

import os
from typing import NamedTuple

from ndplang.errors import LimitError, NdpError, Span


class Limit(NamedTuple):
    variable: str  # the environment variable that overrides it
    default: int
    unit: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return self.default if text is None else int(float(text))
        except (ValueError, OverflowError):
            raise NdpError(f'{self.variable} must be a number, not "{text}"') from None

    def enforce(self, size: float, what: str, span: Span | None = None, advice: str = "") -> None:
        if size > self.value:
            raise LimitError(
                f"{what} is over the limit of {self.value:,} {self.unit}",
                span,
                help=f"{advice}{', or ' if advice else ''}set the environment variable "
                f"{self.variable} to a higher limit",
            )


NESTING = Limit("NDP_MAX_NESTING", 1_000, "levels")
EXTENDS = Limit("NDP_MAX_EXTENDS", 32, "base files")
FILE_SIZE = Limit("NDP_MAX_FILE_BYTES", 1_000_000_000, "bytes")
ELEMENTS = Limit("NDP_MAX_ELEMENTS", 50_000_000, "elements")
SCENARIOS = Limit("NDP_MAX_SCENARIOS", 100_000, "scenarios")
ROUTES = Limit("NDP_MAX_ROUTES", 2_000_000, "routes")
ROUTES_PER_PAIR = Limit("NDP_MAX_ROUTES_PER_PAIR", 10_000, "routes")
