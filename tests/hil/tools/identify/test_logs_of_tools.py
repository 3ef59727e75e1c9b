import math
import re

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.tools.identify.solver import Solver
from hil.tools.identify.sources import from_csv
from tests.hil.tools.identify.bench import (
    AMPS,
    ANGLE,
    BUS,
    CLOCK,
    IQ,
    PAIRS,
    RPM,
    STAMPS,
    TRUTH,
    VQ,
    T,
    U,
    W,
    assert_right,
    csv,
    lines,
)

VESC_NAMES = (
    "ms_today input_voltage temp_mos_max temp_mos_1 temp_mos_2 temp_mos_3 temp_motor current_motor current_in "
    "d_axis_current q_axis_current erpm duty_cycle amp_hours_used amp_hours_charged watt_hours_used "
    "watt_hours_charged tachometer tachometer_abs encoder_position fault_code vesc_id d_axis_voltage "
    "q_axis_voltage ms_today_setup amp_hours_setup amp_hours_charged_setup watt_hours_setup "
    "watt_hours_charged_setup battery_level battery_wh_tot current_in_setup current_motor_setup "
    "speed_meters_per_sec tacho_meters tacho_abs_meters num_vescs ms_today_imu roll pitch yaw accX accY accZ "
    "gyroX gyroY gyroZ gnss_posTime gnss_lat gnss_lon gnss_alt gnss_gVel gnss_vVel gnss_hAcc gnss_vAcc"
)
VESC = {
    "ms_today": (86_395_000 + 1000 * T) % 86_400_000,
    "input_voltage": BUS,
    "current_motor": IQ * np.sign(U),
    "current_in": AMPS * U / BUS,
    "erpm": RPM * PAIRS,
    "duty_cycle": U / BUS,
}
WHOLE_VESC = (
    dict.fromkeys(VESC_NAMES.split(), 0) | VESC | {"q_axis_current": IQ, "speed_meters_per_sec": W / 9}
)
ODRIVE = {"time": T, "vbus_voltage": BUS, "ibus": 0.1, "axis0.motor.foc.Iq_setpoint": IQ * 1.2}
ODRIVE |= {"axis0.motor.foc.Iq_measured": IQ, "axis0.vel_estimate": W / math.tau, "axis1.vel_estimate": 1}
INTEGRAL, FORWARD = "v_current_control_integral_q", 0.97 * 0.02 * W / math.sqrt(3)
BARE_ODRIVE = {"t": T, "Iq_measured": IQ, "vel_estimate": W / math.tau}
# As the logger of VESC's package LogUI heads its columns, with a second VESC on the CAN bus.
LOGGER = {
    "Input Voltage:Input Voltage:V:2:0:0": BUS,
    "Current:Current:A:2:0:0": IQ * np.sign(U),
    "Current In:Current In:A:2:0:0": AMPS * U / BUS,
    "Duty:Duty::2:0:0": U / BUS,
    "RPM:RPM::2:0:0": RPM * PAIRS,
    "kmh_vesc:Speed VESC:km/h:2:0:0": W / 9,
    "ADC1:ADC1:V:2:0:0": 1.6,
    "V9 Current:V9 Current:A:2:0:0": 0.3,
    "bms_v_tot:BMS Voltage:V:2:0:0": BUS,
    "t_day:Time:s:3:0:1": 50520 + T,
    "t_day_pos:Time GNSS:s:3:0:1": 46920 + T // 1,
}
LOGGED_Q = {"iq:iq:A:2:0:0": IQ, "vq:vq:V:2:0:0": VQ, "vd:vd:V:2:0:0": 0.01}
ANALYSIS = {
    "t_day:Time:s:0:0:1": np.round(50520 + T),
    "t_trip:Time of trip:s:0:1:1": np.round(50520 + T),
    "erpm:ERPM::0:0:0": RPM * PAIRS,
    "duty:Duty:%:1:0:0": 100 * U / BUS,
    "v_in:Input Voltage:V:2:0:0": BUS,
    "position:Motor Pos:°:1:0:0": np.degrees(ANGLE) % 360,
    "v1_curr_motor:V1 Current:A:2:0:0": IQ * np.sign(U),
    "iq:iq:A:2:0:0": IQ,
}
PLAIN = {"t": T, "voltage": U, "current": AMPS}
MONITOR = "{:.4f}\t" * 6 + "{:.4f}", VQ, VQ, 0 * T, IQ * 1000, 0 * T, W, ANGLE
BURSTS = [STAMPS[row | 1] for row in range(600)]


