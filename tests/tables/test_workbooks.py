import zipfile

import openpyxl
import pytest

MODEL = 'table t[link] from "t.xlsx" upper { minimize sum(a.cost for a in t) }'
HEAD = ["link", "cost"]


def save(*rows, hidden=(), state="hidden"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if hidden:
        sheet = book.create_sheet("old")
        sheet.sheet_state = state
        for row in hidden:
            sheet.append(row)
    book.save("t.xlsx")


def rewrite(*changes):
    """Edit the XML, since openpyxl cannot save a formula's value."""
    with zipfile.ZipFile("t.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        for name, text in parts.items():
            text = text.replace("<v></v>", "<v/>").replace("<v />", "<v/>")
            for old, new in changes:
                text = text.replace(old, new)
            archive.writestr(name, text)


CALCULATED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([HEAD, [1, 5], ["=A2+1", "=2*5"], [3, 1]], "A3"),
        ([HEAD, [1, 5], [2, "=2*5"]], "B3"),
        ([HEAD, ["=1", "=2"], [2, 5]], "A2"),
        ([HEAD, [1, 5], ["=A2 + 1", "=B2 * 2"]], "A3"),
        ([HEAD, [1, 5], [2, 6], [3, 1], ['=IF(A4 > 0, A4 + 1, "")', "=B2"]], "A5"),
        ([["link", '="cost"'], [1, 5]], "B1"),
        ([['="link"', "cost"], [1, 5]], "A1"),
    ],
)
def test_a_formula_with_no_value_is_named(error, rows, cell):
    save(*rows)
    message = error(MODEL)
    assert f"t.xlsx#Sheet, cell {cell}: the formula =" in message
    assert "has no saved value" in message


def test_a_formula_with_no_value_in_a_matrix(error):
    save([None, "A", "B"], ["A", 0, "=2*5"], ["B", 7, 0])
    assert "cell C2" in error('table t[o, d] from "t.xlsx" upper { minimize 0 }')


def test_saved_values_are_read(solve):
    save([*HEAD, "note"], [1, 5], [2, "=2*5", '=""'])
    rewrite(("2*5</f><v/>", "2*5</f><v>10</v>"), ('r="C3"', 'r="C3" t="str"'), CALCULATED)
    assert solve(MODEL.replace("in t)", 'in t if a.note == "")')).objective == 15


def test_a_zero_counts_only_if_it_was_calculated(solve, error):
    save(HEAD, [1, 5], [2, "=B2-5"])
    rewrite(("<v/>", "<v>0</v>"))
    assert "cell B3" in error(MODEL)
    rewrite(CALCULATED)
    assert solve(MODEL).objective == 5


def test_formulas_that_are_not_needed_do_no_harm(load):
    save(["=TODAY()"], [*HEAD, "twice"], [1, 5, "=2*B3"], [2, 6], ["Total", "=SUM(B3:B4)"])
    model = load(MODEL)
    assert model.solve().objective == 11
    assert "skipped as totals" in model.warnings[0]
    assert "cell C3" in model.warnings[1]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(solve, error, state):
    old = [HEAD, [1, 500]]
    save(["link id", "cost"], [1, 5], hidden=old, state=state)
    assert 't.xlsx#Sheet has no column "link"' in error(MODEL)
    assert solve(MODEL.replace(".xlsx", ".xlsx#old")).objective == 500
    save(HEAD, [1, 5], hidden=old, state=state)
    assert solve(MODEL).objective == 5
    save(hidden=old, state=state)
    assert '"t.xlsx#old"' in error(MODEL)
