"""Sensors, their faults and `sun_safe`, given wrongly."""

import pytest

import hil
from hil.judge.slips import doubtful_inputs
from hil.scenario.schema import Scenario
from tests.earth import CUBESAT, LOW
from tests.support import scenario

ORBIT = {"orbit": LOW}


def fault(kind, **keys):
    return {"faults": [{"kind": kind, **keys}]}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sensor.tracker": False}, r"sensor.tracker: flying with no tracker needs an \[orbit\]"),
        ({"sensor.limb_exclusion": 0}, r"sensor.limb_exclusion: needs an \[orbit\]"),
        ({"sun_sensor": {}}, r"sun_sensor: needs an \[orbit\]"),
        ({"navigation": {}}, r"navigation: needs an \[orbit\]"),
        ({"commands": [{"do": "sun_safe"}]}, "commands.1.do: needs three axes, an orbit about the Earth"),
        ({"orbit": {"a": 2e6, "center": "Moon"}, "sun_safe": {}}, "only for an orbit about the Earth"),
        (ORBIT | {"sensor.sun_exclusion": 40}, 'did you mean "40 deg"'),
        (ORBIT | {"sensor": {"link": "emulated:serial", "max_rate": 0.1}}, "max_rate: is for a simulated sensor"),
        (ORBIT | {"sensor.boresight": [0, 0, 0]}, "boresight: cannot be all zeros"),
        (ORBIT | {"sun_sensor.axes": [[1, 0, 0], [0, 0, 0]]}, "axes: cannot be all zeros"),
        (ORBIT | {"sun_sensor.axes": [1, 0, 0]}, "axes: must be a list of 1 to 32 vectors"),
        (ORBIT | {"sun_sensor.axes": [[1, 0, 0]] * 33}, "axes: must be a list of 1 to 32 vectors"),
        (ORBIT | {"sun_sensor.angle_noise": 0.01}, 'angle_noise: does not go with kind = "coarse"'),
        (ORBIT | {"sun_sensor": {"kind": "fine", "noise": 0.01}}, "which takes angle_noise"),
        (ORBIT | {"sun_safe.below_charge": 0.3}, r"below_charge: needs a \[battery\]"),
        (ORBIT | {"sun_safe": {}, "sun_sensor": {"kind": "fine", "axes": [[0, 0, -1]]}}, "cannot measure a Sun there"),
        (ORBIT | fault("magnetometer_dead"), "needs a magnetometer"),
        (ORBIT | fault("sun_sensor_frozen"), r"needs a \[sun_sensor\]"),
        (ORBIT | fault("sun_sensor_dead", cell=7) | {"sun_sensor": {}}, "cell: is 7, but the last"),
        (ORBIT | fault("attitude_lost") | {"sensor.tracker": False}, "needs a star tracker"),
        (fault("navigation_lost"), r"needs an \[orbit\]"),
    ],
)  # fmt: skip
def test_it_is_refused_by_name(settings, words):
    with pytest.raises(hil.InputError, match=words):
        scenario(CUBESAT | settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sensor.max_rate": 2}, 'did you mean "2 deg/s"'),
        ({"sensor.misalignment": [0, 0.1, 0]}, 'did you mean "0.1 deg"'),
        ({"sun_sensor": {"kind": "fine", "angle_noise": 0.15}}, 'did you mean "0.15 deg"'),
        ({"panels": [{"normal": [1, 0, 0], "area": 0.1}], "sun_safe.axis": [0, 0, 1]}, "little or nothing"),
        ({"sensor.reacquisition": 5}, "nothing can blind the tracker"),
        ({"sun_sensor.axes": [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]]}, "add cells"),
    ],
)
def test_a_likely_slip_is_told(settings, words):
    [doubt] = doubtful_inputs(scenario(CUBESAT | ORBIT | settings))
    assert words in doubt.message


def test_the_sun_safe_axis_is_the_panels_unless_it_is_given():
    panels = [{"normal": [0, 1, 0], "area": 0.3}, {"normal": [1, 0, 0], "area": 0.4}]
    assert scenario(CUBESAT | ORBIT | {"panels": panels}).sun_axis == pytest.approx((0.8, 0.6, 0))
    both_sides = [{"normal": [0, side, 0], "area": 0.3} for side in (-1, 1)]
    assert scenario(CUBESAT | ORBIT | {"panels": both_sides}).sun_axis == (0, -1, 0)
    assert scenario(CUBESAT | ORBIT | {"panels": panels, "sun_safe.axis": [0, 0, -2]}).sun_axis == (0, 0, -1)


def test_the_settings_load_back_the_same():
    loaded = scenario({"sun_sensor.axes": [[1, 2, 3], [0, 0, -1]]}, "cubesat-3u")
    assert Scenario.model_validate(loaded.resolved()).resolved() == loaded.resolved()
