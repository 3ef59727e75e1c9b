"""The estimator on the Sun and the field, alone or beside a tracker."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from controller.attitude.directions import triad
from controller.attitude.estimate import AttitudeFilter
from controller.attitude.estimator import estimate_attitude
from firmware_iface.messages import BodySensors
from tests.earth import CUBESAT, EVERYTHING, LOW, PERIOD, complaints, fly, loop_at
from tests.support import first, kinds, scenario

ERRORS = "estimate_error", "estimate_sigma"
NO_TRACKER = EVERYTHING | loop_at(2) | {
    "environment": {"j2": True, "gravity_gradient": True},
    "unloading.method": "magnetic",
    "target": {"track": "nadir", "tolerance": "1 deg"},
    "sensor": {"tracker": False, "rate_noise": "0.005 deg/s", "field_noise": "100 nT"},
    "sun_sensor": {"kind": "fine", "half_angle": "60 deg", "angle_noise": "0.15 deg"},
    "duration": 2 * PERIOD,
}  # fmt: skip
TRACKER = {
    "sensor.tracker": True, "sensor.angle_noise": "2 arcsec", "sensor.roll_noise": "10 arcsec",
    "sensor.boresight": [0, 0.6, -1], "sensor.sun_exclusion": "40 deg", "sensor.limb_exclusion": "30 deg",
    "sensor.max_rate": "1 deg/s", "sensor.reacquisition": 5,
}  # fmt: skip
CHECKS = [(90, 1.225), (30, 2.29), (10, 6.46)]  # the angle between the two, and TRIAD's error, in degrees


def any_start(seed):
    random = np.random.default_rng(seed)
    attitude = Rotation.random(random_state=seed)
    return {
        "seed": seed,
        "initial": {"attitude": attitude.as_quat().tolist(), "rate": random.normal(0, 0.01, 3).tolist()},
        "orbit": LOW | {"true_anomaly": seed * np.pi / 4, "i": [1.7, 0.9, 0.3][seed % 3]},
        "sensor.rate_bias": attitude.apply([0, np.radians(0.1), 0]).tolist(),
    }


def honesty(run, after=0.0):
    """Returns the share of the time inside its own 3σ, and the rms of the error in σ."""
    ratio = (run["estimate_error"] / run["estimate_sigma"])[run["t"] >= after]
    return np.mean(ratio < 3), np.sqrt(np.mean(ratio**2))


def pair(degrees):
    return np.array([[1, 0, 0], [np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0]])


@pytest.mark.parametrize(("degrees", "error"), CHECKS)
def test_triad_has_the_check_figures(degrees, error):
    random, truth = np.random.default_rng(0), Rotation.from_rotvec([1, -2, 0.5])
    noise = random.normal(size=(4000, 2, 3)) * np.radians([[0.5], [1]])
    readings = truth.inv().apply(pair(degrees)) + noise
    readings /= np.linalg.norm(readings, axis=-1, keepdims=True)
    found = [triad(*map(tuple, each), *map(tuple, pair(degrees))) for each in readings.tolist()]
    errors = (truth.inv() * Rotation.from_quat(np.roll(found, -1, axis=1))).magnitude()
    assert np.degrees(np.sqrt(np.mean(errors**2))) == approx(error, rel=0.03)


def started(degrees, measured):
    noises = {"sun_sensor.angle_noise": "0.5 deg", "sensor.field_noise": 3e-5 * np.radians(1)}
    estimate = AttitudeFilter(scenario(CUBESAT | NO_TRACKER | noises).configuration)
    sensors = BodySensors(attitude=(1, 0, 0, 0), awaits_fix=True)
    sensors.sun = sensors.navigation.sun = (1, 0, 0)
    sensors.navigation.field, sensors.field = (tuple(3e-5 * pair(angle)[1]) for angle in (degrees, measured))
    estimate_attitude(estimate, sensors, 0.0, False)
    return estimate


@pytest.mark.parametrize(("degrees", "error"), CHECKS)
def test_its_first_sigma_is_a_little_under_triad_s(degrees, error):
    assert 0.97 < np.degrees(started(degrees, degrees).sigma) / error < 1


@pytest.mark.parametrize(("degrees", "measured"), [(5, 5), (175, 175), (60, 70)])
def test_it_does_not_start_from_directions_in_line_or_at_the_wrong_angle(degrees, measured):
    estimate = started(degrees, measured)
    assert estimate.awaits_fix and estimate.sigma > 1


@pytest.mark.parametrize("seed", range(8))
def test_with_no_tracker_it_holds_nadir_within_a_degree_from_any_start(seed):
    run = fly(NO_TRACKER | any_start(seed), *ERRORS, "eclipse")
    late = run["t"] >= PERIOD
    assert np.degrees(run["angle_error"][late].max()) < 1 and run["eclipse"][late].mean() > 0.3
    inside, size = honesty(run, first(run, "attitude_found")["t"])
    assert inside >= 0.97 and 0.6 < size < 1.6 and not complaints(run)
    assert run.summary["estimate"]["within_3_sigma"] == approx(
        honesty(run, first(run, "attitude_found")["t"] + 100)[0], abs=1e-3
    )
    assert run.summary["estimate"]["bias"] == approx(any_start(seed)["sensor.rate_bias"], abs=2e-5)


@pytest.mark.parametrize(
    "flaws",
    [
        {"sun_sensor": {"noise": 0.01}},
        {"sensor.field_bias": [3e-6, -2e-6, 4e-6]},
        {"sensor.field_scale": [0.01, -0.02, 0.005], "sensor.rate_scale": [0.01, -0.005, 0.007]},
        {"navigation": {"along_track_error": "20 km", "position_noise": 10}},
        {"magnetorquers.coupling": 2e-4, "sensor.delay": 0.3},
        {"sun_sensor.axes": [[0, 0, -1]]},
        TRACKER | {"sensor.misalignment": [1e-3, 2e-3, 0], "sensor.rate_scale": 0.005},
    ],
    ids=["albedo", "bias", "scale", "orbit", "swamped", "one head", "tracker"],
)
def test_sigma_stays_honest_with_each_flaw(flaws):
    run = fly(NO_TRACKER | any_start(3) | flaws, *ERRORS)
    inside, size = honesty(run)
    assert inside >= 0.97 and 0.5 < size < 1.6 and "bad_reading" not in complaints(run)
    assert np.degrees(run["angle_error"][run["t"] >= PERIOD].max()) < 1


def test_it_is_told_the_size_of_an_error_and_not_its_sign():
    def told(sign):
        flaws = {"sensor.field_bias": [sign * 1e-6, 0, 2e-6], "navigation.along_track_error": sign * 1e3}
        return scenario(CUBESAT | NO_TRACKER | flaws).configuration

    assert told(1).estimator == told(-1).estimator and told(1).sensing == told(-1).sensing


def test_a_misaligned_tracker_is_believed_and_sigma_says_so():
    run = fly(
        {"sensor.misalignment": [0, 3e-3, 4e-3], "estimator": {}, "initial.angle": 2, "duration": 200},
        *ERRORS,
    )
    assert [run[name][-1] for name in (*ERRORS, "angle_error")] == approx([5e-3] * 3, rel=0.01)
    assert not complaints(run)


def test_it_weighs_a_tracker_s_roll_less():
    noisy = {"angle_noise": 1e-5, "roll_noise": 2e-4, "boresight": [1, 1, 0], "rate_noise": 1e-4}
    run = fly({"sensor": noisy, "estimator": {}, "initial.angle": 1, "duration": 600}, *ERRORS)
    assert 0.9 < honesty(run, 100)[1] < 1.1 and not complaints(run)


def test_the_field_carries_it_while_the_tracker_is_blind():
    sensor = {"sensor": {"angle_noise": 1e-5, "rate_noise": 1e-4, "bias_walk": 3e-6, "max_rate": 0.1}}
    blind = {"orbit": LOW, "faults": [{"at": 100, "kind": "attitude_lost"}], "duration": 3000} | loop_at(2)
    alone, helped = (fly(sensor | blind | more, *ERRORS) for more in ({}, {"magnetorquers": {}}))
    assert helped["estimate_error"][-1] < 0.1 * alone["estimate_error"][-1] and honesty(helped)[0] > 0.97
    assert "attitude_lost" in kinds(alone) and "attitude_lost" not in kinds(helped)


@pytest.mark.parametrize("fault", ["magnetometer_dead", "magnetometer_frozen", "navigation_lost"])
def test_with_the_sun_alone_it_knows_when_it_is_lost_and_finds_itself_again(fault):
    faults = {"faults": [{"at": 500, "kind": fault, "duration": 7000}], "sensor.bias_walk": 3e-6}
    run = fly(NO_TRACKER | any_start(0) | faults, *ERRORS)
    lost = first(run, "attitude_lost")["t"]
    assert np.degrees(run["estimate_sigma"][run["t"] == lost]) == approx(10, rel=0.01) and 1000 < lost < 7500
    assert {"attitude_unknown", "bad_reading"} <= {*complaints(run)} and honesty(run)[0] > 0.97
    assert fault.partition("_")[0] in first(run, "warning")["message"] and first(run, "warning")["t"] == 502
    assert kinds(run).count("attitude_found") >= 2 and np.degrees(run["angle_error"][-1]) < 1


@pytest.mark.parametrize("fault", ["sun_sensor_dead", "sun_sensor_frozen"])
def test_once_it_has_started_the_field_alone_will_do(fault):
    run = fly(NO_TRACKER | any_start(0) | {"faults": [{"at": 1000, "kind": fault}]}, *ERRORS)
    assert complaints(run) == ["bad_reading"] * (
        fault == "sun_sensor_frozen"
    )  # a dead one is like an eclipse
    assert honesty(run)[0] > 0.97 and np.degrees(run["angle_error"][2000:].max()) < 1


def test_a_sensor_that_contradicts_the_others_is_ignored_and_named():
    dead = {"sun_sensor": {"albedo": 0}, "faults": [{"at": 600, "kind": "sun_sensor_dead", "cell": 2}]}
    run = fly(NO_TRACKER | any_start(0) | dead | {"duration": 1500}, *ERRORS)
    assert "check the Sun sensors" in run.summary["warnings"][0]["message"]
    assert np.degrees(run["angle_error"][1200:].max()) < 1


def test_with_no_sun_it_never_claims_an_attitude():
    run = fly(NO_TRACKER | {"faults": [{"kind": "sun_sensor_dead"}], "duration": 500}, *ERRORS)
    assert complaints(run) == ["attitude_unknown"] and run["estimate_sigma"].min() > 1
    assert run.summary["pointing"]["rms"] is None


@pytest.mark.parametrize("dark_for", [1000, 3500])
def test_the_wait_for_a_first_attitude_counts_in_the_slew_and_a_long_one_warns(dark_for):
    dark = {
        "faults": [{"kind": "sun_sensor_dead", "duration": dark_for}],
        "orbit.raan": "90 deg",
        "duration": 4000,
    }
    summary = fly(NO_TRACKER | dark).summary
    [slew] = summary["slews"]
    assert slew["t"] == 0 and dark_for < slew["time"] < dark_for + 100
    unknown = [each["spans"] for each in summary["warnings"] if each["kind"] == "attitude_unknown"]
    assert unknown == [[[0, dark_for - 0.5]]] * (dark_for > 3000)
    assert summary["estimate"]["since"] == dark_for + 100 and np.degrees(summary["estimate"]["worst"]) < 1


@pytest.mark.parametrize("seed", range(6))
def test_sigma_is_honest_while_a_rough_start_settles_on_a_sharp_field(seed):
    sharp = {"sensor.field_noise": "20 nT", "sensor.field_scale": 0.02, "sensor.rate_noise": 1e-5}
    rough = {"sun_sensor": {"noise": 0.01}, "sensor.rate_bias": [1e-3, -5e-3, -6e-3], "duration": 3000}
    assert honesty(fly(NO_TRACKER | any_start(seed) | sharp | rough, *ERRORS))[0] > 0.97


def test_a_sigma_that_lies_is_named():
    run = fly({"sensor.misalignment": 1e-3, "estimator.misalignment": 0, "duration": 100})
    assert complaints(run) == ["overconfident"] and run.summary["estimate"]["within_3_sigma"] == 0
