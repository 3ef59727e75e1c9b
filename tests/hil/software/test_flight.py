"""What outside software is given, what its commands do, and what the judge makes of it."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from tests.hil.software.flying import (
    IN_ORBIT,
    INERTIA,
    MAX_SPEED,
    MAX_TORQUE,
    NO_WHEELS,
    TORQUERS,
    WHEEL_INERTIA,
    by_hand,
    fly,
    parameters,
    python,
    warned,
    write_scenario,
)
from tests.support import PYRAMID, first, kinds

AT_TARGET = {"initial.euler": [0, 0, 0]}
THRUSTERS = {"thrusters": {"torque": [0.01, 0.02, 0.03], "min_on_time": 0.01}}
NUMBERS = [f"n{number}" for number in range(16)]


def echoed(folder, expression, *settings, step="", **more):
    """Returns the run, and a row for each tick of the numbers that `expression` lists."""
    run = fly(
        python(folder, f"{step}status.telemetry = np.hstack([{expression}])", NUMBERS), *settings, **more
    )
    rows = np.transpose([run[f"software_{name}"] for name in NUMBERS])
    return run, rows[:, ~np.isnan(rows).all(axis=0)]


def columns(run, *names):
    return np.transpose([run[name] for name in names])


def test_it_is_told_the_declared_spacecraft_and_not_the_true_one(tmp_path):
    fields = "c.period, c.wheel_count, c.inertia[1], c.max_dipole[2], c.thruster_torque[1], c.wheel_axis[1]"
    fields += ", c.wheel_inertia[3], c.max_torque[3], c.max_speed[3], c.parameters['gain']"
    truth = {"truth.spacecraft.inertia": [0.2] * 3, "truth.wheel.inertia": 2e-4}
    _, rows = echoed(
        tmp_path, f"*(lambda c: [{fields}])(self.config)", TORQUERS, THRUSTERS, truth, parameters(gain=-2.5)
    )
    axis = np.array([-1, 1, 1]) / math.sqrt(3)
    assert rows[0] == pytest.approx(
        [0.1, 4, 0, 0.12, 0, 0.4, 0.02, *axis, WHEEL_INERTIA, MAX_TORQUE, MAX_SPEED, -2.5]
    )


def test_its_sensors_are_the_truth_and_its_clock_begins_where_it_is_told(tmp_path):
    moving = {
        "initial.rate": [0.1, -0.2, 0.3],
        "initial.wheel_speed": [1, 2, 3, 4],
        "software.start_time": "30 days",
    }
    run, rows = echoed(tmp_path, "sensors.t, sensors.attitude, sensors.rate, sensors.wheel_speed", moving)
    truth = columns(
        run, "t", "qw", "qx", "qy", "qz", "rate_x", "rate_y", "rate_z", *(f"wheel_speed_{n}" for n in "1234")
    )
    assert rows == pytest.approx(truth + np.eye(12)[0] * 30 * 86400, abs=1e-12)


def test_in_orbit_it_has_the_field_its_place_and_the_sun_but_for_eclipse(tmp_path):
    record = {
        "record.columns": ["field", "sun", "position", "eclipse"],
        "controller.rate": 0.2,
        "duration": 6000,
    }
    expression = "sensors.field, sensors.position, sensors.sun, sensors.sun_valid, sensors.field_valid"
    run, rows = echoed(tmp_path, expression, TORQUERS, record)
    lit = 1 - run["eclipse"]
    field, position, sun = (
        columns(run, *(f"{name}_{axis}" for axis in "xyz")) for name in ("field", "position", "sun")
    )
    assert (
        0.5 < lit.mean() < 0.8
        and (rows == np.c_[field, position, sun * lit[:, None], lit, np.ones(len(lit))]).all()
    )
    flags = "sensors.sun_valid, sensors.field_valid, sensors.position_valid"
    assert not echoed(tmp_path, flags)[1].any() and [*echoed(tmp_path, flags, IN_ORBIT)[1][0]] == [1, 0, 1]


def test_its_target_is_not_shaped_and_turns_with_the_orbit(tmp_path):
    commands = [{"at": 5, "do": "point", "track": "nadir"}]
    expression = "sensors.target, sensors.target_rate, sensors.position, sensors.velocity"
    _, rows = echoed(tmp_path, expression, IN_ORBIT, {"controller.bandwidth": 0.1}, commands=commands)
    assert (rows[:50, :7] == [1, 0, 0, 0, 0, 0, 0]).all()
    target, rate, position, velocity = np.split(rows[50:], [4, 7, 10], axis=1)
    radius = np.linalg.norm(position, axis=1, keepdims=True)
    assert Rotation.from_quat(np.roll(target, -1, axis=1)).apply([0, 0, 1]) == pytest.approx(
        -position / radius, abs=1e-9
    )
    assert rate == pytest.approx(np.cross(position, velocity) / radius**2, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "attitude", "rate"),
    [("sensor_silent", 0, 0), ("attitude_lost", 0, 1), ("sensor_invalid", 1, 0), ("sensor_frozen", 1, 1)],
)
def test_a_sensors_fault_changes_its_flags_and_trips_nothing(tmp_path, kind, attitude, rate):
    faults = [{"at": 2, "kind": kind, "duration": 6}]
    expression = "sensors.attitude_valid, sensors.rate_valid"
    run, rows = echoed(
        tmp_path, expression, {"sensor.attitude_rate": 2, "initial.rate": [0, 0, 0.1]}, faults=faults
    )
    assert (
        rows[:20].all()
        and rows[81:].all()
        and (rows[26:80] == [attitude, rate]).all()
        and kinds(run) == ["fault"]
    )


def test_a_wheel_that_dies_is_dropped_and_the_software_is_told(tmp_path):
    step = "out.wheel[:] = 6e-3; status.telemetry[:2] = sensors.wheel_valid[:2]"
    run = fly(
        python(tmp_path, step, ["one", "two"]),
        faults=[{"at": 2, "kind": "wheel_dead", "wheel": 2}],
        duration=5,
    )
    dropped = first(run, "wheel_failed")
    assert (
        dropped["wheel"] == 2
        and run["software_one"].all()
        and (run["software_two"] == (run["t"] < dropped["t"])).all()
    )


@pytest.mark.parametrize("rate", [1, 10, 100])
@pytest.mark.parametrize("wheel", [{}, {"wheel": {"max_torque": 0.02, "max_speed": 600, "inertia": 3e-4}}])
def test_a_torque_is_the_motors_on_the_wheel_within_half_a_percent(tmp_path, rate, wheel):
    settings = python(tmp_path, "out.wheel[0] = 0.01 * np.cos(sensors.t)") | {
        "controller.rate": rate,
        "duration": 6,
    }
    run = hil.simulate("slew", settings | wheel)
    given = -33.1 * np.diff(run["rate"]) * rate
    assert given == pytest.approx(0.01 * np.cos(run["t"][:-1]), rel=0.005, abs=1e-7)


def test_a_voltage_or_a_speed_is_held(tmp_path):
    settings = python(tmp_path, "out.wheel[:3] = 1, -2, 0.5")
    voltages = columns(fly(settings, {"software.output": "voltage"}), *(f"voltage_{n}" for n in "1234"))
    assert (voltages == [1, -2, 0.5, 0]).all()
    speeds = columns(fly(settings, {"software.output": "speed"}), *(f"wheel_speed_{n}" for n in "123"))
    assert speeds[-1] == pytest.approx([1, -2, 0.5], rel=1e-3)


def test_a_pulse_gives_its_impulse_across_ticks_with_no_wheels(cli, tmp_path):
    settings = python(tmp_path, "if sensors.t == 1: out.thruster[1] = -0.35") | THRUSTERS | NO_WHEELS
    run = fly(settings)
    assert run["rate_y"][-1] == pytest.approx(-0.02 * 0.35 / INERTIA[1]) and "wheel_speed_1" not in run
    assert (
        run.summary["unloading"]["impulse"] == pytest.approx(0.007)
        and run.summary["used"]["momentum"] is None
    )
    assert run.summary["slews"][0]["bound"] is None
    assert cli("run", write_scenario(tmp_path / "mine.toml", settings), "--out=out").returncode == 0
    assert (
        cli("replay", "out", "--software=mine.toml").returncode
        == cli("report", "out", "--out=a.html").returncode
        == 0
    )


def test_magnetorquers_alone_detumble_it(built):
    tumbling = {"initial.rate": [0.05, -0.05, 0.05], "duration": 12_000, "controller.rate": 2, "strict": True}
    run = fly(
        built("plain"),
        TORQUERS,
        NO_WHEELS,
        tumbling,
        {"magnetorquers.max_dipole": 1},
        commands=[{"do": "detumble"}],
    )
    assert run.summary["passed"] and math.hypot(*columns(run, "rate_x", "rate_y", "rate_z")[-1]) < 0.01


@pytest.mark.parametrize(
    "axes",
    [[[0, 0, 1]], [[0, 0, 1], [1, 0, 0]], [[0, 0, 1]] * 2, [*np.eye(3), *np.eye(3), [0, 0, 1], [0, 0, -1]]],
)
def test_any_number_of_wheels_flies_and_is_reported(cli, built, tmp_path, axes):
    commands = [{"at": 150, "do": "safe"}, {"at": 151, "do": "reset"}]
    wheels = {"wheels": [{"axis": list(map(float, axis))} for axis in axes], "initial.euler": [0, 0, 0.5]}
    path = write_scenario(
        tmp_path / "mine.toml", built("plain"), IN_ORBIT, wheels, {"duration": 200, "commands": commands}
    )
    result = cli("run", path, "--strict")
    assert result.returncode == 0, result.stdout


def test_the_bench_obeys_safe_whatever_the_software_commands(tmp_path):
    step = "out.wheel[:] = 1e-3; out.dipole[:] = 0.1; out.thruster[0] = 5; status.telemetry[0] = sensors.mode"
    verbs = ("detumble", "safe", "point", "reset", "unload")
    commands = [{"at": at, "do": verb} for at, verb in enumerate(verbs, 1)]
    run = fly(
        python(tmp_path, step, ["mode"]),
        TORQUERS,
        THRUSTERS,
        {"record.columns": ["dipole"]},
        commands=commands,
    )
    asked = [hil.Mode[name] for name in ("POINT", "DETUMBLE", "SAFE", "SAFE", "POINT", "UNLOAD")]
    assert [*run["software_mode"][5:60:10]] == asked and [*run["mode"][5:60:10]] == [
        each.name.lower() for each in asked
    ]
    is_off = run["mode"] == "safe"
    assert ((columns(run, "voltage_1", "dipole_z", "thruster_torque_x") == 0) == is_off[:, None]).all()
    assert "only reset leaves safe" in first(run, "refused")["message"] and "gate" not in warned(run)


@pytest.mark.parametrize(
    ("step", "settings", "warning"),
    [
        ("out.dipole[0] = np.float32(0.4)", TORQUERS, None),
        ("out.dipole[0] = 1e300", TORQUERS, "gate"),
        ("out.dipole[0] = np.nan", TORQUERS, "gate"),
        ("out.dipole[0] = 0.1", {}, "gate"),
        ("out.thruster[0] = np.nan", THRUSTERS, "gate"),
        ("out.thruster[0] = -np.inf", THRUSTERS, "gate"),
        ("out.thruster[0] = 1", {}, "clamped"),
        ("out.engine = 1", {}, "clamped"),
    ],
)
def test_a_command_that_cannot_be_carried_out_is_warned_of(tmp_path, step, settings, warning):
    run = fly(python(tmp_path, step), AT_TARGET, settings, duration=1)
    assert warned(run) == [warning] * bool(warning) and run.summary["peaks"]["rate"] < 1e-3


def test_the_engine_fires_for_its_seconds_and_no_burn_has_asked_for_that(tmp_path):
    settings = python(tmp_path, "out.engine = 0.05 * (sensors.t < 0.95)") | IN_ORBIT | {"engine.thrust": 2}
    run = fly(settings, AT_TARGET)
    assert (
        first(run, "burn_missed")["dv"] == pytest.approx(2 * 0.5 / 10, rel=1e-3) and not run.summary["passed"]
    )
    assert fly(settings, AT_TARGET, expect=[{"event": "burn_missed", "cause": "unasked"}]).summary["passed"]


@pytest.mark.parametrize("ending", [[], [{"at": 20, "do": "point"}]])
@pytest.mark.parametrize("speed", [0, 400])
def test_an_unload_is_held_to_the_true_momentum(built, speed, ending):
    commands = [{"do": "unload"}, *ending]
    run = fly(built("plain"), AT_TARGET, {"initial.wheel_speed": speed}, commands=commands, duration=30)
    assert warned(run) == ["unloading_unfinished"] * bool(speed)


@pytest.mark.parametrize(
    ("claim", "error"),
    [
        ("sensors.target", "true"),
        ("1.05 * sensors.target", "true"),
        ("0, 0, 0, 0", None),
        ("1e308, 0, 0, np.inf", None),
        ("sensors.attitude if sensors.t < 5 else [np.nan] * 4", None),
    ],
)
def test_software_that_lies_in_its_status_gains_nothing(tmp_path, claim, error):
    bounds = [{"result": "estimate.worst", "max": 0.1}, {"signal": "estimate_error", "max": 0.1}]
    silent = fly(python(tmp_path, "pass"))
    lying = fly(python(tmp_path, f"status.attitude = {claim}"), expect=bounds)
    assert (lying["angle_error"] == silent["angle_error"]).all() and warned(lying) == warned(silent) == [
        "not_settled"
    ]
    assert "estimate" not in silent.summary and not any(
        each["passed"] for each in lying.summary["expectations"]
    )
    assert lying.summary["expectations"][0]["value"] == (error and pytest.approx(silent["angle_error"][0]))


def test_telemetry_is_recorded_bounded_and_drawn(cli, tmp_path):
    step = "status.telemetry[:4] = sensors.t, np.inf, 1e308 * np.cos(30 * sensors.t), -1"
    settings = python(tmp_path, step, ["a_x", "a_y", "b_1", "rate", "unset"])
    bounds = [{"signal": "software_a_x", "max": 9.5}, {"result": "final.software_rate", "min": -1}]
    bounds += [{"signal": "software_unset", "max": 1}]
    path = write_scenario(tmp_path / "mine.toml", settings, {"expect": bounds})
    result = cli("run", path, "--out=out", "--csv=rows.csv")
    assert [
        line.split(":")[0] for line in result.stdout.splitlines() if " software_" in line or "final." in line
    ] == [
        "Met",
        "Failed",
        "Failed",
    ]
    assert (
        "software_a_x,software_a_y,software_b_1,software_rate,software_unset,mode"
        in (tmp_path / "rows.csv").read_text()
    )
    assert "b 1" in (tmp_path / "out/report.html").read_text() and "Warning" not in result.stderr


def test_our_controllers_keys_sway_nothing_and_an_unread_parameter_is_noted(built):
    plain = fly(built("starter"), duration=60)
    ours = {"controller.bandwidth": 0.3, "controller.max_rate": 1e-3, "estimator": {}}
    run = fly(built("starter"), ours, parameters(bandwidth=0.5, max_rat=0.03), duration=60)
    assert run.summary | {"notes": []} == plain.summary | {"notes": []} and not plain.summary["notes"]
    ignored, unread = run.summary["notes"]
    assert "controller.bandwidth" in ignored and "estimator" in ignored and "parameters.max_rat;" in unread


def test_a_layer_changes_one_parameter_and_keeps_the_others(tmp_path):
    expression = "self.config.parameters['a'], self.config.parameters['b']"
    run, rows = echoed(tmp_path, expression, parameters(a=1, b=2), {"software.parameters.b": 3})
    assert [*rows[0]] == [1, 3] and not run.summary["notes"]


def test_a_framing_written_from_the_page_flies_like_ours(tmp_path):
    moving = {"initial.rate": [0.1, -0.2, 0.3], "wheels": PYRAMID, "software.telemetry": ["t"]}
    theirs = fly(by_hand(), moving)
    ours = fly(python(tmp_path, "out.wheel = 0.02 * self.config.wheel_axis @ sensors.rate"), moving)
    assert theirs["rate_x"] == pytest.approx(ours["rate_x"], abs=1e-12) and abs(theirs["rate_z"][-1]) < 0.01
    assert (theirs["software_t"] == theirs["t"]).all() and theirs.summary["estimate"]["worst"] < 1e-12


def test_its_target_has_the_offset_and_the_bench_tells_of_sites_and_the_battery(tmp_path):
    commands = [
        {"at": 2, "do": "point", "track": "nadir"},
        {"at": 5, "do": "point", "offset": [0.3, -0.5, 1.1]},
    ]
    settings = {"sites": [{"name": "Pole", "latitude": "90 N", "longitude": 0, "min_elevation": "-42.5 deg"}]}
    settings |= {"battery": {"capacity": "0.01 Wh", "load": 6}}
    run, rows = echoed(tmp_path, "sensors.target", IN_ORBIT, settings, commands=commands)
    before, after = Rotation.from_quat(np.roll(rows[49:51], -1, axis=1))
    assert (before.inv() * after).as_euler("ZYX") == pytest.approx([1.1, -0.5, 0.3], abs=3e-4)
    assert first(run, "site_rise")["site"] == "Pole"
    assert first(run, "battery_empty")["t"] == pytest.approx(6, abs=0.11)


def test_each_sensor_s_fault_reaches_it_by_its_flag(tmp_path):
    names = ["attitude_lost", "magnetometer_dead", "sun_sensor_dead", "navigation_lost"]
    faults = [{"at": 2 * number + 1, "kind": kind, "duration": 1} for number, kind in enumerate(names)]
    flags = "sensors.attitude_valid, sensors.field_valid, sensors.sun_valid, sensors.position_valid"
    run, rows = echoed(tmp_path, flags, TORQUERS, {"sun_sensor": {}, "faults": faults})
    assert (rows == (np.floor(run["t"])[:, None] != [1, 3, 5, 7])).all()


def test_it_gets_the_flawed_readings_and_no_fix_without_a_tracker(tmp_path):
    flaws = {"sensor.tracker": False, "navigation.along_track_error": 5e3, "magnetorquers.coupling": 1e-4}
    flaws |= {"sun_sensor": {}, "orbit.true_anomaly": 0.8, "record.columns": ["sun", "field", "position"]}
    echo = "sensors.attitude_valid, sensors.sun, sensors.field, sensors.position"
    run, rows = echoed(tmp_path, echo, TORQUERS, flaws, step="out.dipole[0] = 0.2\n")
    sun, field, position = (
        columns(run, *(f"{name}_{axis}" for axis in "xyz")) for name in flaws["record.columns"]
    )
    assert not rows[:, 0].any() and "attitude_unknown" not in warned(run)
    assert np.degrees(np.arccos(np.sum(rows[:, 1:4] * sun, axis=1))) == pytest.approx(8.8, abs=0.3)
    assert (rows[:, 4:7] - field)[1:] - [2e-5, 0, 0] == pytest.approx(0, abs=1e-15)
    assert np.linalg.norm(rows[:, 7:] - position, axis=1) == pytest.approx(5e3)


def test_sun_safe_is_a_mode_whose_target_is_the_sun_and_the_judge_holds_it_to_that(tmp_path):
    commands = [{"at": 2, "do": "sun_safe"}, {"at": 4, "do": "point"}, {"at": 6, "do": "sun_safe"}]
    settings = {"commands": commands, "sun_safe.axis": [0, 1, 0], "record.columns": ["sun"]}
    run, rows = echoed(tmp_path, "int(sensors.mode), sensors.target", IN_ORBIT, AT_TARGET, settings)
    is_asked = np.isin(run["t"] // 2, [1, 3, 4, 5])
    assert (rows[:, 0] == np.where(is_asked, hil.Mode.SUN_SAFE, hil.Mode.POINT)).all()
    axis = Rotation.from_quat(np.roll(rows[:, 1:], -1, axis=1)).apply([0, 1, 0])
    assert axis[is_asked] == pytest.approx(columns(run, "sun_x", "sun_y", "sun_z")[is_asked])
    assert (rows[~is_asked, 1] == 1).all() and warned(run) == ["sun_not_found"]
