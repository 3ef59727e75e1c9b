"""Advice names the cause, and a run that follows it is sound."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from controller.attitude.gains import highest_bandwidth
from firmware_iface.common.wording import Message
from hil.judge.gains import GainHistory
from hil.judge.monitors import Strain
from tests.hil.judge.staged import Staged
from tests.support import scenario

AT_REST = {"initial.attitude": [1, 0, 0, 0]}
DRIFT = {"initial.angle": 0, "disturbance.torque": 0.01, "wheel.max_current": 5, "duration": 200}
BIASED = {"sensor.rate_bias": 0.01, "estimator": {}}
SOFT = {"controller.bandwidth": 0.22, "wheel.max_current": 50}


def warning(kind, settings, name="slew"):
    run = hil.simulate(name, {"expect": []} | settings)
    return next(each for each in run.summary["warnings"] if each["kind"] == kind)


def bandwidth_in(found):
    [value] = [
        part["value"] for part in found["parts"] if isinstance(part, dict) and part["name"] == "bandwidth"
    ]
    return value


@pytest.mark.parametrize(
    ("gains", "kind", "words"),
    [
        ({"k2": 20000}, "oscillating", "so lower them"),
        ({"k2": 0, "k3": 100}, "oscillating", "raise k2 or lower k3"),
        ({"k1": 1e6}, "oscillating", "raise k2"),
        ({"k1": 0, "k2": 0, "k3": 0}, "not_settled", "k1 is 0"),
        ({"k1": 1e-4, "k3": 0}, "not_settled", "next to none of their torque"),
        ({"k1": 0.5, "k2": 1500, "k3": 0}, "not_settled", "raise k1 or lower k2"),
    ],
)
def test_the_bandwidth_that_is_advised_mends_bad_gains_in_flight(gains, kind, words):
    commands = [{"do": "gains"} | gains, {"do": "point", "euler": [0, 0, "135 deg"]}]
    settings = AT_REST | {"duration": 60, "commands": commands}
    found = warning(kind, settings, "three-axis")
    assert words in found["message"]
    commands.append({"at": 60, "do": "gains", "bandwidth": bandwidth_in(found)})
    summary = hil.simulate("three-axis", settings | {"duration": 200, "expect": []}).summary
    assert summary["settling_time"] < 180
    assert all(end < 65 for each in summary["warnings"] for _, end in each["spans"])


def test_two_warnings_of_one_cause_give_the_same_advice():
    run = hil.simulate("slew", {"controller.k2": 20000, "duration": 20})
    advice = {each["kind"]: each["message"].rpartition("; ")[2] for each in run.summary["warnings"]}
    assert advice["oscillating"] == advice["not_settled"]


def test_a_drift_under_a_steady_torque_asks_for_the_feedforward_and_not_for_other_wheels():
    found = warning("pointing_lost", DRIFT)
    assert "only 1.2% of their torque" in found["message"] and "wheels with" not in found["message"]
    assert "controller.feedforward = true" in found["message"]
    in_flight = {"commands": [{"do": "gains", "bandwidth": bandwidth_in(found)}]}
    for cure in ({"controller.feedforward": True}, {"controller.bandwidth": bandwidth_in(found)}, in_flight):
        assert hil.simulate("slew", DRIFT | cure).summary["warnings"] == []


def test_a_soft_loop_is_told_how_stiff_to_be():
    settings = DRIFT | {"disturbance.torque": 0.1, "duration": 60}
    found = warning("pointing_lost", settings | {"controller.bandwidth": 0.1})
    assert (
        hil.simulate("slew", settings | {"controller.bandwidth": bandwidth_in(found)}).summary["warnings"]
        == []
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"disturbance.torque": 1.2, "duration": 5}, "try wheels with more torque"),
        ({"disturbance.torque": 0.5}, "at their limits"),  # at 190 rad/s, inductance halves their torque
        ({"disturbance.torque": 0.5, "wheel.max_speed": 100}, "the wheels were full"),
        (
            BIASED | {"faults": [{"at": 0.5, "kind": "attitude_lost"}], "sensor.attitude_rate": 1},
            "no attitude fix then",
        ),
        (BIASED | {"sensor.attitude_rate": 0.1}, "the attitude that it believed"),
        (
            SOFT | {"initial.wheel_speed": 50, "faults": [{"at": 2, "kind": "friction_rise", "torque": 0.1}]},
            "fault friction_rise",
        ),
        (
            {"controller.bandwidth": 0.3, "sensor.angle_noise": 0.1, "controller.rate": 5, "duration": 100},
            "the sensor's noise",
        ),
        (SOFT | {"disturbance.torque": 0.02, "controller.rate": 1}, "raise controller.rate"),
    ],
)
def test_a_loss_of_pointing_is_put_down_to_its_cause(settings, words):
    base = {"initial.angle": 0, "wheel.max_current": 5, "controller.bandwidth": 3, "duration": 20}
    assert words in warning("pointing_lost", base | settings)["message"]


def test_an_integral_that_earlier_gains_wound_up_is_cleared_as_advised():
    commands = [{"do": "gains", "k3": 1e4}, {"do": "point", "euler": [0, 0, 2.36]}]
    commands.append({"at": 90, "do": "gains", "bandwidth": 0.3})
    settings = AT_REST | {"duration": 130, "commands": commands, "expect": []}
    last = hil.simulate("three-axis", settings).summary["warnings"]
    assert any("press SAFE and then Reset" in each["message"] for each in last)
    commands += [{"at": 130, "do": "safe"}, {"at": 131, "do": "reset"}]
    assert hil.simulate("three-axis", settings | {"duration": 400}).summary["settling_time"] < 380


@pytest.mark.parametrize("settings", [{}, {"controller.rate": 2}, {"sensor.delay": 0.3}])
def test_the_controller_accepts_every_bandwidth_that_may_be_advised(settings):
    loaded = scenario(settings)
    assert GainHistory(loaded).highest == pytest.approx(highest_bandwidth(loaded.configuration) / 2, rel=0.02)


@given(
    st.tuples(*[st.sampled_from([0, 5e-324, 1e-9, 1, 300, 1e9])] * 3),
    st.booleans(),
    st.sampled_from([0.0, 1e-9, 2.0]),
)
def test_any_gains_get_advice_whose_bandwidth_is_a_valid_one(gains, feedforward, load):
    staged = Staged({"controller": dict(zip(("k1", "k2", "k3"), gains)) | {"feedforward": feedforward}})
    adviser = staged.judge.adviser
    for advice in (
        adviser.of_error(Strain(0.0, 1.0, load), 0.0),
        adviser.of_swings(0.0),
        adviser.of_chatter(0.0),
    ):
        for part in Message(advice).parts:
            assert isinstance(part, str) or 1e-5 <= part.value <= highest_bandwidth(
                staged.scenario.configuration
            )


@pytest.mark.parametrize(("speed", "is_clamped"), [("4649 rpm", False), ("4652 rpm", True)])
def test_a_timed_command_may_ask_for_a_limit_as_it_is_shown(speed, is_clamped):
    run = hil.simulate("slew", {"duration": 1, "commands": [{"do": "speed", "speed": speed}]})
    assert ("clamped" in [each["kind"] for each in run.summary["warnings"]]) == is_clamped
