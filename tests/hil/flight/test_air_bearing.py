"""A body on an air bearing: its swing against closed forms, the feed-forward, the trip, and slips in its keys."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from firmware_iface.drivers.sensor import AttitudeSample
from hil.judge.responses import advice_for
from hil.rig.real_body import RealBody
from tests.hil.software.flying import NO_WHEELS, python, warned
from tests.support import first, json_of, kinds, scenario
from tests.virtual_bench import VirtualBench

WEIGHT = 10 * 9.80665  # N
TABLE = {
    "duration": 10,
    "spacecraft": {"mass": 10, "inertia": [0.2, 0.2, 0.3]},
    "wheel": {"max_torque": "10 mNm", "max_momentum": "30 mNms", "max_speed": "6000 rpm"},
    "controller": {"rate": 20, "bandwidth": 1},
    "initial": {"angle": 0},
    "air_bearing": {"max_tilt": "25 deg"},
}
FREE = {"commands": [{"do": "safe"}]}
TIPPING = {"truth.air_bearing.offset": [0, 0, "1 mm"], "initial.euler": [0.2, 0, 0]}
TRIPS = {"expect": [{"event": "trip", "cause": "tilt"}]}


def fly(*settings):
    return hil.simulate(TABLE, {key: value for each in settings for key, value in each.items()})


def attitudes(run):
    return Rotation.from_quat(np.transpose([run[name] for name in ("qx", "qy", "qz", "qw")]))


def period_of(run):
    t, roll = run["t"], run["qx"]
    rising = np.flatnonzero((roll[:-1] < 0) & (roll[1:] >= 0))
    return np.diff([np.interp(0, roll[at : at + 2], t[at : at + 2]) for at in rising]).mean()


@pytest.mark.parametrize("rate", [1, 50])
@pytest.mark.parametrize(
    ("mass", "inertia", "below", "amplitude", "period"),
    [(10, 0.2, "100 µm", 0.1, 28.375), (10, 0.2, "0.1 mm", 20, 28.593), (100, 10, "10 um", 0.1, 200.6)],
)
def test_a_free_swing_has_a_pendulums_period(rate, mass, inertia, below, amplitude, period):
    body = {"spacecraft": {"mass": mass, "inertia": [inertia] * 3}, "air_bearing.offset": [0, 0, f"-{below}"]}
    start = {"initial.euler": [f"{amplitude} deg", 0, 0], "duration": 3 * period}
    run = fly(FREE, body, start, {"controller": {"rate": rate, "bandwidth": 0.1}})
    assert period_of(run) == pytest.approx(period, rel=3e-4)


def test_a_free_swing_keeps_its_energy_and_its_momentum_about_the_vertical():
    inertia, offset = np.array([[0.2, 0.01, 0], [0.01, 0.25, -0.02], [0, -0.02, 0.3]]), [2e-5, -1e-5, -2e-4]
    body = {"spacecraft.inertia": inertia.tolist(), "truth.air_bearing.offset": offset, "duration": 200}
    run = fly(FREE, body, {"initial.rate": [0.02, -0.03, 0.1], "record.columns": ["momentum"]})
    rates, momenta = (
        np.transpose([run[f"{name}_{axis}"] for axis in "xyz"]) for name in ("rate", "momentum")
    )
    height = attitudes(run).apply(offset)[:, 2]
    energy = 0.5 * np.einsum("ni,ij,nj->n", rates, inertia, rates) + WEIGHT * height
    assert np.ptp(energy) < 1e-6 * WEIGHT * np.ptp(height)
    assert np.ptp(attitudes(run).apply(momenta)[:, 2]) < 1e-9


def test_it_rests_with_its_centre_of_mass_straight_below():
    run = fly(FREE, {"air_bearing.offset": [1e-5, 0, -1e-4], "initial.euler": [0, "5.7106 deg", 0]})
    assert run.summary["peaks"]["rate"] < 1e-7


def test_holding_it_level_fills_a_wheel_and_the_advice_is_to_balance_it():
    run = fly({"air_bearing.offset": [1e-5, 0, -1e-4], "duration": 40, "record.columns": ["outside_torque"]})
    assert run["outside_torque_y"][100] == pytest.approx(0.98e-3, rel=1e-3)
    full = next(warning for warning in run.summary["warnings"] if warning["kind"] == "saturated")
    assert full["t"] == pytest.approx(0.95 * 30.6, abs=0.2) and "balance the table" in full["message"]


@pytest.mark.parametrize("feedforward", [True, False])
def test_the_declared_offset_is_fed_forward_and_the_true_one_is_not(feedforward):
    offset = [1e-5, -1e-5, -1e-4]
    tilted = {
        "initial.euler": [0.1, 0.05, 2],
        "target.euler": [0.1, 0.05, 2],
        "controller.feedforward": feedforward,
    }
    known, unknown = (
        fly(tilted, {key: offset}) for key in ("air_bearing.offset", "truth.air_bearing.offset")
    )
    assert known["angle_error"].max() < 0.01 * unknown["angle_error"].max()


def test_the_feed_forward_goes_by_the_sensor():
    lying = {"faults": [{"kind": "sensor_frozen"}], "initial.rate": [0.002, 0, 0], "duration": 1}
    runs = [
        fly(lying, {"air_bearing.offset": [0, 0, z], "truth.air_bearing.offset": [0] * 3}) for z in (0, -1e-3)
    ]
    assert abs(runs[0]["qx"][-1]) > 1e-4 and np.array_equal(runs[0]["voltage_1"], runs[1]["voltage_1"])


@pytest.mark.parametrize("mode", [{}, FREE], ids=["pointing", "safe"])
def test_a_centre_of_mass_above_tips_it_over_and_trips_once(mode):
    run = fly(TIPPING, mode, {"duration": 30})
    trip = first(run, "trip")
    tilt = np.arccos(attitudes(run).apply([0, 0, 1])[:, 2].clip(-1, 1))
    assert 0 <= trip["t"] - run["t"][np.argmax(tilt > math.radians(25))] <= 0.05
    assert trip["cause"] == "tilt" and kinds(run).count("trip") == kinds(run).count("safe") == 1
    assert [reason["kind"] for reason in run.summary["reasons"]] == ["trip"]
    assert fly(TIPPING, mode, TRIPS).summary["passed"] and "level the table" in advice_for("trip", "tilt")


def test_a_turn_about_the_vertical_is_no_tilt():
    assert fly({"target.angle": 3, "duration": 40, "strict": True}).summary["passed"]


def test_a_reset_is_taken_only_once_the_table_is_back_and_it_replays(cli, tmp_path):
    swing = ["air_bearing.offset=[0,0,-1e-3]", "initial.rate=[0.4,0,0]", "duration=8"]
    swing += ["truth.air_bearing.offset=[0,0,-1e-3]", 'commands=[{at=2,do="reset"},{at=4.5,do="reset"}]']
    run = json_of(cli("run", "air-bearing", *(f"--set={each}" for each in swing), "--out=run", "--json"))
    assert [event["kind"] for event in run["events"]] == ["trip", "safe", "refused", "command", "reset"]
    assert "max_tilt" in run["events"][2]["message"]
    assert cli("replay", "run").returncode == 0


@pytest.mark.parametrize("wheels", [{}, NO_WHEELS | {"wheel": {}}], ids=["wheels", "no wheels"])
def test_the_bench_keeps_the_trip_for_outside_software(tmp_path, wheels):
    run = fly(
        python(tmp_path, "pass"), wheels, TIPPING, {"duration": 3, "commands": [{"at": 2.9, "do": "reset"}]}
    )
    assert first(run, "trip")["cause"] == "tilt" and "refused" in kinds(run)


@pytest.mark.parametrize("fault", ["sensor_frozen", "attitude_lost"])
def test_a_tilt_that_the_sensor_hides_fails_the_run(fault):
    hidden = TIPPING | FREE | {"faults": [{"kind": fault}], "estimator": {}, "expect": [{"event": "safe"}]}
    run = fly(hidden)
    assert [reason["kind"] for reason in run.summary["reasons"]] == ["over_tilt"]
    assert fly(hidden, {"expect": [{"event": "over_tilt"}]}).summary["passed"]


def test_a_late_sensor_is_given_its_delay_and_a_nearer_stop_is_not():
    assert fly(TIPPING, FREE, TRIPS, {"sensor.delay": 0.15, "strict": True}).summary["passed"]
    run = fly({"truth.air_bearing.max_tilt": "5 deg", "target.euler": ["8 deg", 0, 0]})
    assert not run.summary["passed"] and warned(run) == ["over_tilt"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"air_bearing": {}}, "needs three axes"),
        ({"truth.air_bearing.offset": [0, 0, 1e-5]}, r"needs an \[air_bearing\]"),
        (TABLE | {"orbit.a": 7e6}, r"does not go with an \[orbit\]"),
        (TABLE | {"air_bearing.offset": [0, 0, -100]}, 'did you mean "-100 µm"'),
        (TABLE | {"air_bearing.max_tilt": 20}, 'did you mean "20 deg"'),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(settings, words):
    with pytest.raises(hil.InputError, match=words):
        scenario(settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"air_bearing.offset": [0, 0, -0.1]}, 'did you mean "-0.1 mm"'),
        (
            {"spacecraft": {"inertia": [1, 1, 1]}, "air_bearing.offset": [0, 0, -1e-6]},
            "spacecraft.mass is not given",
        ),
        ({"target": {"euler": ["30 deg", 0, 0]}}, "target is tilted"),
        ({"initial": {"euler": [0, "30 deg", 0]}}, "initial is tilted"),
        ({"commands": [{"do": "point", "euler": [1, 0, 0]}]}, "commands.1 is tilted"),
        ({"air_bearing.max_tilt": 3}, 'did you mean "3 deg"'),
    ],
)
def test_keys_that_look_like_slips_warn(settings, words):
    warnings = hil.simulate(TABLE | settings | {"duration": 0.1}).summary["warnings"]
    assert any(each["kind"] == "doubtful_input" and words in each["message"] for each in warnings)


@pytest.mark.filterwarnings("ignore:.*draws another value")
def test_a_campaign_varies_the_true_offset_and_the_mass():
    vary = [
        {"key": "truth.air_bearing.offset.1", "values": [0, 1e-5]},
        {"key": "spacecraft.mass", "values": [10, 20]},
    ]
    settings = {"truth.air_bearing.offset": [0, 0, 0], "vary": vary, "duration": 3}
    speeds = hil.campaign(TABLE, settings=settings, jobs=1)["peaks.wheel_speed"]
    assert speeds[0] == speeds[1] == 0 and speeds[3] == pytest.approx(2 * speeds[2], rel=0.01)


def measured(driver, world, mounting, tilted, **sensor):
    """Returns the attitude that a real sensor's reading gives."""
    turn = Rotation.from_quat(np.roll(mounting, -1))
    reading = tuple(np.roll((world * tilted * turn).as_quat(), 1))
    report = SimpleNamespace(attitude=AttitudeSample(0, reading, (0.0, 0.0, 0.0)), truth=None)
    sensor |= {"driver": driver, "link": "loop://", "zero_bias": 0, "mounting": mounting}
    body = RealBody(scenario(TABLE | {"sensor": sensor}), SimpleNamespace(report=report), list)
    return Rotation.from_quat(np.roll(body.motion()[0], -1))


