"""The observer is judged by the plant's true current and speed, in memory and through each driver."""

import math
from functools import partial

import numpy as np
import pytest

import hil
from hil.rig.linked_wheel import LinkedWheel
from hil.rig.rig import Rig
from tests import virtual_bench
from tests.support import JW, KE, J, R, first, kinds

# As on a real bench, where the simulated body has only the readings to follow.
fly_virtually = partial(virtual_bench.fly_virtually, shows_truth=False)

DEVICES = {
    "native": {"driver": "native", "link": "emulated:can"},
    "vesc": {"driver": "vesc", "link": "emulated:serial"},
    "vesc-can": {"driver": "vesc", "link": "emulated:can"},
    "odrive": {"driver": "odrive", "link": "emulated:can"},
    "simplefoc": {"driver": "simplefoc", "link": "emulated:serial"},
}


def drawn(seed, device=None, wrong_ke=True):
    """A wheel whose current band is a tenth to a third of its back-EMF, through every mode and at every limit."""
    random = np.random.default_rng(seed)
    volts, top, amperes = random.choice([12, 24, 48]), random.uniform(200, 600), random.choice([2, 8])
    ke = 0.65 * volts / top
    resistance = random.choice([0.1, 0.1, 0.3]) * ke * top / amperes / 2
    inertia = math.exp(random.uniform(math.log(0.013), math.log(0.3))) * ke**2 / (2 * resistance)
    wheel = {"inertia": inertia, "resistance": resistance, "inductance": 0, "pole_pairs": 7}
    wheel |= {
        "max_voltage": volts,
        "max_current": amperes,
        "max_speed": top,
        "hall": bool(random.integers(2)),
    }
    wheel["back_emf"] = ke * (random.choice([0.8, 1.2]) if wrong_ke else 1)
    flaws = {"speed_lag": random.choice([0, 0.005, 0.067]), "dead_band": random.choice([0, 0.005 * volts])}
    body, spin_up = inertia * top / 0.15, max(1.3 * inertia * top / (ke * amperes), 1.5)
    volts_per_acceleration = body * 2 * resistance / ke
    commands = [
        {"at": 1, "do": "speed", "speed": 0.9 * top},
        {"at": 3 + spin_up, "do": "voltage", "voltage": -volts},
        {"at": 3 + 2 * spin_up, "do": "voltage", "voltage": volts},
        {"at": 3 + 2.2 * spin_up, "do": "safe"},
        {"at": 3.5 + 2.2 * spin_up, "do": "reset"},
    ]
    gains = {"k1": 0.4 * volts_per_acceleration, "k2": 1.3 * volts_per_acceleration, "k3": 0}
    return {
        "duration": 5 + 2.2 * spin_up,
        "spacecraft.inertia": body,
        "wheel": wheel | (DEVICES[device] if device else flaws),
        "truth.wheel": {"back_emf": ke},
        "controller": {"rate": random.choice([20, 50, 100]), "feedforward": True} | gains,
        "commands": commands,
    }


def assert_sound(settings, run, currents, most=1.15):
    assert run.summary["passed"] and "wheel_failed" not in kinds(run), run.summary["events"]
    assert 0.7 < np.abs(currents).max() / settings["wheel"]["max_current"] <= most
    held = (run["mode"] == "speed") & (run["t"] > settings["commands"][1]["at"] - 0.3)
    assert run["wheel_speed"][held].mean() == pytest.approx(settings["commands"][0]["speed"], rel=0.01)


@pytest.mark.parametrize("seed", range(60))
def test_the_true_current_and_the_speed_hold_with_flaws_and_a_wrong_ke(seed):
    settings = drawn(seed)
    run = hil.simulate("slew", settings)
    assert_sound(settings, run, run["current"])
    assert "warning" not in kinds(run)


@pytest.mark.parametrize("seed", range(20))
def test_they_hold_with_flaws_that_nobody_declared(seed):
    settings = drawn(seed)
    for flaw in ("speed_lag", "hall", "dead_band"):
        settings["truth.wheel"][flaw] = settings["wheel"].pop(flaw)
    run = hil.simulate("slew", settings)
    assert_sound(settings, run, run["current"])


def spoil(monkeypatch, name, spoiled):
    """Just after the driver. `spoiled(t, value)` gives what is read at that time of the run."""
    read_rig, read_wheel, times = Rig.read, LinkedWheel.read, []

    def spoiling(wheel, reading, *rest):
        read_wheel(wheel, reading, *rest)
        setattr(reading, name, spoiled(times[-1], getattr(reading, name)))

    monkeypatch.setattr(
        Rig, "read", lambda rig, readings, t, due: times.append(t) or read_rig(rig, readings, t, due)
    )
    monkeypatch.setattr(LinkedWheel, "read", spoiling)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("seed", range(3))
