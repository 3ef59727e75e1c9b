"""Dry friction changes sign with the speed, and can hold a wheel still. No step may span such a change."""

import math

from firmware_iface.common.compiling import compiled
from plant.body import Body, find_slope, invert_inertia
from plant.state import vector_at
from plant.vectors import (
    add_scaled,
    dot,
    matvec,
)
from plant.wheel import Flywheel, motor_current

_AT_REST = 1e-9  # rad/s


@compiled
def choose_slip(body: Body, t: float) -> bool:
    """Fixes each friction's sign for one step, which keeps the step smooth. Returns True if friction holds a wheel."""
    held = 0
    for wheel in body.wheels:
        is_held = wheel.speed == 0 and wheel.coulomb_friction > 0 and not wheel.is_measured
        _set_slip(body, wheel, 0.0 if is_held or wheel.is_measured else math.copysign(1.0, wheel.speed))
        held += is_held
    while held and _free_a_wheel(body, t):
        held -= 1
    return held > 0


@compiled
def _set_slip(body: Body, wheel: Flywheel, slip: float) -> None:
    """Sets a wheel's slip. The body's inertia changes if that frees or holds the wheel."""
    was_free = wheel.slip != 0
    wheel.slip = slip
    if was_free != (slip != 0):
        invert_inertia(body)


@compiled
def _free_a_wheel(body: Body, t: float) -> bool:
    """Lets go of the held wheel that most exceeds its dry friction, if one does."""
    state = body.state
    find_slope(body, t, state.values, state.slopes[0].values)
    acceleration = vector_at(state.slopes[0].values, state.rate)
    freed = body.wheels[0]
    most = 0.0
    direction = 0.0
    for wheel in body.wheels:
        if wheel.slip == 0 and not wheel.is_measured:
            carried = wheel.inertia * dot(wheel.axis, acceleration)
            torque = wheel.ke * motor_current(wheel, 0.0) - carried
            if abs(torque) - wheel.coulomb_friction > most:
                freed = wheel
                most = abs(torque) - wheel.coulomb_friction
                direction = math.copysign(1.0, torque)
    if direction:
        _set_slip(body, freed, direction)
    return direction != 0


@compiled
def fraction_before_stop(body: Body) -> float:
    """Returns how much of the trial step passes before dry friction changes sign."""
    state = body.state
    fraction = 1.0
    for index, wheel in enumerate(body.wheels):
        before = wheel.speed * wheel.slip
        after = state.trial[state.wheel_speeds + index] * wheel.slip
        if wheel.coulomb_friction > 0 and after < -_AT_REST:
            fraction = min(fraction, before / (before - after) if before > 0 else 0.5)
    return fraction


@compiled
def stop_wheels_at_rest(body: Body) -> None:
    """Stops each wheel that a step has brought to rest. What is left of its spin goes to the body."""
    state = body.state
    for index, wheel in enumerate(body.wheels):
        slowing = state.slopes[state.last_stage].values[state.wheel_speeds + index] * wheel.slip < 0
        if wheel.coulomb_friction > 0 and slowing and wheel.speed * wheel.slip < _AT_REST:
            left = wheel.inertia * wheel.speed
            wheel.speed = 0.0
            _set_slip(body, wheel, 0.0)
            response = matvec(body.inverse_inertia, wheel.axis)
            body.rate = add_scaled(body.rate, response, left)
            for other in body.wheels:
                if other.slip != 0:
                    other.speed -= left * dot(other.axis, response)
