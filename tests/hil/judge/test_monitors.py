"""Each rule of the manual's page on verdicts, from both sides of its threshold, on a motion that the test sets."""

import numpy as np
import pytest

from firmware_iface.messages import NOT_MEASURED
from tests.hil.judge.staged import Staged
from tests.support import SMALLSAT

LIMITED = {"wheel": {"max_current": 20, "max_speed": 100}}
SHAPED = {"wheel.max_current": 0.02, "controller": {"rate": 10, "bandwidth": 0.1}}


def approach(ticks, start=0.1):
    return np.linspace(start, 0.0105, ticks).tolist()


@pytest.mark.parametrize(
    ("took", "inside", "then", "is_lost"),
    [
        (10, 11, 0.0121, True),
        (10, 11, 0.0119, False),
        (10, 8, 0.05, False),
        (80, 21, 0.05, True),
        (80, 18, 0.05, False),
    ],
)
def test_pointing_is_lost_only_once_it_has_dwelt_inside(took, inside, then, is_lost):
    staged = Staged().move(*approach(took), *[0.009] * inside, then, then, 0.009)
    spans = staged.warnings("running").get("pointing_lost", {}).get("spans")
    assert spans == ([[(took + inside) / 10, (took + inside + 1) / 10]] if is_lost else None)


@pytest.mark.parametrize(
    ("inside", "then", "is_lost"), [(15, -0.09, False), (15, -0.11, True), (32, -0.09, True)]
)
def test_a_slew_may_overshoot_by_a_tenth_for_a_while(inside, then, is_lost):
    staged = Staged().move(*approach(10, 1.0), *[0.009] * inside, then)
    assert ("pointing_lost" in staged.warnings("running")) == is_lost


@pytest.mark.parametrize(("rate", "is_lost"), [(0.0004, True), (0.0006, False)])
def test_a_body_that_begins_on_target_and_still_has_settled_already(rate, is_lost):
    staged = Staged()
    staged.tick(0.005, rate)
    staged.tick(0.013, rate)
    assert ("pointing_lost" in staged.warnings()) == is_lost


@pytest.mark.parametrize(
    ("first", "last", "running", "complete"),
    [
        (0.5, 0.99, [], ["not_settled"]),
        (0.5, 1.01, ["pointing_lost"], ["pointing_lost"]),
        (0.5, 0.009, [], []),
    ],
)
def test_an_error_that_doubles_is_lost_at_once_and_any_other_only_unsettled_at_the_end(
    first, last, running, complete
):
    staged = Staged().move(first, last, last)
    assert (list(staged.warnings("running")), list(staged.warnings())) == (running, complete)


def test_the_error_s_rate_of_fall_is_in_radians_a_second():
    assert Staged().move(0.5, 0.4).state.monitors.closing_rate == pytest.approx(1)


def test_the_advice_depends_on_whether_the_error_still_falls():
    assert "longer duration" in Staged().move(0.5, 0.4).warnings()["not_settled"]["message"]
    assert "and target.tolerance is" in Staged().move(0.5, 0.4, 0.3).warnings()["not_settled"]["message"]
    for angles in ([0.5, 0.5], [0.5]):
        assert "check the gains" in Staged().move(*angles).warnings()["not_settled"]["message"]


@pytest.mark.parametrize(
    ("angles", "is_passing"),
    [
        ([0.015, 0.012, 0.009], True),
        ([0.0125, 0.011, 0.0095], False),
        ([0.0155, 0.012, 0.009], False),
        ([0.01502, 0.012, 0.009], True),
    ],
)
def test_a_body_is_only_passing_if_it_is_fast_and_not_braking(angles, is_passing):
    staged = Staged().move(*angles)
    assert not staged.warnings("running")
    assert ["swinging through" in each["message"] for each in staged.warnings().values()] == [
        True
    ] * is_passing
    staged.give(do="point", angle=1)
    assert ("target_missed" in staged.warnings()) == is_passing


def test_a_target_is_missed_only_if_it_was_pursued():
    staged = Staged()
    staged.give(do="point", angle=1)
    staged.move(0.0)
    assert "target_missed" not in staged.warnings()
    staged.give(do="point", angle=2)
    assert "the target of 0 s was replaced at 0.1 s" in staged.warnings("running")["target_missed"]["message"]


def test_the_settled_figures_count_each_tick_from_when_the_error_stops_falling():
    staged = Staged(LIMITED).move(*approach(10), *np.linspace(0.009, 0.005, 11), current=20, speed=90)
    assert set(staged.summary()["pointing"].values()) == {None}
    staged.move(0.006, 0.008, current=-5, speed=-40)
    expected = {"rms": 50e-6**0.5, "worst": 0.008, "torque": 0.25, "momentum": 0.4}
    assert staged.summary()["pointing"] == pytest.approx(expected)
    assert staged.summary()["used"] == pytest.approx({"torque": 1, "momentum": 0.9})
    assert Staged().move(0.0, 0.0, current=5).summary()["pointing"]["torque"] is None


