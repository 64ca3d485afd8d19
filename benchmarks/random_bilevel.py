"""Random bilevel LPs, against SCIP on our `sos1` export. A star marks a solve that hit the cap."""

import json
import statistics
import sys

import ndplang
from benchmarks import generators
from benchmarks.measure import (
    CAP,
    GAP,
    NDP,
    Solve,
    mean_seconds,
    process,
    require_peer,
    solve,
    summary,
)

INSTANCES = [(30 + 10 * (seed % 4), seed) for seed in range(201, 213)]  # none was used in tuning
SMALLER = [(30 + 10 * (seed % 3), seed) for seed in range(301, 316)]  # nor of these


def exported(instances):
    """Each in turn, while `sos1.mps` holds it."""
    require_peer("pyscipopt")
    for size, seed in instances:
        path = generators.random_bilevel(size, seed)
        ndplang.load(path).write("sos1.mps", form="sos1")
        yield size, seed, path


def against_scip():
    solves = []
    for size, seed, path in exported(INSTANCES):
        own, peer = solve("ndplang", path), solve("scip", "sos1.mps")
        assert own.agrees_with(peer), (own[:], peer[:])
        solves.append((own, peer))
        print(f"size {size}, seed {seed}: ndplang {own}, SCIP {peer}", flush=True)
    own, peer = zip(*solves, strict=True)
    print(summary("ndplang", own, shift=1), summary("SCIP", peer, shift=1), sep="\n")
    print(f"{mean_seconds(peer, shift=1) / mean_seconds(own, shift=1):.1f}x as fast")
    print(f"the latest first answer came after {max(one.first_answer for one in own):.2f} s")


def whole_processes():
    """From starting the interpreter to its end, on sizes at which that counts."""
    pairs = []
    for size, seed, path in exported(SMALLER):
        own = process(*NDP, "solve", path, "--json", "--gap", GAP, "--time-limit", CAP)
        peer = process(
            sys.executable, "-m", "benchmarks.one_solve", "scip", "sos1.mps", CAP, GAP, "{}"
        )
        result, theirs = json.loads(own.output), Solve(peer.mebibytes, *json.loads(peer.output))
        is_closed = result["status"] == "optimal"
        ours = Solve(own.mebibytes, own.seconds, result["objective"], result["bound"], is_closed)
        assert ours.agrees_with(theirs), (ours[:], theirs[:])
        stars = ["" if one.is_closed else "*" for one in (ours, theirs)]
        print(
            f"size {size}, seed {seed}: ndplang {own}{stars[0]}; SCIP {peer}{stars[1]}", flush=True
        )
        pairs.append((own, peer))
    wall = statistics.geometric_mean(peer.seconds / own.seconds for own, peer in pairs)
    processor = statistics.geometric_mean(
        peer.processor_seconds / own.processor_seconds for own, peer in pairs
    )
    print(f"{wall:.1f}x as fast, and {processor:.1f}x in the processor time of all its processes")
