import csv
import hashlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest

from ndplang.sweep.grid import scenarios
from ndplang.sweep.jobs import Study, solve_scenario

MODEL = """table t[k] from "t.csv" param a = 1 param b = 1
check: a != 3, "three is unlucky"
upper { var x >= a * b * t[1].v, <= 7 minimize x }"""


def rows(folder="out"):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def test_ranges_and_lists():
    assert [s["p"] for s in scenarios({"p": "0:0.3:0.1,1000:0:-500,x"})] == [
        "0",
        "0.1",
        "0.2",
        "0.3",
        "1000",
        "500",
        "x",
    ]


@pytest.mark.parametrize(
    "over", ["budget=0:10", "budget=0:10:0", "budget=5:0:1", "budget=0:1e12:1", "budgte=1,2"]
)
def test_bad_grids_are_refused_before_any_work(ndp, over):
    assert ndp("sweep", "valley", "--over", over, "--out", "out").exit_code == 2
    assert not Path("out").exists()


def test_failures_are_recorded_and_only_current_results_are_reused(ndp, load):
    load(MODEL, t="k,v\n1,1\n")
    sweep = ["sweep", "model.ndp", "--over", "a=2:4:1", "--over", "b=1,2", "--out", "out"]
    assert "three is unlucky" in ndp(*sweep).stderr
    assert list(rows()[0]) == ["a", "b", "status", "objective", "bound", "gap", "seconds"]
    assert [row["objective"] or row["status"] for row in rows()] == [
        "2",
        "4",
        "error",
        "error",
        "4",
        "infeasible",
    ]
    assert ndp("verify", "model.ndp", "out/scenarios/a=2,b=2/result.json").exit_code == 0

    Path("out/scenarios/a=2,b=1/result.json").write_text('{"cut')
    assert "(3 reused)" in ndp(*sweep).stdout
    assert "(0 reused)" in ndp(*sweep, "--gap", "0.5").stdout
    Path("t.csv").write_text("k,v\n1,0.5\n")
    assert "(0 reused)" in ndp(*sweep, "--gap", "0.5").stdout
    assert rows()[0]["objective"] == "1"


def test_the_absolute_gap_is_in_the_fingerprint_only_if_it_is_set():
    study = Study("m.ndp", {}, {}, {}, "binary", 1e-4, None)
    released = hashlib.sha256(b'[[], {}, {}, "binary", 0.0001, null]').hexdigest()
    assert study.fingerprint() == released != study._replace(abs_gap=5.0).fingerprint()


def test_each_scenario_stops_at_the_absolute_gap(ndp):
    ndp("sweep", "valley", "--over", "budget=400", "--abs-gap", "1e6", "--out", "out")
    (row,) = rows()
    assert row["status"] == "optimal"
    assert float(row["gap"]) > 1e-4


def start(*words):
    return subprocess.Popen(
        [sys.executable, "-m", "ndplang", "sweep", *words, "--out", "out"], stdout=subprocess.PIPE
    )


def saved():
    return len(list(Path().glob("out/scenarios/*/result.json")))


def wait_for_a_result(process):
    while not saved() and process.poll() is None:
        time.sleep(0.01)


def test_a_killed_sweep_resumes_and_cost_falls_with_the_budget(ndp):
    words = ["tunisia", "--over", "budget=0:8000:500"]
    with start(*words) as process:
        wait_for_a_result(process)
        process.kill()
        process.communicate(timeout=60)  # which ends only when the workers have gone too
    assert 0 < (before := saved()) < 17
    assert f"17 optimal ({before} reused)" in ndp("sweep", *words, "--out", "out").stdout
    costs = [float(row["objective"]) for row in rows()]
    assert all(later <= earlier * (1 + 1e-4) for earlier, later in itertools.pairwise(costs))


def test_a_cluster_with_no_shared_disk_survives_the_loss_of_a_worker(ndp):
    ndp("examples", "tunisia", "mine")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "silence_logs": 50,
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        Path("elsewhere").mkdir()
        client.run(os.chdir, str(Path("elsewhere").absolute()))
        victim = next(iter(client.run(os.getpid).values()))
        with start(
            "mine/tunisia.ndp",
            "--over",
            "budget=3000:8000:250",
            "--fix",
            "added[112]=0",
            "--scheduler",
            cluster.scheduler_address,
        ) as process:
            wait_for_a_result(process)
            os.kill(victim, signal.SIGKILL)
            assert saved() < 21
            assert b"21 optimal" in process.communicate(timeout=200)[0]
    local = json.loads(ndp("solve", "tunisia", "--set", "budget=3000", "--json").stdout)
    assert float(rows()[0]["objective"]) == pytest.approx(local["objective"])


def test_a_variant_is_solved_again_when_its_base_changes(ndp, load):
    load(MODEL, t="k,v\n1,1\n")
    Path("variant.ndp").write_text('extends "model.ndp" param b = 2')
    sweep = ["sweep", "variant.ndp", "--over", "a=1,2", "--out", "out"]
    ndp(*sweep)
    assert "(2 reused)" in ndp(*sweep).stdout
    Path("model.ndp").write_text(MODEL.replace("minimize x", "minimize 10 * x"))
    assert "(0 reused)" in ndp(*sweep).stdout
    assert [row["objective"] for row in rows()] == ["20", "40"]


def test_a_released_sweep_of_a_bundled_variant_resumes(ndp):
    stored = dict.fromkeys(("objective", "bound", "gap", "seconds"), 1.0)
    stored |= {"status": "optimal", "message": "", "in_plan": []}
    stored["fingerprint"] = "d22ac8a103de85c25b6de5eab36f63f7c485cdb2e6241c5903ca90a1de37b0a6"
    Path("out/scenarios/budget=0").mkdir(parents=True)
    Path("out/scenarios/budget=0/result.json").write_text(json.dumps(stored))
    sweep = ["sweep", "tunisia_works", "--over", "budget=0", "--out", "out"]
    assert "(1 reused)" in ndp(*sweep).stdout


def test_a_worker_needs_no_base_on_its_own_disk():
    contents = {
        "far/variant.ndp": b'extends "../away/base.ndp" param b = 3',
        "far/../away/base.ndp": b'extends "valley" param a = 2',
        "/client/ndplang/bundled/models/valley.ndp": MODEL.encode(),
        "/client/ndplang/bundled/models/t.csv": b"k,v\n1,1\n",
    }
    study = Study("far/variant.ndp", contents, {}, {}, "binary", 1e-4, None)
    assert solve_scenario(study, {}).content["objective"] == 6
