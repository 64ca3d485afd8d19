"""Load and solve one case, given as JSON, with whichever ndplang is on the path.

It uses the public API alone and imports nothing of the benchmarks, so it suits any checkout.
"""

import json
import sys
import time

import ndplang


def clocks():
    return time.perf_counter(), time.process_time()


model, inputs, options, is_network = json.loads(sys.argv[1])
if is_network:  # those parts solve all their cases in one process, which loads the solver once
    ndplang.load("town").solve()
start = clocks()
loaded = ndplang.load(model, **inputs)
if not is_network:
    start = clocks()
result = loaded.solve(**options)
seconds = [end - begin for begin, end in zip(start, clocks(), strict=True)]
print(json.dumps([*seconds, result.status, result.objective]))
