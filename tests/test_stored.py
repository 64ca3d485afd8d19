"""What users keep must go on opening. Each folder in stored/ is as a release wrote it: never edit one.

In two_roads.ndp all 50 drivers take the short road, and 20 queue. A place in the queue costs the
planner 60, and removing it costs 4. So the objective is 500 + 60 * 20 - 56 * budget / 4.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import ndplang


@pytest.fixture(
    autouse=True,
    params=sorted(Path(__file__).with_name("stored").iterdir()),
    ids=lambda folder: folder.name,
)
def stored(request, in_scratch_folder):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def test_a_result_verifies(ndp):
    verdict = json.loads(ndp("verify", "two_roads.ndp", "solved/result.json", "--json").stdout)
    assert verdict["accepted"]
    assert verdict["objective"] == pytest.approx(1140)


def test_every_key_of_a_result_is_still_written():
    kept = json.loads(Path("solved/result.json").read_bytes())
    fresh = ndplang.load("two_roads.ndp", params={"budget": 40}).solve().to_dict()
    assert kept.keys() <= fresh.keys()
    assert fresh["values"]["added"][0] == {"index": [1], "value": pytest.approx(10)}
    assert kept["values"].keys() == fresh["values"].keys()


def test_a_sweep_resumes_after_an_upgrade(ndp, monkeypatch):
    monkeypatch.setattr(ndplang, "__version__", "99.0")
    run = ndp("sweep", "two_roads.ndp", "--over", "budget=0,80", "--out", "swept")
    assert "2 optimal (2 reused)" in run.stdout
    rows = csv.DictReader(Path("swept/sweep.csv").read_text().splitlines())
    assert [float(row["objective"]) for row in rows] == pytest.approx([1700, 580])
