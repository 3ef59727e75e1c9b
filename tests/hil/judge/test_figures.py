"""The summary's figures and the lesser warnings, on a truth that the test sets."""

import numpy as np
import pytest

from controller.commands import Answer
from tests.hil.judge.staged import Staged, about_z
from tests.support import SMALLSAT

STEADY = {"expect": [{"result": "pointing.worst", "max": 0.009}]}


def test_a_bound_on_pointing_fails_once_a_target_is_missed_or_the_run_ends_short_of_one():
    staged = Staged(STEADY).move(0.0, 0.008, 0.002)
    assert staged.summary()["expectations"][0]["value"] == pytest.approx(0.008)
    staged.give(do="point", angle=1)
    staged.move(0.0)
    assert [staged.summary(stage)["expectations"][0]["passed"] for stage in ("running", "complete")] == [
        True,
        False,
    ]
    staged.give(do="point", angle=0)
    [outcome] = staged.move(0.0).summary("running")["expectations"]
    assert outcome["margin"] is None and "the target of 0.3 s was never reached" in outcome["detail"]


def test_a_slew_is_timed_from_its_own_command():
    staged = Staged().move(*[0.0] * 30)
    staged.give(do="point", angle=0.1)
    staged.move(0.0, 0.05, *[0.095] * 13, 0.05)
    assert staged.warnings()["pointing_lost"]["t"] == 4.5
    assert Staged().move(0.5, 0.2, 0.009, 0.009).summary()["slews"][0]["time"] == 0.1


def test_each_peak_is_a_size_whatever_its_sign():
    staged = Staged(SMALLSAT | {"record.columns": ["momentum"]})
    staged.tick(rate=-0.5, current=-2, speed=-100)
    peaks = staged.summary()["peaks"]
    momentum = np.array([0, 0, -4]) - 2.5e-3 * (100 + 0.5 / 3**0.5) * np.ones(3) / 3**0.5
    assert (peaks["rate"], peaks["current"], peaks["wheel_speed"]) == pytest.approx((0.5, 2, 100))
    assert peaks["momentum"] == pytest.approx(np.linalg.norm(momentum), rel=1e-3)


def test_a_linked_wheel_s_current_is_its_reading_and_none_while_it_coasts():
    staged = Staged()
    wheel = staged.body.wheels[0]
    wheel.is_measured, wheel.measured_current = True, 3.0
    assert staged.tick(current=7)["current"] == 3 and staged.tick(current=np.nan)["current"] == 0
    assert staged.summary()["energy"] == pytest.approx(7 * 2 * 0.0353 * 3 * 0.1)


def test_the_estimate_s_error_counts_from_a_tenth_of_the_run_or_100_s():
    staged = Staged({"estimator": {}, "duration": 5000})
    staged.status.attitude, staged.status.attitude_sigma = about_z(0), 0.02
    staged.ticks = 999
    estimate = staged.move(1.0, 0.03, 0.04).summary()["estimate"]
    assert [estimate[name] for name in ("rms", "worst", "sigma")] == pytest.approx(
        [0.05 / 2**0.5, 0.04, 0.02]
    )


@pytest.mark.parametrize(("rate", "warns"), [(0.017, False), (0.018, True)])
def test_a_tumble_is_over_below_a_degree_a_second(rate, warns):
    staged = Staged()
    staged.give(do="detumble")
    staged.tick(rate=rate)
    assert list(staged.warnings()) == ["not_settled"] * warns


def test_each_command_past_a_limit_is_clamped_once_it_has_been_given():
    staged = Staged({"commands": [{"at": at, "do": "voltage", "voltage": -101} for at in (0.1, 0.2, 0.3)]})
    assert not staged.move(0.0).warnings("running")
    for command in staged.scenario.commands[:2]:
        staged.judge.hear(Answer.to(command, command.at, ""))
    assert staged.move(0.0, 0.0).warnings("running")["clamped"]["spans"] == [[0.1, 0.1], [0.2, 0.2]]


def test_a_wheel_is_full_sooner_where_the_supply_has_no_more_to_give():
    staged = Staged({"wheel": {"max_voltage": 20, "back_emf": 0.2, "resistance": 0.5, "inertia": 0.04}})
    assert not staged.move(0.0, speed=-85, current=-2).warnings()
    assert "saturated" in staged.move(0.0, speed=-85, current=-3.1).warnings()


def test_a_fault_in_safe_is_not_unnoticed():
    staged = Staged()
    staged.hear("fault", fault="wheel_dead", wheel=1)
    assert "wheel_dead on wheel 1" in staged.move(0.0).warnings()["fault_unnoticed"]["message"]
    staged.hear("safe")
    assert not staged.warnings()


@pytest.mark.parametrize(
    ("ticks", "answer", "warns"), [(60, "", True), (30, "", False), (60, "fixes_lost", False)]
)
def test_a_fault_is_blamed_for_a_shaped_slew_of_four_times_its_bound(ticks, answer, warns):
    staged = Staged({"wheel.max_current": 20, "controller.bandwidth": 1})
    staged.hear("fault", fault="friction_rise", wheel=1)
    staged.move(*np.linspace(0.04, 0.0105, ticks), 0.0095, 0.0095).hear(answer or "pulse")
    assert staged.summary()["slews"][0]["bound"] == pytest.approx(1.14, abs=0.01)
    assert list(staged.warnings()) == ["fault_unnoticed"] * warns
