"""Targets that were never reached, sites that never rose, and faults that nobody noticed."""

import numpy as np
import pytest

import hil
from tests.support import PYRAMID

CUBESAT = {
    "spacecraft.inertia": [0.13, 0.10, 0.055],
    "wheel": {"max_torque": "7 mNm", "max_momentum": "50 mNms", "max_speed": "6500 rpm"},
    "controller": {"rate": "10 Hz", "bandwidth": 0.6},
    "initial.angle": 0,
}
STEADY = {"expect": [{"result": "pointing.worst", "max": "1 deg"}]}
ORBIT = {"orbit": {"a": "6898 km", "epoch": "2027-03-20T12:00:00"}}
UNDAMPED = {"controller": {"k1": 100, "k2": 0, "k3": 0, "feedforward": True}}


def point(at, angle):
    return {"at": at, "do": "point", "angle": angle}


def site(longitude):
    return {"track": "ground", "latitude": 0, "longitude": f"{longitude} deg"}


def flown(settings):
    summary = hil.simulate("slew", settings).summary
    return summary, [(warning["kind"], warning["spans"]) for warning in summary["warnings"]]


def test_a_target_that_is_replaced_before_it_is_reached_fails_a_bound_on_pointing():
    summary, warnings = flown(CUBESAT | STEADY | {"commands": [point(20, 3), point(25, 0.2), point(26, 0)]})
    assert warnings == [("target_missed", [[25, 25]]), ("target_missed", [[26, 26]])]
    assert summary["pointing"]["worst"] < 1e-3 and summary["expectations"][0]["value"] is None
    assert summary["failures"][0].endswith("the target of 20 s was never reached")


def test_so_does_a_last_target_that_is_never_reached():
    for last in ([], [{"at": 59, "do": "safe"}]):
        summary, _ = flown(CUBESAT | STEADY | {"commands": [point(58, 3), *last]})
        assert summary["failures"][0].endswith("the target of 58 s was never reached")


@pytest.mark.parametrize(
    "settings",
    [
        {"commands": [point(5, 1), point(30, 0)]},
        {"commands": [point(5, 1), point(6, 1), {"at": 7, "do": "point"}]},
        {"initial.angle": 1, "commands": [point(0, 2), point(0, 0.5)]},
        {"initial.angle": 1, "commands": [{"do": "safe"}, {"at": 1, "do": "reset"}, point(1, 0.5)]},
    ],
)
def test_a_target_that_was_reached_repeated_or_never_pursued_is_not_missed(settings):
    summary, warnings = flown(CUBESAT | STEADY | settings)
    assert summary["passed"] and not warnings


def test_a_target_may_be_replaced_on_the_tick_after_it_is_reached():
    arrival = 5 + flown(CUBESAT | {"commands": [point(5, 1)]})[0]["slews"][0]["time"]
    assert not flown(CUBESAT | {"commands": [point(5, 1), point(arrival + 0.2, 0)]})[1]
    assert flown(CUBESAT | {"commands": [point(5, 1), point(arrival + 0.1, 0)]})[1]


def test_repeating_a_target_does_not_hide_its_loss():
    pushed = CUBESAT | {"disturbance.torque": [0, 0, 1e-3], "commands": [point(t, 0) for t in range(60)]}
    assert "pointing_lost" in dict(flown(pushed)[1])


def test_swinging_through_the_target_is_no_arrival():
    run = hil.simulate("slew", UNDAMPED)
    crossing = float(run["t"][np.flatnonzero(run["angle_error"] < 0)[0]])
    summary, warnings = flown(
        UNDAMPED | {"duration": crossing, "expect": [{"result": "settling_time", "max": 9}]}
    )
    assert abs(summary["final"]["angle_error"]) < 0.01 and warnings == [("not_settled", [[crossing] * 2])]
    assert not summary["passed"] and summary["slews"][0]["time"] is None
    assert flown(UNDAMPED | {"commands": [point(crossing, 1)]})[1][0][0] == "target_missed"


