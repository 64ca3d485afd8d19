"""The solver against an oracle: python -m tests.oracles FAMILY COUNT [START] [--engine]"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.oracles import (
    bilinear,
    cases,
    duals,
    overloads,
    plans,
    priced_integers,
    pricing,
    projects,
    quadratic,
    rewards,
    tolls,
)
from tests.oracles.judging import disagreements

FAMILIES = {name: partial(cases.case, name) for name in cases.EVERY_FAMILY}
FAMILIES |= {name: partial(plans.case, name) for name in plans.FAMILIES}
FAMILIES |= {"projects": projects.case, "rewards": rewards.case, "overloads": overloads.case}
FAMILIES |= {"bilinear": bilinear.case, "quadratic": quadratic.case, "duals": duals.case}
FAMILIES |= {"priced_integers": priced_integers.case, "tolls": tolls.case}
FAMILIES |= {"pricing": pricing.case}


def case(family, seed):
    return FAMILIES[family](seed)


def show(family, seed):
    drawn = case(family, seed)
    print(f"# {family} {seed}: {drawn.status}, {drawn.optimum}, of size {drawn.size:.6g}")
    print(f"# {', '.join(sorted(drawn.features))}\n{drawn.text}", end="")


def compare(family, engine, seed):
    drawn = case(family, seed)
    return drawn, disagreements(drawn, engine)


def run(family, seeds, workers, engine):
    statuses, kinds, wrong, redraws = Counter(), Counter(), 0, 0
    with ProcessPoolExecutor(workers) as pool:
        outcomes = (pool.map if workers > 1 else map)(partial(compare, family, engine), seeds)
        for seed, (drawn, faults) in zip(seeds, outcomes, strict=True):
            statuses[drawn.status] += 1
            redraws += len(drawn.redraws)
            kinds.update(kind for kind, _ in faults)
            if faults:
                wrong += 1
                line = "; ".join(f"{kind}: {details}" for kind, details in faults)
                print(f"seed {seed}:", *line.split(), flush=True)
    print(f"true statuses {dict(statuses)}, {redraws} redraws")
    print(f"{wrong} disagreements in {len(seeds)} models {dict(kinds)}")
    return wrong


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.oracles", description=__doc__)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("count", type=int, nargs="?", default=40)
    parser.add_argument("start", type=int, nargs="?", default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--engine", action="store_true", help="treat tiny networks as large ones")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model and its truth")
    options = parser.parse_args()
    if options.show is not None:
        return show(options.family, options.show)
    seeds = range(options.start, options.start + options.count)
    return int(run(options.family, seeds, options.workers, options.engine) > 0)


if __name__ == "__main__":
    sys.exit(main())
