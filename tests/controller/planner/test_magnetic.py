import numpy as np
import pytest
from pytest import approx

from controller.actuators.torquers import b_dot_dipole
from tests.earth import (
    AT_NADIR,
    EVERYTHING,
    LOW,
    PERIOD,
    SENSORS,
    TOP_SPEED,
    complaints,
    fly,
    loop_at,
    sizes,
    vectors,
)  # fmt: skip
from tests.support import first, kinds

TORQUERS = {"orbit": LOW, "magnetorquers.max_dipole": 0.4}
DETUMBLE = {"commands": [{"do": "detumble"}]}
FULL = np.array([1, 1, -1, -1]) * TOP_SPEED * 2 / 3
UNLOADING = TORQUERS | {"unloading.method": "magnetic", "initial.wheel_speed": FULL.tolist()}


def tumbling(degrees, axis=(1, 1, 1)):
    return {"initial.rate": (np.radians(degrees) * np.array(axis) / sizes(axis)).tolist()}


def fastest_wheel(run):
    return np.abs([run[name] for name in run if name.startswith("wheel_speed")]).max(axis=0) / TOP_SPEED


def test_b_dot_s_figure_and_its_limit():
    field = np.array([30e-6, 0, 0])
    dipole = b_dot_dipole(tuple(-np.cross([0, 0, 0.1], field)), 1e5, (0.4, 0.4, 0.4))
    assert dipole == approx((0, 0.3, 0)) and np.cross(dipole, field) == approx([0, 0, -9e-6])
    assert b_dot_dipole((-1.0, 2.0, -4.0), 1.0, (1.0, 0.25, 1.0)) == approx((0.125, -0.25, 0.5))


@pytest.mark.parametrize(
    ("axis", "inclination", "rate", "more"),
    [
        ((1, 1, 1), 97.4, 5, EVERYTHING | SENSORS),
        (
            (1, 0, 0),
            51.6,
            1,
            {"sensor.field_noise": "500 nT", "sensor.field_bias": ["2 uT", "-3 uT", "1 uT"]},
        ),
        ((0, 1, 0), 97.4, 0.5, {}),
        ((0, 0, 1), 35, 2, {"sensor.field_noise": "100 nT", "sensor.rate_bias": "2 deg/s"}),
    ],
)
def test_it_detumbles_within_three_orbits(axis, inclination, rate, more):
    flight = {"duration": 3 * PERIOD, "orbit.i": np.radians(inclination), "record.rate": 0.1} | loop_at(rate)
    run = fly(TORQUERS | more | DETUMBLE | tumbling(12, axis) | flight, "dipole")
    assert np.degrees(sizes(vectors(run, "rate"))[-100:]).max() < 0.5 and not complaints(run)
    assert np.abs(vectors(run, "dipole")).max() <= 0.4 and set(run["mode"]) == {"detumble"}
    assert not run["current_1"].any()


def test_a_fast_loop_with_a_noisy_magnetometer_brakes_as_a_slow_clean_one_does():
    common = TORQUERS | DETUMBLE | tumbling(3) | {"duration": 600, "record.rate": 0.1}
    noisy, clean = fly(common | loop_at(100) | {"sensor.field_noise": 5e-7}), fly(common | loop_at(2))
    lost = [3 - np.degrees(sizes(vectors(run, "rate")[-1])) for run in (noisy, clean)]
    assert lost[0] == approx(lost[1], rel=0.1) and lost[1] > 0.5


@pytest.mark.parametrize("degrees", [70, 78, 95, 200])
def test_b_dot_at_1_hz_never_spins_the_body_up(degrees):
    run = fly(TORQUERS | DETUMBLE | tumbling(degrees, (1, 0, 0)) | loop_at(1) | {"duration": 300})
    assert ("too_fast_to_detumble" in complaints(run)) == (degrees > 90)
    assert np.degrees(sizes(vectors(run, "rate")[-1])) < degrees + (1e-6 if degrees > 90 else -0.05)


@pytest.mark.parametrize(
    ("command", "mode"),
    [
        ({"do": "point"}, "point"),
        ({"do": "point", "track": "sun"}, "point"),
        ({"do": "voltage", "voltage": 0.1}, "voltage"),
        ({"do": "speed", "speed": 20}, "speed"),
        ({"do": "characterize"}, "voltage"),
        ({"do": "unload"}, "unload"),
        ({"do": "safe"}, "safe"),
    ],
)
def test_each_command_leaves_detumble_with_the_torquers_off(command, mode):
    commands = {"commands": [{"do": "detumble"}, {"at": 20} | command], "thrusters.torque": 0.002}
    run = fly(TORQUERS | SENSORS | tumbling(3) | commands | {"duration": 150}, "dipole")
    dipole = sizes(vectors(run, "dipole"))
    assert dipole[100:200].all() and not dipole[200:].any() and run["mode"][200] == mode
    assert "trip" not in kinds(run) and (mode != "point" or not complaints(run))