def test_a_site_that_never_rises_is_named():
    assert flown(CUBESAT | ORBIT | {"target": site(180)})[1] == [("site_hidden", [[0, 60]])]
    assert not flown(CUBESAT | ORBIT | {"target": site(0)})[1]
    commands = [{"at": 10, "do": "point", **site(180)}, point(35, 0)]
    assert flown(CUBESAT | ORBIT | {"commands": commands})[1] == [("site_hidden", [[10, 35]])]


def test_a_site_rises_where_the_line_to_it_touches_the_earth():
    settings = CUBESAT | ORBIT | {"target": site(40), "duration": 600}
    rise = next(each["t"] for each in flown(settings)[0]["events"] if each["kind"] == "site_rise")
    assert not flown(settings | {"duration": rise + 1})[1] and flown(settings | {"duration": rise - 1})[1]


@pytest.mark.parametrize("estimator", [{"estimator": {}}, {}])
def test_with_no_fix_the_attitude_is_unknown_even_if_it_happens_to_be_right(estimator):
    blind = CUBESAT | estimator | {"faults": [{"kind": "attitude_lost"}]}
    summary, warnings = flown(blind | {"initial.angle": 2})
    assert summary["final"]["angle_error"] == pytest.approx(2) and warnings[0] == (
        "attitude_unknown",
        [[0, 60]],
    )
    assert flown(blind)[1] == [("attitude_unknown", [[0, 60]])]
    assert not flown(CUBESAT | {"estimator": {}, "faults": [{"kind": "attitude_lost", "duration": 5}]})[1]


@pytest.mark.parametrize(
    ("fault", "more", "is_unnoticed"),
    [
        ({"kind": "wheel_dead", "wheel": 2}, {}, True),
        ({"kind": "wheel_stuck", "wheel": 2, "duration": 70}, {}, True),
        ({"kind": "wheel_reversed", "wheel": 2}, {"protection.wrong_way": False, "initial.angle": 0.1}, True),
        ({"kind": "wheel_dead", "wheel": 2, "duration": 30}, {}, False),
        ({"kind": "wheel_dead", "wheel": 2}, {"initial.angle": 1}, False),
        ({"kind": "wheel_dead", "wheel": 2}, {"commands": [{"at": 5, "do": "safe"}]}, False),
        ({"kind": "wheel_dead", "wheel": 2}, {"commands": [{"do": "safe"}, {"at": 5, "do": "reset"}]}, True),
        ({"kind": "friction_rise", "wheel": 2}, {}, False),
    ],
)
def test_a_failed_wheel_that_is_still_in_use_at_the_end_is_named(fault, more, is_unnoticed):
    summary, _ = flown(CUBESAT | {"wheels": PYRAMID, "faults": [fault]} | more)
    found = [
        (each["wheel"], each["spans"]) for each in summary["warnings"] if each["kind"] == "fault_unnoticed"
    ]
    assert found == [(2, [[0, 60]])] * is_unnoticed


def test_so_is_a_sensor_that_froze_in_a_perfect_hold():
    assert flown(CUBESAT | {"faults": [{"kind": "sensor_frozen", "at": 9}]})[1] == [
        ("fault_unnoticed", [[9, 60]])
    ]


@pytest.mark.parametrize(
    ("fault", "more", "warns"),
    [
        ({}, {}, True),
        ({"torque": 1e-6}, {}, False),
        ({"torque": 1e-6}, {"controller.max_rate": 0.02}, False),
        ({"at": 190}, {}, False),
    ],
)
def test_a_fault_that_slows_a_slew_is_named(fault, more, warns):
    friction = {"kind": "friction_rise", "wheel": 3, "torque": 1.5e-3} | fault
    summary, warnings = flown(CUBESAT | {"duration": 200, "initial.angle": 1, "faults": [friction]} | more)
    assert (("fault_unnoticed", [[0, summary["slews"][0]["time"]]]) in warnings) == warns
