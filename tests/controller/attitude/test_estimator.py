import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_discrete_are
from scipy.spatial.transform import Rotation

import hil
from controller.attitude.estimate import AttitudeFilter, EstimatorEvent
from controller.attitude.estimator import estimate_attitude
from firmware_iface.messages import BodySensors
from tests.controller.sweep import Craft
from tests.earth import CUBESAT, LOW, SENSORS, complaints, fly, loop_at, sizes, vectors
from tests.support import first, kinds, scenario
from tests.virtual_bench import fly_virtually

ERRORS = "estimate_error", "estimate_sigma"
SLEWS = {"commands": [{"at": 50 + 60 * n, "do": "point", "euler": [n, 0.5, -2 * n]} for n in range(4)]}
NO_FILTER = {"sensor": {"angle_noise": 5e-5, "rate_noise": 3e-5, "attitude_rate": 1}}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def best(span, fix=5e-5, walk=1e-5, bias_walk=1e-7):
    """The steady 1σ on one axis just before a fix, and just after."""
    noise = bias_walk**2 * np.array([[span**3 / 3, -(span**2) / 2], [-(span**2) / 2, span]])
    noise[0, 0] += walk**2 * span
    before = solve_discrete_are(np.array([[1, 0], [-span, 1]]), [[1], [0]], noise / fix**2, 1)[0, 0]
    return fix * np.sqrt([before, before / (1 + before)])


def blind(at, duration):
    return {"faults": [{"at": at, "kind": "attitude_lost", "duration": duration}]}


def test_the_best_possible_is_the_stated_figure():
    assert best(1) * 1e6 == approx([24.13, 21.73], abs=0.005)


