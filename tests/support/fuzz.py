"""Damage good inputs at random. Anything but success or an NdpError is a fault.

For a long run: python -m tests.support.fuzz SECONDS [KIND ...]
"""

import contextlib
import io
import json
import os
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from functools import partial
from pathlib import Path

import openpyxl

import ndplang
from ndplang.answers.plans import read_plan
from ndplang.report.folder import json_text
from tests.support.places import ROOT

KINDS = ("ndp", "variant", "formula", "table", "tntp", "mps", "aux", "solution", "plan")
ODDITIES = [
    *"0 -1 1e999 1e-320 1e19 nan inf -inf 99999999999999999999 0.5 1,234".split(),
    *'"" " ( ) [ ] { } , ; : . .. ^ * / == <= -> <->'.split(),
    *"for in if else not and sum max min abs piecewise congestion count true binary lower é تونس @ $ ~ null".split(),
    *"extends drop upper dual".split(),
    *["\n", "\t", "\r", "\0", " ", "\ufeff", ""],
]
TABLE_MODEL = """table t[origin, destination] from "case"
upper { var x[r in t] >= 0 minimize sum(r.volume * x[r] for r in t if r.origin != 3) }"""
NET_MODEL = """table t[link] from "case"
upper { flow x[a in t] { link a.init_node -> a.term_node demand 1 -> 2: 5 }
  minimize sum(a.b * congestion(x[a], a.capacity, a.power) for a in t) }"""

VARIANTS = [
    """extends "valley" param budget = 90 drop funding
upper { var shut[a in links] binary subject to few: sum(shut[a] for a in links) <= 2 }""",
    """extends "valley" drop drivers, spend, funding, check
upper planner { maximize y } lower other { var y >= 0, <= 4 minimize y }""",
    """extends "braess" drop open, square
upper { minimize sum(a.base * traffic[a] * (1 + (traffic[a] / 2)^2) for a in links) }
lower drivers { minimize sum(traffic[a]^3 / 3 + traffic[a] * traffic[a] for a in links) }""",
    """extends "middle.ndp" drop cap param cars = 4 check: cars > 0, "no cars"
lower { subject to open: traffic["shortcut"] <= 3 * build }""",
]
MIDDLE = 'extends "braess" param force = 1 upper { subject to cap: build <= 1 }'
FORMULA_MODEL = """set A = {1, 2} param c[a in A] = a - 1
upper { var x[a in A] >= 1, <= 5 var b binary var u
  flow g[a in A] { link 1 -> 2 demand 1 -> 2: 3 }
  minimize sum(%s for a in A) subject to side[a in A]: %s <= 90 }
lower { var y >= 0, <= 3 flow f[a in A] { link 1 -> 2 demand 1 -> 2: 5 }
  minimize sum(%s for a in A) subject to least: y >= b }"""
LEAVES = [
    *"x[a] x[a] f[a] f[a] f[a] g[a] y b u a c[a] 2 0.15 0 -1 1e200 1e-200 inf dual(least)".split(),
    *["(2 + x[a])", "(f[a] / x[a])^4", "(f[a] / a)^4", "f[a] * (1 + (f[a] / (a + b))^2)"],
]
EXPONENTS = "2 2 2 3 4 5 1 0 0.5 1.5 -1 a c[a] 400 inf y".split()
PLAN_MODEL = """set A = {1, 2, "é"} set B = {(1, 2), (2, 3)}
upper { var x[a in A] >= 0, <= 5 var z[a in A] binary var w[(i, j) in B] binary var u >= 0, <= 2
  minimize sum(x[a] + z[a] for a in A) + sum(w[i, j] for (i, j) in B) + u + y }
lower { var y >= 0 minimize y subject to least: y >= 1 - u }"""


def formula(rng, depth):
    """One that parses, which few damaged ones do."""
    if not depth or rng.random() < 0.25:
        return rng.choice(LEAVES)
    forms = ["{} * {}"] * 4 + ["{} / {}", "({})^{e}", "({} + {})"] * 2 + ["({} - {})", "-({})"]
    forms += ["max({}, {})", "abs({})", "congestion({}, {}, {e})", "({} if a > 1 else {})"]
    parts = formula(rng, depth - 1), formula(rng, depth - 1)
    return rng.choice(forms).format(*parts, e=rng.choice(EXPONENTS))


def with_a_formula(rng):
    formulas = ["x[a] + f[a]", "x[a]", "y + f[a]^2"]
    formulas[rng.randrange(3)] = formula(rng, rng.randint(1, 3))
    return (FORMULA_MODEL % tuple(formulas)).encode()


def plan_samples():
    model = ndplang.loads(PLAN_MODEL)
    result = model.solve(threads=1).to_dict()
    texts = [
        json.dumps(result),
        json.dumps({key: result[key] for key in ("format", "objective", "values")}),
        "a,x,z\n1,2.5,yes\n2,0,0\né,1,true\n",
        "sep=;\nA title\nlabel;x\n1;2,5\n'2;1\n",
        "i,j,value\n1,2,1\n2,3,0\n",
        "from,to,w\n1,2,1\n2,3,0\n",
        "value,j,i\n1,2,1\n",
    ]

    def read(name):
        Path(name).write_bytes(Path("case").read_bytes())
        return read_plan(model._compiled.algebra, [name], {})

    names = ["result.json", "plan", "plan.csv", "x.csv", "plan.csv", "plan.csv", "w.csv"]
    return [(text.encode(), partial(read, name)) for text, name in zip(texts, names, strict=True)]


