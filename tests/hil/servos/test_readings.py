"""The observer alone, given one scripted reading after another."""

from math import exp, nan, pi, sqrt

import pytest

from firmware_iface.messages import WheelReading
from hil.servos.limits import command_without_model
from hil.servos.motion_filter import speed_sigma
from hil.servos.observer import Observer, observe
from tests.hil.servos.motors import BAND, KE, MOBILITY, OHMS, TAU, motor_at, spun, wheel_with

DT = 0.01
FULL = 8 * KE * MOBILITY  # rad/s² at max_current
STEP = pi / 9  # rad between Hall edges
BLIND = 2.5 * sqrt(FULL * STEP)  # rad/s that Hall sensors may miss


class Observed:
    """A wheel that was coasting at `speed`. `usual` holds what each reading has unless it is told otherwise."""

    def __init__(self, speed, usual=None, **keys):
        self.motor, self.t, self.usual = motor_at(0, **keys), 3.0, {"angle": nan} | (usual or {})
        self.observer, self.state = Observer(wheel_with(**keys), self.motor), self.motor.state
        self.read(speed)

    def read(self, speed, voltage=nan, **reading):
        """`voltage` is that of the tick before."""
        command_without_model(self.motor, voltage)
        self.t += DT
        observe(self.observer, self.motor, WheelReading(speed=speed, **self.usual | reading), self.t, 4.0)
        return self.observer


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("usual", "keys", "more"),
    [
        ({"current": nan}, {}, 0),
        ({}, {}, BLIND),
        ({"current": nan}, {"hall": True}, BLIND),
        ({"current": nan, "angle_step": 4 * STEP}, {}, 2 * BLIND),
    ],
)
def test_a_coasting_wheel_s_reading_may_be_off_by_noise_friction_and_hall_steps(sign, usual, keys, more):
    allowed = 0.05 * (100 + BAND / KE) + 0.2 * FULL * DT + more
    for share, is_ignored in [(0.99, False), (1.01, True)]:
        assert (
            Observed(sign * 100, usual, **keys).read(sign * 100 - share * allowed).is_ignoring == is_ignored
        )


@pytest.mark.parametrize(
    ("usual", "keys", "timing"),
    [
        ({}, {}, 0),
        ({"has_driver": True}, {}, 0.03),
        ({"age": 0.004}, {}, 0.004),
        ({}, {"speed_lag": 0.06}, 0.03),
    ],
)
def test_a_driven_wheel_s_reading_may_also_be_off_by_its_strength_and_by_timing(usual, keys, timing):
    gain, lag = spun(0, BAND, DT), keys.get("speed_lag", 0)
    expected = gain * (1 - usual.get("age", 0) / DT - (lag and lag / DT * (1 - exp(-DT / lag))))
    allowed = 4 * gain + gain / DT * timing + 0.05 * BAND / KE + 0.2 * FULL * DT
    for share, is_ignored in [(0.99, False), (1.01, True)]:
        bench = Observed(0, usual | {"current": nan}, **keys)
        assert bench.read(expected + share * allowed, BAND).is_ignoring == is_ignored


def test_while_readings_are_ignored_it_goes_by_the_model_and_its_doubt_grows_until_a_good_one():
    bench, speed = Observed(100, coulomb_friction=0.01), 100
    for tick in range(1, 10):
        observer = bench.read(-100)
        speed -= 0.01 * MOBILITY * DT
        assert (bench.state.speed, bench.state.measured_speed) == pytest.approx((speed, 100))
        assert observer.uncertainty == pytest.approx(tick * 0.2 * FULL * DT + 100 - speed)
        assert observer.has_lost_track == (tick == 9)
    bench.read(99)
    assert (bench.state.speed, bench.state.measured_speed) == (99, 99)
    assert not (observer.uncertainty or observer.is_ignoring or observer.has_lost_track)


