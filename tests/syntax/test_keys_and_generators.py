import pytest

SETS = "set A = 1..2 set B = 1..3 param b = 2\n"


def test_a_key_may_be_quoted(solve):
    text = """table t["I-corr", “to node”, k] from "t.csv"
      upper { minimize t[1, 2, 3].toll + sum(r."I-corr" for r in t) }"""
    assert solve(text, t="I-corr,to node,k,toll\n1,2,3,40\n").objective == 41


@pytest.mark.parametrize("key", ["I-corr", "k, to node", "2030"])
def test_a_key_that_needs_quotes(error, key):
    assert "goes in double quotes" in error(f'table t[{key}] from "t.csv" upper {{ minimize 0 }}')


def test_a_closed_text_is_not_called_open(error):
    assert 'unexpected text "a"' in error('upper { var x["a" in 1..2] minimize 0 }')


@pytest.mark.parametrize(
    "expression",
    [
        "sum(a * b for a in A, b in B)",
        "sum(a * c for a in A, c in B)",
        "sum(1 for a in A, c in B)",
        "sum(a * b for a in A if a > 1, b in B)",
        "sum(a * b for a in A, b in B if a != b)",
        "sum(a * b for a in A, for b in B)",
        "sum(a * b * c for a in A, b in B for c in B)",
        "max(a * i for a in A, (i, j) in {(1, 2)})",
        "count(a for a in A, c in B)",
        "count({(a, b) for a in A, b in B})",
    ],
)
def test_a_comma_between_indexes_is_refused(error, expression):
    assert "for a in A for b in B" in error(f"{SETS}upper {{ minimize {expression} }}")


def test_a_comma_between_a_demands_indexes_is_refused(error):
    flow = "flow f[k in A] { link k -> k + 1 demand 1 -> 2: a * b for a in A, b in B }"
    assert "for a in A for b in B" in error(f"{SETS}upper {{ {flow} minimize 0 }}")


@pytest.mark.parametrize(
    ("expression", "value", "warnings"),
    [
        ("sum(a * b for a in A for b in B)", 18, 0),
        ("sum(a * b for a in A, (b in B))", 7, 0),
        ("sum(a for a in A, 2 in B)", 4, 0),
        ("sum(a for a in A, a in A for a in B)", 5, 0),
        ("sum(a for a in A, b in B)", 4, 1),
    ],
)
def test_a_test_may_still_follow_a_generator(load, expression, value, warnings):
    model = load(f"{SETS}upper {{ minimize {expression} }}")
    assert (model.solve().objective, len(model.warnings)) == (value, warnings)