def samples(kind):
    """Pairs of good bytes (or None, for a random formula), and what reads them from the file `case`."""

    def through(model):
        def read():
            Path("m.ndp").write_text(model)
            ndplang.load("m.ndp").write("out.mps")

        return read

    def as_model():
        model = ndplang.load("./case.ndp")
        return str(model), model.warnings, model.write("out.mps")

    if kind == "ndp":
        names = ("textbook", "valley", "depots", "interdiction", "braess", "town")
        texts = [
            re.sub("#.*", "", (ROOT / f"models/{name}.ndp").read_text("utf-8")) for name in names
        ]
        texts = [text.replace("../data", (ROOT / "data").as_posix()) for text in texts]
        texts.append(
            texts[1].replace(
                "t in trips", "t in trips routes length = a.minutes, shortest = 3, split = true"
            )
        )
        return [(text.encode(), as_model) for text in texts]
    if kind == "variant":
        Path("middle.ndp").write_text(MIDDLE)
        return [(text.encode(), as_model) for text in VARIANTS]
    if kind == "formula":
        return [(None, as_model)]
    if kind == "plan":
        return plan_samples()
    if kind == "table":
        book, stream = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["origin", "destination", "volume"])
        book.save(stream)
        texts = [
            'origin,destination,volume\n1,2,3.5\n"a,b",1,"1,234.5"\n',
            "sep=;\nT\n;1;2\n1;;2,5\n2;3;\n",
        ]
        contents = [
            *(text.encode(code) for text in texts for code in ("utf-8", "utf-16")),
            stream.getvalue(),
        ]
        roads = b"".join((ROOT / "data/tunisia/roads.csv").read_bytes().splitlines(True)[:3])
        return [
            *((content, through(TABLE_MODEL)) for content in contents),
            (roads, lambda: ndplang.roads("case")),
        ]
    if kind == "tntp":
        net = b"<NUMBER OF LINKS> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n~ c\n"
        net += b"1 3 9 1 1 0.15 4 ;\n3 2 9 1 1 0.15 4;\n"
        trips = b"<TOTAL OD FLOW> 3\n<END OF METADATA>\nOrigin 1\n1 : 0.0; 2 : 3.0;\nOrigin 2\n"
        return [
            (net, through(NET_MODEL)),
            (trips, through(TABLE_MODEL)),
            (b"Node X Y ;\n1 2 3 ;\n", through(TABLE_MODEL)),
        ]
    model = ndplang.load("valley" if kind == "solution" else "interdiction")
    mps, aux = model.write("good.mps")
    if kind == "mps":
        ranged = mps.read_bytes().replace(b"BOUNDS", b"RANGES\n r room 2\nBOUNDS")
        return [(ranged, lambda: ndplang.load("case.mps", aux=aux).write("out.mps"))]
    if kind == "aux":
        texts = [
            aux.read_bytes(),
            b"N 2 M 1 LC 6 LC 7 LR 1 LO 1 LO -2 OS -1",
            b"N 12 M 0 IB 3" + b"".join(b" LC %d LO 1 IC 2" % k for k in range(12, 24)),
        ]
        return [(text, lambda: ndplang.load(mps, aux="case").write("out.mps")) for text in texts]
    result = model.solve()
    pairs = [(f"{name}[{k}]", v) for name in ("added", "traffic") for k, v in result[name].items()]
    plain = "".join(f"{name} {value}\n" for name, value in pairs)
    cbc = "Optimal - objective value 1\n" + "".join(
        f"{k} {name} {value} 0\n" for k, (name, value) in enumerate(pairs)
    )
    texts = [
        json.dumps(result.to_dict()),
        plain,
        f"# Columns 10\n{plain}",
        f"objective value: 1\n{plain}",
        cbc,
    ]
    return [(text.encode(), lambda: json_text(model.verify("case").to_dict())) for text in texts]


def damaged(content, rng):
    parts = re.findall(rb"[\w.]+|\s+|.", content, re.DOTALL)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        odd = rng.choice(
            [rng.choice(ODDITIES).encode()] * 5 + [parts[other]] * 4 + [rng.randbytes(1)]
        )
        edits = [
            [odd],
            [odd],
            [odd, b" ", parts[at]],
            [*parts[other : other + 9], parts[at]],
            [b""],
        ]
        parts[at : at + rng.choice([1, 1, 1, 1, 3, 12])] = rng.choice(edits)
    return b"".join(parts)


def faults(kind, seeds):
    """In the working directory."""
    good = samples(kind)
    suffixes = {"ndp": ".ndp", "variant": ".ndp", "formula": ".ndp", "mps": ".mps"}
    path = Path("case" + suffixes.get(kind, ""))
    for seed in seeds:
        rng = random.Random(seed)
        content, read = rng.choice(good)
        path.write_bytes(damaged(content, rng) if content else with_a_formula(rng))
        for stale in Path().glob("out.*"):
            stale.unlink()
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                read()
        except ndplang.NdpError as error:
            assert str(error)
        except Exception:
            yield f"{kind}, seed {seed}: {traceback.format_exc(limit=-2)}"


if __name__ == "__main__":
    os.environ["NDP_MAX_ELEMENTS"] = "1000000"
    for kind in sys.argv[2:] or KINDS:
        stop, tried, found = time.monotonic() + float(sys.argv[1]), 0, {}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            while time.monotonic() < stop:
                found |= {
                    tuple(re.findall(r"line \d+", f)): f
                    for f in faults(kind, range(tried, tried + 500))
                }
                tried += 500
        print(
            *found.values(), f"{kind}: {len(found)} faults in {tried} inputs", sep="\n", flush=True
        )
