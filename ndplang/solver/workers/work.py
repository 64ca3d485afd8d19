"""What a search must offer in order to be shared among processes."""

from collections.abc import Callable
from typing import Protocol


class Work(Protocol):
    """A list of things to look at, such as nodes or designs, with all that it takes to do so.

    A share is a copy of the whole object, in which the list is shorter. Only two things come back
    from a copy: what it gives the `Incumbent` to keep, and these two bounds.
    """

    @property
    def open_bound(self) -> float:
        """The least bound of what is left to do. It is infinite once nothing is."""

    @property
    def closed_bound(self) -> float:
        """The least bound of what is done with."""

    def step(self) -> None:
        """Do a little. If the clock cuts that short, the item must still count as open."""

    def divide(self, send: Callable[[], bool]) -> None:
        """Hold only half of the list, and call `send`, which copies the object as it then is.

        If that succeeds, go on with the other half, and otherwise with both. Do nothing if the list
        is too short to divide.
        """


def next_of(works: list[Work]) -> Work | None:
    """The one that holds the bound back."""
    best = min(works, key=lambda work: work.open_bound, default=None)
    return best if best is not None and best.open_bound < float("inf") else None
