"""The compiled loop is the same however it is stepped, and is whole before anything moves."""

import json
import os
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

from firmware_iface.common.machine_code import loading
from firmware_iface.messages import MODES
from hil.flight.clock import FreeRunning, Paced, clock_for
from hil.flight.loop import Flight
from hil.recording.encoding import control_messages
from plant.faults import Kind
from tests.support import PATIENT, ROOT, VirtualTime, scenario

EVENTFUL = {
    "duration": 65,  # more than one block
    "seed": 3,
    "initial": {"angle": 0, "wheel_speed": 20},
    "sensor": {"angle_noise": 1e-5, "rate_noise": 1e-5, "delay": 0.015},
    "thrusters": {"torque": 0.5},
    "unloading.end": 0.01,
    "engine": {"thrust": 100},
    "orbit": {"a": 8e6},
    "faults": [
        {"at": 0.5, "kind": "link_drop", "fraction": 0.1, "wheel": 1},
        {"at": 2, "kind": "driver_fault", "wheel": 2},
    ],
    "commands": [{"at": 1, "do": "unload"}, {"at": 3, "do": "burn", "time": 40, "dv": [1, 0.05, 0]}],
    "expect": [],
}


class Everything:
    keeps_controls = True

    def __init__(self):
        self.blocks, self.controls = [], []

    def take(self, rows, controls):
        self.blocks.append(rows.copy())
        self.controls += [each.replace(b" ", b"") for each in control_messages(controls, slice(None))]

    def event(self, event):
        pass


def fly(flight):
    with flight.connected():
        return flight.fly(kept := Everything()), kept


def virtual_clock(loaded):
    time = VirtualTime()
    # Each sleep runs on to the deadline, so that the clock need not spin.
    return Paced(loaded.controller.rate, time.now, lambda span: time.sleep(span + 1.5e-3))


def test_a_run_in_memory_and_a_tick_at_a_time_agree_to_the_bit():
    # In real time the Sun is always sensed, as an operator may ask for it; in memory, only if it is tracked.
    commands = [*EVENTFUL["commands"], {"at": 43, "do": "point", "track": "sun"}]
    loaded = scenario(EVENTFUL | {"commands": commands}, "three-axis")
    clock = virtual_clock(loaded)
    (free, in_memory), (paced, stepped) = fly(Flight(loaded, FreeRunning())), fly(Flight(loaded, clock))
    assert {"wheel_failed", "pulse", "unloaded", "burn_end"} <= {event["kind"] for event in free["events"]}
    assert paced.pop("timing")["missed"] == 0 and len(in_memory.controls) == 6501
    assert len(in_memory.blocks) > 1
    assert np.vstack(in_memory.blocks).tobytes() == np.vstack(stepped.blocks).tobytes()
    assert in_memory.controls == stepped.controls
    assert free == paced


def fly_through_everything():
    """Prints what happened, and how many units of machine code were loaded during each flight in real time."""
    verbs = [{"do": "voltage", "voltage": 4}, {"do": "speed", "speed": 20}, {"do": "characterize"}]
    verbs += [{"do": "safe"}, {"do": "reset"}, {"do": "gains", "k1": 90}, {"do": "point", "angle": 0}]
    commands = [*EVENTFUL["commands"], *({"at": 43 + n / 10} | verb for n, verb in enumerate(verbs))]
    cases = [("three-axis", EVENTFUL | {"commands": commands})]
    plain = [kind for kind in get_args(Kind) if not kind.startswith(("torquer", "sun", "magnet", "navi"))]
    cases += [("slew", {"duration": 4, "faults": [{"at": 0.5, "kind": kind}]}) for kind in plain]
    in_orbit = {"duration": 4, "orbit": {"a": 7e6}, "target.track": "sun", "magnetorquers": {}, "expect": []}
    in_orbit |= {"commands": [{"at": 2, "do": "detumble"}], "estimator": {}, "sensor.angle_noise": 1e-5}
    cases += [("three-axis", in_orbit | {"faults": [{"at": 0.5, "kind": "torquer_dead", "axis": "x"}]})]
    failing = [{"at": 1, "kind": kind, "duration": 1} for kind in ("navigation_lost", "magnetometer_dead")]
    safe = {
        "commands": [{"at": 2, "do": "sun_safe"}],
        "faults": failing,
        "sensor.max_rate": 0.1,
        "expect": [],
    }
    safe |= {"duration": 4, "record.rate": 5}
    cases += [("cubesat-3u", safe | {"sensor.tracker": tracker}) for tracker in (True, False)]
    cases += [("characterize", {}), ("unload-stop", {})]
    cases += [(str(ROOT / "examples/own-law.toml"), {"duration": 0.1})]
    link = {"wheel.link": "emulated:serial", "faults": [{"at": 0.05, "kind": "driver_fault"}]}
    cases += [("slew", PATIENT | link | {"duration": 0.3})]

    modes, kinds, counts = set(), set(), []
    _, control = units_loaded_by(fly, Flight(scenario({"duration": 0.1, "wheel.hall": True}), FreeRunning()))
    for name, settings in cases:
        loaded = scenario(settings, name)
        flight = Flight(loaded, clock_for(loaded) if loaded.wheel.link else virtual_clock(loaded))
        (summary, kept), count = units_loaded_by(fly, flight)
        modes |= {MODES[int(mode)] for block in kept.blocks for mode in np.unique(block[:, -1])}
        kinds |= {event["kind"] for event in summary["events"]}
        counts.append(count)
    print(json.dumps([sorted(modes), sorted(kinds), counts, control]))


def units_loaded_by(function, argument):
    before = len(loading._addresses)
    return function(argument), len(loading._addresses) - before


@pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="the compiler is off")
def test_nothing_compiles_once_a_flight_in_real_time_is_set_up():
    # In a new process, as this one may have compiled for other tests.
    script = "from tests.hil.flight.test_tick import fly_through_everything; fly_through_everything()"
    modes, kinds, counts, control = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)
    )
    assert set(modes) == set(MODES) and {"trip", "wheel_failed", "reset", "characterized"} <= set(kinds)
    assert control > 0 and set(counts) == {0}


@pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="the compiler is off")
def test_a_flight_in_real_time_has_every_unit_compiled_before_it_starts_the_planner_s_too():
    script = """
from tests.hil.flight.test_tick import *
loaded = scenario(EVENTFUL, "three-axis")
Flight(loaded, virtual_clock(loaded))
ready = {*loading._addresses}
import importlib, pathlib
for package in ("controller", "firmware_iface", "hil", "plant"):
    for file in pathlib.Path(package).rglob("*.py"):
        if "@compiled_apart" in file.read_text():
            importlib.import_module(".".join(file.with_suffix("").parts))
from firmware_iface.common.compiling import UNITS
wanted = {f"{each.__module__}.{each.__name__}" for each in UNITS}
assert "controller.orbit.lambert._solve_all" in wanted and wanted <= ready, wanted - ready
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
