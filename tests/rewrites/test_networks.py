"""A flow stays a network until an export or a method needs its rows."""

import pytest

import ndplang

GRID = """set cells = 0..399
upper {{
  flow x[i in cells, way in 1..2] {{
    link i <-> (i + 1 if way == 1 else i + 20)
    demand i -> 400 - i: 1 for i in 0..150
  }}
  let delay[i in cells, way in 1..2] = {delay}
  minimize sum(x[i, way] + delay[i, way] for i in cells for way in 1..2)
}}"""


def test_the_size_limit_applies_to_what_is_built(load, monkeypatch, ndp):
    monkeypatch.setenv("NDP_MAX_ELEMENTS", "100000")
    model = load(GRID.format(delay="congestion(x[i, way], 9, 2)"))
    assert model.solve(gap=1e-3).status == "optimal"
    assert "Wardrop" in str(model)
    assert "conservation rows" not in str(model)
    with pytest.raises(ndplang.LimitError, match="for each link and zone"):
        model.write("grid.mps")
    load(GRID.format(delay="max(0, x[i, way] - 9)"))
    assert "`ndp solve` will refuse" in ndp("check", "model.ndp").stderr


def test_a_flow_is_written_out_ahead_of_the_cost_terms(load):
    matrices = load(
        """upper { flow x[a in 1..2] { link 1 -> 2 demand 1 -> 2: 3 } var y
          minimize max(x[1], y) + x[2] subject to c: y >= 1 }"""
    ).matrices()
    assert matrices.names == [
        *("x[1]", "x[2]", "y", "x[1, 2].toward", "x[2, 2].toward", "upper.objective.max")
    ]
    assert matrices.row_names[:4] == ["c", "x[1, 2].balance", "x[1].total", "x[2].total"]
    assert matrices.matrix.toarray()[1:3].tolist() == [[0, 0, 0, 1, 1, 0], [1, 0, 0, -1, 0, 0]]


TRAFFIC = """upper {{ var b binary minimize b + sum(congestion(2 * x[a], 6 + 2 * b, 2) for a in 1..2) }}
lower {{ flow x[a in 1..2] {{ link 1 -> 2 demand 1 -> 2: 9 }}
  minimize sum(a * x[a] + congestion(x[a], 3 + b, 2) for a in 1..2) {extra} }}"""


@pytest.mark.parametrize(
    ("extra", "says"),
    [
        ("", "listing the designs"),
        ("+ 2 * congestion(x[1], 3 + b, 2)", "listing the designs"),
        ("+ x[1]^2", "is one of two curves on the same variable"),
        ("+ max(0, x[1] - 4)", "`max(0, x[1] - 4)` (line 3) is neither a flow nor"),
        ("- 5 * x[2]", "x[2] (line 2) has a negative cost"),
    ],
)
def test_check_names_the_method_or_the_term_that_is_in_its_way(load, extra, says):
    assert says in str(load(TRAFFIC.format(extra=extra)))


@pytest.mark.parametrize(
    ("name", "method"), [("textbook", "KKT conditions"), ("interdiction", "the followers'")]
)
def test_check_names_the_rewrites_and_what_is_proven(name, method):
    summary = str(ndplang.load(name))
    assert method in summary
    assert "rewrites  sparse matrices" in summary
    assert "proves    the optimum" in summary