def dated(form, header="Time,Voltage,Current,RPM", delimiter=","):
    return lines(header, delimiter.join(["{:" + form + "}", "{}", "{:.3f}", "{:.1f}"]), CLOCK, U, AMPS, RPM)


FORMS = {
    "VESC Tool": csv(WHOLE_VESC | {"q_axis_voltage": VQ}, ";").replace("\n", ";\n"),
    "VESC Tool with no Vq": csv(WHOLE_VESC, ";"),
    "VESC Tool with no Iq": csv(VESC, ";"),
    "a VESC's library": csv(
        {
            "t": T,
            "inpVoltage": BUS,
            "dutyCycleNow": U / BUS,
            "avgMotorCurrent": IQ * np.sign(U),
            "rpm": RPM * PAIRS,
        }
    ),
    "ODrive": csv(ODRIVE | {"axis0.motor.foc.v_current_control_integral_q": VQ}),
    "ODrive's modulation": csv(ODRIVE | {"axis0.motor.foc.mod_q": VQ * 1.5 / BUS}),
    "VESC's logger": csv(LOGGER | LOGGED_Q, ";"),
    "VESC's logger with no Vq": csv(LOGGER, ";"),
    "VESC's logger, with rows that it had no values for": csv(LOGGER | LOGGED_Q, ";").replace(
        "\n12.0", "\n;;;;;;;;;50520;;;;\n12.0"
    ),
    "VESC Tool's analysis page": csv(ANALYSIS, ";"),
    "ODrive 0.6": csv(
        {
            "odrv0.axis0.pos_vel_mapper.vel": W / math.tau,
            "odrv0.axis0.commutation_mapper.vel": W / math.tau * PAIRS,
            "odrv0.axis0.current_state": 8,
            "odrv0.axis0.motor.foc.Iq_measured": IQ,
            f"odrv0.axis0.motor.foc.{INTEGRAL}": VQ,
            "t": T,
        }
    ),
    "ODrive 0.6's angle": csv(PLAIN | {"axis0_pos_vel_mapper_pos_rel": ANGLE / math.tau}),
    "ODrive 0.5's electrical speed": csv(PLAIN | {"motor.current_control.phase_vel": W * PAIRS}),
    "ODrive's feed-forward": csv(BARE_ODRIVE | {"Vq_setpoint": FORWARD, INTEGRAL: VQ - FORWARD}),
    "ODrive with that off": csv(BARE_ODRIVE | {"Vq_setpoint": 0, INTEGRAL: VQ}),
    "ODrive's modulation beside a part": csv(
        BARE_ODRIVE | {INTEGRAL: VQ - FORWARD, "mod_q": VQ * 1.5 / BUS, "vbus_voltage": BUS}
    ),
    "tenths of rpm": csv(PLAIN | {"Speed (0.1 rpm)": RPM * 10}),
    "SimpleFOC Studio": csv(
        {"time": T, "Target": VQ, "Vq": VQ, "Vd": 0, "Cq": IQ * 1e3, "Cd": 0, "Vel": W, "Angle": ANGLE}
    ),
    "SimpleFOC's members": csv(
        {
            "millis": T * 1e3,
            "voltage.q": VQ,
            "voltage.d": 0,
            "current.q": IQ,
            "current.d": 0,
            "shaft_velocity": W,
        }
    ),
    "SimpleFOC's monitor": lines("MOT: Ready.", "{} -> " + MONITOR[0], STAMPS, *MONITOR[1:]),
    "a plain speed is in SI": csv(PLAIN | {"Motor speed": W}),
    "q-axis": csv({"Time (s)": T, "Voltage Q (V)": VQ, "Current Q (A)": IQ, "Speed (rad/s)": W}),
    "electrical rpm": csv(PLAIN | {"electrical_rpm": RPM * PAIRS}),
    "electrical radians": csv(PLAIN | {"Speed (elec. rad/s)": W * PAIRS}),
    "turns a second": csv(PLAIN | {"vel_turns_per_s": W / math.tau}),
    "percent": csv(
        {"t": T, "Vbat": BUS - AMPS / 9, "pwm_percent": 100 * U / (BUS - AMPS / 9), "i": AMPS, "rpm": RPM}
    ),
    "a supply called voltage": csv(PLAIN | {"voltage": BUS, "duty": U / BUS, "rpm": RPM}),
    "an angle": csv(PLAIN | {"angle [rad]": ANGLE}),
    "an angle that wraps": csv(PLAIN | {"position_deg": np.round(np.degrees(ANGLE), 1) % 360}),
    "one with no unit": csv(PLAIN | {"angle": (ANGLE + math.pi) % math.tau - math.pi}),
    "a counter that overflows": csv(PLAIN | {"angle [4096]": np.floor(ANGLE / math.tau * 4096) % 65536}),
    "a filter": csv(PLAIN | {"rpm": lfilter([0.1], [1, -0.9], RPM)}),
    "a moving mean": csv(PLAIN | {"rpm": lfilter([0.05] * 20, [1], RPM)}),
    "a centred one": csv(PLAIN | {"rpm": np.convolve(np.pad(RPM, 4, "edge"), [1 / 9] * 9, "valid")}),
    "stamps alone": lines(
        "12:00:00.000 -> voltage,current,rpm", "{} -> {},{:.3f},{:.1f}", BURSTS, U, AMPS, RPM
    ),
    "pairs": lines("boot: 1", "t={:.2f} voltage={}V current={:.3f} A rpm={:.1f}", T, U, AMPS, RPM),
    "stamped pairs": lines(
        "2,rpm:0", "[{}] Voltage: {}, Motor current (mA): {:.0f}, RPM: {:.1f}", STAMPS, U, AMPS * 1e3, RPM
    ),
    "a pair a line": lines("", ">time_ms:{:.0f}\n>u:{}\n>i:{:.3f}\n>rpm:{:.1f}", T * 1e3, U, AMPS, RPM),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%y %I:%M:%S.%f %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S,%f", "Datum;U;I;rpm", ";"),
    "a month's name": dated("%d-%b-%Y %H:%M:%S.%f"),
    "a date of its own": dated("%Y/%m/%d,%H:%M:%S.%f", "Date,Time,U,I,rpm"),
    "a date between spaces": dated("%d/%m/%Y %H:%M:%S.%f", "Time U I rpm", " "),
    "a zone between spaces": dated("%Y-%m-%d %H:%M:%S.%f CET", "Time U I rpm", " "),
    "a zone in a stamp": lines("voltage,current,rpm", "[{} JST] {},{:.3f},{:.1f}", STAMPS, U, AMPS, RPM),
    "whole seconds": dated("%Y-%m-%d %H:%M:%S"),
    "units in cells": lines(
        "a,b,c,d",
        "{:.0f} ms,{} V,{},{:.1f}rpm",
        T * 1e3,
        U,
        [f"{i:.3f} A" if abs(i) > 1 else f"{i * 1e3:.0f} mA" for i in AMPS],
        RPM,
    ),
    "those between spaces": lines("Time U I Speed", "{:.2f} s {} V {:.3f} A {:.1f} rpm", T, U, AMPS, RPM),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_wheel(fit, form):
    assert_right(fit(FORMS[form]))


def test_it_says_how_it_took_each_column(fit):
    found = fit(FORMS["VESC Tool"])
    assert [(each["signal"], each["column"], each["unit"]) for each in found["columns"]] == [
        ("t", "ms_today", "ms"),
        ("voltage", "q_axis_voltage", "V"),
        ("current", "q_axis_current", "A"),
        ("speed", "erpm", "erpm"),
    ]
    assert "7 pole pairs" in found["columns"][3]["conversion"] and not found["notes"]


def test_a_rate_and_a_supply_stand_in_for_columns(fit):
    kept = np.arange(600) % 7 != 3
    log = csv({"sample": np.arange(600)[kept], "duty": U[kept] / BUS, "i": AMPS[kept], "rpm": RPM[kept]})
    with pytest.raises(hil.InputError, match="--sample-rate"):
        fit(log)
    with pytest.raises(hil.InputError, match="--supply"):
        fit(log, rate="50")
    assert_right(fit(log, rate="0.05 kHz", supply="12 V"))
    assert_right(fit(lines("", *MONITOR), rate="50"))


@pytest.mark.parametrize(
    "columns",
    [
        PLAIN | {"t": T * 1e3, "speed": RPM},
        PLAIN | {"t": 46000 + T / 86400, "rpm": RPM},
        PLAIN | {"current": AMPS * 1e3, "rpm": RPM},
        PLAIN | {"current": -AMPS, "rpm": RPM},
        PLAIN | {"voltage": -U, "rpm": RPM},
        PLAIN | {"rpm": -RPM},
        PLAIN | {"angle": np.degrees(ANGLE)},
        PLAIN | {"encoder_position_counts": ANGLE / math.tau * 4096},
        {"t": T, "Vq": VQ, "Iq": IQ, "Speed 1 (rpm)": RPM, "Speed 2 (rpm)": RPM / 2},
        {"t": T, "vbus": BUS, "pwm": U / BUS * 255, "i": AMPS, "rpm": RPM},
        PLAIN | {"t": T * 1e9, "rpm": RPM},
        PLAIN | {"vel": W / math.tau},
        PLAIN | {"speed_tps": W / math.tau},
        {"t": T, "Vq": VQ, "Iq_measured": IQ, "speed": W / math.tau},
        PLAIN | {"motor.foc.phase_vel": W / math.tau * PAIRS},
        PLAIN | {"vel_estimate": W / math.tau * 8192},
        PLAIN | {"speed_rpm_x10": RPM * 10},
        PLAIN | {"ERPM (tenths)": RPM * 10 * PAIRS},
        {"t": T, "voltage": U, "Current (A*10)": AMPS * 10, "rpm": RPM},
        BARE_ODRIVE | {"Iq_measured": -IQ, "Vq_setpoint": FORWARD, INTEGRAL: VQ - FORWARD},
        PLAIN | {"current": AMPS * np.sign(U), "rpm": RPM},
        PLAIN | {"current": U, "voltage": AMPS, "rpm": RPM},
    ],
    ids=range(22),
)
def test_a_refusal_gives_the_flag_that_settles_it(fit, columns):
    log = lines(",".join(columns), ",".join(["{}"] * len(columns)), *np.broadcast_arrays(*columns.values()))
    with pytest.raises(hil.InputError) as refusal:
        fit(log)
    assert_right(fit(log, columns=flags_in(refusal)[0]))


def flags_in(refusal):
    return re.findall(r'--columns "(.*?)"', str(refusal.value))


@pytest.mark.parametrize(
    "zone",
    [
        " GMT",
        " MESZ",
        " МСК",
        "\u00a0GMT",
        "Z",
        " GMT+2",
        " UTC-03:30",
        " +0000 UTC",
        "+01:00[Europe/Oslo]",
        " (CET)",
        " PST 2026",
    ],
)
def test_a_time_zone_of_any_name_is_passed_over(tmp_path, zone):
    (tmp_path / "log.csv").write_text(dated(f"%a %b %d %H:%M:%S.%f{zone}"), encoding="utf-8")
    t = from_csv(tmp_path / "log.csv", 1, None, None).t
    np.testing.assert_allclose(t - t[0], T, atol=1e-6)


def test_a_flag_takes_a_scale_and_a_sum_and_keeps_what_it_was_told(fit):
    log = csv({"a": T * 100, "b": VQ - FORWARD, "c": FORWARD, "d": -IQ, "e": RPM * PAIRS * 8})
    with pytest.raises(hil.InputError, match="To reverse the current") as refusal:
        fit(log, columns="t[10 ms]=a,vq=b+3,iq=d,speed[0.125 erpm]=e")
    assert_right(fit(log, columns=flags_in(refusal)[0]))


@pytest.mark.parametrize(
    "part",
    [{INTEGRAL: VQ - FORWARD}, {"Vq_setpoint": FORWARD}, {INTEGRAL: VQ * 0.03}],
    ids=["no back-EMF", "no resistance", "neither"],
)
def test_one_part_of_an_odrives_voltage_is_refused(fit, part):
    with pytest.raises(hil.InputError, match="only a part of the voltage") as refusal:
        fit(csv(BARE_ODRIVE | part))
    found = fit(csv(BARE_ODRIVE | part), "wheel.back_emf=0.02", columns=flags_in(refusal)[0])
    assert (
        found["wheel"]["inertia"] == pytest.approx(2e-4, rel=0.03) and "resistance" in found["undetermined"]
    )


def test_a_part_that_the_user_calls_whole_is_fitted(fit):
    log = csv(BARE_ODRIVE | {INTEGRAL: VQ / 10})
    with pytest.raises(hil.InputError) as refusal:
        fit(log)
    assert fit(log, columns=flags_in(refusal)[1])["wheel"]["back_emf"] == pytest.approx(0.002, rel=0.03)


def test_a_supplys_volts_and_amperes_are_refused_in_the_users_units(cli, tmp_path):
    drawn = 0.02 + np.abs(U * AMPS) / BUS
    (tmp_path / "log.csv").write_text(csv(PLAIN | {"voltage": BUS - drawn / 9, "current": drawn, "rpm": RPM}))
    result = cli("identify", "log.csv", "--degrees")
    assert result.returncode == 2 and f"to {RPM.max():.0f} rpm, so it is the supply's" in result.stderr
    assert "voltage=-,current=-" in result.stderr and not list(tmp_path.rglob("rig.toml"))


def test_a_supplys_voltage_beside_the_motors_current_can_be_left_out(fit):
    log = csv({"voltage": BUS, "current": AMPS, "rpm": RPM})
    with pytest.raises(hil.InputError, match="the supply's") as refusal:
        fit(log, rate="50")
    found = fit(log, "wheel.back_emf=0.02", rate="50", columns=flags_in(refusal)[0])
    assert found["wheel"]["inertia"] == pytest.approx(2e-4, rel=0.03)


def test_a_flag_may_settle_one_column_alone(fit):
    assert_right(fit(csv(PLAIN | {"speed": RPM}), columns="speed[rpm]=speed"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"current": AMPS * U / BUS}, "the supply's"),
        ({"current": AMPS * np.sign(U)}, "motoring current"),
        ({"current": np.abs(AMPS)}, "no sign"),
        ({"current": U, "voltage": AMPS}, "swapped"),
        ({"current": RPM / 10, "rpm": AMPS}, "speed and the current seem"),
    ],
)
def test_a_slip_in_the_logging_is_named(fit, changes, message):
    with pytest.raises(hil.InputError, match=message):
        fit(csv(PLAIN | {"rpm": RPM} | changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"current": np.clip(AMPS, -2.5, 2.5)},
        {"rpm": np.minimum(RPM, 2400)},
        {"voltage": np.abs(U)},
        {"current": AMPS + 0.3},
    ],
    ids=["a clipped current", "a clipped speed", "a voltage with no sign", "an offset"],
)
def test_a_model_that_does_not_fit_says_so_and_its_sigma_covers_the_truth(fit, changes):
    found = fit(csv(PLAIN | {"rpm": RPM} | changes), status=1)
    assert any("badly" in note for note in found["notes"]) and not found["passed"]
    for key in TRUTH.keys() & found["wheel"].keys():
        assert abs(found["wheel"][key] - TRUTH[key]) < 2 * found["uncertainty"][key]


