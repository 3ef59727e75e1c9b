"""A campaign's speed on two cores and its memory, and identify on a million rows.

Usage: python -m benchmarks.tools [RUNS], where RUNS, if given, is the longer campaign's, and only memory is measured.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from statistics import median

import numpy as np
import psutil

import hil

ROUNDS, RUNS = 3, 800
MANY_RUNS = 10_000


def seconds(*arguments, folder):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hil", *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def peak_megabytes(runs, folder):
    """Returns the most memory that a campaign's parent held, and the most that any of its workers did."""
    command = [sys.executable, "-m", "hil", "campaign", "monte-carlo", f"--runs={runs}", "--jobs=2", "--json"]
    parent = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks = {parent.pid: 0}
    while parent.poll() is None:
        with suppress(psutil.Error):
            for process in (parent, *parent.children()):
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss / 1e6)
        time.sleep(0.01)
    assert parent.returncode == 0
    return peaks.pop(parent.pid), max(peaks.values())


def compare_memory(runs, folder):
    hil.simulate("monte-carlo")  # so that neither campaign compiles
    for name, few, many in zip(
        ("parent", "worker"), peak_megabytes(runs // 10, folder), peak_megabytes(runs, folder)
    ):
        print(
            f"campaign's {name}: {few:.0f} MB for {runs // 10} runs, {many:.0f} MB for {runs}: ratio {many / few:.3f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare_memory(int(sys.argv[1]) if sys.argv[1:] else MANY_RUNS, folder)
        if sys.argv[1:]:
            sys.exit()

        campaign = ["campaign", "monte-carlo", f"--runs={RUNS}"]
        pairs = [
            [seconds(*campaign, f"--jobs={jobs}", folder=folder) for jobs in (1, 2)] for _ in range(ROUNDS)
        ]
        ratios = sorted(one / two for one, two in pairs)
        print("campaign: {:.1f} s on one core, {:.1f} s on two".format(*map(median, zip(*pairs))))
        print(f"ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")

        steps = [{"at": 2 * n, "do": "voltage", "voltage": 20 * np.sin(n)} for n in range(500)]
        settings = {
            "duration": 1000,
            "controller.rate": 1000,
            "commands": steps,
            "wheel.coulomb_friction": 0.01,
        }
        run = hil.simulate("slew", settings)
        rows = np.column_stack([run[name] for name in ("t", "voltage", "current", "wheel_speed")])
        rows += np.random.default_rng(0).normal(0, (0, 0.01, 0.1, 0.3), rows.shape)
        np.savetxt(
            f"{folder}/log.csv", rows, "%.4f", ",", header="t,voltage,current,wheel_speed", comments=""
        )
        times = [seconds("identify", "log.csv", folder=folder) for _ in range(ROUNDS)]
        print(f"identify, {len(rows):,} rows: {median(times):.1f} s")