def test_a_good_reading_clears_a_filtered_wheel_s_doubt_too():
    bench = Observed(100, speed_lag=0.01)
    assert [bench.read(-100).has_lost_track for _ in range(9)][-1]
    observer = bench.read(100)
    assert not (observer.uncertainty or observer.is_ignoring or observer.has_lost_track)


@pytest.mark.parametrize(("share", "is_ignored"), [(0.45, True), (0.55, False)])
def test_a_jump_is_believed_if_the_current_bears_out_half_of_it(share, is_ignored):
    bench = Observed(300, max_speed=400)
    assert bench.read(0, 300 * KE, current=share * 300 * KE / OHMS).is_ignoring == is_ignored


@pytest.mark.parametrize(
    ("first", "second", "keys", "is_filtered"),
    [
        ({}, {}, {}, False),
        ({}, {}, {"speed_lag": 0.01}, True),
        ({}, {}, {"hall": True}, True),
        ({}, {"current": nan}, {}, True),
        ({}, {"angle": 1.0}, {}, True),
        ({"angle": 1.0}, {}, {}, True),
    ],
)
def test_only_a_flawless_speed_is_taken_as_it_is(first, second, keys, is_filtered):
    bench = Observed(100, **keys)
    bench.read(100, **first)
    bench.read(101, **second)
    assert 100 < bench.state.speed <= 101 and (bench.state.speed < 101) == is_filtered


def test_a_starting_driver_s_speed_is_taken_afresh_each_time():
    bench = Observed(100)
    for speed, is_starting in [(-300, True), (200, False)]:
        assert not bench.read(speed, starting=is_starting).is_ignoring and bench.state.speed == speed
        assert speed_sigma(bench.observer.motion) == pytest.approx(0.03 * abs(speed) + 1e-3 * BAND / KE)


@pytest.mark.parametrize(("age", "speed"), [(0.0049, 101), (0.0051, 100)])
def test_a_reading_that_has_only_grown_older_is_not_taken_again(age, speed):
    bench = Observed(100)
    bench.read(101, age=age)
    assert bench.state.speed == speed


def test_an_acceleration_is_remembered_for_150_ms():
    bench = Observed(0, {"current": nan})
    gain = spun(0, BAND, DT)
    assert bench.read(gain, BAND).motion.recent_acceleration == pytest.approx(gain / DT)
    assert bench.read(gain).motion.recent_acceleration == pytest.approx(gain / DT * 15 / 16)


@pytest.mark.parametrize(("passing", "unread"), [(0.1, 0.5), (-0.1, -0.5), (9, 1.5), (-9, -1.5)])
def test_a_passing_error_counts_as_unread_speed_as_far_as_a_lag_explains_it(passing, unread):
    bench = Observed(100, {"starting": True})
    bench.observer.errors.state = 0.0, 0.0, 0.0, passing
    bench.read(99.9)
    assert bench.motor.unread_speed == pytest.approx(unread)


@pytest.mark.parametrize(
    ("speed", "keys", "cut"),
    [
        (0, {}, 0.006),
        (-10, {}, 0.6),
        (100, {}, 3.6),
        (100, {"max_current": None}, 0.915),
        (1e3, {"max_current": None}, 3),
    ],
)
def test_with_no_current_measured_the_band_is_narrowed_by_what_is_uncertain(speed, keys, cut):
    """By 1.5σ of the speed up to 30%, or 1.5σ of a coasting wheel's back-EMF up to 90%."""
    assert Observed(speed, {"current": nan}, **keys).state.band_cut == pytest.approx(cut)
    assert not Observed(speed, {"current": nan, "holds_current": True}, **keys).state.band_cut
    assert not Observed(speed, **keys).state.band_cut