@pytest.mark.parametrize("setting", ["inertia=2.5e-4", "inertia=4e-4", "resistance=0.4"])
def test_a_given_value_that_the_log_contradicts_fails(fit, tmp_path, setting):
    key = setting.partition("=")[0]
    [failure] = fit(csv(PLAIN | {"rpm": RPM}), f"wheel.{setting}", status=1)["failures"]
    assert float(re.search(r"the log gives ([\d.]+)", failure)[1]) == pytest.approx(TRUTH[key], rel=0.03)
    assert "FAILED" in next(tmp_path.rglob("rig.toml")).read_text(encoding="utf-8")
    assert_right(fit(csv(PLAIN | {"rpm": RPM}), f"wheel.{key}={TRUTH[key] * 1.01}"))


def test_what_a_log_lacks_is_named_with_the_test_that_gives_it(fit):
    log = csv({"t": T[100:200], "voltage": U[100:200], "rpm": RPM[100:200]})
    found = fit(log)
    assert list(found["tests"]) == found["undetermined"]
    assert "several sizes" in found["tests"]["back_emf"] and "no current" in " ".join(found["notes"])


def test_a_duty_with_no_supply_is_left_out_if_the_current_is_enough(fit):
    found = fit(csv({"t": T, "pwm": U * 20, "i": AMPS, "rpm": RPM}), "wheel.back_emf=0.02")
    assert found["wheel"]["inertia"] == pytest.approx(2e-4, rel=0.03) and "--supply" in found["notes"][0]


@pytest.mark.parametrize(
    ("voltage", "refusal"), [(12.0, "it is the supply's"), (U, "cannot follow this log")]
)
def test_a_fit_that_diverges_is_refused_with_its_likely_cause(fit, monkeypatch, voltage, refusal):
    monkeypatch.setattr(Solver, "covariance", lambda *_: np.linalg.eigh(np.full((3, 3), np.nan)))
    with pytest.raises(hil.InputError, match=refusal):
        fit(csv(PLAIN | {"voltage": voltage, "rpm": RPM}))
