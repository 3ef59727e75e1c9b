"""What many tests need."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from firmware_iface.messages import NOT_MEASURED, fault_code, measurement
from hil import InputError
from hil.flight.chain import Chain, ChainState
from hil.orbits.plans import plan_for
from hil.recording.reader import Recording
from hil.scenario import loading

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-P", "-m", "hil"]

# The default spacecraft, written out so that the tests do not take it from the code.
J, JW, R, KE = 33.1, 0.0385, 0.0353, 3 * np.sqrt(3) / np.pi * 3 * 36 * 1.15e-3
# A stall of the test machine is not what these tests are about.
PATIENT = {"protection.stale": 2}
RIG = f"""
[wheel]
inertia = {JW}
resistance = {R}
back_emf = {KE}
pole_pairs = 3
max_voltage = 100
max_current = 20
max_speed = 400
[protection]
stale = 2
"""
CUBESAT = {
    "spacecraft.inertia": 0.04,
    "wheel": {
        "inertia": 2e-5, "resistance": 3.0, "inductance": 2e-4, "back_emf": 0.006, "pole_pairs": 4,
        "max_voltage": 6,
    },
    "controller": {"k1": 8, "k2": 25, "k3": 0.01},
}  # fmt: skip
PYRAMID = [{"axis": axis} for axis in ([1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1])]
SMALLSAT = {
    "spacecraft": {"inertia": [12, 10, 8], "mass": 120},
    "wheels": PYRAMID,
    "wheel": {
        "inertia": 2.5e-3, "resistance": 1, "inductance": 0, "back_emf": 0.04, "max_voltage": 28,
        "max_current": 2.5, "max_speed": 550,
    },
    "controller": {"rate": 10, "feedforward": True, "k1": 45, "k2": 270, "k3": 0.2},
}  # fmt: skip


def scenario(settings=None, name="slew"):
    return loading.load(loading.stack(name, None, (settings or {}).items()))


def planned(settings, name="correct"):
    loaded = scenario(settings, name)
    return plan_for(loaded, loaded.maneuver).summary


def program(*names):
    """Skips the test where there is none, but not in CI."""
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not on the PATH")
    return found


def kinds(run):
    return [event["kind"] for event in run.summary["events"]]


def first(run, kind):
    return next(event for event in run.summary["events"] if event["kind"] == kind)


def wheelbench(*arguments, cwd, **more):
    more.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run([*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, **more)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def json_of(result):
    return json.loads(result.stdout)


def start(*arguments, cwd, **more):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=cwd, text=True, **pipes | more)


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return found


def flown_rows(folder):
    """How many ticks a recording holds so far."""
    try:
        return Recording(folder).summary["ticks"]
    except InputError:
        return 0


def children_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def chain_of(loaded, law=None):
    """The servos, the controller and the gate, and a list that fills with their events."""
    events = []
    with patch("hil.flight.chain.law_for", return_value=law):
        return Chain(loaded, ChainState(loaded), events.append), events


class Scripted:
    """The control chain with no plant, at 100 Hz: a test gives it its readings."""

    def __init__(self, settings, name="slew"):
        self.chain, self.events = chain_of(scenario(settings, name))
        self.state, self.executive, self.ticks = self.chain.state.controller, self.chain.executive, 0

    def tick(self, speed=0.0, current=0.0, driver=None, commands=(), **sensors):
        """Every wheel reads the same. Returns the first one's voltage, which is NaN for coast."""
        moving = {"t": self.ticks / 100, "attitude": (1, 0, 0, 1e-6 * self.ticks)}
        for name, value in (moving | sensors).items():
            setattr(self.chain.state.readings.body, name, value)
        for reading in self.chain.state.readings.wheels:
            reading.speed, reading.current, reading.has_driver = speed, measurement(current), bool(driver)
            reading.bus_voltage = reading.temperature = NOT_MEASURED
            for name, value in (driver or {}).items():
                setattr(reading, name, fault_code(value) if name == "fault" else measurement(value))
        self.chain.run_tick(commands)
        self.ticks += 1
        return self.chain.state.commands.wheels[0].voltage

    @property
    def trips(self):
        return [event for event in self.events if event.kind == "trip"]


class VirtualTime:
    """A clock that moves a microsecond each time that it is read."""

    def __init__(self):
        self.t = 1000.0

    def now(self):
        self.t += 1e-6
        return self.t

    def sleep(self, span):
        self.t += span
