"""What each constant of the wheel observer is worth. Usage: python -m benchmarks.observer [PART OF A NAME]

It flies a seeded sweep with the constants as they are, and then with each one halved and doubled. For each it
gives the number of flights that went wrong, and the highest true current as a share of the limit.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import hil
from hil.servos import emf_filter, forecast, motion_filter, observer
from tests.hil.servos.test_observer import DEVICES, drawn, fly_virtually

MODULES = (observer, forecast, motion_filter, emf_filter)
NAMES = [
    (module, name)
    for module in MODULES
    for name, value in vars(module).items()
    if name.isupper() and isinstance(value, float)
]


def flights():
    """Flaws that are declared, flaws that are not, and five flights on emulated devices."""
    yield from map(drawn, range(30))
    for settings in map(drawn, range(30)):
        for flaw in ("speed_lag", "hall", "dead_band"):
            settings["truth.wheel"][flaw] = settings["wheel"].pop(flaw)
        yield settings
    yield from (drawn(seed, device) for seed, device in enumerate(DEVICES) if device != "vesc-can")
    yield drawn(0, "simplefoc")


def flown(settings):
    """Returns whether it went wrong, and its highest current."""
    if "link" in settings["wheel"]:
        run, bench = fly_virtually(settings)
        currents = np.array(bench.true_currents)[:, 1]
    else:
        run = hil.simulate("slew", settings)
        currents = run["current"]
    share = np.abs(currents).max() / settings["wheel"]["max_current"]
    _, until = (command["at"] for command in settings["commands"][:2])
    held = run["wheel_speed"][(run["t"] > until - 0.3) & (run["t"] < until)]
    is_held = abs(held.mean() / settings["commands"][0]["speed"] - 1) < 0.01
    has_tripped = any(event["kind"] == "trip" for event in run.summary["events"])
    return has_tripped or share > 1.15 or not is_held, share


def sweep(changes):
    for (module, name), value in changes.items():
        setattr(sys.modules[module], name, value)
    wrong, shares = zip(*map(flown, flights()))
    return f"{sum(wrong):2} of {len(wrong)} wrong, {max(shares):4.0%}"


if __name__ == "__main__":
    # A constant is compiled in, so each sweep has a new process. Its machine code is not worth keeping.
    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        os.environ["NUMBA_CACHE_DIR"] = cache
        print(f"{'As they are':40} {pool.submit(sweep, {}).result()}", flush=True)
        for module, name in NAMES:
            if "".join(sys.argv[1:2]) in (label := f"{module.__name__.rpartition('.')[2]}.{name}"):
                changes = [{(module.__name__, name): factor * getattr(module, name)} for factor in (0.5, 2)]
                halved, doubled = pool.map(sweep, changes)
                print(f"{label:40} halved: {halved}   doubled: {doubled}", flush=True)
