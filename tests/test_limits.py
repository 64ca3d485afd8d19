import gzip
import subprocess
import sys
from pathlib import Path

import pytest

import ndplang
from ndplang.files import Outputs

resource = pytest.importorskip("resource", reason="caps on memory and time need Unix")


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        ("upper { minimize " + "(" * 10**6 + "1" + ")" * 10**6 + " }", "NESTING"),
        ("upper { minimize " + "-" * 20_000 + "1 }", "NESTING"),
        ("set s = 1..1e15 upper { minimize 0 }", "ELEMENTS"),
        ("set s = 1..100000 upper { var x[i in s, j in s] minimize 0 }", "ELEMENTS"),
        ("set s = 1..9000 upper { var x[i in s, j in s, k in s] minimize 0 }", "ELEMENTS"),
        ("set s = 1..3000 upper { var x[i in s, j in s, k in s] minimize 0 }", "ELEMENTS"),
        (
            "set s = 1..99999 upper { var x[i in s] let t = sum(x[i] for i in s) minimize sum(t for i in s) }",
            "ELEMENTS",
        ),
        ('table t[k] from "bomb.csv.gz" upper { minimize 0 }', "FILE_BYTES"),
    ],
    ids=range(8),
)
def test_too_large_is_refused_within_a_cap_on_memory_and_time(text, variable):
    Path("m.ndp").write_text(text)
    Path("bomb.csv.gz").write_bytes(
        gzip.compress(b"1\n" * 5_000_000) * 400 if "bomb" in text else b""
    )
    command = [sys.executable, "-m", "ndplang", "check", "m.ndp"]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped)
    assert run.returncode == 2
    assert f"NDP_MAX_{variable}" in run.stderr
    assert len(run.stderr) < 1000


def test_a_limit_can_be_raised(solve, error, monkeypatch):
    text = "upper { var x >= 1 minimize " + "1 + 1 * (" * 1001 + "x" + ")" * 1001 + " }"
    assert "limit of 1,000 levels" in error(text)
    monkeypatch.setenv("NDP_MAX_NESTING", "1001")
    assert solve(text).objective == 1002


def test_long_models_compile(load):
    terms = " + ".join(f"{k} * x[{k % 50}]" for k in range(20_000))
    chain = "\n".join(f"param p{k} = p{k + 1} + 1" for k in range(3000))
    model = load(
        f"{chain} param p3000 = 0 upper {{ var x[i in 0..49] >= 1 minimize p0 + {terms} }}"
    )
    assert model.solve().objective == 3000 + sum(range(20_000))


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
