"""Ticks a second beside those of release 0.2, measured in turns. Usage: python -m benchmarks.release RELEASE_PYTHON"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.simulation import CASES, IN_ORBIT, SECONDS, show

ROUNDS = 21
FLIGHTS = {name: ("slew", settings | {"duration": SECONDS}) for name, (_, settings) in CASES.items()}
FLIGHTS["four wheels in Earth orbit, with everything on"] = (
    "cubesat-day",
    IN_ORBIT | {"duration": 10_000, "expect": []},
)


def started(python):
    command = [python, Path(__file__).with_name("peer_wheelbench.py")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def speed(process, flight):
    print(json.dumps(flight), file=process.stdin, flush=True)
    return float(process.stdout.readline())


if __name__ == "__main__":
    with started(sys.executable) as ours, started(sys.argv[1]) as release:
        assert ours.stdout.readline() != release.stdout.readline(), "both have the same wheelbench"
        for name, flight in FLIGHTS.items():
            # The first round holds the imports and the compiling.
            _, *pairs = [(speed(ours, flight), speed(release, flight)) for _ in range(ROUNDS + 1)]
            show(name, pairs, "release")
