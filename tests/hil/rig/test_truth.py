"""Each key of `[truth]` acts on the plant, or the user is told that it does not."""

import functools
from typing import get_args

import numpy as np
import pytest

import hil
from firmware_iface.parameters import Connection
from hil.scenario.entries import Truth
from tests.support import KE, first, scenario
from tests.virtual_bench import fly_virtually

WHEEL = {"duration": 0.3, "wheel": {"max_current": 20, "max_speed": 300}, "initial.wheel_speed": 50}
EMULATED = WHEEL | {"wheel.link": "emulated:can"}
ORBIT = {
    "duration": 0.3,
    "spacecraft": {"inertia": [20, 25, 30], "size": [1, 1, 1], "centre": [0.1, 0, 0]},
    "orbit": {"a": 6.7e6, "epoch": "2026-03-20T12:00:00"},
    "environment": {"drag": True, "solar_pressure": True},
}
UNLOADING = {
    "duration": 0.3,
    "thrusters.torque": 100,
    "initial.wheel_speed": 200,
    "commands": [{"do": "unload"}],
}
BURN = {
    "duration": 0.3,
    "spacecraft.inertia": [20, 25, 30],
    "initial.angle": 0,
    "orbit.a": 8e6,
    "engine": {"axis": [0, 1, 0]},
    "commands": [{"do": "burn", "dv": [0, 1, 0], "time": 1.1}],
}
TABLE = {"duration": 0.3, "spacecraft": {"inertia": [20, 25, 30], "mass": 100}, "air_bearing": {}}
RIGS = {
    "air_bearing": TABLE,
    "wheel": WHEEL,
    "emulated": EMULATED,
    "spacecraft": ORBIT,
    "thrusters": UNLOADING,
    "engine": BURN,
}
VALUES = {
    "wheel": {
        "inertia": 0.05, "resistance": 0.05, "inductance": 2e-4, "pole_pairs": 4, "turns": 38, "flux": 1.2e-3,
        "back_emf": 0.21, "kv": "45 rpm/V", "max_voltage": 11, "max_current": 5, "max_speed": 51, "max_torque": 4,
        "max_momentum": 15, "idle_power": 3, "max_temperature": "290 K", "max_bus_voltage": 90,
        "coulomb_friction": 0.1, "viscous_friction": 1e-3, "speed_lag": 0.05, "hall": True, "dead_band": 0.2,
    },
    "spacecraft": {
        "inertia": [22, 25, 30], "mass": 100, "size": [2, 1, 1], "centre": [0, 0, 0.1], "drag_coefficient": 1,
        "reflectivity": 0.9, "dipole": [1, 1, 1],
    },
    "air_bearing": {"offset": [1e-4, 0, 0]},
    "thrusters": {"torque": 0.6, "min_on_time": 0.2, "arm": 1, "isp": 200},
    "engine": {"thrust": 90, "isp": 200, "axis": [0.1, 1, 0], "offset": [0.01, 0, 0], "propellant": 1e-3},
}  # fmt: skip
REFUSED = {
    "spacecraft.has_wheels": False,
    "wheel.max_power": 1e4,
    "wheel.family": "rw3",
    "wheel.model": "RW0",
} | {
    f"{table}.{key}": value
    for table in ("wheel", "thrusters")
    for key, value in {
        "link": "emulated:can",
        "driver": "native",
        "baud": 9600,
        "bitrate": 1e5,
        "node": 3,
    }.items()
}
JUDGED = {"air_bearing.max_tilt"}  # which tests/hil/flight/test_air_bearing.py holds a run to
WARNED = {"wheel.firmware": 0.5, "wheel.letter": "A", "engine.max_error": 0.1, "engine.max_delay": 1}


def test_every_key_is_listed_here():
    tables = {name: get_args(field.annotation)[0] for name, field in Truth.model_fields.items()}
    accepted = {f"{name}.{key}" for name, table in tables.items() for key in table.model_fields}
    acting = {f"{name}.{key}" for name, values in VALUES.items() for key in values}
    assert accepted == acting | REFUSED.keys() | WARNED.keys() | JUDGED
    assert {f"wheel.{key}" for key in Connection.model_fields} < REFUSED.keys()


