"""An emulated air-bearing table: the wheel and the sensor share one plant, in another process."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import hil
from firmware_iface.drivers.sensor import AttitudeSample
from firmware_iface.protocols.attitude import from_angles
from hil.rig.real_body import RealBody
from tests.support import PATIENT, first, kinds, scenario

TABLE = {
    "wheel": {"link": "emulated:serial", "max_current": 20},
    "sensor": {"link": "emulated:serial", "zero_bias": 0.5},
    "spacecraft.inertia": 8,
    "controller": {"k1": 50, "k2": 25, "k3": 0},
}


@pytest.mark.parametrize("driver", ["vn100", "wt901"])
def test_it_settles_across_the_seam_with_a_tilted_and_biased_sensor(driver):
    sensor = {"sensor.driver": driver, "sensor.mounting": [0.3, 0.8, 0.1, -0.5], "sensor.rate_bias": 0.05}
    seam = {"initial.angle": "172 deg", "target.angle": "-172 deg", "duration": 6}
    run = hil.simulate("slew", TABLE | PATIENT | sensor | seam)
    assert kinds(run) == (["warning"] if driver == "wt901" else [])  # of its heading mode
    assert run.summary["settling_time"] < 5.5
    assert run["angle_error"][0] == pytest.approx(math.radians(-16), abs=0.002) == run["angle_error"].min()
    # Momentum is conserved only if it really is one plant.
    assert np.trapezoid(run["wheel_speed"], run["t"]) * 0.0385 / 8.0385 == pytest.approx(
        math.radians(-16), rel=0.06
    )


@pytest.mark.parametrize(
    ("driver", "fault", "cause"),
    [("vn100", "sensor_frozen", "frozen_sensor"), ("wt901", "sensor_silent", "stale")],
)
def test_a_frozen_or_stale_sensor_trips(driver, fault, cause):
    settings = {
        "sensor.driver": driver,
        "duration": 2,
        "protection.stale": 0.5,
        "faults": [{"at": 0.5, "kind": fault}],
    }
    run = hil.simulate("slew", TABLE | settings)
    assert first(run, "trip")["cause"] == cause and "sensor" in first(run, "trip")["message"]


def test_a_silent_sensor_in_memory_trips_in_time():
    trip = first(
        hil.simulate("slew", {"duration": 2, "faults": [{"at": 1, "kind": "sensor_silent"}]}), "trip"
    )
    assert trip["cause"] == "stale" and 1.1 <= trip["t"] <= 1.15


@pytest.mark.parametrize(
    ("sensor", "angle", "rate"),
    [
        ({}, 1.0, 0.1),
        ({"mounting": [0, 1, 0, 0]}, -1.0, -0.1),
        ({"mounting": [1, 0, 0, 1]}, 1 - math.pi / 2, 0.1),
        ({"from_start": True}, 0.5, 0.1),
    ],
)
def test_the_mounting_turns_a_reading_into_the_bodys(sensor, angle, rate):
    report = SimpleNamespace(
        attitude=AttitudeSample(0, from_angles(1.0, 0.01, 0), (0.0, 0.0, 0.1)), truth=None
    )
    body = RealBody(
        scenario({"sensor": sensor | {"zero_bias": 0}}),
        SimpleNamespace(report=report),
        list,
    )
    attitude, rates = body.motion()
    assert math.remainder(2 * math.atan2(attitude[3], attitude[0]) - angle, math.tau) == pytest.approx(
        0, abs=1e-3
    )
    assert rates == pytest.approx((0, 0, rate))


def test_an_emulated_sensor_needs_an_emulated_wheel():
    with pytest.raises(hil.InputError, match=r"give wheel\.link too"):
        scenario({"sensor.link": "emulated:serial"})
