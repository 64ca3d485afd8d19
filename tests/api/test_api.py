import json
import re

import pandas as pd
import polars as pl
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import ndplang
from tests.support.places import ROOT

TRIPS = {
    "origin": ["Upton", "Farms", "Mill"],
    "destination": ["Port", "Port", "Upton"],
    "volume": [1100, 450, 200],
}


def test_the_public_names():
    assert all(getattr(ndplang, name).__doc__ for name in ndplang.__all__)


@pytest.mark.parametrize(
    "frame",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        lambda c: pd.DataFrame(c).set_index(["origin", "destination"]),
    ],
)
def test_tables_from_frames(frame):
    assert ndplang.load(
        "valley", tables={"trips": frame(TRIPS)}
    ).solve().objective == pytest.approx(49_450)
    with pytest.raises(ndplang.DataError, match='row 2, column "volume" is blank'):
        ndplang.load("valley", tables={"trips": frame(TRIPS | {"volume": [1, None, 2]})})


def test_results_as_arrays_and_frames():
    result = ndplang.loads(
        'upper { var x[i in 1..2, i2 in {"<b>"}] >= i minimize x[1, "<b>"] + x[2, "<b>"] }'
    ).solve()
    columns = {"i": [1, 2], "i2": ["<b>", "<b>"], "value": [1.0, 2.0]}
    assert result["x"].to_numpy().tolist() == [1, 2]
    assert (
        result["x"].to_pandas().to_dict("list")
        == result["x"].to_polars().to_dict(as_series=False)
        == columns
    )
    assert "x[2, &lt;b&gt;]" in result._repr_html_()


def test_matrices_state_the_same_problem():
    model = ndplang.load("depots")
    m = model.matrices()
    rows = LinearConstraint(m.matrix, m.row_lower, m.row_upper)
    found = milp(m.cost, constraints=rows, integrality=m.integer, bounds=Bounds(m.lower, m.upper))
    m.cost[:] = 0
    assert m.sense * (found.fun + m.offset) == pytest.approx(model.solve().objective)
    assert (m.names[0], m.row_names[0]) == ("shipped[North, Avon]", "served[Avon]")


def test_the_editor_knows_every_keyword():
    patterns = json.loads(
        (ROOT / "editors/vscode/syntaxes/ndp.tmLanguage.json").read_text("utf-8")
    )["patterns"]
    keywords = set(re.findall(r"/(\w+)\\b/", (ROOT / "grammar/ndp.lark").read_text("utf-8"))) - {
        "subject",
        "to",
    }
    assert len(keywords) > 20
    for keyword in [*keywords, "subject to"]:
        assert any(re.match(pattern["match"], f"{keyword} x") for pattern in patterns), keyword