def test_a_short_shaped_slew_is_not_counted_until_it_can_have_ended():
    staged = Staged(SHAPED)
    acceleration = 0.8 * 0.02 * staged.scenario.believed_wheels[0].ke / 33.1
    while staged.summary()["pointing"]["worst"] is None:
        staged.tick(0.0002)
    assert staged.t == pytest.approx(2 * np.sqrt(0.0002 / acceleration) + 0.5, abs=0.2)


def test_the_shares_are_of_the_true_wheel_s_limits_where_those_are_lower():
    staged = Staged(LIMITED | {"truth.wheel": {"max_current": 10, "max_speed": 50}}).move(
        0.0, current=5, speed=40
    )
    assert staged.summary()["used"] == pytest.approx({"torque": 0.5, "momentum": 0.8})


@pytest.mark.parametrize(
    ("ticks", "current", "speed", "kinds"),
    [
        (3, -23.1, 0, ["over_limit"]),
        (2, 23.1, 0, []),
        (3, 22.9, 0, []),
        (1, 0, 94, []),
        (1, 0, -96, ["saturated"]),
        (1, 0, 104, ["saturated"]),
        (1, 0, -106, ["saturated", "over_limit"]),
    ],
)
def test_a_wheel_s_limits(ticks, current, speed, kinds):
    warnings = Staged(LIMITED).move(*[0.0] * ticks, current=current, speed=speed).warnings()
    assert list(warnings) == kinds and all(each["wheel"] == 1 for each in warnings.values())


def test_a_wheel_that_is_fast_only_for_a_slew_is_not_full():
    staged = Staged(LIMITED)
    staged.tick(0.0, -0.01, speed=100)
    assert "saturated" not in staged.warnings()
    staged.tick(0.0, -0.005, speed=100)
    assert staged.warnings()["saturated"]["spans"] == [[0.1, 0.1]]


@pytest.mark.parametrize(("period", "warns"), [(None, True), (0.4, False), (0.8, True)])
def test_a_current_may_swing_with_the_disturbance(period, warns):
    staged = Staged(LIMITED | ({"disturbance": {"amplitude": 1, "period": period}} if period else {}))
    for current in [10, 10, -10, -10] * 10:
        staged.tick(current=current)
    assert ("oscillating" in staged.warnings()) == warns


def test_a_new_target_counts_the_swings_anew():
    staged = Staged(LIMITED)
    for tick in range(30):
        if tick == 10:
            staged.give(do="point", angle=0.001)
        staged.tick(current=10 * (-1) ** tick)
    assert staged.warnings()["oscillating"]["spans"] == [[1.0, 2.9]]


def test_chatter_shows_in_the_voltage_where_no_current_is_measured():
    staged = Staged(LIMITED)
    staged.body.wheels[0].is_measured, staged.body.wheels[0].measured_current = True, NOT_MEASURED
    for tick in range(20):
        staged.tick(current=10 * (-1) ** tick)
    assert "oscillating" in staged.warnings() and staged.summary()["pointing"]["torque"] is None


@pytest.mark.parametrize(("speed", "warns"), [(49.1, False), (48.9, True)])
def test_a_commanded_speed_is_met_within_two_percent(speed, warns):
    staged = Staged(LIMITED)
    staged.give(do="speed", speed=50)
    assert list(staged.move(1.0, speed=speed).warnings()) == ["not_settled"] * warns


def test_each_failed_wheel_is_held_against_its_own_use():
    staged = Staged(SMALLSAT)
    for wheel in (1, 2):
        staged.hear("fault", fault="wheel_dead", wheel=wheel)
    staged.hear("fault", fault="sensor_frozen", wheel=1)
    staged.judge.use_wheels([1, 2, 3])
    found = staged.move(0.0).summary()["warnings"]
    assert [(each.get("wheel"), "on wheel" in each["message"]) for each in found] == [
        (2, True),
        (None, False),
    ]


def test_a_run_that_was_stopped_says_when_and_why_and_one_that_goes_on_is_marked():
    staged = Staged().move(0.0, 0.0, 0.0)
    assert staged.summary("running")["running"] and "running" not in staged.summary()
    staged.hear("error")
    assert staged.summary("stopped")["failures"] == ["the run ended early, at 0.2 s: error"]


def test_missed_ticks_reach_the_summary():
    staged = Staged().move(0.0, 0.0, 0.0)
    [warning] = staged.summary(timing={"missed": 9, "longest_stall": 1, "first_missed_at": None})["warnings"]
    assert (warning["kind"], warning["spans"]) == ("missed_ticks", [[0, 0.2]])


def test_a_bound_finds_its_column_among_those_that_are_not_recorded():
    expect = [{"signal": "yaw", "min": 0.1}, {"event": "saturated"}, {"event": "over_limit"}]
    summary = Staged(LIMITED | {"expect": expect}).move(0.3, speed=110).summary()
    assert summary["passed"] and summary["expectations"][0]["value"] == pytest.approx(0.3)


def test_a_forbidden_warning_is_not_an_expected_one():
    staged = Staged(LIMITED | {"strict": True, "expect": [{"event": "saturated", "never": True}]})
    reasons = staged.move(0.0, speed=99).summary()["reasons"]
    assert [reason["kind"] for reason in reasons] == ["expectation", "strict"]
