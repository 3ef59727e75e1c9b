"""The observer's two filters, against the textbook's matrix equations on seeded states."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from firmware_iface.messages import WheelReading
from hil.servos import emf_filter as emf
from hil.servos import motion_filter as motion
from hil.servos.forecast import Forecast
from hil.servos.kalman import Kalman, restart, variance_of
from tests.hil.servos.motors import BAND, KE, OHMS, motor_at

DT, FULL = 0.02, 180.0  # s, and rad/s² at the full current


def draws():
    return map(np.random.default_rng, range(60))


def filled(kalman, random, sizes):
    """Gives the filter a state and a full covariance of about these sizes, and returns both."""
    root = np.diag(sizes) @ random.normal(size=(4, 4)) * random.choice([0.05, 0.7])
    x, p = random.normal(size=4) * sizes, root @ root.T
    kalman.state, kalman.covariance = tuple(x), tuple(map(tuple, p))
    return x, p


def updated(x, p, h, innovation, variance):
    h = np.array(h)
    gain = p @ h / (h @ p @ h + variance)
    return x + gain * innovation, (np.eye(4) - np.outer(gain, h)) @ p


def assert_holds(kalman, x, p):
    assert_allclose(kalman.state, x, rtol=1e-8, atol=1e-12)
    assert_allclose(kalman.covariance, p, rtol=1e-7, atol=1e-13)


def test_a_restart_leaves_only_the_variances():
    kalman = Kalman()
    filled(kalman, np.random.default_rng(0), [1, 1, 1, 1])
    restart(kalman, (1.0, 2.0, 3.0, 4.0), (0.1, 0.3, 0.5, 0.7))
    assert_holds(kalman, [1, 2, 3, 4], np.diag([0.01, 0.09, 0.25, 0.49]))
    kalman.covariance = tuple(map(tuple, -np.eye(4)))  # as rounding can leave it
    assert variance_of(kalman, (1.0, 0.0, 0.0, 0.0)) == 0


def test_the_errors_start_at_nothing_and_give_the_back_emf_and_the_band():
    errors, motor = Kalman(), motor_at(50)
    emf.restart_emf(errors)
    assert_holds(errors, np.zeros(4), np.diag([0.2, 0.3, 0.5, 0]) ** 2)
    assert emf.ke_sigma(errors) == pytest.approx(0.2)
    for resistance, cut in [(0.5, 0), (-0.25, 0.25), (-0.9, 0.8)]:
        errors.state = 0.1, resistance, 7.0, 0.3
        assert emf.band_cut(errors, motor) == pytest.approx(cut * BAND)
    assert emf.back_emf_at(errors, motor, 50) == pytest.approx(11.3)


def test_the_passing_error_fades_into_ke_and_the_others_drift_up_to_their_first_variance():
    for draw in draws():
        errors, motor, lagged = Kalman(), motor_at(draw.normal(0, 50)), draw.uniform(0, 1)
        x, p = filled(errors, draw, [0.2, 0.2, 0.5, 1])
        emf.predict_emf(errors, motor, lagged, DT)
        kept, volts = 0.5 / (0.5 + DT), motor.state.back_emf
        fading = np.diag([1, 1, 1, kept])
        drift = np.clip(0.04 - np.diag(p)[:2], 0, 1e-4 * DT)
        noise = np.diag([*drift, 0, (1 - kept**2) * (emf._PASSING_SIGMA * BAND) ** 2])
        x[0] += (1 - kept) * x[3] * volts / math.hypot(volts, BAND, emf._STEADY * lagged) ** 2
        assert_holds(errors, fading @ x, fading @ p @ fading + noise)


def test_a_current_corrects_the_errors_through_the_motor_s_equation():
    for draw in draws():
        speed, current = draw.normal(0, draw.choice([4, 60])), draw.normal(0, draw.choice([0.08, 5]))
        dead_band, surprise, unsettled = draw.choice([0, 0.1]), draw.normal(0, 0.1), draw.uniform(0, 0.1)
        errors, motor = Kalman(), motor_at(speed, inductance=5e-4, dead_band=dead_band)
        x, p = filled(errors, draw, [0.02, 0.1, 0.1, 0.1])
        weakening = 0.3 * (4.5 * 5e-4 * speed / 0.25) ** 2
        h = np.array([KE * speed, OHMS * current, OHMS * current * weakening, 1])
        extra = draw.normal(0, draw.choice([0.1, 4]))
        motor.voltage = h[:3].sum() + h @ x + extra
        emf.take_current(errors, motor, speed, current, surprise, unsettled)

        lost = np.clip(current / 0.08 + np.array([-1, 1]), -1, 1) * dead_band  # the current's noise is 0.08 A
        innovation = extra - np.clip(extra, *lost)
        variance = (0.01 * BAND * (1 + weakening)) ** 2 + unsettled**2
        h[:2] *= np.abs(h[:2]) > emf._TELLING * BAND
        p[3, 3] += (emf._SURPRISE * KE * surprise) ** 2
        if abs(innovation) > (likely := 3 * math.sqrt(h @ p @ h + variance)):
            most = likely + emf._LARGEST_STEP * BAND
            innovation = np.clip(innovation, -most, most)
            p[3, 3] += innovation**2
        assert_holds(errors, *updated(x, p, h, innovation, variance))


def test_with_no_current_a_missing_voltage_corrects_them():
    for draw in draws():
        speed, missing, variance = draw.normal(0, 40), draw.normal(0, 3), draw.uniform(0, 0.2) ** 2
        errors, dt, volts = Kalman(), draw.choice([0.01, 0.05]), KE * speed
        x, p = filled(errors, draw, [0.05, 0.1, 0.1, 1])
        emf.take_missing_voltage(errors, motor_at(speed), speed, missing, variance, dt)
        variance = max(variance, (0.04 * min(BAND, abs(volts))) ** 2) * max(emf._REPEATS_FOR / dt, 1)
        x, p = updated(x, p, [volts * (abs(volts) > BAND), 0, 0, 1], missing, variance)
        most = abs(volts) / 4
        assert_holds(errors, np.clip(x, [-0.35, -0.9, -1, -most], [0.35, 3, np.inf, most]), p)


@pytest.mark.parametrize(("wild", "held"), [(9.0, (0.35, 3, 9, 5.25)), (-9.0, (-0.35, -0.9, -1, -5.25))])
def test_the_errors_stay_within_what_a_motor_could_have(wild, held):
    errors = Kalman(state=(wild,) * 4)
    emf.bound_by_current(errors, motor_at(-50), -50, 0.25)
    assert errors.state == pytest.approx(held)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("volts", "left"), [(0.1, 0.4), (0.7, 0), (-0.1, 0.5)])
def test_catching_up_only_ever_shrinks_the_passing_error(sign, volts, left):
    errors = Kalman(state=(0.1, 0.2, 0.3, sign * 0.5))
    emf.catch_up(errors, sign * volts)
    assert errors.state == pytest.approx((0.1, 0.2, 0.3, sign * left))


def moving(draw):
    """A filter in some state, its state and covariance, and a forecast."""
    state = motion.MotionFilter(
        lag=draw.choice([0, 0.05]),
        full_acceleration=FULL,
        recent_acceleration=draw.uniform(0, FULL),
        hall_step=draw.choice([0, 0.15]),
        lag_gap=draw.normal(),
        since_angle=draw.choice([DT, 0.3]),
    )
    forecast = Forecast(
        dt=DT,
        sees_emf=draw.random() < 0.5,
        by_current=draw.normal(0, 2),
        by_friction=draw.normal(0, 0.1),
        damping=draw.uniform(0, 0.3),
    )
    return state, *filled(state.kalman, draw, [0.1, draw.choice([2, 50]), 10, 0.2]), forecast


def test_a_restart_keeps_the_angle_and_a_sudden_acceleration_can_be_allowed_for():
    state, x, _, _ = moving(np.random.default_rng(0))
    state.has_angle, state.recent_acceleration = True, 5
    motion.restart_motion(state, 30.0, 2.0)
    assert (state.lag_gap, state.has_angle, motion.speed_sigma(state)) == (0, False, 2)
    for sigma, recent in [(3, 5), (12, 12)]:
        motion.expect_acceleration(state, sigma)
        assert state.recent_acceleration == recent
    assert_holds(state.kalman, [x[0], 30, 0, 0], np.diag([0, 4, 81 + 9 + 144, 0.09]))


def test_the_motion_is_predicted_as_a_steady_acceleration():
    for draw in draws():
        (state, x, p, forecast), has_current = moving(draw), draw.random() < 0.5
        gap, since, driven = state.lag_gap, state.since_angle, forecast.by_current
        motion.predict_motion(state, forecast, has_current)

        push = np.array([DT / 2, 1, 0, 0])  # what a change of speed, spread over the tick, does to the state
        coasting = np.eye(4) + np.outer([DT, 0, 0, 0], [0, 1, 0, 0])
        damping = forecast.damping * (not forecast.sees_emf)
        telling = driven * (abs(driven) > motion._TELLING * FULL * DT)
        f = coasting + np.outer(push, [0, -damping, DT, telling])
        wander = 0.05 * FULL + state.recent_acceleration * (1 if has_current else 0.1 * forecast.damping / DT)
        if state.hall_step:
            edges = x[1] * motion._LONGEST_EDGE / state.hall_step
            wander *= np.clip((edges / motion._EDGES_TO_FOLLOW) ** 2, motion._LEAST_WANDER, 1)
        jerk = np.array([DT**2 / 6, DT / 2, 1, 0]) * wander * math.sqrt(DT)
        noises = np.array([jerk, 0.2 * driven * push, [0.1 * driven * DT, 0, 0, 0]])
        gained = np.array([0, 0, DT, driven]) @ x + driven - forecast.by_friction
        assert_holds(state.kalman, coasting @ x + push * gained, f @ p @ f.T + noises.T @ noises)
        steady = state.lag * driven / DT
        gap = steady + (gap - steady) * math.exp(-DT / state.lag) if state.lag else gap
        assert (state.lag_gap, state.since_angle) == pytest.approx((gap, since + DT))


def test_a_speed_is_taken_as_old_by_its_lag_and_its_age():
    for draw in draws():
        (state, x, p, forecast), age = moving(draw), draw.uniform(0, 0.01)
        unmodelled = x[2] - forecast.by_friction / DT
        modelled = state.lag_gap + forecast.by_current / DT * age
        expected = x[1] - unmodelled * (state.lag + age) - (1 + x[3]) * modelled
        speed = draw.choice([0, expected + draw.normal()], p=[0.2, 0.8])
        motion.take_speed(state, forecast, WheelReading(speed=speed, age=age))

        slower, faster = sorted(np.abs([speed, expected]))
        sigma = 0.002 * faster + 0.001 * (3 * state.recent_acceleration + FULL)
        if step := state.hall_step:
            longest = motion._LONGEST_EDGE
            interval = min(step / slower, longest) if slower else longest
            drift = state.recent_acceleration + faster / longest + motion._EDGES_TO_FOLLOW * step / longest**2
            sigma = (sigma + 0.01 * faster + drift * interval) * math.sqrt(max(interval / DT, 1))
        elif not speed:
            sigma += faster
        h = [0, 1, -state.lag - age, -state.lag_gap]
        assert_holds(state.kalman, *updated(x, p, h, speed - expected, sigma**2))


def test_an_angle_says_which_step_the_shaft_is_in_and_a_jump_only_moves_the_origin():
    for draw in draws():
        (state, x, p, _), step, age = moving(draw), 0.15, 0.004
        h, span, jitter = np.array([1, -age, 0, 0]), state.since_angle, 0.001 * abs(x[1])
        possible = 2 * step + 4 * math.sqrt(h @ p @ h) + 3 * jitter + 0.5 * span
        offset = draw.choice([-1, 1]) * draw.choice([0.03, 0.1, 0.999 * possible, 1.001 * possible])
        angle, moved = 7 + h @ x + offset, draw.choice([-step, 0, step])
        state.has_angle, state.angle_origin, state.last_angle = draw.random() < 0.9, 7, angle - moved
        has_jumped = not state.has_angle or abs(offset) > possible
        motion.take_angle(state, WheelReading(angle=angle, angle_step=step, age=age), 1.0)

        assert (state.has_angle, state.last_angle, state.since_angle) == (True, angle, 0)
        assert state.angle_origin == pytest.approx(7 + offset * has_jumped)
        if has_jumped:
            assert_holds(state.kalman, x, p + np.diag([step**2 / 12, 0, 0, 0]))
            continue
        if moved:  # into the part of the step that lies by the edge it came through
            width = min(step, 2 * abs(x[1]) * span)
            innovation = offset + np.sign(moved) * (width / 2 - step / 2)
            variance = max(width, motion._LEAST_WIDTH * step) ** 2 / 12
        elif abs(offset) > step / 2:
            innovation, variance = offset - np.sign(offset) * step / 2, step**2 / 12
        else:
            innovation, variance = 0, step**2 / 12 * max(motion._LONGEST_EDGE / span, 1)
        assert_holds(state.kalman, *updated(x, p, h, innovation, variance + jitter**2 + 1e-8))
