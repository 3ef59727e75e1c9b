"""Prints the ticks a second of whichever wheelbench this Python has, for each JSON line [scenario, settings] given."""

import json
import sys
import time

import hil

print(hil.__file__, flush=True)
for line in sys.stdin:
    began = time.perf_counter()
    run = hil.simulate(*json.loads(line))
    elapsed = time.perf_counter() - began
    assert run.summary["passed"]
    print(run.summary["ticks"] / elapsed, flush=True)
