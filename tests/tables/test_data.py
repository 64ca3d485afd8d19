import pytest

import ndplang

TOTAL = 'table t[k] from "t.csv"\nupper { minimize sum(r.cost for r in t) }'


def test_a_byte_order_mark_does_not_hide_the_first_column(solve):
    assert solve(TOTAL, t="\ufeffk,cost\n1,5\n").objective == 5


def test_labels_are_integers_or_text_as_typed(solve):
    cells = ["1_2", "12", "007", "7.0", "1.10", "1.1", "1e3", "1000", " a b ", "-4"]
    cells += ["12345678901234567890", "12345678901234567891"]
    text = """table t[k] from "t.csv"
      upper { let v[r in t] = r == 7 or r == 1000 or r == 12345678901234567891 minimize 0 }"""
    assert dict(solve(text, t="\n".join(["k", *cells]))["v"]) == {
        **dict.fromkeys(
            ["1_2", 12, "007", "1.10", "1.1", "1e3", "a b", -4, 12345678901234567890], 0
        ),
        **dict.fromkeys([7, 1000, 12345678901234567891], 1),
    }


def test_a_cell_equals_the_number_that_it_spells(solve):
    text = 'table t[k] from "t.csv" upper { minimize sum(r for r in t if r.w == 6.5 or r.w == 0) }'
    assert solve(text, t="k,w\n1,6.50\n2,0.0E+00\n4,none\n8,6.5\n").objective == 11


def test_inf_in_a_cell_is_no_bound(solve):
    text = """table t[k] from "t.csv"
      upper { var x[r in t] <= r.most  maximize sum(x[r] for r in t) subject to c: x[2] <= 1e9 }"""
    assert solve(text, t="k,most\n1,4\n2,inf\n").objective == 1e9 + 4


def test_a_blank_that_is_filtered_out_is_fine(solve):
    text = """table t[k] from "t.csv"
      upper { minimize sum(r.cap for r in t if r.open) + sum(r.cap for r in t if r.cap != "") }"""
    assert solve(text, t="k,open,cap\n1,1,5\n2,0,\n3,TRUE,7\n").objective == 24


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("k,cost\n1,1\n2,\n3,3\n", 't.csv, row 3, column "cost" is blank'),
        ("k,cost\n1,1\n\n2\n", 't.csv, row 4, column "cost" is blank'),
        ("k,cost\n1,1_2\n", 't.csv, row 2, column "cost": "1_2" is not a number'),
        ("k,cost\n1,nan\n", '"nan" is not a number'),
        ("k,cost\n1,1\n1.0,2\n", 't.csv, row 3, column "k": the key 1.0 is already on row 2'),
        ("k,cost\n,1\n", 't.csv, row 2, column "k" is blank'),
        ("k,cost\n1,2,3\n", "t.csv, row 2 has 3 cells"),
        ("k,cost,cost\n1,2,3\n", 't.csv has 2 columns headed "cost"'),
        ("", "t.csv is empty"),
    ],
)
def test_bad_cells_are_placed(error, content, message):
    assert message in error(TOTAL, t=content)


def test_an_unknown_label_is_placed_at_its_cell(error):
    text = """table t[k] from "t.csv" table u[j] from "u.csv"
      upper { minimize sum(t[r.ref].cost for r in u) }"""
    message = error(text, t="k,cost\n1,5\n", u="j,ref\n1,1\n2,9\n")
    assert 'u.csv, row 3, column "ref": 9 is not in t' in message


def test_options_settle_an_ambiguous_file(solve):
    text = """table t[k] from "t.csv" with encoding = "cp1256", decimal = ","
      upper { let v[r in t] = r.cost minimize 0 }"""
    assert dict(solve(text, t="k;cost\nتونس;1,234\n".encode("cp1256"))["v"]) == {"تونس": 1.234}


def test_a_table_can_be_a_dict_of_columns(load):
    load(TOTAL, t="k,cost\n")
    assert (
        ndplang.load("model.ndp", tables={"t": {"k": [1, 2], "cost": [0.1, 4]}}).solve().objective
        == 4.1
    )
    with pytest.raises(ndplang.DataError, match='row 2, column "cost" is blank'):
        ndplang.load("model.ndp", tables={"t": {"k": [1, 2], "cost": [1, float("nan")]}})
