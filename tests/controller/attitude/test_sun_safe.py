"""The mode `sun_safe`: finding the Sun, entering by itself, and what the judge makes of it."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import hil
from tests.earth import LOW, PERIOD, complaints, fly, loop_at, sizes, vectors
from tests.support import first, kinds

SUN_SAFE = loop_at(4) | {"orbit": LOW, "sun_safe.axis": [1, 0, 0], "commands": [{"do": "sun_safe"}]}
ONE_HEAD = {"kind": "fine", "axes": [[1, 0, 0]], "half_angle": "60 deg", "angle_noise": "0.15 deg"}
SUNRISE = np.radians(248)  # the true anomaly
AT_NADIR = SUN_SAFE | {"commands": [], "target.track": "nadir", "duration": 1000}
LATE = {"name": "Nadir", "after": 600, "max": "1 deg"}
DRAINING = {"battery": {"capacity": "1 Wh", "charge": 0.6, "load": 3.6}, "sun_safe.below_charge": 0.3}
DRAINING |= {"panels": [{"normal": [1, 0, 0], "area": 0.02}]}


def off_the_sun(run):
    return np.degrees(np.arccos(np.clip(run["sun_x"], -1, 1)))


def seeded_start(seed):
    """Each of the four hard cases comes in a quarter of them or more, with either kind of sensor."""
    random = np.random.default_rng(seed)
    attitude = Rotation.random(random_state=seed).as_quat().tolist()
    settings = {
        "seed": seed,
        "initial": {"attitude": attitude, "rate": random.normal(0, 0.03, 3).tolist()},
        "sensor": {"rate_noise": "0.005 deg/s", "rate_bias": random.normal(0, 1e-3, 3).tolist()},
        "sun_sensor": ONE_HEAD if seed % 5 == 0 else {"noise": 0.01},
        "orbit": LOW
        | {"true_anomaly": SUNRISE - random.uniform(0.02, 0.1) if seed & 1 else random.uniform(-1, 1)},
        "duration": 700 if seed % 5 == 0 else 250,
    }
    if seed & 2:
        settings["initial"] = {"euler": [0, 0, np.pi]}  # the Sun is right behind
    if seed & 4:
        settings["faults"] = [{"kind": "wheel_dead", "wheel": int(random.integers(1, 5))}]
    return settings


@pytest.mark.parametrize("batch", range(4))
def test_it_finds_the_sun_in_200_of_200_starts(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        run = fly(SUN_SAFE | seeded_start(seed), "sun", "eclipse")
        assert run["eclipse"][0] == seed % 2 and not run["eclipse"][-1]
        assert off_the_sun(run)[-200:].max() < (1 if seed % 5 == 0 else 11), seed  # albedo takes up to 9°
        assert set(complaints(run)) <= {"wheel_failed", "fault_unnoticed"}, seed
        assert run["angle_error"] == approx(np.radians(off_the_sun(run)), abs=1e-6)


def test_it_needs_no_attitude_orbit_or_clock():
    blind = [{"kind": "attitude_lost"}, {"kind": "navigation_lost"}]
    wrong = {"faults": blind, "navigation.along_track_error": "1000 km", "sensor.misalignment": 0.4}
    sound, misled = (
        fly(SUN_SAFE | {"initial.angle": 2, "duration": 100} | more, "sun") for more in ({}, wrong)
    )
    assert (sound["sun_x"] == misled["sun_x"]).all() and off_the_sun(misled)[-1] < 0.01
    assert set(misled["mode"]) == {"sun_safe"} and misled.summary["passed"]


@pytest.mark.parametrize("sensor", [{}, ONE_HEAD], ids=["coarse", "one head"])
@pytest.mark.parametrize("bias", [0, 2e-3])
def test_in_eclipse_it_holds_on_the_gyro_whose_bias_it_has_learnt(sensor, bias):
    a_day = {"orbit.true_anomaly": SUNRISE, "duration": 1.1 * PERIOD, "sensor.rate_bias": [0, bias, -bias]}
    run = fly(SUN_SAFE | a_day | {"sun_sensor": sensor}, "sun", "eclipse")
    dark = (run["eclipse"] == 1) & (run["t"] > 100)
    assert off_the_sun(run)[dark].max() < (15 if bias and not sensor else 1) and dark.sum() > 8000
    assert sizes(vectors(run, "rate"))[dark].max() < 3e-4 and not complaints(run)


def test_entered_in_eclipse_it_holds_on_the_estimator_s_bias():
    dark = {
        "orbit.true_anomaly": 2.2,
        "sensor.rate_bias": [0, 2e-3, 0],
        "commands": [{"at": 99, "do": "sun_safe"}],
    }
    held, drifting = (
        fly(SUN_SAFE | dark | {"duration": 200} | more, "rate") for more in ({"estimator": {}}, {})
    )
    assert held["rate"][-1] < 1e-6 and drifting["rate"][-1] == approx(2e-3, rel=0.05)


def test_the_turn_to_the_sun_is_no_part_of_the_settled_figures():
    run = fly(
        SUN_SAFE
        | {"initial.angle": 0, "sun_safe.axis": [0, 1, 0], "commands": [{"at": 30, "do": "sun_safe"}]}
    )
    assert run.summary["used"]["torque"] > 0.5 and run.summary["pointing"]["torque"] < 0.01


def test_narrow_cells_that_repeat_their_reading_are_not_taken_for_frozen():
    always_lit = {
        "orbit.raan": "90 deg",
        "sun_sensor.half_angle": "80 deg",
        "initial.angle": 2,
        "duration": 4000,
    }
    run = fly(SUN_SAFE | always_lit, "sun")
    assert not complaints(run) and off_the_sun(run)[400:].max() < 15


def test_a_narrow_head_searches_until_it_has_swept_the_sky():
    narrow = {"sun_sensor": ONE_HEAD | {"half_angle": "25 deg"}, "duration": 900, "orbit.true_anomaly": -1}
    for attitude in Rotation.random(6, random_state=0).as_quat().tolist():
        run = fly(SUN_SAFE | narrow | {"initial": {"attitude": attitude}}, "sun")
        assert off_the_sun(run)[-1] < 1


def test_thrusters_unload_in_it_and_it_goes_on():
    full = {"thrusters.torque": 0.04, "initial.wheel_speed": [500, -60, -500, 60], "initial.angle": 1}
    run = fly(SUN_SAFE | loop_at(10) | full | {"duration": 300}, "sun")
    assert "unloaded" in kinds(run) and run["mode"][-1] == "sun_safe" and off_the_sun(run)[-1] < 0.1


def test_a_low_battery_enters_it_and_only_a_command_leaves():
    commands = [{"at": 700, "do": "point"}]
    run = fly(
        AT_NADIR | DRAINING | {"commands": commands, "orbit.true_anomaly": -0.4, "duration": 900}, "sun"
    )
    entry = first(run, "sun_safe")
    assert entry["cause"] == "low_charge" and entry["t"] == run["t"][np.argmax(run["charge"] < 0.3)]
    assert ((run["mode"] == "sun_safe") == ((run["t"] >= entry["t"]) & (run["t"] < 700))).all()
    assert run["charge"].min() > 0.28 and run["charge"][2800] > 0.4 and run["angle_error"][3200] < 1e-3
    assert complaints(run) == ["sun_safe"] and run.summary["passed"]


def test_it_falls_back_after_a_minute_if_the_charge_is_still_low():
    low = {"battery": {"capacity": "100 Wh", "charge": 0.2}, "sun_safe.below_charge": 0.3}
    run = fly(AT_NADIR | low | {"commands": [{"at": 100, "do": "point"}], "duration": 200})
    assert [event["t"] for event in run.summary["events"] if event["kind"] == "sun_safe"] == [0.25, 160]


@pytest.mark.parametrize(
    ("more", "after"),
    [
        ({}, 1),
        ({"estimator": {}}, 600),
        ({"estimator": {}, "sun_safe.lost_after": 30}, 30),
        ({"estimator": {"lost_sigma": 0.01, "rate_noise": 1e-3}}, 120),
    ],
    ids=["no estimator", "unmeasured", "sooner", "uncertain"],
)
def test_a_lost_attitude_enters_it(more, after):
    run = fly(AT_NADIR | more | {"faults": [{"at": 200, "kind": "attitude_lost"}]}, "sun")
    entry = first(run, "sun_safe")
    assert entry["cause"] == "attitude_lost" and entry["t"] - 200 == approx(after, rel=0.3, abs=1)
    assert "trip" not in kinds(run) and off_the_sun(run)[-1] < 0.1


def test_with_no_tracker_and_no_field_it_enters_after_two_thirds_of_an_orbit():
    dead = {"sensor.tracker": False, "faults": [{"at": 100, "kind": "magnetometer_dead"}], "duration": 4000}
    assert first(fly(AT_NADIR | dead), "sun_safe")["t"] == approx(100 + PERIOD * 2 / 3, abs=2)


def test_its_times_suit_a_geostationary_orbit():
    high = loop_at(0.5) | {"orbit": LOW | {"a": 42_164e3, "i": 0, "true_anomaly": 2.9}, "duration": 9000}
    run = fly(SUN_SAFE | high | {"sun_sensor": {}}, "sun", "eclipse")
    assert run["eclipse"].sum() * 2 > 4000 and off_the_sun(run)[200:].max() < 0.1
    blinded = {"sensor": {"boresight": [0, 0, -1], "sun_exclusion": "10 deg"}, "orbit.true_anomaly": -0.3}
    run = fly(AT_NADIR | high | blinded | {"duration": 14_000})
    assert run.summary["tracker"]["longest_blind"] > 4000 and "sun_safe" not in kinds(run)


def test_a_start_in_eclipse_with_no_tracker_is_no_cause():
    dark = {
        "sun_safe.lost_after": 600,
        "sensor.tracker": False,
        "orbit.true_anomaly": np.radians(113),
        "duration": 2500,
    }
    run = fly(AT_NADIR | dark)
    assert first(run, "attitude_found")["t"] > 2000 and not complaints(run) and run["angle_error"][-1] < 1e-3


def test_with_no_table_it_never_enters_by_itself():
    lost = {"estimator": {}, "faults": [{"at": 10, "kind": "attitude_lost"}], "sun_sensor": {}, "orbit": LOW}
    assert set(fly(lost | loop_at(2) | {"duration": 4000})["mode"]) == {"point"}


def test_a_trip_still_coasts_and_only_a_reset_leaves_safe():
    commands = [{"do": "sun_safe"}, {"at": 30, "do": "sun_safe"}, {"at": 40, "do": "reset"}]
    fault = {
        "faults": [{"at": 5, "kind": "sensor_invalid", "duration": 1}],
        "initial.angle": 2,
        "duration": 50,
    }
    run = fly(SUN_SAFE | fault | {"commands": commands})
    coasting = (run["t"] >= 5) & (run["t"] < 40)
    assert set(run["mode"][coasting]) == {"safe"} and not run["current_1"][coasting].any()
    assert first(run, "refused")["t"] == 30 and run["mode"][-1] == "point"


def test_it_calls_off_a_burn_and_refuses_another():
    burns = [{"at": at, "do": "burn", "tnb": [0.1, 0, 0], "time": 200} for at in (0, 20)]
    commands = {"commands": [*burns, {"at": 10, "do": "sun_safe"}], "engine.thrust": 0.1, "duration": 300}
    run = fly(SUN_SAFE | commands)
    assert first(run, "burn_called_off")["t"] == 10 and "sun_safe" in first(run, "refused")["message"]
    assert run.summary["orbit"]["dv"] == 0


class TestVerdict:
    LOST = AT_NADIR | {"faults": [{"at": 200, "kind": "attitude_lost"}]}

    @pytest.mark.parametrize(
        "bound",
        [
            LATE | {"signal": "angle_error"},
            LATE | {"index": "ape"},
            {"result": "pointing.worst", "max": 0.01},
            {"result": "final.angle_error", "max": 0.01},
        ],
    )
    def test_a_bound_is_not_met_by_giving_up_its_target(self, bound):
        summary = fly(self.LOST | {"expect": [bound]}).summary
        assert summary["expectations"][0]["passed"] and [each["kind"] for each in summary["reasons"]] == [
            "sun_safe"
        ]
        assert fly(self.LOST | {"expect": [bound, {"event": "sun_safe"}], "strict": True}).summary["passed"]

    def test_a_bound_that_was_over_by_then_or_is_of_a_phase_that_began_after_it_stands(self):
        survival = {"commands": [{"when": {"event": "sun_safe"}, "phase": "survival"}]}
        bounds = [{"after": 150, "before": 190}, {"phase": "survival", "after": 100}]
        expect = [{"signal": "angle_error", "max": "1 deg"} | each for each in bounds]
        assert fly(self.LOST | survival | {"expect": expect}).summary["passed"]

    @pytest.mark.parametrize("duration", [100, 1200])
    def test_a_sun_that_is_not_found_is_named(self, duration):
        dead = {"faults": [{"kind": "sun_sensor_dead"}], "initial.angle": 2, "duration": duration}
        run = fly(SUN_SAFE | dead)
        assert complaints(run) == ["sun_not_found"] and run.summary["warnings"][0]["spans"] == [[0, duration]]


def test_the_built_in_3u_survives_its_failure():
    run = hil.simulate("cubesat-3u", {"strict": True, "record.columns": ["tracker", "sun"]})
    modes = [mode for mode, before in zip(run["mode"], ["", *run["mode"]]) if mode != before]
    assert run.summary["passed"] and modes == ["detumble", "sun_safe", "point", "sun_safe"]
    assert not run["tracker"].any() and run["sun_z"][-1] < -0.99
