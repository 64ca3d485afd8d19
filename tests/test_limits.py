import gzip
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import ndplang
from ndplang.compiler import census

resource = pytest.importorskip("resource", reason="caps on memory need Unix")

# A child's peak memory begins at its parent's, so a small process stands between.
LAUNCHER = """import resource, subprocess, sys
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
status = subprocess.call([sys.executable, "-m", "ndplang", *sys.argv[1:]])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)"""


def assert_refused(variable, *arguments):
    run = subprocess.run(
        [sys.executable, "-c", LAUNCHER, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(ndplang.__file__).parents[1])},
    )
    assert run.returncode == 2
    assert f"NDP_MAX_{variable} " in run.stderr
    assert len(run.stderr) < 1000
    assert int(run.stdout.split()[-1]) < 300 * 2 ** (20 if sys.platform == "darwin" else 10)


def indexed(size, index):
    return f"set s = 1..{size} upper {{ var x[{index}] minimize 0 }}"


def over_x(size, rest):
    return f"set s = 1..{size} upper {{ var x[i in s] let t = sum(x[i] for i in s) {rest} }}"


def grid(side, zones, rule):
    return f"""set nodes = 0..{side * side - 1}
    set links = {{(n, n + step) for n in nodes for step in {{1, {side}}}
      if n + step in nodes and (step > 1 or n + 1 != {side} * floor((n + 1) / {side}))}}
    upper {{
      flow f[(a, b) in links] {{
        link a <-> b
        demand o -> d: 1 for o in {zones} for d in {zones} if o < d
        routes {rule}
      }}
      minimize sum(f[a] for a in links)
    }}"""


UNEVEN = "length = 9 + sqrt(a + b) - floor(sqrt(a + b))"
TOO_LARGE = {
    "NESTING": [
        "upper { minimize " + "(" * 10**6 + "1" + ")" * 10**6 + " }",
        "upper { minimize " + "-" * 10**6 + "1 }",
        "upper { minimize " + "1^" * 10**6 + "1 }",
        "upper { minimize a" + ".b" * 10**6 + " }",
        "set s = " + "{" * 10**6 + "1" + "}" * 10**6,
    ],
    "ELEMENTS": [
        indexed("1e15", "i in s"),
        indexed("1e7", "i in s, j in s"),
        indexed(7000, "i in s, j in s, k in s"),
        indexed(7000, "i in s, j in s if i != j, k in 1..2"),
        indexed(9000, "i in s, j in 1..i, k in 1..j"),
        over_x(6000, "subject to c[i in s, j in s]: sum(x[k] for k in s) <= 1 minimize 0"),
        over_x(6000, "minimize sum(t for i in s for j in s)"),
        over_x(99999, "minimize sum(t for i in s)"),
    ],
    "ROUTES_PER_PAIR": [
        grid(100, "{0, 9999}", "length = 1, shortest = 3"),
        grid(30, "{0, 899}", f"{UNEVEN}, shortest = 50000"),
    ],
    "ROUTES": [grid(30, "0..599", f"{UNEVEN}, shortest = 30")],
}


@pytest.mark.parametrize(
    ("variable", "case"),
    [(name, k) for name, texts in TOO_LARGE.items() for k in range(len(texts))],
)
def test_a_large_model_is_refused_in_little_memory(variable, case):
    Path("m.ndp").write_text(TOO_LARGE[variable][case])
    assert_refused(variable, "check", "m.ndp")


def test_large_files_are_refused_in_little_memory():
    Path("bomb.gz").write_bytes(gzip.compress(b"1\n" * 5_000_000) * 400)
    book = openpyxl.Workbook()
    for row in range(1, 4000):
        book.active.cell(row, 16000, "k")
    book.save("wide.xlsx")
    for name, variable in (("bomb.gz", "FILE_BYTES"), ("wide.xlsx", "ELEMENTS")):
        Path("m.ndp").write_text(f'table t[k] from "{name}" upper {{ minimize 0 }}')
        assert_refused(variable, "check", "m.ndp")


def test_a_large_sweep_is_refused_in_little_memory():
    Path("m.ndp").write_text("param a = 1 param b = 1 upper { minimize a + b }")
    assert_refused(
        "SCENARIOS", "sweep", "m.ndp", "--over=a=1:9999:1", "--over=b=1:9999:1", "--out=o"
    )


@pytest.mark.parametrize(
    ("objective", "value", "largest"),
    [
        ("sum(1 for i in s for j in s for k in s if k == j)", 400, 400),
        ("sum(1 for i in s for j in s if i < j for k in 1..3)", 570, 570),
        ("sum(1 for i in s for j in 1..i for k in 1..j)", 1540, 1540),
        ("sum(1 for i in s for j in s for k in {i, j, 0})", 1180, 400),
        ("sum((sum(1 for k in s) if i <= 2 else 0) for i in s for j in s)", 800, 800),
        ("sum(i > 2 or count(k for k in s) > 0 for i in s for j in s)", 400, 800),
        ("sum(count(1..i) for i in s for j in s)", 4200, 4200),
        ("count(sum(t for k in s) for i in s for j in s)", 400, 400),
        ("sum(t for i in s for j in s if i != j)", 7600, 7600),
        ("sum(u[i] for i in s for j in s)", 4200, 4200),
    ],
)
def test_counting_ahead_refuses_only_what_is_over_the_limit(
    objective, value, largest, solve, error, monkeypatch
):
    text = f"""set s = 1..20 upper {{ var x[i in s] >= 1 let t = sum(x[i] for i in s)
    let u[i in s] = sum(x[k] for k in 1..i) minimize {objective} }}"""
    monkeypatch.setattr(census, "BUILT_UNCOUNTED", 10)
    monkeypatch.setattr(census, "BLOCK", 17)
    monkeypatch.setenv("NDP_MAX_ELEMENTS", str(largest))
    assert solve(text).objective == value
    monkeypatch.setenv("NDP_MAX_ELEMENTS", str(largest - 1))
    assert "NDP_MAX_ELEMENTS" in error(text)


@pytest.mark.parametrize(
    ("zones", "rule", "variable", "routes"),
    [
        ("{0, 35}", "shortest = 1", "ROUTES_PER_PAIR", 252),  # 10 choose 5
        ("{0, 2}", "shortest = 2", "ROUTES_PER_PAIR", 4),  # one of length 2, three of length 4
        ("{0, 5, 35}", "shortest = 1", "ROUTES", 254),
    ],
)
def test_routes_are_refused_only_over_the_limit(zones, rule, variable, routes, ndp, monkeypatch):
    Path("m.ndp").write_text(grid(6, zones, f"length = 1, {rule}"))
    monkeypatch.setenv(f"NDP_MAX_{variable}", str(routes))
    assert ndp("check", "m.ndp").exit_code == 0
    monkeypatch.setenv(f"NDP_MAX_{variable}", str(routes - 1))
    assert f"NDP_MAX_{variable} " in ndp("check", "m.ndp").stderr


def test_a_long_range_has_its_members(solve):
    assert (
        solve("upper { minimize sum(i for i in 2..200001 if i > 200000 or i < 3) }").objective
        == 200003
    )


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