@pytest.mark.parametrize(
    ("rate", "fixes", "duration", "more"),
    [
        (10, 1, 4000, {}),
        (10, 1, 4000, {"orbit": LOW, "target.track": "nadir"}),
        (10, 1, 4000, {"orbit": LOW, "target.track": "nadir", "sensor.delay": 0.15}),
        (10, 1, 8000, {"spacecraft.inertia": 0.06, "spacecraft.centre": [0, 0, 0], "wheels": []}),
        (100, 10, 800, {}),
        (2, 0.05, 20000, {}),
        (0.1, 0.1, 40000, {}),
    ],
    ids=["still", "nadir", "late", "one axis", "fast", "rare fixes", "slow"],
)
def test_the_error_is_the_least_possible_and_sigma_is_honest(rate, fixes, duration, more):
    sensor = {"sensor.attitude_rate": fixes, "sensor.rate_noise": 1e-5 * rate**0.5, "duration": duration}
    is_flat = "wheels" in more
    bias = (
        {"sensor.rate_bias": 1e-4} if is_flat or fixes < 1 else {}
    )  # it turns the body until the second fix
    run = fly(SENSORS | loop_at(rate) | sensor | more | bias, *ERRORS)
    ticks, (before, after) = round(rate / fixes), best(1 / fixes)
    late = slice(len(run["t"]) // ticks // 5 * ticks, None)
    error, sigma = (run[name][late] / (1 if is_flat else 3**0.5) for name in ERRORS)
    assert 0.85 < rms(error[::ticks]) / after < 1.15 and np.median(sigma[::ticks]) == approx(after, rel=0.03)
    assert rms(error) < 1.15 * before and rms(error) == approx(rms(sigma), rel=0.15)
    figures = run.summary["estimate"]
    assert figures["rms"] == approx(figures["sigma"], rel=0.15)
    assert not complaints(run) and not kinds(run)


@pytest.mark.parametrize("bias", [[1e-3, -2e-3, 5e-4], [0.02, -0.03, 0.01], [0.1, -0.2, 0.05]])
def test_it_learns_a_bias_that_it_was_not_told_of(bias):
    run = fly(SENSORS | {"sensor.rate_bias": bias, "duration": 400}, *ERRORS)
    assert run.summary["estimate"]["bias"] == approx(bias, abs=1e-5)
    assert run["angle_error"][-1000:].max() < 3e-4 and not run.summary["failures"]
    assert bias[0] > 0.05 or "bad_reading" not in complaints(run)


@pytest.mark.parametrize(
    "more",
    [
        SLEWS,
        SLEWS | {"controller.slew": "step"},
        SLEWS | {"sensor": {"attitude_rate": 1}},
        SLEWS | {"sensor": {}},
        SLEWS | {"sensor.attitude_rate": 3},
        SLEWS | {"sensor.attitude_rate": 50},
        SLEWS | loop_at(2),
        {"thrusters.torque": 0.04, "initial.wheel_speed": [500, -60, -500, 60]},
        {"thrusters.torque": 0.04, "initial.wheel_speed": [500, -60, -500, 60], "sensor": {"attitude_rate": 1}},
        {"commands": [{"do": "safe"}], "initial.rate": [0.3, -0.2, 0.4]},
    ],
    ids=["shaped", "step", "no noise", "perfect", "uneven", "too many", "slow", "pulses", "clean pulses", "tumble"],
)  # fmt: skip
def test_no_sound_fix_is_rejected_in_hard_motion(more):
    run = fly({"sensor": SENSORS["sensor"], "estimator": {}, "duration": 400} | more, *ERRORS)
    error, sigma = (run[name][run["t"] > 5] for name in ERRORS)
    assert set(complaints(run)) <= {"target_missed"}  # step slews are too slow for these commands
    assert ("pulse" in kinds(run)) == ("thrusters.torque" in more)
    assert (error < 5 * sigma).all() and rms(error) < 3e-4


@pytest.mark.parametrize("rate", [2, 10])
def test_sigma_is_honest_through_slews(rate):
    figures = fly(SENSORS | SLEWS | loop_at(rate) | {"duration": 1000}).summary["estimate"]
    assert 0.5 < figures["rms"] / figures["sigma"] < 1.2


def test_a_late_sensor_is_made_up_for_in_a_slew():
    run = fly(SENSORS | SLEWS | {"sensor.delay": 0.25, "duration": 400}, *ERRORS)
    error, sigma = (run[name] for name in ERRORS)
    assert not complaints(run) and np.mean(error < 4 * sigma) > 0.99
    assert rms(error) < 0.1 * 0.25 * rms(sizes(vectors(run, "rate")))


@pytest.mark.parametrize("seed", range(20))
def test_a_late_sensor_on_a_body_that_is_already_turning_gives_no_bad_fix(seed):
    craft = Craft(seed)
    craft.settings["initial"]["rate"] = craft.vector(0.2 * craft.momentum / craft.inertia)
    craft.settings["sensor"] |= {"attitude_rate": 1} if seed % 2 else {}
    assert kinds(hil.simulate(craft.settings | {"duration": 20, "estimator": {}})) == []


def test_a_wheel_that_seizes_between_two_samples_is_not_blamed_on_the_fixes():
    fault = {"faults": [{"at": 2, "kind": "wheel_stuck"}], "initial.wheel_speed": [200, -200, 200, -200]}
    assert complaints(fly(SENSORS | fault | {"duration": 200, "target.tolerance": 1})) == ["wheel_failed"]


def test_wild_fixes_are_told_of_but_not_on_every_tick():
    run = fly(SENSORS | {"estimator": {"angle_noise": 2e-6}, "duration": 100})
    told = [event["message"] for event in run.summary["events"] if event["cause"] == "bad_reading"]
    assert 2 <= len(told) <= 4 and "was ignored" in told[0] and "[estimator]" in told[1]


class Filter:
    """Alone, on a body at rest 120° from the axes."""

    truth = Rotation.from_rotvec(np.radians(120) * np.ones(3) / 3**0.5)

    def __init__(self):
        self.state, self.sensors = AttitudeFilter(scenario(CUBESAT | SENSORS).configuration), BodySensors()
        for _ in range(50):
            self.fix([0, 0, 0])

    def fix(self, turn, sign=1):
        """Returns how far the estimate then is from the truth. Both are in body axes."""
        self.sensors.attitude = tuple(sign * np.roll((self.truth * Rotation.from_rotvec(turn)).as_quat(), 1))
        estimate_attitude(self.state, self.sensors, 0.1, False)
        return (self.truth.inv() * Rotation.from_quat(np.roll(self.state.attitude, -1))).as_rotvec()


def test_a_fix_and_its_negative_are_the_same_in_body_axes():
    plus, minus = Filter(), Filter()
    moved = plus.fix([1e-4, 0, 0])
    assert minus.fix([1e-4, 0, 0], -1) == approx(moved, abs=1e-14) and 1e-6 < moved[0] < 1e-4
    assert moved[1:] == approx([0, 0], abs=1e-12) and minus.state.residual == approx(1e-4)
    assert minus.state.bias == approx(plus.state.bias, abs=1e-14) and plus.state.bias[0] < -1e-7


@pytest.mark.parametrize("size", [1e-3, 0.1, np.pi])
def test_a_wild_fix_is_ignored_unless_the_fixes_stay_there(size):
    alone = Filter()
    for _ in range(10):
        assert (
            alone.fix([0, size, 0]) == approx([0, 0, 0], abs=1e-12)
            and alone.state.event == EstimatorEvent.REJECTED
        )
        alone.fix([0, 0, 0])
        assert alone.state.event == EstimatorEvent.NONE
    moved = [np.linalg.norm(alone.fix([0, size, 0])) for _ in range(20)]
    assert moved[3] < 1e-12 and moved[4:] == approx([size] * 16)


def test_the_gyro_carries_it_through_a_blind_spell_and_its_slews():
    run = fly(SENSORS | SLEWS | blind(100, 200) | {"duration": 400}, *ERRORS)
    error, sigma = (run[name] for name in ERRORS)
    assert (error < 4 * sigma)[10:].all() and sigma[2999] > 4 * sigma[999] and sigma[3200] < 1.2 * sigma[990]
    assert 101 < first(run, "fixes_lost")["t"] < 103 and first(run, "fixes_back")["t"] == 300
    assert not complaints(run)


@pytest.mark.parametrize("walk", [3e-6, 1e-4])
def test_a_blind_spell_so_long_that_pointing_is_lost_is_told_and_recovered_from(walk):
    run = fly(SENSORS | blind(200, 3000) | {"duration": 3600, "sensor.bias_walk": walk}, *ERRORS)
    assert run["angle_error"].max() > 0.1 and run["angle_error"][-1] < 3e-3 and not run.summary["failures"]
    lost = next(warning for warning in run.summary["warnings"] if warning["kind"] == "pointing_lost")
    assert "attitude fix" in lost["message"] and "gains" not in lost["message"]


def test_a_run_that_is_blind_from_its_start_says_so():
    run = fly(SENSORS | blind(0, 20) | {"duration": 200}, *ERRORS)
    assert first(run, "fixes_lost")["t"] < 3 and run["estimate_error"][-1] < 2e-4
    assert "bad_reading" not in complaints(run)


@pytest.mark.parametrize("sensor", [NO_FILTER, {}], ids=["slow fixes", "every tick"])
def test_with_no_estimator_lost_fixes_trip_and_a_reset_works_once_they_are_back(sensor):
    commands = {"commands": [{"at": 12, "do": "reset"}, {"at": 21, "do": "reset"}], "initial.angle": 0.5}
    run = fly(sensor | blind(5, 15) | commands | {"duration": 100})
    trip = first(run, "trip")
    assert trip["cause"] == "stale" and 5 < trip["t"] < 7 and first(run, "refused")["t"] == 12
    assert run["mode"][-1] == "point" and run["angle_error"][-1] < 1e-3


def test_detumbling_needs_no_fixes():
    detumble = {
        "orbit": LOW,
        "magnetorquers": {},
        "commands": [{"do": "detumble"}],
        "initial.rate": [0.1, 0, 0.1],
    }
    assert set(fly(NO_FILTER | detumble | blind(1, 100) | {"duration": 30})["mode"]) == {"detumble"}


@pytest.mark.parametrize("fixes", [0.02, 0.3, 3])
@pytest.mark.parametrize("estimator", [{}, {"estimator": {}}], ids=["plain", "filtered"])
class TestSlowFixes:
    @pytest.mark.parametrize(
        "motion", [SLEWS, {"commands": [{"do": "voltage", "voltage": 0}], "initial.rate": 0.1}]
    )
    def test_they_are_neither_stale_nor_frozen(self, fixes, estimator, motion):
        run = fly(estimator | motion | {"sensor.attitude_rate": fixes, "duration": 330}, "estimate_error")
        assert not complaints(run) and run["estimate_error"].max() < 1e-3

    def test_a_frozen_sensor_is_caught_as_soon_as_with_quick_ones(self, fixes, estimator):
        frozen = SLEWS | estimator | {"faults": [{"at": 52, "kind": "sensor_frozen"}], "duration": 110}
        slow, quick = (first(fly(frozen | more), "trip") for more in ({"sensor.attitude_rate": fixes}, {}))
        assert slow["cause"] == quick["cause"] and "frozen" in slow["message"] and slow["t"] < quick["t"] + 2

    def test_a_reset_between_fixes_after_a_bad_gyro_sample(self, fixes, estimator):
        fault = {
            "faults": [{"at": 49.5, "kind": "sensor_invalid", "duration": 0.6}],
            "initial.rate": [0.01, 0, 0],
        }
        commands = {
            "commands": [{"do": "voltage", "voltage": 0}, {"at": 50.2, "do": "reset"}],
            "duration": 250,
        }
        run = fly(estimator | fault | commands | {"sensor.attitude_rate": fixes})
        assert np.isfinite(run["voltage_1"][502:]).all() and run["angle_error"][-1] < 1e-3
        assert "bad_reading" not in complaints(run)


def test_a_gyro_that_freezes_while_the_tracker_is_blind_is_caught():
    faults = [{"at": 40, "kind": "attitude_lost"}, {"at": 52, "kind": "sensor_frozen"}]
    trip = first(fly(SENSORS | SLEWS | {"faults": faults, "duration": 110}), "trip")
    assert "frozen" in trip["message"] and trip["t"] < 56


def test_the_filter_takes_a_linked_sensor_s_samples_as_they_come():
    linked = {"sensor": {"link": "emulated:serial", "rate": 50, "angle_noise": 1e-4, "rate_noise": 1e-4}}
    run, _ = fly_virtually(linked | {"wheel.link": "emulated:serial", "estimator": {}, "duration": 3})
    assert "bad_reading" not in complaints(run) and "trip" not in kinds(run)


@pytest.mark.parametrize("slew", ["step", "shaped"])
def test_until_its_first_fix_it_knows_no_attitude_and_holds_still(slew):
    blind = {
        "estimator": {},
        "controller.slew": slew,
        "initial.angle": 2.6,
        "duration": 90,
        "wheel.max_current": 20,
    }
    run = hil.simulate("slew", blind | {"faults": [{"kind": "attitude_lost", "duration": 20}]})
    lost, back = (event for event in run.summary["events"] if event["kind"] != "fault")
    assert "the attitude is unknown" in lost["message"] and (back["kind"], back["t"]) == ("fixes_back", 20)
    assert run["angle_error"][run["t"] <= 20] == approx(2.6) and run.summary["settling_time"]
    assert not hil.simulate("slew", blind | {"faults": [{"kind": "attitude_lost"}], "strict": True}).summary[
        "passed"
    ]


def test_with_no_fix_nothing_that_it_does_depends_on_the_true_attitude():
    blind = {"duration": 5, "estimator": {}, "initial.rate": 0.01, "faults": [{"kind": "attitude_lost"}]}
    one, other = (hil.simulate("slew", blind | {"initial.angle": angle}) for angle in (0, 2.6))
    assert one["voltage"] == approx(other["voltage"], abs=1e-9) and one["rate"][-1] < 0.005


def test_after_a_late_first_fix_it_takes_the_shortest_turn_to_a_direction():
    star = {"track": "star", "right_ascension": 0, "declination": "60 deg"}
    settings = {"duration": 100, "initial": {"euler": [0, 0, 3]}, "target": star, "estimator": {}}
    run = fly(settings | blind(0, 5))
    turned = np.trapezoid(sizes(vectors(run, "rate")), run["t"])
    assert run.summary["settling_time"] and turned == approx(np.radians(30), rel=0.02)
