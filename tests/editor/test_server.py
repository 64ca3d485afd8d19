"""`ndp lsp` as an editor meets it."""

import os
import subprocess
import sys

import openpyxl
import pytest

from tests.support.editor import Editor
from tests.support.places import ROOT

LINKS = "link,from,to,length,free time\n1,A,B,10,6\n2,B,C,15,9\n3,A,C,30,14\n"
MODEL = """table links[link] from "links.csv"
param budget = 25  # in km
set long = {a for a in links if a.length > 12}
upper agency {
  var build[a in links] binary
  maximize sum(a.length * build[a] for a in links)
  subject to funds: sum(b.length * build[b] for b in long) <= budget
}
"""
COLUMNS = ["link", "from", "to", "length", '"free time"']
ERROR, WARNING = 1, 2


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = tmp_path_factory.mktemp("project")
    (root / "links.csv").write_text(LINKS)
    return root


@pytest.fixture(scope="module")
def editor(project):
    with Editor(project) as editor:
        yield editor


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my roads #1 (é 100%)").mkdir()
    (folder / "links.csv").write_text(LINKS)
    return folder


@pytest.fixture
def edit(editor, folder):
    opened = []

    def edit(text, place="model.ndp"):
        opened.append(editor.open(place if ":" in place else folder / place, text))
        return opened[-1]

    yield edit
    for file in opened:
        file.close()


def target(location):
    return (
        location.uri.rpartition("/")[2],
        location.range.start.line,
        location.range.start.character,
    )


def test_errors_come_and_go_with_their_help_and_nothing_is_written(edit, folder):
    file = edit(MODEL.replace("<= budget", "<= budgte").replace("a.length >", "a.lenght >"))
    (column,) = file.problems()
    assert (file.under(column.range), column.severity) == ("lenght", ERROR)
    file.change(MODEL.replace("<= budget", "<= budgte").replace("a.length *", "a.lenght *"))
    assert [file.under(problem.range) for problem in file.problems()] == ["lenght", "budgte"]
    assert file.problems()[1].message == 'unknown name "budgte"\nhelp: did you mean "budget"?'
    file.change(MODEL)
    assert file.problems() == []
    assert [path.name for path in folder.iterdir()] == ["links.csv"]


def test_closing_a_file_clears_its_errors(edit):
    file = edit("param = 1")
    assert file.problems()
    file.close()
    assert file.problems(until=lambda problems: not problems) == []


def test_warnings_have_places(edit):
    file = edit(MODEL.replace("  maximize", "  var spare >= 0\n  maximize"))
    (unused,) = file.problems()
    assert (file.under(unused.range), unused.severity) == ("spare", WARNING)
    file.change(
        "upper { var x >= 0, <= 1 minimize x + y }\n"
        "lower { var y integer, >= 0, <= 3 maximize y subject to c: y <= 2 * x }"
    )
    (refusal,) = file.problems()
    assert "`ndp solve` will refuse" in refusal.message
    assert refusal.severity == WARNING


def test_a_mistake_in_a_table_is_shown_where_it_is_named_until_it_is_mended(edit, folder):
    (folder / "links.csv").write_text(LINKS.replace("15", "far"))
    file = edit(MODEL)
    problem = file.problems()[0]
    assert file.under(problem.range) == '"links.csv"'
    real = problem.related_information[0].location
    assert (real.uri, real.range.start.line) == ((folder / "links.csv").as_uri(), 2)
    (folder / "links.csv").write_text(LINKS)
    assert file.problems(until=lambda problems: not problems) == []


def test_a_cell_of_a_workbook_and_a_file_that_cannot_exist(edit, folder):
    book = openpyxl.Workbook()
    for row in (["k", "v"], [1, "none"]):
        book.active.append(row)
    book.save(folder / "book.xlsx")
    long = "x" * 400
    file = edit(
        f'table t[k] from "book.xlsx#Sheet" table u[k] from "{long}" upper {{ minimize t[1].v }}'
    )
    absent, cell = file.problems()
    assert (file.under(absent.range), absent.related_information) == (f'"{long}"', None)
    assert file.under(cell.range) == '"book.xlsx#Sheet"'
    assert target(cell.related_information[0].location) == ("book.xlsx", 1, 0)


