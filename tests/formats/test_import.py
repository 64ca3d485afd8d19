from pathlib import Path

import pytest

import ndplang
from tests.support import solvers

# Moore and Bard's integer example, restated. The optimum is -22.
MPS = """NAME example
ROWS
 L a
 N cost
 L b
 L c
 G d
COLUMNS
 M 'MARKER' 'INTORG'
 x cost -1 a -25
 x b 1 c 2
 x d 2
 y cost -10 a 20
 y b 2 c -1
 y d 10
 M 'MARKER' 'INTEND'
RHS
 rhs a 30 b 10
 rhs c 15 d 15
BOUNDS
 UP bnd x 10
 UP bnd y 1e30
ENDATA
"""
NAMED = "@NUMVARS\n1\n@NUMCONSTRS\n4\n@VARSBEGIN\ny 1\n@VARSEND\n@CONSTRSBEGIN\na\nb\nc\nd\n@CONSTRSEND\n"


def read(mps, aux=None):
    Path("m.mps").write_text(mps)
    if aux:
        Path("m.aux").write_text(aux)
    return ndplang.load("m.mps")


@pytest.mark.parametrize(
    "aux",
    [
        NAMED + "@NAME\nmy example\n@LP\nm.lp\n",
        NAMED.replace("CONSTRS", "CONSTR"),
        NAMED.replace("y 1", "y -1") + "@OBJSENSE\nMAX\n",
        "N 1 M 4 LC 1 LR 0 LR 1 LR 2 LR 3 LO 1 OS 1",
        "N 1\nM 4\nLC y\nLR a\nLR b\nLR c\nLR d\nLO   -2.5  \nOS -1\n",
        "N 1\nM 4\nOS 1\n@VARSBEGIN\ny 1\n@CONSTSBEGIN\na\nb\nc\nd\n",
    ],
)
def test_aux_dialects(aux):
    result = read(MPS, aux).solve()
    assert (result.objective, dict(result.values)) == (-22, {"x": 2, "y": 2})


def test_without_aux_there_is_one_level():
    assert read(MPS).solve().objective == -42


def test_interdiction_shorthand():
    mps = "NAME k\nROWS\n N v\n L room\nCOLUMNS\n p v -5 room 2\n q v -4 room 2\n r v -2 room 1\n"
    mps += "RHS\n room 3\nBOUNDS\n BV b p\n BV b q 1\n BV b r\nENDATA"
    aux = "N 3 M 4 LC 3 LC 4 LC 5 LR 1 LR 2 LR 3 LR 4 LO -5 LO -4 LO -2 OS 1 IC 1 IC 1 IC 1 IB 1"
    result = read(mps, aux).solve()
    assert (result.objective, result["r.interdicted"]) == (5, 1)


def test_fixed_format_with_spaces_in_names():
    def line(*fields):
        return " {:2} {:8}  {:8}  {:>12}".format(*fields, *[""] * (4 - len(fields)))

    mps = ["NAME", "ROWS", line("N", "cost"), line("G", "my row"), "COLUMNS"]
    mps += [
        line("", "my x", "cost", "2"),
        line("", "my x", "my row", "1"),
        "RHS",
        line("", "", "my row", "4"),
        "ENDATA",
    ]
    model = read("\n".join(mps))
    assert dict(model.solve().values) == {"my x": 4}
    assert solvers.highs(*model.write("again.mps")) == 8


@pytest.mark.parametrize("sense", ["OBJSENSE\n MAX\n", "OBJSENSE MAX\n", ""])
@pytest.mark.parametrize(("kind", "width"), [("E", -3), ("E", 3), ("L", 3), ("G", -3)])
def test_ranges_constants_and_bounds_agree_with_highs(sense, kind, width):
    mps = f"""NAME\n{sense}ROWS\n N cost\n {kind} r\n N idle\nCOLUMNS\n x cost 1 r 1\n x idle 1
 M 'MARKER' 'INTORG'\n b cost 10\n M 'MARKER' 'INTEND'\n k cost 100\nRHS\n s r 5 cost 7
RANGES\n s r {width}\nBOUNDS\n MI s x\n LI s k -2\n UI s k 3\nENDATA\n"""
    assert read(mps).solve().objective == solvers.highs("m.mps")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" x d 2", " x e 2", 'm.mps, line 12: there is no row "e"'),
        (" x d 2", " x d two", 'line 12: "two" is not a finite number'),
        (" x d 2", " x c 2", 'line 12: "x" has two entries in "c"'),
        (" L c", " L b", 'line 6: the row "b" is declared twice'),
        ("bnd x", "bnd z", 'line 21: there is no column "z"'),
        ("ENDATA", "", "ends without ENDATA"),
        ("BOUNDS", "BOUNDZ", 'line 20: "BOUNDZ" is no section'),
        ("ENDATA", "SOS\nENDATA", "a SOS section cannot be read"),
        ("y 1\n", "yy 1\n", 'm.aux, line 6: the MPS file has no column "yy"'),
        ("\nd\n", "\ncost\n", 'm.aux, line 12: the MPS file has no row "cost"'),
        ("\nd\n", "\nc\n", "listed twice"),
        ("\n4\n", "\n3\n", "m.aux, line 4: the count is 3, but 4 rows are listed"),
        ("y 1\n", "y\n", '"y" has no cost'),
        ("@NUMVARS", "@NUMVAR", 'did you mean "@NUMVARS"?'),
        (NAMED, "N 1 M 1\nLC 2 LR 0 LO 1", "m.aux, line 2: there is no column 2"),
    ],
)
def test_mistakes_are_placed(old, new, message):
    with pytest.raises(ndplang.NdpError) as caught:
        read(MPS.replace(old, new), NAMED.replace(old, new))
    assert message in str(caught.value)
