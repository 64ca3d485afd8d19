"""Each entry of mistakes.txt is a few lines of a model, and then the message and help that they get."""

from pathlib import Path

import pytest

import ndplang

OPENING = 'table links[link] from "links.csv"\nupper {\nvar x[a in links] >= 0\nvar z >= 0\n'
LINKS = "link,length,width\n1,10,2\n2,5,0\n"
ENTRIES = Path(__file__).with_name("mistakes.txt").read_text("utf-8").strip().split("\n\n")


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.partition("\n-->")[0])
def test_mistakes(load, entry):
    lines, _, expected = entry.partition("\n--> ")
    text = f"{OPENING}{lines}\n}}\n"
    with pytest.raises(ndplang.NdpError) as caught:
        load(text, links=LINKS)
    error = caught.value
    assert f"line {error.line}: {error.message}\nhelp: {error.help}" == expected
    assert f"{error.line} | {text.splitlines()[error.line - 1]}\n" in str(error)


def test_syntax_errors_come_together(load):
    with pytest.raises(ndplang.NdpError) as caught:
        load("upper {\nvar x >= 0;\nvar y;\nminimize x ** 2\nsubject to c: x = 1\n}")
    assert [error.line for error in [caught.value, *caught.value.others]] == [2, 4, 5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_pasted_signs_mean_what_they_look_like(encoding):
    text = "upper {\r\nvar é[i in {“a”}] ≥ −2,\xa0≤ 3\r\nminimize 2 × e\u0301[“a”]\r\n}"
    Path("m.ndp").write_bytes(text.encode(encoding))
    assert ndplang.load("m.ndp").solve().objective == -4


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "upper { var x >= 0 var idle minimize abs(x) }",
            'the variable "idle" (model.ndp:1) is in no objective',
        ),
        (
            "upper { var x minimize x + y } lower { var y minimize x }",
            "holds none of its variables",
        ),
        (
            "upper { var x minimize x subject to c: 1e-10 * x >= 1 }",
            "1e-10 for x in c (model.ndp:1) is so small",
        ),
        (
            "upper { var x var y minimize x subject to c: 1e-5 * x >= 1e7 * y }",
            "span too many orders",
        ),
    ],
)
def test_warnings(load, text, warning):
    (found,) = load(text).warnings
    assert warning in found


@pytest.mark.parametrize(
    "lines",
    [
        "param budget\nparam rate = 2",
        "subject to c: z <= 3 if z",
        "subject to c: z <= 3 +",
        "subject to c[a in links]\nx[a] <= 3",
    ],
)
def test_a_statement_that_stops_short_is_one_error(load, lines):
    with pytest.raises(ndplang.NdpError) as caught:
        load(f"{OPENING}{lines}\nminimize z\n}}\n", links=LINKS)
    assert caught.value.others == []