def test_a_warning_about_a_table_is_shown_where_it_is_named(edit, folder):
    (folder / "tolls.csv").write_text("link,toll\n")
    file = edit(MODEL + 'table tolls[link] from "tolls.csv"')
    (problem,) = file.problems()
    assert (file.under(problem.range), problem.severity) == ('"tolls.csv"', WARNING)
    assert target(problem.related_information[0].location)[0] == "tolls.csv"


def test_hover_gives_the_declaration_the_index_and_the_size(edit):
    file = edit(MODEL)
    file.problems()
    assert file.hover("bu|ild[b]") == (
        "```ndp\nvar build[a in links] binary\n```\n\n"
        "Variable of `agency`, indexed by `a in links`: 3 elements."
    )
    assert "param budget = 25  # in km\n```\n\nParam, equal to 25." in file.hover("<= budget|")
    assert "2 members" in file.hover("b in |long")
    assert "3 rows.\n\nColumns: `link`, `from`, `to`, `length` and `free time`" in file.hover(
        "for a in |links"
    )
    assert "b in long\n```\n\nIndex over 2 rows" in file.hover("build[|b]")
    assert "A column of `links`" in file.hover("b.|length")
    assert "The total" in file.hover("|sum(b")
    assert file.hover("in |km") == file.hover("|maximize") == ""


def test_a_size_is_not_shown_for_a_declaration_that_no_longer_compiles(edit):
    file = edit(MODEL)
    file.problems()
    file.change(MODEL.replace("> 12", "> cutoff"))
    assert "cutoff}\n```\n\nSet." in file.hover("b in |long")


def test_definitions_respect_index_names(edit, folder):
    file = edit(
        MODEL.replace("param budget", "param b = 1 param budget").replace("<= budget", "<= b")
    )
    assert target(file.definition("<= |b")) == ("model.ndp", 1, 6)
    assert file.definition("build[|b]").range.start == file.position("for |b in long")
    assert file.definition("* build[|a]").range.start == file.position("] for |a in links)")
    assert file.definition("|build[b]").range.start == file.position("var |build")
    assert file.definition("|build[b]").uri == file.uri
    assert file.definition('"li|nks.csv"').uri == (folder / "links.csv").as_uri()
    assert file.definition("|sum(b") is None


@pytest.mark.parametrize(
    "line",
    [
        "let x[a in links] = a.|",
        "let x[a in long] = 2 * (a.le|",
        "let x = sum(c.| for c in links)",
        "let x = sum(c.| for c in {d for d in long if d.length > 1})",
        "let x = sum(links[i].| for i in 1..3)",
        "let x = links[max(1, 2)].|",
        "let x = sum(b.|",
        'let x = links[1]."fr|"',
        "flow f[e in links] { link e.from -> e.|",
    ],
)
def test_columns_are_completed_in_a_file_that_has_never_parsed(edit, line):
    file = edit(MODEL.replace("  maximize", f"  {line.replace('|', '')}\n  maximize"))
    assert file.settled(lambda: file.complete(line)) == COLUMNS
    assert file.problems()[0].severity == ERROR
    assert "var build[a in links] binary" in file.hover("|build[b]")
    assert file.definition("* build[|a]").range.start == file.position("] for |a in links)")


def test_names_keywords_and_functions_are_completed_where_they_fit(edit):
    file = edit(MODEL.replace("  maximize", "  su\n  let x[k in 1..3] = k. + 1. * bu\n  maximize"))
    names = file.complete("* bu|\n")
    assert names[:5] == ["k", "links", "budget", "long", "build"]
    assert {"sum", "inf", "for"} <= set(names)
    assert not {"a", "b", "funds"} & set(names)
    assert file.under(file.choices("* bu|\n")[0].text_edit.range) == "bu"
    assert "subject to" in file.complete("  su|\n")
    assert "upper" not in file.complete("  su|\n")
    assert "upper" in file.complete("|table links")
    for nothing in ("k.|", "1.| *", "in k|m", '"li|nks.csv"', "let x|"):
        assert file.complete(nothing) == []
    assert file.complete("1..|3", trigger=".") == []