@pytest.mark.parametrize("from_start", [False, True])
@pytest.mark.parametrize("roll", [0.1, 3.0], ids=["upright", "upside down"])
@pytest.mark.parametrize(("driver", "flip"), [("vn100", math.pi), ("wt901", 0.0)])
def test_a_real_sensor_keeps_the_vertical(driver, flip, roll, from_start):
    tilted = Rotation.from_euler("ZYX", [1.0, -0.05, roll])
    found = measured(
        driver, Rotation.from_euler("x", flip), [0.3, 0.8, 0.1, -0.5], tilted, from_start=from_start
    )
    assert found.inv().apply([0, 0, 1]) == pytest.approx(tilted.inv().apply([0, 0, 1]))
    if from_start and roll < 1:
        assert found.as_rotvec()[2] == pytest.approx(0, abs=1e-9)


def test_an_emulated_table_swings_about_the_true_vertical():
    links = {"wheel.link": "emulated:serial", "sensor": {"link": "emulated:serial", "from_start": True}}
    with VirtualBench():
        run = fly(
            FREE, links, {"air_bearing.offset": [0, 0, -5e-3], "initial.euler": [0.1, 0, 0], "duration": 7}
        )
    assert period_of(run) == pytest.approx(math.tau * math.sqrt(0.2 / WEIGHT / 5e-3), rel=2e-3)
    assert run["qx"].max() == pytest.approx(-run["qx"].min(), rel=0.01)
