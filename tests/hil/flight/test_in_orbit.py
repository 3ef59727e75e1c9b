"""Whole flights with the environment, the torquers and the estimator."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from firmware_iface.common import processes
from hil import InputError
from hil.flight.clock import FreeRunning, Paced
from hil.flight.loop import Flight
from hil.system.errors import OutputError
from hil.system.worker import Worker
from tests.earth import AT_NADIR, CUBESAT, EVERYTHING, LOW, complaints, fly, loop_at
from tests.hil.flight.test_tick import Everything
from tests.hil.flight.test_tick import fly as fly_and_keep
from tests.support import ROOT, VirtualTime, json_of, scenario, wait_for

EVENTFUL = CUBESAT | AT_NADIR | loop_at(1) | {
    "duration": 1300,
    "initial.rate": [0.02, 0.01, -0.02],
    "commands": [{"do": "detumble"}, {"at": 200, "do": "point"}],
    "faults": [
        {"at": 500, "kind": "attitude_lost", "duration": 50}, {"at": 700, "kind": "torquer_dead", "axis": "x"},
    ],
    "record.columns": ["position", "sun", "field", "outside_torque", "dipole", "eclipse", "estimate_error"],
}  # fmt: skip
ONE_AXIS = {"spacecraft.inertia": 0.06, "wheels": []}


def as_flags(settings):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    return [f"--set={key}={toml(value)}" for key, value in settings.items()]


def inputs_and_outputs(kept):
    """A block of ticks with no old fix leaves the age out, and the two ways of flying have different blocks."""
    return [message.replace(b',"fix_age":0.0,', b",") for message in kept.controls]


def virtual_clock():
    time = VirtualTime()
    return Paced(1, time.now, lambda span: time.sleep(span + 1.5e-3))


@pytest.fixture
def spawned(monkeypatch):
    """The helper processes that were started."""
    found, spawn = [], processes.spawn
    monkeypatch.setattr(processes, "spawn", lambda module: found.append(spawn(module)) or found[-1])
    gc.disable()  # so that only an orderly end can end them
    yield found
    gc.enable()


def test_a_replay_is_exact_and_notices_other_torquers(cli):
    run = json_of(cli("run", *as_flags(EVENTFUL), "--out", "a", "--json"))
    again = json_of(cli("replay", "a", "--json"))
    assert (
        again["ticks"] == run["ticks"] == 1301 and again["first_difference"] is None and not run["warnings"]
    )
    changed = cli("replay", "a", "--json", "--set", "magnetorquers.max_dipole=0.01")
    assert changed.returncode == 1 and json_of(changed)["first_difference"] < 200


def test_a_paced_run_agrees_to_the_bit_and_asks_for_the_air_elsewhere(spawned, monkeypatch):
    loaded = scenario(EVENTFUL)
    free, in_memory = fly_and_keep(Flight(loaded, FreeRunning()))
    assert not spawned
    monkeypatch.setattr("pymsis.calculate", None)
    flight = Flight(loaded, virtual_clock())
    paced, stepped = fly_and_keep(flight)
    assert paced.pop("timing")["missed"] == 0 and free == paced
    assert inputs_and_outputs(in_memory) == inputs_and_outputs(stepped)
    assert np.vstack(in_memory.blocks).tobytes() == np.vstack(stepped.blocks).tobytes()
    [process] = spawned
    assert wait_for(lambda: process.returncode is not None, 20) and process.returncode == 0


@pytest.mark.parametrize("ending", ["signal", "ground"])
def test_no_process_outlives_a_flight_that_ends_early(spawned, ending):
    flight = Flight(scenario(EVENTFUL | {"orbit.e": 0.3, "orbit.true_anomaly": -1.75}), virtual_clock())
    flight.signals += [signal.SIGTERM] * (ending == "signal")
    summary = flight.fly(Everything())
    assert not summary["complete"] and ("ground" in str(summary["failures"])) == (ending == "ground")
    assert spawned and wait_for(lambda: all(process.returncode == 0 for process in spawned), 20)


def test_the_air_is_asked_for_ten_minutes_before_a_tick_needs_it(monkeypatch):
    holder, asked, needed = SimpleNamespace(t=0.0), [], []
    for name, times in (("submit", asked), ("result", needed)):
        real = getattr(Worker, name)
        monkeypatch.setattr(
            Worker, name, lambda *a, real=real, times=times: times.append(holder.t) or real(*a)
        )
    holder = Flight(scenario(EVENTFUL), FreeRunning())
    holder.fly(Everything())
    assert needed == [0, 600, 1200] and asked[:3] == [0, 0, 600]


def test_a_worker_does_not_wait_for_its_job_and_tells_of_its_death(spawned):
    worker = Worker(is_apart=True)
    worker.submit(os.getpid)
    worker.submit(int, "x")
    assert worker.result() == spawned[0].pid
    with pytest.raises(ValueError, match="literal"):
        worker.result()
    worker.submit(time_without_end)
    assert not worker.is_done
    spawned[0].kill()
    with pytest.raises(OutputError, match="died"):
        worker.result()
    worker.close()


def time_without_end():
    threading.Event().wait()


def test_a_worker_that_cannot_start_says_so(monkeypatch):
    monkeypatch.setattr(sys, "executable", str(ROOT / "no such python"))
    worker = Worker(is_apart=True)
    worker.submit(os.getpid)
    with pytest.raises(OutputError, match="no such python"):
        worker.result()


def test_a_run_without_any_of_this_imports_none_of_the_libraries():
    script = """
