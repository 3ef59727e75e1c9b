"""Steps a second beside Basilisk's, measured in turns. Usage: python -m benchmarks.simulation BASILISK_PYTHON"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import hil

ROUNDS, SECONDS, RECORDED_SECONDS = 7, 600, 12_000
WHEELBENCH = [sys.executable, "-m", "hil"]
PYRAMID = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
FOUR_WHEELS = {
    "spacecraft.inertia": [33.1] * 3,
    "wheels": [{"axis": axis} for axis in PYRAMID],
    "wheel.max_current": 20,
}
SENSOR = {"angle_noise": 1e-4, "rate_noise": 1e-4, "delay": 0.025}
CASES = {
    "one wheel": ([[0, 0, 1]], {}),
    "four wheels, with a current limit": (PYRAMID, FOUR_WHEELS),
    "the same, with a noisy and late sensor": (PYRAMID, FOUR_WHEELS | {"sensor": SENSOR}),
}
# The built-in has four wheels, the whole environment, the estimator and magnetic unloading. Here it only tracks.
DAY = 86_400
IN_ORBIT = {"duration": DAY, "commands": [], "initial.rate": [0, 0, 0], "target.track": "nadir"}
# The same with a tracker that can be blinded, coarse Sun cells, every error, power, sites and sun_safe's checks.
SENSORS_AND_POWER = IN_ORBIT | {
    "sensor": {
        "boresight": [0, 0.6, -1], "sun_exclusion": "40 deg", "limb_exclusion": "30 deg", "max_rate": "1 deg/s",
        "reacquisition": 5, "roll_noise": 2e-4, "misalignment": [1e-4, 0, 2e-4], "rate_scale": 1e-3,
        "field_bias": [2e-7, -1e-7, 1e-7], "field_scale": 0.01,
    },
    "sun_sensor.noise": 0.01,
    "navigation": {"position_noise": 4, "along_track_error": 1000},
    "magnetorquers": {"coupling": 2e-4, "max_power": 0.3},
    "panels": [{"normal": normal, "area": 0.06} for normal in ([0, 0, -1], [1, 0, 0], [-1, 0, 0])],
    "battery": {"capacity": "40 Wh", "load": 8},
    "sun_safe": {"axis": [0, 0, -1], "below_charge": 0.3},
    "sites": [{"name": name, "latitude": north, "longitude": 0.3} for name, north in (("N", 1.37), ("S", -1.26))],
    "expect": [{"signal": "angle_error", "after": "4 h", "within": "1 deg"}],
}  # fmt: skip


def basilisk(axes):
    peer = Path(__file__).with_name("peer_basilisk.py")
    return float(subprocess.check_output([sys.argv[1], peer, str(SECONDS), json.dumps(axes)]).split()[-1])


def in_memory(settings):
    began = time.perf_counter()
    run = hil.simulate("slew", settings | {"duration": SECONDS})
    elapsed = time.perf_counter() - began
    assert run.summary["settling_time"] and len(run["t"]) == SECONDS * 100 + 1
    return SECONDS * 100 / elapsed


def day_in_orbit(settings):
    """Ticks a second, with setting up and asking the libraries counted in."""
    began = time.perf_counter()
    run = hil.simulate("cubesat-day", settings)
    elapsed = time.perf_counter() - began
    assert run.summary["passed"] and run.summary["ticks"] == DAY * 10 + 1
    return DAY * 10 / elapsed


def command(*arguments):
    began = time.perf_counter()
    subprocess.run([*WHEELBENCH, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def recorded():
    with tempfile.TemporaryDirectory() as folder:
        took = command("run", "--set", f"duration={RECORDED_SECONDS}", "--out", folder)
    return RECORDED_SECONDS * 100 / took


def show(name, pairs, peer_name="Basilisk"):
    ours, theirs = map(median, zip(*pairs))
    ratios = [mine / peer for mine, peer in pairs]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(
        f"{name}: {ours:,.0f} steps/s, {peer_name} {theirs:,.0f}; ratio {median(ratios):.2f} ({spread})",
        flush=True,
    )


if __name__ == "__main__":
    for name, (axes, settings) in CASES.items():
        in_memory(settings)  # imports and compiling are not steps, on either side
        show(f"hil.simulate, {name}", [(in_memory(settings), basilisk(axes)) for _ in range(ROUNDS)])
    for name, settings in {
        "its whole environment": IN_ORBIT,
        "real sensors and power": SENSORS_AND_POWER,
    }.items():
        day_in_orbit(settings)  # for its imports
        pairs = [(day_in_orbit(settings), basilisk(PYRAMID)) for _ in range(ROUNDS)]
        show(f"hil.simulate, four wheels in Earth orbit, with {name}", pairs)
        print(f"a day of that at 10 Hz: {DAY * 10 / median(ours for ours, _ in pairs):.2f} s", flush=True)
    show(
        "wheelbench run, start-up and report included",
        [(recorded(), basilisk([[0, 0, 1]])) for _ in range(ROUNDS)],
    )
    print(f"wheelbench --help: {median(command('--help') for _ in range(ROUNDS)):.2f} s")
