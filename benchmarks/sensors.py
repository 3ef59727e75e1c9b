"""Pointing with no tracker, and finding the Sun, over seeded starts at 10 Hz. Usage: python -m benchmarks.sensors"""

import numpy as np

from tests.controller.attitude import test_directions as nadir
from tests.controller.attitude import test_sun_safe as sun
from tests.earth import PERIOD, fly, loop_at

STARTS = 200
REAL_FIELD = {"sensor.field_bias": [3e-7, -2e-7, 4e-7], "sensor.field_scale": [0.01, -0.01, 0.005]}
SENSORS = {
    "fine Sun sensors": {},
    "coarse cells": {"sun_sensor": {"noise": 0.01}},
    "fine, with errors of the field's bias and scale": REAL_FIELD,
    "coarse, with those": REAL_FIELD | {"sun_sensor": {"noise": 0.01}},
}


def hold_nadir(settings):
    worst, inside = [], []
    for seed in range(STARTS // 4):
        run = fly(nadir.NO_TRACKER | loop_at(10) | nadir.any_start(seed) | settings, *nadir.ERRORS)
        worst.append(np.degrees(run["angle_error"][run["t"] >= PERIOD].max()))
        inside.append(nadir.honesty(run)[0])
    return f"worst {max(worst):.2f}°, median {np.median(worst):.2f}°; inside 3σ at least {min(inside):.1%}"


def find_the_sun():
    times = {True: [], False: []}
    for seed in range(STARTS):
        start = sun.seeded_start(seed)
        run = fly(sun.SUN_SAFE | loop_at(10) | start | {"duration": PERIOD}, "sun", "eclipse")
        is_lit = run["eclipse"] == 0
        off = sun.off_the_sun(run)[is_lit]
        assert off[-1] < 11, seed
        times[start["sun_sensor"] == sun.ONE_HEAD].append(np.argmax(off < 11) / 10)
    cells, head = max(times[False]), max(times[True])
    return f"after at most {cells:.0f} s of sunlight with six cells, and {head:.0f} s with one head"


if __name__ == "__main__":
    for name, settings in SENSORS.items():
        print(f"nadir in the second orbit, {name}: {hold_nadir(settings)}", flush=True)
    print(f"sun_safe found the Sun in {STARTS} of {STARTS} starts, {find_the_sun()}")
