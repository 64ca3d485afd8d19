from pathlib import Path

import pytest

import ndplang
from ndplang.files import Outputs


def test_a_failed_write_leaves_every_earlier_file_intact():
    def interrupted():
        yield b"half"
        raise KeyboardInterrupt

    for name in ("a", "b"):
        Path(name).write_text("earlier")
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        outputs.write(Path("a"), [b"new"])
        outputs.write(Path("b"), interrupted())
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "a": "earlier",
        "b": "earlier",
    }


def test_an_unwritable_output_is_refused_before_the_solve(ndp, monkeypatch):
    Path("file").touch()
    monkeypatch.setattr(ndplang.Model, "solve", lambda *_, **__: pytest.fail("it solved first"))
    run = ndp("solve", "textbook", "--out", "file/below")
    assert (run.exit_code, "file is not a folder" in run.stderr) == (2, True)
