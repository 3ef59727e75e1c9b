"""What the pointing indices cost, beside the same simulation without them. Usage: python -m benchmarks.indices"""

import time
import tracemalloc
from statistics import median

import hil
from benchmarks.simulation import FOUR_WHEELS, SENSOR

ROUNDS, SECONDS = 9, 3000
SHAKEN = {"record.rate": 1, "disturbance.period": 7}
BODIES = {
    "one wheel": SHAKEN | {"disturbance.amplitude": 0.01},
    "four wheels": SHAKEN | FOUR_WHEELS | {"disturbance.amplitude": [0.01, 0.004, 0.002]},
}
BODIES["four wheels, a noisy sensor and the estimator"] = BODIES["four wheels"] | {
    "sensor": SENSOR,
    "estimator": {},
}


def ten_indices(settings):
    """Returns two of each kind. Without an estimate, which `ake` would cost nothing for, there are two more `rpe`."""
    kinds = [
        {"index": "ape"},
        {"index": "mpe", "window": 10},
        {"index": "pde", "window": 1, "separation": 60},
    ]
    kinds += [{"index": "rpe", "window": 1}]
    kinds += [{"index": "ake"} if "estimator" in settings else {"index": "rpe", "window": 30}]
    return [kind | more for kind in kinds for more in ({}, {"across": "x", "confidence": 0.95})]


def seconds(settings, expect, duration=SECONDS):
    began = time.perf_counter()
    run = hil.simulate(
        "slew", settings | {"duration": duration, "expect": [each | {"max": 3} for each in expect]}
    )
    elapsed = time.perf_counter() - began
    assert run.summary["passed"]
    return elapsed


def compare(name, settings, expect, duration=SECONDS):
    seconds(settings, expect, duration)
    ratios = sorted(
        seconds(settings, expect, duration) / seconds(settings, [], duration) for _ in range(ROUNDS)
    )
    print(f"{name}: {median(ratios):.2f} times the time without ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def megabytes(settings, duration):
    tracemalloc.start()
    seconds(settings | {"record.rate": 1e-3}, ten_indices(settings), duration)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    for name, settings in BODIES.items():
        compare(f"ten indices, {name}", settings, ten_indices(settings))
    four = BODIES["four wheels"]
    compare(
        "ten of rpe, four wheels",
        four,
        [{"index": "rpe", "window": n, "confidence": 0.95} for n in range(1, 11)],
    )
    for window in (0.1, 10, 1000):
        compare(f"one rpe over {window:g} s, four wheels", four, [{"index": "rpe", "window": window}])
    for duration in (SECONDS, 10 * SECONDS):
        took = seconds(four, ten_indices(four), duration)
        print(
            f"ten indices for {duration} s: {took:.2f} s, and {megabytes(four, duration):.1f} MB at the peak"
        )