def test_other_commands_leave_it_detumbling():
    commands = [{"do": "detumble"}, {"at": 2, "do": "gains", "bandwidth": 0.2}, {"at": 3, "do": "reset"}]
    run = fly(TORQUERS | tumbling(5) | {"commands": [*commands, {"at": 4, "do": "detumble"}], "duration": 6})
    assert set(run["mode"]) == {"detumble"} and complaints(run) == ["refused", "not_settled"]


@pytest.mark.parametrize(
    "work", [UNLOADING, TORQUERS | DETUMBLE | tumbling(5)], ids=["unloading", "detumble"]
)
@pytest.mark.parametrize("kind", ["sensor_invalid", "sensor_silent", "sensor_frozen"])
def test_a_trip_turns_the_torquers_off(work, kind):
    run = fly(
        work | {"sensor.rate_noise": 1e-5, "duration": 100, "faults": [{"at": 5, "kind": kind}]}, "dipole"
    )
    dipole, is_safe = sizes(vectors(run, "dipole")), run["mode"] == "safe"
    assert dipole[40] > 0 and is_safe[-1] and not dipole[is_safe].any()


def test_safe_refuses_to_detumble():
    commands = [{"at": 1, "do": "safe"}, {"at": 2, "do": "detumble"}, {"at": 3, "do": "reset"}]
    run = fly(UNLOADING | {"commands": commands, "duration": 4}, "dipole")
    assert ((sizes(vectors(run, "dipole")) == 0) == ((run["t"] >= 1) & (run["t"] < 3))).all()
    assert "only reset" in first(run, "refused")["message"]


@pytest.mark.parametrize(
    "more",
    [
        {},
        loop_at(1) | {"wheels": [], "initial.wheel_speed": FULL[:3].tolist(), "orbit.i": "51.6 deg"},
        loop_at(2) | {"faults": [{"kind": "torquer_dead", "axis": "y", "at": 0}]},
    ],
    ids=["pyramid", "three wheels", "a dead torquer"],
)
def test_at_nadir_the_wheels_come_down_and_stay_down(more):
    run = fly(AT_NADIR | UNLOADING | {"duration": 6 * PERIOD, "record.rate": 1} | more)
    assert fastest_wheel(run)[run["t"] > 5 * PERIOD].max() < 1 / 3 and not complaints(run)
    assert np.degrees(run["angle_error"][400:]).max() < (0.2 if "faults" in more else 0.1)


def test_a_slow_loop_unloads_too():
    run = fly(AT_NADIR | UNLOADING | {"duration": 6 * PERIOD, "sensor.attitude_rate": 0.1} | loop_at(0.1))
    assert fastest_wheel(run)[run["t"] > 5 * PERIOD].max() < 1 / 3 and not run.summary["failures"]


def test_the_unloading_dipole_is_across_the_momentum_and_the_measured_field():
    bias = np.array([5e-6, -8e-6, 3e-6])
    settings = {
        "duration": 100,
        "sensor.field_bias": bias.tolist(),
        "magnetorquers.max_dipole": [0.1, 0.2, 0.05],
    }
    run = fly(UNLOADING | settings, "dipole", "field", "momentum")
    wanted = np.cross(vectors(run, "momentum"), vectors(run, "field") + bias)
    wanted /= np.abs(wanted / [0.1, 0.2, 0.05]).max(axis=1, keepdims=True)
    assert vectors(run, "dipole") == approx(wanted, abs=1e-4)


def test_the_torquers_torque_is_fed_forward():
    exact, fooled = (
        fly(UNLOADING | {"duration": 100, "sensor.field_bias": bias}) for bias in (0, [2e-5] * 3)
    )
    assert exact["angle_error"].max() < 0.1 * fooled["angle_error"].max()


def test_a_dead_torquer_gives_nothing_until_it_is_back():
    fault = {"at": 2, "kind": "torquer_dead", "axis": "z", "duration": 3}
    run = fly(
        UNLOADING | {"duration": 8, "faults": [fault], "initial.wheel_speed": [400, 0, -100, 50]}, "dipole"
    )
    assert ((run["dipole_z"] == 0) == ((run["t"] >= 2) & (run["t"] < 5))).all()
    assert run["dipole_x"].all() and run["dipole_y"].all()
