import numpy as np
import pytest

import hil
from controller.protection import wrong_way
from tests.controller.ideal_wheels import IdealWheels
from tests.controller.sweep import Craft, cone
from tests.support import CUBESAT, PYRAMID, SMALLSAT, first, kinds
from tests.virtual_bench import fly_virtually

LIMITED = {"wheel.max_current": 20}
THREE = LIMITED | {"spacecraft.inertia": [30, 33, 36], "initial.attitude": [0.95, 0.2, 0.15, 0.18]}
# Each with about the most torque that its wheels give.
SPACECRAFT = {
    "no current limit": ({}, 4),
    "one axis": (LIMITED, 4),
    "a small slew": (LIMITED | {"initial.angle": 0.01}, 4),
    "Hall sensors": ({"wheel": {"max_current": 20, "hall": True, "speed_lag": 0.067}}, 4),
    "cubesat": (CUBESAT, 0.006),
    "three wheels": (THREE, 4),
    "pyramid": (THREE | {"wheels": PYRAMID}, 4),
    "smallsat": (SMALLSAT, 0.2),
}
# The disturbance is twice the wheel's torque, so it looks just like a reversed wheel.
OVERPOWERED = {"duration": 2.5, "disturbance.torque": 8, "wheel.inductance": 0, "sensor.rate_noise": 1e-5}
SENSORS = {"exact": {}, "noisy": {"rate_noise": 1e-4, "angle_noise": 1e-3}, "late": {"delay": 0.1}}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("name", SPACECRAFT)
def test_a_reversed_wheel_trips_within_two_seconds_and_is_named(name, sensor):
    settings = SPACECRAFT[name][0] | {"duration": 3, "sensor": SENSORS[sensor]}
    wheel = 2 if name in ("three wheels", "pyramid", "smallsat") else 1
    run = hil.simulate("slew", settings | {"faults": [{"kind": "wheel_reversed", "wheel": wheel}]})
    trip = first(run, "trip")
    assert kinds(run) == ["fault", "trip", "safe"] and trip["cause"] == "wrong_way" and trip["t"] <= 2
    assert trip["wheel"] == wheel
    assert f"wheel {wheel}:" in trip["message"] and "sensor.mounting" in trip["message"]


def test_one_of_six_wheels_is_reversed_in_the_middle_of_a_slew():
    six = {
        "duration": 6,
        "spacecraft": {"mass": 7, "inertia": [0.056, 0.058, 0.067]},
        "wheel": {"max_torque": 0.0026, "max_momentum": 0.03, "max_speed": 620},
        "wheels": cone(6),
        "controller": {"rate": 100, "bandwidth": 0.5},
        "initial": {"euler": [0, 0, 2]},
        "faults": [{"at": 3, "kind": "wheel_reversed", "wheel": 1}],
    }
    trip = first(hil.simulate(six), "trip")
    assert (trip["cause"], trip["wheel"]) == ("wrong_way", 1) and trip["t"] <= 5


@pytest.mark.parametrize("seed", range(40))
def test_it_trips_in_the_promised_time_with_any_layout_rate_and_delay(seed):
    craft = Craft(seed, rates=(2, 5, 10, 20, 50, 100), is_noisy=False)
    if seed % 2:
        craft.misdeclare()
    wheel = int(craft.random.integers(craft.count)) + 1
    at = craft.random.uniform(0, 8) * (seed % 3 > 0)
    run = hil.simulate(
        craft.settings
        | {
            "duration": 40,
            "faults": [{"at": at, "kind": "wheel_reversed", "wheel": wheel}],
            "commands": [{"at": 20, "do": "point", **craft.aim()}],
        }
    )
    trip = first(run, "trip")
    assert (trip["cause"], trip["wheel"]) == ("wrong_way", wheel)
    t = run["t"][:-1]
    asked = t[(t >= at) & (np.abs(craft.torques(run, wheel)) > (0.3 if seed % 2 else 0.01))].min(
        initial=trip["t"]
    )
    assert trip["t"] - asked <= max(4, 20 / craft.rate) + craft.delay


