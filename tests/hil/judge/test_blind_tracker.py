"""A tracker that is blind when it is needed is named, and one that is blind in passing is not."""

import pytest
from pytest import approx

from tests.earth import LOW, PERIOD, complaints, fly, loop_at

SENSOR = {"angle_noise": 2e-5, "rate_noise": 3e-5, "rate_bias": [1e-4, 0, 2e-4], "bias_walk": 1e-8}
IN_ORBIT = {"orbit": LOW, "sensor": SENSOR, "duration": 400}
TO_THE_SUN = IN_ORBIT | {"sensor.sun_exclusion": "40 deg", "target.track": "sun"}


def warning_of(run):
    [warning] = (each for each in run.summary["warnings"] if each["kind"] == "tracker_blind")
    return warning


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (TO_THE_SUN, "the Sun"),
        (TO_THE_SUN | {"sensor.boresight": [1, 0, 0]}, "the Sun"),
        (TO_THE_SUN | {"commands": [{"at": 300, "do": "point", "angle": 0}]}, "the Sun"),
        (IN_ORBIT | {"sensor.limb_exclusion": "10 deg", "target.track": "nadir"}, "the Earth's limb"),
        (IN_ORBIT | {"sensor.max_rate": "0.03 deg/s", "target.track": "nadir"}, "the body's rate"),
    ],
    ids=["on target", "from the start", "an earlier target", "limb", "rate"],
)
def test_a_target_that_blinds_it_is_named_with_the_cause(settings, cause):
    run = fly(settings | {"strict": True}, "tracker")
    assert f"blinded by {cause}" in warning_of(run)["message"] and not run.summary["passed"]
    assert any("warns of tracker_blind" in failure for failure in run.summary["failures"])
    assert run.summary["tracker"]["blind"] == approx(1 - run["tracker"].mean(), abs=1e-3)


def test_a_slew_that_blinds_it_is_no_cause():
    slew = {
        "sensor.max_rate": "1 deg/s",
        "sensor.reacquisition": 10,
        "commands": [{"at": 100, "do": "point", "angle": 2}],
    }
    run = fly(IN_ORBIT | slew)
    assert not complaints(run) and 10 < run.summary["tracker"]["longest_blind"] < 40


class TestOccultation:
    """It holds an inertial attitude, and the Earth passes before the tracker."""

    ORBIT = (
        IN_ORBIT
        | loop_at(2)
        | {"sensor.boresight": [1, 0, 0], "sensor.limb_exclusion": 0, "duration": PERIOD}
    )

    def test_a_gyro_that_carries_it_through_gives_no_warning(self):
        run = fly(self.ORBIT | {"target.tolerance": "1 deg"})
        assert not complaints(run)
        assert run.summary["tracker"]["longest_blind"] == approx(PERIOD * 68.02 / 180, rel=2e-3)

    def test_one_that_does_not_is_named(self):
        run = fly(self.ORBIT | {"sensor.bias_walk": 1e-6})
        [[start, end]] = warning_of(run)["spans"]
        assert start > PERIOD * 112 / 360 and end == approx(PERIOD * 248 / 360, abs=100)  # it has drifted

    @pytest.mark.parametrize("bound", [{"index": "ake"}, {"index": "ape"}, {"signal": "angle_error"}])
    def test_a_requirement_that_fails_meanwhile_says_so(self, bound):
        expect = [bound | {"after": 500, "max": "40 arcsec"}, bound | {"before": 100, "max": 1e-9}]
        during, before = fly(self.ORBIT | {"target.tolerance": "1 deg", "expect": expect}).summary["failures"]
        assert (
            during.endswith("while the star tracker was blinded by the Earth's limb")
            and "blind" not in before
        )
