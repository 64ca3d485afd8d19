"""Real helper processes, against SCIP. The main process waits for them, so no test is timed."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

import ndplang
from benchmarks.generators import random_bilevel
from ndplang.solver.workers import packing, processes, sharing, team
from tests.support import solvers
from tests.support.places import ROOT


@pytest.fixture
def watch(monkeypatch):
    """Starts helpers at once. `react(seat, kind)` sees each of their messages, before the team does."""
    heard, started = Counter(), []
    real_hear, real_hire = team.Team._hear, team.Team._hire

    def hire(self, books):
        real_hire(self, books)
        started[:] = [seat.process._process for seat in self._hired]
        while len(self._seats) <= min(len(self._hired), self._most):
            self._listen(1.0)

    def watch(react=lambda seat, kind: None):
        def hear(self, seat, message):
            heard[message[0]] += 1
            react(seat, message[0])
            real_hear(self, seat, message)

        monkeypatch.setattr(team.Team, "_hear", hear)
        return heard

    monkeypatch.setattr(sharing, "ALONE_SECONDS", 0)
    monkeypatch.setattr(packing, "_WORK_PER_COPY", 0)
    monkeypatch.setattr(team, "_DEAL_SECONDS", 0.001)
    monkeypatch.setattr(team.Team, "_hire", hire)
    yield watch
    assert all(process.returncode is not None for process in started)


def instance():
    model = ndplang.load(random_bilevel(22, 5))
    return model, solvers.scip(*model.write("sos1.mps", form="sos1"))


def solved_truly(threads):
    (model, optimum), bounds = instance(), []
    result = model.solve(gap=1e-7, threads=threads, progress=lambda *now: bounds.append(now[2]))
    assert max(bound for bound in [*bounds, result.bound] if bound) <= optimum + 1e-6 * abs(optimum)
    assert result.objective >= optimum - 1e-6 * abs(optimum)
    assert model.verify(result).accepted
    return result


def test_three_processes_prove_the_optimum(watch):
    heard = watch()
    assert solved_truly(threads=3).status == "optimal"
    assert heard["ready"] == 2
    assert heard["bounds"]


def test_the_share_of_a_helper_that_dies_is_done_again(watch, monkeypatch):
    real = processes.Process.send

    def send(process, *message):
        if message[0] == "share":
            process._process.kill()
        real(process, *message)

    monkeypatch.setattr(processes.Process, "send", send)
    heard = watch()
    assert solved_truly(threads=2).status == "optimal"
    assert (heard["gone"], heard["bounds"]) == (1, 0)


def test_ctrl_c_leaves_the_bound_of_a_share_that_is_still_out(watch, monkeypatch):
    real, real_listen, kept = processes.Process.send, team.Team._listen, []

    def listen(self, patience):
        if patience and kept:  # the main process has done all of its own part
            signal.raise_signal(signal.SIGINT)
        real_listen(self, patience)

    monkeypatch.setattr(team.Team, "_listen", listen)
    monkeypatch.setattr(
        processes.Process,
        "send",
        lambda to, *m: kept.append(m) if m[0] == "share" else real(to, *m),
    )
    watch()
    result = solved_truly(threads=2)
    assert result.status == "interrupted"
    assert result.gap > 1e-6


def test_without_an_interpreter_to_start_the_search_stays_in_one_process(watch, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/qgis/qgis-bin")
    heard = watch()
    assert solved_truly(threads=2).status == "optimal"
    assert not heard


SCRIPT = """
import time, ndplang
from ndplang.solver.workers import sharing, team
sharing.ALONE_SECONDS = 0
def stay(self, seat, message):
    print(seat.process._process.pid, flush=True)
    time.sleep(600)
team.Team._hear = stay
open("runs", "a").write("run")
ndplang.load("{}").solve(threads=2)
"""


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_script_runs_once_and_its_helper_ends_when_it_is_killed():
    Path("script.py").write_text(SCRIPT.format(random_bilevel(100, 1)))
    paths = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "script.py"], stdout=subprocess.PIPE, env=paths
    ) as script:
        helper = int(script.stdout.readline())
        was_running = is_running(helper)
        script.kill()
    for _ in range(600):
        if is_running(helper):
            time.sleep(0.1)
    assert was_running
    assert not is_running(helper)
    assert Path("runs").read_text() == "run"