@pytest.mark.parametrize("name", ["three wheels", "pyramid", "smallsat"])
@pytest.mark.parametrize("wheels", [(1, 2), (2, 3), (1, 2, 3), (1, 2, 3, 4)], ids=str)
def test_several_reversed_wheels_trip_as_soon(name, wheels):
    wheels = wheels[: 3 if name == "three wheels" else 4]
    faults = [{"kind": "wheel_reversed", "wheel": wheel} for wheel in wheels]
    trip = first(hil.simulate("slew", SPACECRAFT[name][0] | {"duration": 4, "faults": faults}), "trip")
    assert trip["cause"] == "wrong_way" and trip["wheel"] in wheels


def test_the_check_can_be_turned_off():
    off = LIMITED | {"duration": 2.5, "protection.wrong_way": False}
    assert kinds(hil.simulate("slew", off | {"faults": [{"kind": "wheel_reversed"}]})) == ["fault"]
    assert hil.simulate("slew", off | OVERPOWERED)["current"].min() >= 0


@pytest.mark.parametrize("carried_over", [0, 0.25, 0.5])
def test_no_sine_wave_fits_the_pattern_well_enough_to_trip(carried_over):
    """A window's mean torque takes up to half from the window before."""
    pattern = np.array([0, 0, *wrong_way._PATTERN])
    seen = (1 - carried_over) * pattern[1:] + carried_over * pattern[:-1]
    for frequency in np.linspace(0.01, np.pi, 300):
        phases = frequency * np.arange(len(seen))
        terms = np.column_stack([np.ones_like(seen), np.cos(phases), np.sin(phases)])
        fitted = terms @ np.linalg.lstsq(terms, seen, rcond=None)[0]
        assert fitted.var() / seen.var() < 0.57 < wrong_way._LEAST_FIT


@pytest.mark.parametrize("seed", range(40))
def test_no_disturbance_is_taken_for_one_with_any_layout_rate_and_delay(seed):
    craft = Craft(seed)
    craft.misdeclare()
    torque = craft.vector(craft.torque * craft.random.uniform(0.1, 5))
    period = np.exp(craft.random.uniform(-1.3, 3))
    disturbance = {"amplitude": torque, "period": period} if seed % 3 else {"torque": torque}
    run = hil.simulate(craft.settings | {"duration": 20, "disturbance": disturbance})
    assert "wrong_way" not in [event.get("cause") for event in run.summary["events"]]


def test_a_wheel_that_is_reversed_after_it_has_proved_itself():
    later = {
        "faults": [{"at": 30, "kind": "wheel_reversed"}],
        "commands": [{"at": 30, "do": "point", "angle": 1}],
    }
    trip = first(hil.simulate("slew", LIMITED | later), "trip")
    assert trip["cause"] == "wrong_way" and 30 < trip["t"] <= 32


@pytest.mark.parametrize("sensor", [{}, {"link": "emulated:serial", "driver": "wt901", "zero_bias": 0}])
def test_a_reversed_wheel_on_a_link(sensor):
    wheel = {"max_current": 20, "link": "emulated:serial"}
    run, _ = fly_virtually(
        {"duration": 3, "wheel": wheel, "sensor": sensor, "faults": [{"kind": "wheel_reversed"}]}
    )
    assert first(run, "trip")["cause"] == "wrong_way" and first(run, "trip")["t"] <= 2


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("name", SPACECRAFT)
def test_a_disturbance_stronger_than_the_wheels_is_not_taken_for_one(name, sensor):
    (settings, torque), random = SPACECRAFT[name], np.random.default_rng(0)
    steady = [{"torque": times * torque} for times in (1.5, 2, 3, -2)]  # twice looks just like one
    periodic = [
        {"amplitude": random.uniform(0.5, 5) * torque, "period": random.uniform(1, 10)} for _ in range(3)
    ]
    for disturbance in steady + periodic:
        run = hil.simulate(
            "slew", settings | {"duration": 20, "sensor": SENSORS[sensor], "disturbance": disturbance}
        )
        assert "wrong_way" not in [event.get("cause") for event in run.summary["events"]], disturbance