@pytest.mark.parametrize("error", [0.8, 1.2])
def test_with_no_current_measured_a_spinning_wheel_s_true_back_emf_is_nearly_found_in_five_ticks(error):
    bench, speed = Observed(100, {"current": nan}), 100
    for _ in range(5):
        voltage = bench.state.back_emf
        speed += (voltage / (error * KE) - speed) * (1 - exp(-DT * error**2 / TAU))
        bench.read(speed, voltage)
    assert bench.state.back_emf == pytest.approx(error * KE * speed, abs=1)  # it began 4 V off


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("speed", "edge"), [(100, 10), (10, 0.4 * BAND)])
def test_the_back_emf_has_gone_if_the_current_lacks_half_of_it_and_that_is_much(sign, speed, edge):
    for share, has_gone in [(0.98, False), (1.02, True)]:
        bench = Observed(sign * speed)
        observer = bench.read(sign * speed, sign * KE * speed, current=sign * share * edge / OHMS)
        assert observer.has_lost_emf == has_gone


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wheel_has_seized_once_it_has_lost_far_more_speed_than_its_motor_could_take(sign):
    bench, speed, stopped = Observed(sign * 300), 300, []
    for _ in range(5):
        speed -= 20
        stopped.append(bench.read(sign * speed).was_stopped)
        if len(stopped) == 1:
            assert bench.observer.braked == pytest.approx(20 - 1.5 * FULL * DT)
    assert stopped == [False, False, True, False, False]  # 52 rad/s, against 1.5 times an error of 33.7


@pytest.mark.parametrize(
    ("current", "moved", "learns"),
    [(0, 0, False), (0.39, 0, False), (0.41, 0, True), (0, -4, True), (0, -0.1, False)],
)
def test_nothing_is_learnt_from_a_bridge_that_may_be_off(current, moved, learns):
    bench = Observed(50)
    bench.read(50, 10)
    assert any(bench.read(50 + moved, 12, current=current).errors.state) == learns


def test_nor_from_one_that_is_asked_for_next_to_nothing_while_the_speed_all_but_stands():
    bench = Observed(50)
    bench.read(50, 10)
    assert not any(bench.read(50.001, 10.0001).errors.state)


@pytest.mark.parametrize(
    ("reading", "left"), [({}, 0), ({"has_driver": True}, 0.6), ({"has_driver": True, "age": 0.005}, 2)]
)
def test_a_driver_may_not_have_applied_a_change_of_voltage_yet(reading, left):
    bench = Observed(50)
    bench.read(50)
    bench.read(50, 10, **reading)
    assert bench.read(50, 8, **reading).unsettled == pytest.approx(left)


def test_only_a_driver_that_takes_volts_has_a_dead_band():
    assert Observed(0, dead_band=0.3).state.dead_band == 0.3
    assert not Observed(0, {"holds_current": True}, dead_band=0.3).state.dead_band


def test_tracking_waits_for_the_first_finite_speed():
    bench = Observed(nan)
    assert bench.state.speed == 0 and not bench.read(100).is_ignoring and bench.state.speed == 100


def test_a_driven_wheel_whose_readings_are_ignored_is_doubted_by_no_more_than_its_model_s_gain():
    bench, gain = Observed(100, {"age": 0.006}), spun(100, 24, DT) - 100
    bench.read(-100)
    observer = bench.read(-100, 24)
    assert bench.state.speed == pytest.approx(100 + gain)
    assert observer.uncertainty == pytest.approx(2 * 0.2 * FULL * DT + gain)


def test_a_measured_current_allows_for_a_lag_that_nobody_declared():
    gain = spun(0, BAND, DT)
    allowed = 4 * gain + gain / DT * 0.075 + 0.05 * BAND / KE + 0.2 * FULL * DT + BLIND
    for share, is_ignored in [(0.99, False), (1.01, True)]:
        observer = Observed(0).read(gain + share * allowed, BAND, current=(BAND - KE * gain) / OHMS)
        assert observer.is_ignoring == is_ignored


@pytest.mark.parametrize(("current", "has_gone"), [(8.1, True), (-8.1, True), (7.9, False)])
def test_a_lost_back_emf_stays_lost_while_the_current_is_over_its_limit(current, has_gone):
    bench = Observed(100)
    bench.observer.has_lost_emf = True
    assert bench.read(100, 20, current=current).has_lost_emf == has_gone
