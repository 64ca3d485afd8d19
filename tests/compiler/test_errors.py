import pytest

import ndplang

LINKS = "link,length,width\n1,10,2\n2,-5,0\n"


def model(body, top=""):
    return f'table links[link] from "links.csv"\n{top}\nupper {{\n  var x[a in links] >= 0\n  var z >= 0\n  {body}\n}}'


def test_the_whole_report(load):
    with pytest.raises(ndplang.NdpError) as caught:
        load(model("minimize sum(a.lenght * x[a] for a in links)"), links=LINKS)
    assert str(caught.value) == (
        'links has no column "lenght"\n'
        " --> model.ndp:6:18\n"
        "6 |   minimize sum(a.lenght * x[a] for a in links)\n"
        "  |                  ^^^^^^\n"
        'help: did you mean "length"?'
    )
    assert (caught.value.file, caught.value.line, caught.value.column) == ("model.ndp", 6, 18)


@pytest.mark.parametrize(
    ("body", "top", "message"),
    [
        ("minimize 1 / z", "", "divides by a variable"),
        ("minimize zz", "", 'did you mean "z"?'),
        ("minimize x", "", "write x[a]"),
        ("minimize x[1, 2]", "", '"x" takes 1 label in its subscript, not 2'),
        ("minimize x[3]", "", "there is no x[3]"),
        ("minimize x(1)", "", "square brackets"),
        ("minimize summ(1)", "", 'did you mean "sum"?'),
        ("minimize sum(x[a] for a in links if x[a] > 0)", "", 'depends on the variable "x"'),
        (
            "minimize sum(x[a] / a.width for a in links)",
            "",
            "division by zero, for a = 2 (links.csv, row 3)",
        ),
        ("minimize sum(sqrt(a.length) for a in links)", "", "has no value, for a = 2"),
        ("minimize max(x[a] for a in links if a > 5)", "", "max has no arguments"),
        ("minimize piecewise(z, (0, 0), (1, 1), (1, 2))", "", "two values, 1 and 2, at x = 1"),
        ("minimize inf * z", "", "multiplied by inf"),
        ("minimize z subject to c: z < 3", "", 'write "<="'),
        ("minimize z subject to c: x[1] <= z <= 3", "", "both ends"),
        ("minimize z subject to c: z >= inf", "", "no finite value"),
        ("minimize z subject to c: z", "", "must be one comparison"),
        ("minimize z maximize z", "", "a block has one objective"),
        ("", "", "no objective"),
        ("minimize z", "param z = 1", '"z" is declared twice'),
        ("minimize p", "param p = q param q = p", "defined in terms of itself"),
        ("minimize z", "var w", "must stand inside a block"),
        (
            "minimize z",
            'check [a in links]: a.length > 0, "too short"',
            "too short, for a = 2 (links.csv, row 3)",
        ),
        ("minimize z", "check: 1 > 2", "check failed"),
        ("minimize z", 'table t[k] from "link.csv"', 'did you mean "links.csv"?'),
        (
            "minimize z",
            "lower a { var u minimize u } lower b { var v minimize v + max(u, v) }",
            'uses u, which belongs to "a"',
        ),
        ("minimize z;", "", "semicolon"),
        ("minimize z subject to c: z = 3", "", 'write "=="'),
        ("minimize z subject to z >= 3", "", "needs a name and a colon"),
        ("minimize (z + 1", "", 'this "(" is never closed'),
        ("minimise z", "", 'did you mean "minimize"?'),
        ("minimize z +", "", "a number, a name or a bracket must come here"),
    ],
)
def test_messages(error, body, top, message):
    report = error(model(body, top), links=LINKS)
    assert message in report
    assert "--> model.ndp:" in report
    assert "help: " in report


def test_independent_errors_come_together_without_their_echoes(load):
    with pytest.raises(ndplang.NdpError) as caught:
        load(model("minimize p * z subject to c: y >= 1", "param p = links[1].lenght"), links=LINKS)
    assert [error.line for error in [caught.value, *caught.value.others]] == [2, 6]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"budgte": 1}, 'did you mean "budget"?'),
        ({"free": 1}, "is an indexed param"),
        ({"budget": "lots"}, "budget cannot be set to 'lots'"),
        ({"budget": float("nan")}, "budget cannot be set to nan"),
    ],
)
def test_bad_settings(error, params, message):
    assert message in error(
        "param budget = 1 param free[i in 1..2] = i upper { minimize 0 }", params
    )