def test_a_sound_wheel_passes_its_test():
    run = hil.simulate("slew", LIMITED | OVERPOWERED)
    reversed_for = np.sum(run["current"] < -5) / 100
    assert 0.25 < reversed_for < 0.35 and kinds(run) == []


def test_the_law_is_told_that_it_is_overridden_only_while_the_pattern_lasts():
    state = IdealWheels().state
    check, motors = state.protection.wrong_way, state.wheels.motors
    assert not wrong_way.apply_test(check, motors)
    check.is_testing, check.windows = True, 7
    assert wrong_way.apply_test(check, motors)
    check.windows = 8  # it still waits for a late gyro
    assert not wrong_way.apply_test(check, motors)


def test_a_disturbance_that_the_wheel_can_hold_is_never_tested():
    run = hil.simulate("slew", LIMITED | {"duration": 10, "initial.angle": 0, "disturbance.torque": 0.5})
    assert run["current"].min() >= 0


@pytest.mark.parametrize("rate", [5, 7, 10, 20, 100])
@pytest.mark.parametrize("speed", [60, 250])
def test_a_seized_wheel_is_dropped_alone_at_any_rate(rate, speed):
    start = {"angle": 0, "wheel_speed": [speed, -speed, speed, -speed]}
    fault = {"at": 0.6, "kind": "wheel_stuck", "wheel": 2}
    run = hil.simulate(
        "slew", SMALLSAT | {"duration": 120, "initial": start, "faults": [fault], "controller.rate": rate}
    )
    assert kinds(run) == ["fault", "wheel_failed"] and first(run, "wheel_failed")["wheel"] == 2
    assert run.summary["settling_time"] < 60


def test_a_wheel_that_is_reversed_during_a_burn_trips():
    burn = {"do": "burn", "time": 100, "dv": [5, 0, 0]}
    flight = {"orbit.a": 8e6, "engine.thrust": 5, "duration": 200, "commands": [burn]}
    faults = [{"at": 110, "kind": "wheel_reversed", "wheel": 2}]
    run = hil.simulate("slew", SMALLSAT | flight | {"disturbance.torque": [0, 0, 0.01], "faults": faults})
    trip = first(run, "trip")
    assert first(run, "burn_start")["t"] < 110 < trip["t"] <= 114 and trip["wheel"] == 2


@pytest.mark.parametrize(("share", "tests"), [(0.06, 0), (0.4, 1)])
def test_six_wheels_that_hold_a_steady_torque_are_tested_once_and_not_at_all_if_it_is_small(share, tests):
    """Along a wheel's axis, such a torque is twice that wheel's share of it."""
    wheels = cone(6, 0.5**0.5)
    torque = share * 0.1 * np.array(wheels[0]["axis"]) / 1.5**0.5
    holding = {
        "duration": 40,
        "spacecraft.inertia": [12, 10, 8],
        "wheel": {"max_torque": 0.1, "max_momentum": 1.4, "max_speed": 600},
        "wheels": wheels,
        "controller": {"rate": 50, "bandwidth": 1},
        "initial.angle": 0,
        "sensor.rate_noise": 1e-6,
        "disturbance.torque": torque.tolist(),
    }
    run = hil.simulate("slew", holding)
    is_reversed = run["current_1"][run["t"] > 0.5] < 0
    assert np.sum(np.diff(is_reversed.astype(int)) == 1) == tests and kinds(run) == []


def test_a_noisy_gyro_is_averaged_for_longer():
    noisy = CUBESAT | {"duration": 30, "sensor.rate_noise": 3e-3}
    assert kinds(hil.simulate("slew", noisy)) == []
    trip = first(hil.simulate("slew", noisy | {"faults": [{"kind": "wheel_reversed"}]}), "trip")
    assert trip["cause"] == "wrong_way" and 2 < trip["t"] < 8
