"""A campaign on two cores beside one, and identify on a million rows. Usage: python -m benchmarks.tools"""

import subprocess
import sys
import tempfile
import time
from statistics import median

import numpy as np

import hil

ROUNDS, RUNS = 3, 800


def seconds(*arguments, folder):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hil", *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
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