def test_a_variant_reaches_into_its_base(edit, folder):
    (folder / "base.ndp").write_text(MODEL)
    (folder / "variants").mkdir()
    text = (
        'extends "../base.ndp"\nparam budget = 9\ndrop funds\nupper { let n = build[1] + budget }'
    )
    file = edit(text, "variants/tight.ndp")
    assert file.problems() == []
    assert file.definition("|build").uri == (folder / "base.ndp").as_uri()
    assert target(file.definition("|build")) == ("base.ndp", 4, 6)
    assert target(file.definition("+ |budget")) == ("tight.ndp", 1, 6)
    assert target(file.definition("param |budget")) == ("base.ndp", 1, 6)
    assert target(file.definition("drop |funds")) == ("base.ndp", 6, 13)
    assert target(file.definition("../|base")) == ("base.ndp", 0, 0)
    assert "3 elements.\n\nFrom `base.ndp`" in file.hover("|build")
    assert "funds" in file.complete("drop |")
    file.change(text + "\nparam p[a in long] = a.")
    assert file.complete("= a.|") == COLUMNS
    file.change(text)

    base = edit("\n" + MODEL.replace("> 12", "> cutoff"), "base.ndp")  # and not saved
    (problem,) = file.problems(until=bool)
    assert file.under(problem.range) == '"../base.ndp"'
    real = problem.related_information[0].location
    assert (real.uri, base.under(real.range)) == (base.uri, "cutoff")
    assert target(file.definition("|build")) == ("base.ndp", 5, 6)
    base.close()
    assert file.problems(until=lambda problems: not problems) == []

    (folder / "links.csv").write_text(LINKS + "3,A,D,1,1\n")
    file.change(text)
    (problem,) = file.problems()
    assert file.under(problem.range) == '"../base.ndp"'
    assert target(problem.related_information[0].location) == ("links.csv", 4, 0)


def test_a_bundled_base_and_a_base_that_is_the_file_itself(edit):
    file = edit('extends "depots"\nparam p = count(towns)')
    assert file.problems() == []
    assert file.definition("|towns").uri == (ROOT / "models/depots.ndp").as_uri()
    file.change('extends "model.ndp"\nparam p = count(towns)')
    assert "cannot extend itself" in file.problems()[0].message
    assert file.definition("|towns") is None


def test_an_untitled_buffer_finds_tables_in_the_project(edit):
    file = edit(MODEL.replace("<= budget", "<= nothing"), "untitled:Untitled-1")
    assert [file.under(problem.range) for problem in file.problems()] == ["nothing"]
    assert file.definition("|build[b]").uri == "untitled:Untitled-1"
    assert file.complete("b.|length") == COLUMNS


AWKWARD = (
    "\ufeffparam cafe\u0301 = 1 # \u2028\x0c\r\n"
    'check: "🚗 e\u0301" != "" param 𝑥 = caf\u00e9 + the\u0301 \r'
    "upper { minimize 𝑥 + cafe\u0301 }\r\n"
)


def test_positions_are_in_the_editors_own_text_and_units(edit):
    file = edit(AWKWARD)
    assert [file.under(problem.range) for problem in file.problems()] == ["the\u0301"]
    assert file.problems()[0].range.start == file.position("+ |the")
    assert file.under(file.definition("= ca|f\u00e9").range) == "cafe\u0301"
    assert file.under(file.definition("minimize |𝑥").range) == "𝑥"
    assert "equal to 1" in file.hover("+ cafe\u0301|")
    assert file.under(file.choices("+ the\u0301|")[0].text_edit.range) == "the\u0301"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_long_compile_blocks_nothing_and_is_dropped(edit, folder):
    os.mkfifo(folder / "slow.csv")  # with no writer, reading it never ends
    file = edit(MODEL + 'table slow[k] from "slow.csv"')
    assert file.settled(lambda: file.complete("a.|length")) == COLUMNS
    assert "3 rows" in file.hover("a in |links")
    file.change(MODEL + "param stale = nothing")
    file.change(MODEL)
    assert file.problems() == []
    assert [news.version for news in file.published] == [file.version]


def test_without_the_extra_the_command_says_how_to_install_it(ndp, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygls", None)
    run = ndp("lsp")
    assert (run.exit_code, run.stdout) == (2, "")
    assert 'pip install ".[editor]"' in run.stderr


def test_no_other_command_loads_the_server():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ndplang", "check", "textbook"],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert "ndplang.compiler" in run.stderr
    assert [name for name in ("pygls", "lsprotocol", "ndplang.editor") if name in run.stderr] == []
