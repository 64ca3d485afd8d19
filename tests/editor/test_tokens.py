"""The forgiving scanner, against the real parser and on damaged text."""

import random
import re

import pytest

from ndplang.compiler.functions import FUNCTIONS
from ndplang.compiler.references import CONSTANTS
from ndplang.core import reuse
from ndplang.editor import words
from ndplang.editor.buffers import Buffer
from ndplang.editor.completion import complete
from ndplang.editor.cursor import Cursor
from ndplang.editor.models import Model
from ndplang.editor.scanning import piece_at, scan
from ndplang.editor.scopes import in_force
from ndplang.errors import Source
from ndplang.syntax import tree
from ndplang.syntax.parser import parse
from ndplang.tables import reader
from tests.support.places import ROOT

TRICKY = """param set = 1 param lower = set set table = 1..3 param a = 2
upper lower { var flow[a in table, (o, d) in {(a, a) for a in 1..a} if o < a] integer, >= a, binary
  let check[k in 1..a] = sum(sum(k for k in 1..k) for a in table for b in 1..a if b < k, a)
    + lower
  flow link[a in links if a.set > c] for c in 1..a for e in {c} {
    demand a -> t.link: c for t in trips link a.from -> a.to if e
    no_through a routes length = max(a.length, c), shortest = 2 place n: (a, n) for n in table }
  minimize
    flow[a] }
"""
TEXTS = [
    TRICKY,
    *(path.read_text("utf-8") for path in sorted(ROOT.glob("models/*.ndp"))),
    *re.findall(r"(?ms)^```ndp.*?\n(.*?)^```", (ROOT / "docs/language.md").read_text("utf-8")),
]


def uses(clauses, bodies, scope):
    """Each name in the tree, with the index that binds it there."""
    for clause in clauses:
        if isinstance(clause, tree.Binder):
            yield from uses([], [clause.source], scope)
            scope = scope | {name.text: name.span.start for name in clause.targets}
        else:
            yield from uses([], [clause], scope)
    for node in bodies:
        if isinstance(node, tree.Name):
            yield node, scope.get(node.text)
        elif isinstance(node, tree.Generator):
            yield from uses(node.clauses, [node.body], scope)
        else:
            yield from uses([], node.parts(), scope)


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_statements_and_indexes_are_those_of_the_parser(text):
    statements, pieces = parse(Source("", text)).everything(), scan(text)
    others = ("}", "extends", "drop", *words.BLOCKS)
    assert sorted((s.span.start, s.span.end, s.name and s.name.text) for s in statements) == [
        (p.start, p.end, p.name and p.name.text) for p in pieces if p.keyword not in others
    ]
    for statement in statements:
        found = [*uses([*statement.members, *statement.index], statement.expressions(), {})]
        for line in statement.flow:
            if line.keyword not in ("link", "routes"):
                found += uses([*statement.members, *line.clauses], line.items, {})
        for name, binder in found:
            at = name.span.start
            bound = in_force(piece_at(pieces, at), at).get(name.text)
            assert (bound and bound.name.start) == binder, name.span.excerpt()


def test_damaged_text_is_answered_at_any_place(tmp_path):
    rng, answers = random.Random(0), 0
    scraps = [*'([{}]).,"#\n', " for ", " in ", " var ", " subject ", " drop ", ' extends "\0" ']
    for _ in range(200):
        text = rng.choice(TEXTS)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(scraps) + text[at + rng.choice([0, 0, 3, 20, 9999]) :]
        model = Model(Buffer(tmp_path / "model.ndp", text, "utf-16"), {})
        for offset in (at, at + 1, rng.randrange(len(text) + 1)):
            cursor = Cursor(model, {}, offset)
            found, (_, replaced) = cursor.hover(), complete(cursor, False)
            for place in filter(None, [found and found[1], replaced]):
                assert place.start <= model.buffer.position(offset) <= place.end
            answers += bool(cursor.definition())
    assert answers > 50


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 8), ("utf-16", 5), ("utf-32", 4)])
def test_columns_are_counted_in_the_agreed_units(tmp_path, encoding, column):
    buffer = Buffer(tmp_path, "\r\n🚗e\u0301 x", encoding)
    at = buffer.text.index("x")
    assert (buffer.position(at), buffer.offset(1, column)) == ((1, column), at)
    assert buffer.offset(1, 99) == buffer.offset(9, 0) == len(buffer.text)


def test_the_words_are_the_languages():
    grammar = set(re.findall(r"/(\w+)\\b/", (ROOT / "grammar/ndp.lark").read_text("utf-8")))
    sequels = [word for sequels in words.SEQUELS.values() for word in sequels]
    assert {*words.STATEMENTS, *words.CLAUSES, *words.OPERATORS, *sequels, "to"} == grammar
    assert (set(words.FUNCTIONS), set(words.CONSTANTS)) == (set(FUNCTIONS), set(CONSTANTS))
    assert set(words.OPTIONS["with"]) == set(reader.OPTIONS)


def test_reused_tables_and_routes_follow_every_change(load, monkeypatch):
    text = """table links[link] from "links.csv" with optional = "toll"
    upper {
      flow f[a in links] { link a.from -> a.to demand 1 -> 3: 1
                           routes length = a.length, shortest = 2, detour = 3 }
      minimize sum(a.length * f[a] for a in links if a.toll == "")
    }"""
    links = "link,from,to,length\n1,1,2,1\n2,2,3,1\n3,1,3,5\n"
    edits = [
        (text, links),
        (text, links),
        (text.replace("detour = 3", "detour = 2"), links),
        (text, links),
        (text.replace("shortest = 2", "shortest = 1"), links),
        (text.replace("demand", "no_through 2 demand"), links),
        (text, links.replace(",5", ",7")),
        (text, links.replace("2,2,3", "2,3,2")),
    ]

    def compiled():
        models = [load(model, links=table) for model, table in edits]
        return [(m.warnings, m.matrices().matrix.toarray().tolist()) for m in models]

    fresh = compiled()
    monkeypatch.setattr(reuse, "_kept", {})
    assert compiled() == fresh
    assert len(reuse._kept) == 2
