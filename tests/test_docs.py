"""Every example in the manual runs, in order, in one folder for each page.

A block with `file=NAME` is saved. An `ndp` block must solve. In a `console` block, each line under a
command must start a line of its output.
"""

import re
import shlex
from pathlib import Path

import pytest

import ndplang
from tests.support.places import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    page for page in PAGES if re.search("```(ndp|console|python)", page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, ndp):
    names = {}
    for kind, settings, text in BLOCK.findall(page.read_text("utf-8")):
        settings = dict(setting.split("=") for setting in settings.split())
        if "file" in settings or kind == "ndp":
            Path(settings.get("file", "example.ndp")).write_text(text, encoding="utf-8")
        if kind == "ndp" and "file" not in settings:
            assert ndplang.load("example.ndp").solve().status == "optimal"
        if kind == "python":
            exec(text, names)
        for example in text.split("$ ndp ")[1:] if kind == "console" else ():
            command, *expected = example.splitlines()
            run = ndp(*shlex.split(command))
            assert run.exit_code == int(settings.get("status", 0)), run.output
            for line in expected:
                assert f"\n{line}" in f"\n{run.output}", f"{line!r} is not in:\n{run.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        headings = (
            re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        )
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
