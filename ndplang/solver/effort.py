"""Try something costly only as often as it has paid."""

_TRICKLE = 0.05  # earned at every chance, so that a failure is still retried now and then


class EffortBudget:
    """A balance of tries. Each try spends one, and the caller earns more when a try pays off.

    `most` caps the balance, so it is about how many failures in a row make tries rare.
    """

    def __init__(self, start: float, most: float) -> None:
        self._balance, self._most = start, most

    def allows_a_try(self) -> bool:
        self._balance += _TRICKLE
        if self._balance < 1:
            return False
        self._balance -= 1
        return True

    def earn(self, tries: float) -> None:
        self._balance = min(self._balance + tries, self._most)
