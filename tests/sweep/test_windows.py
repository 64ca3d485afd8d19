from pathlib import PureWindowsPath

from ndplang.sweep.jobs import Study, solve_scenario
from ndplang.sweep.workers import pool_size

MODEL = rb"""table t[k] from "t.csv" table u[k] from "D:\data\u.csv" param a = 1
upper { minimize a * t[1].v + u[1].v }"""


def test_a_windows_client_can_use_any_worker():
    contents = {"C:/work/m.ndp": MODEL, "new/t.csv": b"k,v\n1,5", "D:/data/u.csv": b"k,v\n1,1"}
    study = Study(r"C:\work\m.ndp", contents, {}, {"t": r"new\t.csv"}, "binary", 1e-4, None)
    assert solve_scenario(study.portable(PureWindowsPath), {"a": "2"}).content["objective"] == 11


def test_a_pool_stays_within_what_windows_allows():
    assert [pool_size(100, platform) for platform in ("win32", "linux")] == [61, 100]
