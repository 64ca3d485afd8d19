import gzip
from pathlib import Path

import pytest

import ndplang

# Alone, the leader reaches -12. A follower that minimises y holds it to -3.
MPS = "NAME t\nROWS\n N goal\n G r\nCOLUMNS\n x goal -1 r -1\n y goal -2 r 1\nBOUNDS\n UP b x 1\n UP b y 5.5\nENDATA\n"
OLDER = "N 1\nM 1\nLC 1\nLR 0\nLO 1\nOS 1\n"
NAMED = "@NUMVARS\n1\n@NUMCONSTRS\n1\n@VARSBEGIN\ny 1\n@VARSEND\n@CONSTRSBEGIN\nr\n@CONSTRSEND\n@MPS\nm.mps\n"


@pytest.fixture(autouse=True)
def instance(in_scratch_folder):
    Path("m.mps").write_text(MPS)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.aux", OLDER),
        ("m.txt", OLDER),
        ("m.txt.gz", NAMED),
        ("m.mps.aux", OLDER),
        ("m_50.aux", NAMED),
    ],
)
def test_the_aux_file_is_found_and_named(ndp, name, text):
    Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    result = ndplang.load("m.mps").solve()
    assert (result.objective, Path(result.to_dict()["aux"]).name) == (pytest.approx(-3), name)
    for command in (["solve"], ["check"], ["compile", "-o", "out.mps"]):
        assert f"The follower is read from {name}." in ndp(*command, "m.mps").output


def test_other_files_are_not_taken_for_it(ndp):
    Path("m.txt").write_text("Notes on m\n")
    Path("copy.aux").write_text(NAMED)
    Path("copy.mps").write_text(MPS)
    assert ndplang.load("m.mps").solve().objective == pytest.approx(-12)
    assert "the model has no follower" in ndp("solve", "m.mps").output


def test_a_choice_of_aux_files_is_left_to_the_user():
    for name in ("a.aux", "b.aux"):
        Path(name).write_text(NAMED)
    with pytest.raises(ndplang.DataError, match=r"a\.aux and b\.aux"):
        ndplang.load("m.mps")
    assert ndplang.load("m.mps", aux="b.aux").solve().objective == pytest.approx(-3)


def test_an_export_names_its_own_file_and_picks_up_no_stale_follower():
    model = ndplang.load("textbook")
    model.write("my plan.mps")
    assert Path("my plan.aux").read_text().endswith("@MPS\nmy plan.mps\n")
    assert ndplang.load("my plan.mps").solve().objective == pytest.approx(-12)
    model.write("plan N 2.mps")
    assert ndplang.load("plan N 2.mps").solve().objective == pytest.approx(-12)
    Path("m.aux").write_text(OLDER)
    with pytest.raises(ndplang.NdpError, match=r"m\.aux would be read"):
        model.write("m.mps", form="milp")


@pytest.mark.parametrize("header", ["QSECTION goal", "QCMATRIX r", "QUADOBJ"])
@pytest.mark.parametrize("before", ["BOUNDS", "ENDATA"])
def test_quadratic_sections_are_named(header, before):
    Path("m.mps").write_text(MPS.replace(before, f"{header}\n x x 2\n{before}"))
    with pytest.raises(ndplang.UnsupportedError, match="quadratic"):
        ndplang.load("m.mps")