def outcome(rig, changes):
    """Only what the plant did. Warnings and margins could change with a key that the plant ignores."""
    run, bench = fly_virtually(RIGS[rig] | changes)
    assert not run.summary.get("error")
    if rig == "emulated":
        return bench.true_speeds, run.summary["energy"]
    return [run[name].tobytes() for name in run], *map(run.summary.get, ("energy", "unloading", "orbit"))


@functools.cache
def as_believed(rig):
    found = outcome(rig, {})
    assert found == outcome(rig, {})
    return found


@pytest.mark.parametrize(
    ("rig", "table", "key"),
    [(table, table, key) for table, values in VALUES.items() for key in values]
    + [("emulated", "wheel", key) for key in VALUES["wheel"]],
)
def test_each_key_changes_the_flight(rig, table, key):
    assert outcome(rig, {f"truth.{table}.{key}": VALUES[table][key]}) != as_believed(rig)


@pytest.mark.parametrize("key", REFUSED)
def test_a_key_that_cannot_differ_is_refused(key):
    with pytest.raises(hil.InputError, match=f"truth.{key}"):
        scenario(UNLOADING | {f"truth.{key}": REFUSED[key]})


@pytest.mark.parametrize("key", WARNED)
def test_a_key_that_nothing_reads_still_loads_and_is_doubted(key):
    run = hil.simulate("slew", BURN | {"duration": 0.01, f"truth.{key}": WARNED[key]})
    doubts = [each["message"] for each in run.summary["warnings"] if each["kind"] == "doubtful_input"]
    assert f"truth.{key}" in " ".join(doubts)


LINKS = [("native", "can"), ("vesc", "serial"), ("odrive", "can"), ("simplefoc", "serial")]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_true_wheel_reaches_its_true_top_speed_and_cannot_pass_it(sign):
    run = hil.simulate(
        "slew", {"duration": 2, "initial.angle": sign * 0.5, "truth.wheel.max_speed": "500 rpm"}
    )
    assert (sign * run["wheel_speed"]).max() == pytest.approx(500 * np.pi / 30, rel=1e-6)


@pytest.mark.parametrize(("driver", "bus"), LINKS)
def test_nor_can_an_emulated_one(driver, bus):
    wheel = {"driver": driver, "link": f"emulated:{bus}", "max_current": 20}
    bench = fly_virtually({"duration": 0.6, "wheel": wheel, "truth.wheel.max_speed": 15})[1]
    assert 12 < np.array(bench.true_speeds)[:, 1].max() <= 15


@pytest.mark.parametrize("sign", [1, -1])
def test_the_true_current_and_voltage_stop_at_their_true_limits(sign):
    settings = {
        "duration": 1,
        "commands": [{"do": "voltage", "voltage": sign * 20}],
        "protection.following": 1e6,
    }
    run = hil.simulate("slew", settings | {"truth.wheel": {"max_current": 30, "max_voltage": 10}})
    assert (sign * run["current"]).max() == pytest.approx(30)
    assert run["wheel_speed"][-1] == pytest.approx(sign * 10 / KE, rel=1e-3)


def test_a_wheel_past_its_true_top_speed_can_still_be_braked():
    settings = {"duration": 0.02, "initial.wheel_speed": 60, "truth.wheel.max_speed": 50}
    faster, slower = (
        hil.simulate("slew", settings | {"commands": [{"do": "voltage", "voltage": volts}]})
        for volts in (13, 11)
    )
    assert not faster["current"].any() and slower["current"][0] < -10


@pytest.mark.parametrize(
    ("truth", "fault", "words", "t"),
    [
        ({"max_temperature": "323.15 K"}, "overheating", "over-temperature", 0.5),  # 25 K at 50 K/s
        ({"max_bus_voltage": 105}, None, "over-voltage", 0.0),  # the supply is 106 V
    ],
)
def test_the_driver_shuts_down_at_its_true_limits(truth, fault, words, t):
    faults = [{"at": 0, "kind": fault}] if fault else []
    trip = first(hil.simulate("slew", {"duration": 1, "truth.wheel": truth, "faults": faults}), "trip")
    assert f"driver fault: {words}" in trip["message"] and trip["t"] == pytest.approx(t, abs=0.021)
