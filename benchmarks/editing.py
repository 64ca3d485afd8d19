"""How long an editor waits for `ndp lsp`, from sending a message to having the answer."""

import statistics
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

from benchmarks import generators
from benchmarks.instances import MODELS
from benchmarks.measure import ROOT, Absent

REPEATS = 30


def latency():
    if find_spec("pygls") is None:
        raise Absent("pygls is not installed; run `scripts/setup editor`")
    from tests.support.editor import Editor

    start = perf_counter()
    with Editor() as editor:
        path = ROOT / "models/tunisia.ndp"
        text = path.read_text("utf-8")
        file = editor.open(path, text)
        assert file.problems() == []
        print(f"tunisia: the first diagnostics come {perf_counter() - start:.2f} s after the start")
        for name, old, new, errors in (
            ("diagnostics of a sound edit", "4436", "44{}", 0),
            ("diagnostics of an unknown name", "upkeep + budget", "upkeep + budget{}", 1),
            ("diagnostics of a syntax error", "upkeep + budget", "upkeep + {} *", 1),
        ):
            seconds = []
            for k in range(REPEATS):
                start = perf_counter()
                file.change(text.replace(old, new.format(k)))
                assert len(file.problems()) == errors
                seconds.append(perf_counter() - start)
            report(name, seconds)
        ask(file, text.replace("<= a.limit", "<= a.|"), "|free[a] -", "limit")

        generators.grid(73, 476)
        text = (MODELS / "multicommodity.ndp").read_text("utf-8")
        file = editor.open(Path("large.ndp").absolute(), text)
        print("ten million columns, while they compile:")
        file.settled(lambda: "cap" in file.complete("a.|cap"))
        ask(file, text.replace("a.cap", "a.|cap"), "|arcs for", "cap")
        assert not file.is_checked
        start = perf_counter()
        file.change(text + "+")
        assert len(file.problems()) == 1
        report("diagnostics of a syntax error", [perf_counter() - start])


def ask(file, marked, name, column):
    """Each question follows an edit, so it meets a new text and a busy compiler."""
    text, before = marked.replace("|", ""), marked.partition("|")[0]
    for title, is_right in (
        ("hover", lambda: "```" in file.hover(name)),
        ("definition", lambda: file.definition(name)),
        ("completion of columns", lambda: column in file.complete(before + "|")),
        ("completion of names", lambda: "sum" in file.complete(name)),
    ):
        seconds = []
        for k in range(REPEATS):
            start = perf_counter()
            file.change(f"{text}\n# {title} {k}")
            assert is_right()
            seconds.append(perf_counter() - start)
        report(title, seconds)


def report(name, seconds):
    median, most = 1000 * statistics.median(seconds), 1000 * max(seconds)
    print(f"  {name}: {median:.0f} ms in the median, {most:.0f} ms at most", flush=True)