import sys, hil
for name in "slew", "three-axis", "unload-stop":
    hil.simulate(name, {"duration": 1, "expect": []})
hil.simulate("three-axis", {"duration": 1, "expect": [], "orbit.a": 7e6, "estimator": {}, "target.track": "nadir"})
print([name for name in ("erfa", "ppigrf", "pymsis", "pandas") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "[]\n"


@pytest.mark.parametrize("epoch", ["2033-01-01T00:00:00", "2029-12-31T23:59:58", "2500-01-01T00:00:00"])
def test_an_epoch_outside_the_igrf_warns_and_leaves_json_whole(cli, epoch):
    settings = CUBESAT | EVERYTHING | {"duration": 5, "orbit.epoch": epoch}
    summary = json_of(cli("run", *as_flags(settings), "--json"))
    assert [warning["kind"] for warning in summary["warnings"]] == ["outside_model"]
    assert 1e-7 < summary["budget"]["magnetic"]["peak"] < 2e-6


@pytest.mark.parametrize("epoch", ["1900-01-01T00:00:00", "2029-12-31T12:00:00"])
def test_the_first_and_last_days_of_the_igrf_are_inside_it(epoch):
    assert not complaints(fly({"orbit": LOW | {"epoch": epoch}, "duration": 1}, "field"))


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        *(("magnetorquers.max_dipole", f"0.4 {unit}", 0.4) for unit in ("Am2", "A·m²", "Am^2", "A m2", "A.m²", "A-m2")),
        ("spacecraft.dipole", ["0.01 Am²", 0, "20 mA·m²"], (0.01, 0, 0.02)),
        ("spacecraft.size", ["10 cm", "200 mm", 0.3], (0.1, 0.2, 0.3)),
        ("sensor.field_noise", "100 nT", 1e-7),
        *(("sensor.field_bias", f"30 {unit}", 3e-5) for unit in ("uT", "µT", "μT")),
        ("sensor.bias_walk", 1e-7, 1e-7),
        ("sensor.bias_walk", "1e-7", 1e-7),
        ("sensor.attitude_rate", "4 Hz", 4),
    ],
)  # fmt: skip
def test_units_as_people_type_them(key, typed, value):
    table, name = key.split(".")
    assert getattr(getattr(scenario(CUBESAT | EVERYTHING | {key: typed}), table), name) == approx(value)


ASKS = [
    *({f"environment.{name}": True} for name in ("j2", "drag", "solar_pressure")),
    {"magnetorquers": {}},
    {"spacecraft.dipole": [0, 0, 1]},
    *({"record.columns": [name]} for name in ("sun", "field", "eclipse")),
]


@pytest.mark.parametrize("asked", ASKS, ids=str)
@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({}, r"needs an \[orbit\]"),
        ({"orbit": {"center": "Moon", "a": 2e6}}, "about the Earth"),
        ({"orbit": LOW | {"frame": "ECLIPJ2000"}}, "frame"),
    ],
)
def test_what_needs_the_earth_is_refused_by_name_elsewhere(asked, where, cause):
    with pytest.raises(InputError, match=f"{next(iter(asked))}.*{cause}"):
        scenario(CUBESAT | where | asked)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"spacecraft": {"inertia": [1, 1, 1]}, "environment.drag": True}, "spacecraft.size.*drag"),
        ({"unloading.method": "magnetic"}, "unloading.method.*magnetorquers"),
        ({"commands": [{"do": "detumble"}]}, "commands.1.do.*magnetorquers"),
        (AT_NADIR | {"commands": [{"do": "unload"}]}, "commands.1.do.*all the time"),
        ({"faults": [{"at": 1, "kind": "torquer_dead", "axis": "x"}]}, "faults.1.kind.*magnetorquers"),
        (EVERYTHING | {"faults": [{"at": 1, "kind": "torquer_dead"}]}, "faults.1.axis"),
        ({"faults": [{"at": 1, "kind": "attitude_lost", "axis": "x"}]}, "faults.1.axis"),
        (ONE_AXIS | {"magnetorquers": {}}, "magnetorquers.*three axes"),
        (ONE_AXIS | {"environment.gravity_gradient": True}, "gravity_gradient.*three axes"),
        (ONE_AXIS | {"environment.drag": True}, "centre.*three axes"),
        ({"sensor.field_noise": 100}, "sensor.field_noise"),
        ({"magnetorquers.max_dipole": "0.4 Nm"}, "max_dipole.*dimension"),
        ({"sensor": {"link": "emulated:serial", "attitude_rate": 1}}, "attitude_rate"),
    ],
)
def test_other_refusals_name_the_key(settings, words):
    with pytest.raises(InputError, match=words):
        scenario(CUBESAT | {"orbit": LOW} | settings)
