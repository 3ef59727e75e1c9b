"""How a demand is shared among the wheels, when more is asked than they may give."""

import math

import numpy as np
import pytest

from controller.wheels.allocation import allocate
from tests.controller.ideal_wheels import BAND, FOUR_WHEELS, THREE_AXES, IdealWheels
from tests.support import JW, KE, R

AXES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [3**-0.5] * 3])


def wheels_at(speed, settings=None):
    bench = IdealWheels(settings, speed)
    bench.send("safe").run()
    return bench.state.wheels


def use(wheels, healthy):
    for index, motor in enumerate(wheels.motors):
        motor.state.is_healthy = index in healthy
    wheels.share_out()


def net_voltages(wheels):
    """As the servos let them through."""
    asked, lowest, highest = np.array(
        [
            (each.command.value - KE * each.state.speed, each.state.lowest, each.state.highest)
            for each in wheels.motors
        ]
    ).T
    return asked.clip(lowest, highest)


@pytest.mark.parametrize(
    "direction", [(1, 0.5, -0.2), (0.2, -1, 0.5), (0.5, 0.2, 1), (0.6, 0.8, 1), (0, 0, 1)]
)
@pytest.mark.parametrize("size", [0.999, 1.001, 9, -0.999, -1.001, -9])
def test_a_limit_shortens_the_torque_and_does_not_turn_it(direction, size):
    wheels = wheels_at(10, THREE_AXES)
    assert allocate(wheels, tuple(size * BAND * part for part in direction), 0.01) == (abs(size) > 1)
    assert net_voltages(wheels) == pytest.approx(np.clip(size, -1, 1) * BAND * np.array(direction), abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_max_voltage_shortens_the_torque_and_does_not_turn_it(sign):
    wheels = wheels_at([sign * 99.9 / KE, 0, 0], THREE_AXES | {"wheel.max_speed": 1000})
    assert allocate(wheels, (0.2 * sign, 0.4, -0.2), 0.01)
    assert net_voltages(wheels) == pytest.approx([0.1 * sign, 0.2, -0.1])


@pytest.mark.parametrize(("asked", "is_cut"), [(1.3, False), (9, True)])
def test_a_spare_wheel_helps_one_at_its_limit_and_a_torque_beyond_them_all_is_told_as_cut(asked, is_cut):
    wheels = wheels_at(0, FOUR_WHEELS | {"controller.slew": "shaped"})
    assert allocate(wheels, (asked * BAND, 0.0, 0.0), 0.01) == is_cut
    given = min(asked, 1 + 3**-0.5)  # the wheel on x, and the skew one
    assert net_voltages(wheels) @ AXES / BAND == pytest.approx([given, 0, 0], rel=0.01, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wheel_past_its_speed_limit_is_braked_and_the_others_are_not_reversed(sign):
    wheels = wheels_at([0, 105.0 * sign, 0], THREE_AXES | {"wheel.max_speed": 100})
    assert allocate(wheels, (0.1, 0.1 * sign, 0.1), 0.01)
    assert np.sign(net_voltages(wheels)).tolist() == [0, -sign, 0]
    for towards_the_limit in (0, -1e-3):  # it brakes harder than is asked, which cuts nothing
        assert not allocate(wheels, (0.1, towards_the_limit * sign, 0.1), 0.01)
        assert net_voltages(wheels)[::2] == pytest.approx([0.1, 0.1])


def test_every_wheel_is_held_to_the_weakest_healthy_one():
    wheels = wheels_at([0, 100.0, 0, 400.0], FOUR_WHEELS | {"wheel.inductance": 9.15e-5})
    use(wheels, [0, 1, 2])
    allocate(wheels, (0.1, 0.1, 0.1), 0.01)
    weakening = 1 + 0.3 * (1.5 * 3 * 9.15e-5 / R * 100) ** 2
    assert net_voltages(wheels)[:3] == pytest.approx([0.1 / weakening, 0.1, 0.1 / weakening])


@pytest.mark.parametrize("lost", range(4))
def test_a_dropped_wheel_coasts_at_once_and_the_rest_give_the_whole_torque(lost):
    wheels, rest = wheels_at([30.0, 30.0, 30.0, -30.0], FOUR_WHEELS), [i for i in range(4) if i != lost]
    allocate(wheels, (9.0, 9.0, 9.0), 0.01)
    use(wheels, rest)
    assert wheels.healthy == rest and math.isnan(wheels.motors[lost].command.value)
    assert np.isfinite(net_voltages(wheels)[rest]).all()
    assert not allocate(wheels, (0.1, 0.2, -0.3), 0.01)
    assert math.isnan(wheels.motors[lost].command.value)
    assert net_voltages(wheels)[rest] @ AXES[rest] == pytest.approx([0.1, 0.2, -0.3])


def test_a_dropped_wheel_does_not_limit_the_rest():
    wheels = wheels_at([0, 0, 0, 105.0], FOUR_WHEELS | {"wheel.max_speed": 100})
    use(wheels, [0, 1, 2])
    assert not allocate(wheels, (0.1, 0.1, 0.1), 0.01)


def test_the_capacity_falls_when_the_axes_are_skew():
    wheels = wheels_at(0, FOUR_WHEELS | {"wheel.max_speed": 100})
    assert wheels.capacity == pytest.approx(100 * JW)
    use(wheels, [0, 1, 3])
    assert wheels.capacity == pytest.approx(100 * JW / math.sqrt(3))  # along z, which the skew one must hold


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("max_current", "most"), [(0.2, 0.25 * BAND / 100), (1e5, 0.25 * 0.02)])
def test_balancing_takes_at_most_a_quarter_of_the_band_and_gives_no_torque(sign, max_current, most):
    light = {"wheel.max_current": max_current, "wheel.max_voltage": 0.02, "wheel.inertia": 100}
    wheels = wheels_at([0.01 * sign] * 3 + [-0.01 * sign], FOUR_WHEELS | light)
    for _ in range(2):
        allocate(wheels, (0.0, 0.0, 0.0), 0.3)
        assert net_voltages(wheels)[3] == pytest.approx(most * sign)
        assert net_voltages(wheels) @ AXES == pytest.approx([0, 0, 0], abs=1e-12)


def test_balancing_begins_anew_with_a_new_set_of_wheels():
    settings = FOUR_WHEELS | {"wheels": [*FOUR_WHEELS["wheels"], {"axis": [1, -1, 1]}]}
    fresh, used = (wheels_at([1.0, 1.0, 1.0, -1.0, 3.0], settings) for _ in range(2))
    allocate(used, (0.0, 0.0, 0.0), 0.01)
    used.motors[4].wanted = 99.0
    for wheels in (fresh, used):
        use(wheels, [0, 1, 2, 3])
        allocate(wheels, (0.0, 0.0, 0.0), 0.01)
    # The speeds' part that holds no momentum goes in 8 s.
    spare = np.array([1, 1, 1, -math.sqrt(3)]) / math.sqrt(6)
    torques = -spare * (spare @ [1, 1, 1, -1]) * JW / 8
    assert net_voltages(used)[:4] == pytest.approx(torques * (2 * R / KE + KE * 0.005 / JW))
    assert net_voltages(used)[:4].tolist() == net_voltages(fresh)[:4].tolist()


def test_balancing_is_bound_by_the_weakest_healthy_wheel_wherever_it_is_listed():
    axes = [*FOUR_WHEELS["wheels"], {"axis": [1, -1, 1]}]
    settings = FOUR_WHEELS | {"wheel.inertia": 100, "wheels": [axes[0] | {"max_current": 0.2}, *axes[1:]]}
    wheels = wheels_at([1.0, 1.0, 1.0, -1.0, 300.0], settings)
    allocate(wheels, (0.0, 0.0, 0.0), 0.01)
    assert abs(net_voltages(wheels)[0]) == pytest.approx(0.25 * BAND / 100)
    use(wheels, [1, 2, 3, 4])
    allocate(wheels, (0.0, 0.0, 0.0), 0.01)
    assert abs(net_voltages(wheels)[1:]).max() == pytest.approx(0.25 * BAND)


def test_balancing_looks_at_the_speeds_four_times_a_second():
    wheels = wheels_at([1.0, 1.0, 1.0, -1.0], FOUR_WHEELS)
    allocate(wheels, (0.0, 0.0, 0.0), 0.01)
    for motor in wheels.motors:
        motor.state.speed = motor.state.back_emf = 0.0
    for dt, is_balancing in ((0.249, True), (0.002, False)):
        allocate(wheels, (0.0, 0.0, 0.0), dt)
        assert (abs(net_voltages(wheels)).max() > 1e-9) == is_balancing
