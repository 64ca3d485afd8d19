"""Stand in for the helper processes: divide a search at every step, and work on the copies here."""

from collections import Counter

from ndplang.solver.workers import packing
from ndplang.solver.workers.work import next_of


def divide_at_every_step(monkeypatch, module, most=6):
    """For the module that calls `shared`. Counts the copies by class; one that fails is an error."""
    copies, searches = Counter(), {}

    def shared(search, incumbent):
        works = searches.setdefault(id(search), [search])
        common = incumbent, incumbent.program, incumbent.clock

        def send():
            content = packing.pack(work, common)
            assert content, f"a {type(work).__name__} cannot be copied"
            works.append(packing.unpack(content, common))
            copies[type(work).__name__] += 1
            return True

        while work := next_of(works):
            work.step()
            if len(works) <= most:
                work.divide(send)
            yield min(min(one.open_bound, one.closed_bound) for one in works)
        yield min(one.closed_bound for one in works)

    monkeypatch.setattr(module, "shared", shared)
    if hasattr(module, "is_done"):
        monkeypatch.setattr(module, "is_done", lambda work, _: not next_of(searches[id(work)]))
    return copies
