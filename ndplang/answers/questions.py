"""What a user may ask of a solve beyond its optimum."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from ndplang.errors import NdpError

MOST_ALTERNATIVES = 1_000


class Questions(NamedTuple):
    fix: Mapping[str, object] = {}
    plans: Sequence[Any] = ()  # paths, or the content of results
    alternatives: int | None = None
    appraise: bool = False
    worst_case: bool = False

    def require_sense(self) -> None:
        count = self.alternatives
        is_count = isinstance(count, Integral) and not isinstance(count, bool)
        if count is not None and not (is_count and 1 <= count <= MOST_ALTERNATIVES):
            hint = f"give a whole number from 1 to {MOST_ALTERNATIVES:,}"
            raise NdpError(f"there cannot be {count!r} alternatives", help=hint)
        if not isinstance(self.fix, Mapping):
            raise NdpError("fix maps names to values", help='write fix={"lane[3]": 1}')


NONE = Questions()