def test_they_hold_on_every_device_through_bursts_of_bad_readings(monkeypatch, device, seed):
    # SimpleFOC measures no current, so a wrong Ke has a test of its own.
    settings = drawn(seed, device, wrong_ke=device != "simplefoc")
    top, random = settings["wheel"]["max_speed"], np.random.default_rng(seed)

    def spoiled(t, speed):
        is_in_burst = t % 0.7 > 0.655 and abs(speed) > 0.5 * top
        return random.choice([0.0, -speed, 10 * speed]) if is_in_burst else speed

    spoil(monkeypatch, "speed", spoiled)
    run, bench = fly_virtually(settings)
    assert run.summary["passed"], run.summary["events"]
    assert np.abs(np.array(bench.true_currents)[:, 1]).max() <= 1.15 * settings["wheel"]["max_current"]
    assert any("was ignored" in event["message"] for event in run.summary["events"])


@pytest.mark.parametrize("seed", range(6))
def test_with_no_current_measured_a_wrong_ke_is_learnt_from_the_speed(seed):
    settings = drawn(seed, "simplefoc")
    run, bench = fly_virtually(settings)
    assert_sound(settings, run, np.array(bench.true_currents)[:, 1], most=1.2)


@pytest.mark.parametrize("error", [0.8, 1.2])
@pytest.mark.parametrize("volts", [100, -100])
@pytest.mark.parametrize(("bands", "most"), [(4, 1.1), (10, 2.15)])
def test_with_no_current_measured_a_spinning_wheel_with_a_wrong_ke_starts_gently(error, volts, bands, most):
    """With a back-EMF of ten bands, a Ke that is 20% off draws twice the limit from the gentlest first voltage."""
    wheel = DEVICES["simplefoc"] | {"max_current": 20, "inductance": 0, "back_emf": error * KE}
    settings = {"duration": 0.5, "wheel": wheel, "truth.wheel.back_emf": KE}
    settings |= {
        "initial.wheel_speed": bands * 2 * R * 20 / KE,
        "commands": [{"do": "voltage", "voltage": volts}],
    }
    run, bench = fly_virtually(settings)
    t, share = np.abs(bench.true_currents).T / [[1], [20]]
    assert share.max() < most and 0.7 < share[t > t[share > 0][0] + 0.06].max() < 1.1
    assert "trip" not in kinds(run)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("span", "trips"), [(0.05, False), (0.5, True)])
def test_zeros_are_ridden_through_for_50_ms_and_then_the_wheel_coasts(monkeypatch, device, span, trips):
    spoil(monkeypatch, "speed", lambda t, speed: 0.0 if 2.995 < t < 2.995 + span else speed)
    wheel = DEVICES[device] | {"max_current": 20, "hall": True, "inductance": 0}
    run, bench = fly_virtually({"duration": 4, "wheel": wheel, "commands": [{"do": "speed", "speed": 150}]})
    assert np.abs(np.array(bench.true_currents)[:, 1]).max() <= 23
    assert bench.true_speeds[-1][1] == pytest.approx(150, rel=0.01)
    assert sum("was ignored" in event["message"] for event in run.summary["events"]) == 1
    assert ("trip" in kinds(run)) == trips
    if trips:
        assert first(run, "trip")["t"] < 3.15 and "speed sensor" in first(run, "trip")["message"]


def true_error(bench):
    """Of the slew from 0.5 rad, by the momentum that the wheel truly took."""
    return 0.5 - bench.flywheel.angle * JW / (J + JW)


def slew_with_halls(device):
    return fly_virtually({"duration": 25, "wheel": DEVICES[device] | {"max_current": 20, "hall": True}})


def assert_at_rest_on_target(run, bench):
    t, current = np.array(bench.true_currents).T
    assert run.summary["passed"] and abs(true_error(bench)) < 0.01
    assert np.sqrt(np.mean(current[t > t[-1] - 5] ** 2)) < 2


@pytest.mark.parametrize("device", sorted(DEVICES.keys() - {"vesc"}))  # the next test flies that
def test_with_hall_sensors_a_slew_ends_on_target_and_at_rest(device):
    assert_at_rest_on_target(*slew_with_halls(device))


def test_a_count_that_jumps_or_wraps_does_not_move_the_body(monkeypatch):
    sound, bench = slew_with_halls("vesc")
    assert_at_rest_on_target(sound, bench)
    spoil(monkeypatch, "angle", lambda t, angle: angle % 50 + 1e4 * (t > 2))
    run, bench = slew_with_halls("vesc")
    assert np.abs(run["angle_error"] - sound["angle_error"]).max() < 0.002
    assert run["angle_error"][-1] == pytest.approx(true_error(bench), abs=0.002)


@pytest.mark.parametrize("error", [0.8, 1.2])
@pytest.mark.parametrize("feedforward", [False, True])
def test_with_a_wrong_ke_a_slew_settles_within_its_limit(error, feedforward):
    settings = {"wheel": {"max_current": 20, "flux": error * 1.15e-3}, "truth.wheel.flux": 1.15e-3}
    run = hil.simulate("slew", settings | {"controller.feedforward": feedforward})
    assert kinds(run) == [] and run.summary["settling_time"] < 25 and run.summary["peaks"]["current"] < 21


def test_a_dead_bridge_does_not_wind_the_voltage_up():
    fault = {"at": 1, "kind": "wheel_dead", "duration": 0.2}
    run = hil.simulate("slew", {"duration": 3, "wheel.max_current": 20, "faults": [fault]})
    assert kinds(run) == ["fault"] and run.summary["peaks"]["current"] < 20.5
