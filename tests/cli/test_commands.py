import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.generators import random_bilevel
from ndplang.bundle import bundled_models
from tests.support.places import ROOT


def test_tunisia_is_solved_on_one_screen(ndp):
    run = ndp("solve", "tunisia")
    assert (run.exit_code, run.stderr) == (0, "")
    assert "reconstructed" in run.stdout
    assert "optimal" in run.stdout
    assert "added[" in run.stdout
    assert len(run.stdout.splitlines()) <= 40


def test_json_and_out_agree_and_verify_applies_the_settings(ndp):
    Path("t.csv").write_text("origin,destination,volume\nUpton,Port,2500\n")
    run = ndp(
        "solve", "valley", "--set", "budget=900", "--data", "trips=t.csv", "--json", "--out", "out"
    )
    content = json.loads(run.stdout)
    assert content == json.loads(Path("out/result.json").read_text())
    assert (content["format"], content["status"], content["set"]) == (1, "optimal", {"budget": 900})
    assert content["gap"] == abs(content["objective"] - content["bound"]) / content["objective"]
    assert content["values"]["spend"] == pytest.approx(900)
    assert content["values"]["added"][0]["index"] == ["bridge"]
    assert {path.name for path in Path("out").iterdir()} == {
        "result.json",
        "added.csv",
        "traffic.csv",
        "traffic.trips.csv",
        "queue.csv",
    }
    assert Path("out/added.csv").read_text().startswith("link,value\nbridge,")
    os.chdir("out")
    assert ndp("verify", "valley", "result.json").exit_code == 0
    assert ndp("verify", "valley", "result.json", "--set", "budget=1").exit_code == 1


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("check valley", 0),
        ("compile valley -o v.mps", 0),
        ("solve tunisa", 2),
        ("solve missing.ndp", 2),
        ("solve valley --set budget", 2),
        ("solve valley --gap -1", 2),
        ("solve valley --gap nan", 2),
        ("solve valley --abs-gap -1", 2),
        ("solve valley --abs-gap inf", 2),
        ("solve valley --data roads=r.csv", 2),
        ("compile valley -o .", 2),
        ("examples nothing here", 2),
        ("solve valley --set budget=-1", 3),
        ("solve tunisia --time-limit 0", 4),
    ],
)
def test_exit_statuses(ndp, words, status):
    run = ndp(*words.split())
    assert run.exit_code == status
    assert bool(run.stdout) == (status != 2)
    assert bool(run.stderr) == (status == 2)


@pytest.mark.parametrize("name", bundled_models())
def test_each_example_is_listed_and_works_as_a_copy(ndp, name):
    assert name in ndp("examples").stdout
    assert ndp("examples", name, "copy").exit_code == 0
    assert "../" not in Path(f"copy/{name}.ndp").read_text()
    assert ndp("check", f"copy/{name}.ndp").stdout == ndp("check", name).stdout != ""


def test_copying_an_example_keeps_the_users_edits(ndp):
    Path("valley.ndp").write_text("mine")
    assert ndp("examples", "valley", ".").exit_code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_output_never_replaces_an_input(ndp, load):
    load('table t[k] from "x.csv" upper { var x[r in t] >= 0 minimize 0 }', x="k\n1\n")
    for words in (
        ["solve", "model.ndp", "--out", "."],
        ["compile", "model.ndp", "-o", "model.ndp"],
    ):
        run = ndp(*words)
        assert (run.exit_code, run.stdout) == (2, "")
        assert "one of the inputs" in run.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["model.ndp", "x.csv"]


def test_labels_stay_text_in_csv(load):
    load('upper { let v[i in {"=1+1", "Béja", -3, "a,b"}] = -1 minimize 0 }').solve().save("out")
    expected = '\ufeffi,value\n\'=1+1,-1\nBéja,-1\n-3,-1\n"a,b",-1\n'
    assert Path("out/v.csv").read_text(encoding="utf-8") == expected


def test_help_imports_nothing_numerical():
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ndplang", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Usage: ndp" in log.stdout
    assert [name for name in ("numpy", "scipy", "highspy", "lark") if name in log.stderr] == []


def test_a_terminal_sees_progress(monkeypatch, capsys):
    from ndplang.report.progress import live_progress

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with live_progress() as show:
        show(1.0, 200.0, 150.0)
    assert "incumbent 200  bound 150  gap 25%" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="there is no /dev/stdin")
def test_a_solution_can_come_down_a_pipe(ndp):
    answer = ndp("solve", "textbook", "--json").stdout
    command = [sys.executable, "-m", "ndplang", "verify", "textbook", "/dev/stdin"]
    assert (
        "accepted" in subprocess.run(command, input=answer, text=True, capture_output=True).stdout
    )


def test_a_linear_instance_is_solved_without_the_slow_imports():
    command = ["-X", "importtime", "-m", "ndplang", "solve", random_bilevel(20, 1)]
    log = subprocess.run(
        [sys.executable, *command],
        capture_output=True,
        text=True,
        check=True,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    )
    assert "highspy" in log.stderr
    slow = ("numba", "scipy.linalg", "numpy.f2py.", "unittest", "lark", "ndplang.tables.reader")
    assert [name for name in slow if name in log.stderr] == []
