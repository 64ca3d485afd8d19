"""Count how often a rule of the solver applies, and keep other searches from covering for it."""

from collections import Counter


class Firings(Counter):
    def __init__(self, monkeypatch):
        super().__init__()
        self._monkeypatch = monkeypatch

    def watch(self, label, owner, name, fires=lambda result, *arguments: result is not None):
        real = getattr(owner, name)

        def watched(*arguments, **options):
            result = real(*arguments, **options)
            self[label] += bool(fires(result, *arguments))
            return result

        self._monkeypatch.setattr(owner, name, watched)
