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
from pathlib import Path

import openpyxl

import ndplang
from ndplang.report.folder import json_text
from tests.support.places import ROOT

KINDS = ("ndp", "table", "tntp", "mps", "aux", "solution")
ODDITIES = [
    *"0 -1 1e999 1e-320 1e19 nan inf -inf 99999999999999999999 0.5 1,234".split(),
    *'"" " ( ) [ ] { } , ; : . .. ^ * / == <= -> <->'.split(),
    *"for in if else not and sum max min abs piecewise congestion count true binary lower é تونس @ $ ~ null".split(),
    *["\n", "\t", "\r", "\0", " ", "\ufeff", ""],
]
TABLE_MODEL = """table t[origin, destination] from "case"
upper { var x[r in t] >= 0 minimize sum(r.volume * x[r] for r in t if r.origin != 3) }"""
NET_MODEL = """table t[link] from "case"
upper { flow x[a in t] { link a.init_node -> a.term_node demand 1 -> 2: 5 }
  minimize sum(a.b * congestion(x[a], a.capacity, a.power) for a in t) }"""


def samples(kind):
    """Pairs of good bytes, and what reads them from the file `case`."""

    def through(model):
        def read():
            Path("m.ndp").write_text(model)
            ndplang.load("m.ndp").write("out.mps")

        return read

    def as_model():
        model = ndplang.load("./case.ndp")
        return model.write("out.mps"), str(model), model.warnings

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
    path = Path({"ndp": "case.ndp", "mps": "case.mps"}.get(kind, "case"))
    for seed in seeds:
        rng = random.Random(seed)
        content, read = rng.choice(good)
        path.write_bytes(damaged(content, rng))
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
