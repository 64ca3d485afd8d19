"""Random bilevel LPs, against SCIP on our `sos1` export. A star marks a solve that hit the cap."""

import subprocess
import sys

import ndplang
from benchmarks.measure import mean_seconds, solve, summary
from tests.support.places import SHARED


def against_scip():
    solves = []
    for seed in range(201, 213):  # none of them was used in tuning
        size = 30 + 10 * (seed % 4)
        subprocess.run(
            [sys.executable, SHARED / "tools/random-bilevel", "r", str(size), str(seed)], check=True
        )
        ndplang.load("r.mps").write("sos1.mps", form="sos1")
        own, peer = solve("ndplang", "r.mps"), solve("scip", "sos1.mps")
        assert own.agrees_with(peer), (own[:], peer[:])
        solves.append((own, peer))
        print(f"size {size}, seed {seed}: ndplang {own}, SCIP {peer}", flush=True)
    own, peer = zip(*solves, strict=True)
    print(summary("ndplang", own, shift=1), summary("SCIP", peer, shift=1), sep="\n")
    print(f"{mean_seconds(peer, shift=1) / mean_seconds(own, shift=1):.1f}x as fast")
    print(f"the latest first answer came after {max(one.first_answer for one in own):.2f} s")
