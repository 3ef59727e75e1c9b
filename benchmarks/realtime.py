"""Lateness at 1 kHz over emulated:serial, recording on, in turns with an empty sleep-then-spin loop.

Usage: python -m benchmarks.realtime [soak]    (soak: one ten-minute run, for memory and drift)
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from hil.recording.reader import Recording

ROUNDS, SECONDS, RATE = 5, 8, 1000


def start(seconds, folder):
    settings = [
        f"duration={seconds}",
        f"controller.rate={RATE}",
        "wheel.baud=3000000",
        "wheel.max_current=20",
    ]
    command = [sys.executable, "-m", "hil", "run", "--link", "emulated:serial", "--out", folder, "--json"]
    command += [f"--set={setting}" for setting in settings]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def timing_of(process):
    summary = json.loads(process.communicate()[0])
    assert summary["passed"], summary
    return summary["timing"]


def empty_loop():
    """It skips ticks by the same rule as the real one, so that their percentiles compare."""
    lateness, began = [], time.perf_counter()
    for tick in range(SECONDS * RATE):
        deadline = began + tick / RATE
        if (early := deadline - time.perf_counter() - 0.6 / RATE) > 0:
            time.sleep(early)
        while (now := time.perf_counter()) < deadline:
            pass
        if now - deadline < 0.5 / RATE:
            lateness.append(now - deadline)
    p50, p99 = np.quantile(lateness, [0.5, 0.99])
    return {"lateness_p50": p50, "lateness_p99": p99, "missed": SECONDS * RATE - len(lateness)}


def compare():
    rounds = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            rounds.append((timing_of(start(SECONDS, folder)), empty_loop()))
    for name, timings in zip(("wheelbench", "empty loop"), zip(*rounds)):
        p50, p99, missed = (
            median(one[key] for one in timings) for key in ("lateness_p50", "lateness_p99", "missed")
        )
        print(
            f"{name}: median {p50 * 1e6:.2f} µs, p99 {p99 * 1e6:.1f} µs, {missed} of {SECONDS * RATE} ticks missed"
        )
    ratios = sorted(ours["lateness_p99"] / empty["lateness_p99"] for ours, empty in rounds)
    print(f"p99 ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    for key in ("compute_p50", "compute_p99", "round_trip_p50", "round_trip_p99"):
        print(f"{key}: {median(ours[key] for ours, _ in rounds) * 1e6:.0f} µs")


def megabytes(pid):
    """Resident, with its helpers'."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6 + sum(map(megabytes, children))


def soak():
    with tempfile.TemporaryDirectory() as folder:
        process = start(600, folder)
        while not Path(folder, "run.mcap").exists():
            time.sleep(0.001)
        began, memory = time.monotonic(), []
        for moment in (60, 300, 595):
            time.sleep(began + moment - time.monotonic())
            memory.append(f"{megabytes(process.pid):.1f} MB at {moment} s")
        helpers = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while len(helpers.read_text().split()) == 2:  # until the writer ends, which leaves the guard
            time.sleep(0.002)
        elapsed = time.monotonic() - began
        print(", ".join(memory), timing_of(process), sep="\n")
        print(
            f"{Recording(Path(folder)).summary['final']['t']} s flown; the file was open for {elapsed:.3f} s"
        )


if __name__ == "__main__":
    soak() if sys.argv[1:] == ["soak"] else compare()
