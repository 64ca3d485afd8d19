"""Random bilevel LPs, against SCIP on our `sos1` export. A star marks a solve that hit the cap."""

import subprocess
import sys

import ndplang
from benchmarks.measure import mean_seconds, ours, scip
from tests.support.places import SHARED


def against_scip():
    solves, first_points = [], []
    for seed in range(201, 213):  # none of them was used in tuning
        size = 30 + 10 * (seed % 4)
        subprocess.run(
            [sys.executable, SHARED / "tools/random-bilevel", "r", str(size), str(seed)], check=True
        )
        model, found = ndplang.load("r.mps"), []
        own = ours(
            model,
            progress=lambda seconds, best, _, found=found: (
                found or best is None or found.append(seconds)
            ),
        )
        peer = scip(*model.write("sos1.mps", form="sos1"))
        assert own.agrees_with(peer), (own, peer)
        solves.append((own, peer))
        first_points.append(min(found, default=own.seconds))
        print(f"size {size}, seed {seed}: ndplang {own} SCIP {peer}", flush=True)
    own, peer = (mean_seconds(side, shift=1) for side in zip(*solves, strict=True))
    print(f"shifted geometric means {own:.2f} s and {peer:.2f} s: {peer / own:.1f}x as fast")
    print(f"the latest first answer came after {max(first_points):.2f} s")
