"""Keep slow results from one compile for the next. Only an editor, which compiles at each key, asks."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_kept: dict[Hashable, tuple[object, Any]] | None = None


def start() -> None:
    global _kept
    _kept = {}


def kept(slot: Hashable, inputs: Callable[[], object], make: Callable[[], _Result]) -> _Result:
    """What `make` gives, which may depend on nothing but `inputs`. A slot holds one result."""
    if _kept is None:
        return make()
    now = inputs()
    if slot not in _kept or _kept[slot][0] != now:
        _kept[slot] = now, make()
    result: _Result = _kept[slot][1]
    return result
