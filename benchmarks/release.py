"""Starts, plans and runs beside those of release 0.2, in turns. Usage: python -m benchmarks.release RELEASE_PYTHON"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.simulation import CASES, IN_ORBIT, SECONDS, show

ROUNDS, FIRST_ROUNDS = 21, 3
FLIGHTS = {name: ("slew", settings | {"duration": SECONDS}) for name, (_, settings) in CASES.items()}
FLIGHTS["four wheels in Earth orbit, with everything on"] = (
    "cubesat-day",
    IN_ORBIT | {"duration": 10_000, "expect": []},
)

PLANS = ("correct", "transfer", "rendezvous", "deorbit", "weak-deorbit", "low-thrust", "station-keeping")


def started(python):
    command = [python, Path(__file__).with_name("peer_wheelbench.py")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def speed(process, flight):
    print(json.dumps(flight), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def run_slew(python, cache):
    """Returns the seconds that the command takes, and whether it compiled."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [python, "-m", "hil", "run", "slew"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        done = subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True, text=True)
        return time.perf_counter() - began, "compiling" in done.stderr


def compare_starts(pythons, folder):
    for name, rounds in (("first", FIRST_ROUNDS), ("later", ROUNDS)):
        caches = [folder / str(number if name == "first" else 0) for number in range(rounds)]
        runs = [[run_slew(python, cache) for python in pythons] for cache in caches]
        assert all(compiled == (name == "first") for pair in runs for _, compiled in pair)
        show_times(f"{name} run slew", [(ours, theirs) for (ours, _), (theirs, _) in runs])


def show_times(name, pairs):
    ours, theirs = map(median, zip(*pairs))
    ratios = [mine / peer for mine, peer in pairs]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{name}: {ours:.3f} s, release {theirs:.3f} s; ratio {median(ratios):.2f} ({spread})", flush=True)


def compare_work(pythons):
    with started(pythons[0]) as ours, started(pythons[1]) as release:
        assert ours.stdout.readline() != release.stdout.readline(), "both have the same wheelbench"

        def in_turns(job):
            # The first round holds the imports and the compiling.
            return [(speed(ours, job), speed(release, job)) for _ in range(ROUNDS + 1)][1:]

        for name in PLANS:
            show_times(f"plan {name}", [(1 / mine, 1 / theirs) for mine, theirs in in_turns((name, None))])
        for name, flight in FLIGHTS.items():
            show(name, in_turns(flight), "release")


if __name__ == "__main__":
    pythons = sys.executable, os.path.abspath(sys.argv[1])
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
    for cached in Path(pythons[1]).parents[1].rglob("*.nb[ic]"):  # the release would copy it, and not compile
        cached.unlink()
    with tempfile.TemporaryDirectory() as folder:
        compare_starts(pythons, Path(folder))
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "0"))
        compare_work(pythons)
