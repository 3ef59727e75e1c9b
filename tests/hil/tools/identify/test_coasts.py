"""Rows in which the wheel may not be doing what the log seems to say: an idle driver, and a speed loop."""

import json
import math

import numpy as np
import pytest

from tests.hil.tools.identify.bench import TRUTH, assert_right, csv
from tests.hil.tools.identify.logs import simulated
from tests.support import DATA

FRICTION = {"coulomb_friction": 2e-3, "viscous_friction": 1e-5}
RANDOM = np.random.default_rng(5)
VOLTS = [0, 3, -6, 2, -3, 1, 6, 6] + [None] * 6  # for 2 s each
T, U, AMPS, TRUE_SPEED = simulated(lambda t: VOLTS[int(t / 2)], TRUTH | FRICTION, duration=28, step=2e-3)[
    ::10
].T
LAST = np.minimum(np.arange(len(T)), 799)  # the last row that was driven
W = TRUE_SPEED + RANDOM.normal(0, 0.2, len(T))
VQ, IQ = U[LAST] / math.sqrt(3), (AMPS + RANDOM.normal(0, 0.01, len(T))) * 2 / math.sqrt(3)
FORWARD = 0.9 * 0.02 * W / math.sqrt(3)
ODRIVE = {"t": T, "Iq_measured": IQ[LAST], "vel_estimate": W / math.tau}
SIMPLEFOC = {"t": T, "Target": VQ, "Vq": VQ, "Vel": W}
IDLE = {
    "ODrive": ODRIVE | {"v_current_control_integral_q": VQ},
    "its feed-forward goes on": ODRIVE
    | {"v_current_control_integral_q": (VQ - FORWARD)[LAST], "Vq_setpoint": FORWARD},
    "its bus goes on": ODRIVE | {"mod_q": VQ * 1.5 / 12, "vbus_voltage": RANDOM.normal(12, 0.01, len(T))},
    "SimpleFOC measures its current still": SIMPLEFOC | {"Cq": IQ * 1e3},
    "a coarse current is not taken for one": {
        "t": T,
        "voltage": np.nan_to_num(U),
        "current": np.round(AMPS, 1),
        "wheel_speed": W,
    },
}


def assert_friction(found, friction=FRICTION):
    assert {key: found["wheel"].get(key) for key in friction} == pytest.approx(friction, rel=0.03)


@pytest.mark.parametrize("form", IDLE)
def test_a_driver_that_is_off_repeats_its_last_values(fit, form):
    found = fit(csv(IDLE[form]))
    assert_right(found)
    assert_friction(found)


def test_so_does_one_with_no_current(fit):
    found = fit(csv(SIMPLEFOC), "wheel.resistance=0.5")
    assert_right(found)
    assert_friction(found)
    assert "seems to be off" in " ".join(found["notes"])


def by_a_loop(*targets, braking=200.0, reads_from=0.0):
    """The speed alone, of a wheel that a loop takes to each target for 4 s. With None, it coasts."""
    speed, speeds = 0.0, []
    for target in np.repeat(targets, 200):
        speeds.append(speed)
        friction = math.copysign(10 + 0.05 * abs(speed), speed) * bool(speed)
        rate = -friction if target is None else min(max((target - speed) / 0.2, -braking), 200)
        speed = 0.0 if target is None and abs(speed) < 0.2 else speed + 0.02 * rate
    speeds = np.array(speeds) + np.random.default_rng(1).normal(0, 0.2, len(speeds))
    return csv({"t": np.arange(len(speeds)) / 50, "wheel_speed": speeds * (np.abs(speeds) > reads_from)})


COAST = [None] * 5


@pytest.mark.parametrize(
    "log",
    [
        by_a_loop(100, 200, 300, 400, 300, 200, *COAST),
        by_a_loop(-100, -200, -300, *COAST),
        by_a_loop(300, -300, -300, *COAST),
        by_a_loop(300, *COAST, reads_from=20),
        "t,wheel_speed\n" + "\n".join(by_a_loop(300, 300, *COAST).splitlines()[250:]),
    ],
    ids=["stairs", "stairs up", "a reversal", "a sensor that reads 0 early", "a hold from the first row"],
)
def test_only_the_coast_after_a_speed_loop_is_fitted(fit, log):
    assert_friction(fit(log, "wheel.inertia=2e-4"))


@pytest.mark.parametrize(
    "log",
    [
        by_a_loop(100, 200, 300, 200, 100, 0),
        by_a_loop(100, 200, 300, 200, 100),
        by_a_loop(100, 200, 300, 250, 0, 0, braking=80),
        by_a_loop(300, 0),
    ],
    ids=["down to rest", "held to the end", "a long ramp last", "one step"],
)
def test_a_wheel_that_its_loop_stops_gives_no_friction(fit, log):
    found = fit(log, "wheel.inertia=2e-4")
    assert FRICTION.keys() <= set(found["undetermined"]) and not found["ratios"]


def test_coarse_stairs_in_tenths_of_rpm_with_and_without_the_inertia(cli, tmp_path):
    rows = (DATA / "stairs.csv").read_text().splitlines()[1:]
    (tmp_path / "log.txt").write_text("".join(f"{row.replace(',', ' ')}0\n" for row in rows))
    command = "identify", "log.txt", "--columns=t,speed[0.1 rpm]"
    result = cli(*command, "--set=wheel.inertia=3e-5", "--json", "--degrees")
    assert_friction(json.loads(result.stdout), {"coulomb_friction": 1.2e-4, "viscous_friction": 7.2e-6})
    assert "It coasts from 916 rpm" in result.stderr and "It coasts from 95.92 rad/s" in result.stdout
    alone = cli(*command, "--json")
    assert alone.returncode == 0
    assert json.loads(alone.stdout)["ratios"]["coulomb_friction / inertia"] == pytest.approx(4, rel=0.03)


def test_a_log_that_decides_nothing_says_so_and_fits_nothing(fit):
    found = fit(csv({"t": T, "rpm": 1000}))
    assert {"inertia", "coulomb_friction", "viscous_friction"} <= set(found["undetermined"])
    assert not found["uncertainty"] and not found["ratios"]


def test_a_fit_that_fails_says_so_in_the_terminal_and_on_the_page(cli, tmp_path):
    (tmp_path / "log.csv").write_text(csv({"t": T, "voltage": U, "current": AMPS, "wheel_speed": TRUE_SPEED}))
    result = cli("identify", "log.csv", "--out=fit", "--set=wheel.inertia=1")
    assert result.returncode == 1 and "FAILED: inertia was given as 1," in result.stderr
    assert ">FAILED<" in (tmp_path / "fit/fit.html").read_text(encoding="utf-8")
