"""Random bilevel LPs, against SCIP on our `sos1` export. A star marks a solve that hit the cap."""

import ndplang
from benchmarks import generators
from benchmarks.measure import mean_seconds, require_peer, solve, summary

INSTANCES = [(30 + 10 * (seed % 4), seed) for seed in range(201, 213)]  # none was used in tuning


def against_scip():
    require_peer("pyscipopt")
    solves = []
    for size, seed in INSTANCES:
        path = generators.random_bilevel(size, seed)
        ndplang.load(path).write("sos1.mps", form="sos1")
        own, peer = solve("ndplang", path), solve("scip", "sos1.mps")
        assert own.agrees_with(peer), (own[:], peer[:])
        solves.append((own, peer))
        print(f"size {size}, seed {seed}: ndplang {own}, SCIP {peer}", flush=True)
    own, peer = zip(*solves, strict=True)
    print(summary("ndplang", own, shift=1), summary("SCIP", peer, shift=1), sep="\n")
    print(f"{mean_seconds(peer, shift=1) / mean_seconds(own, shift=1):.1f}x as fast")
    print(f"the latest first answer came after {max(one.first_answer for one in own):.2f} s")
