"""Dry friction changes sign with the speed, and can hold a wheel still. No step may span such a change."""

import math

from firmware_iface.common.compiling import compiled
from plant.body import Body, find_slopes, invert_inertia
from plant.vectors import (
    add_scaled,
    dot,
    matvec,
)
from plant.wheel import STAGES, motor_current

_AT_REST = 1e-9  # rad/s


@compiled
def choose_slip(body: Body, t: float) -> bool:
    """Fixes each friction's sign for one step, which keeps the step smooth. Returns True if friction holds a wheel."""
    held = 0
    for wheel in body.wheels:
        is_held = wheel.speed == 0 and wheel.coulomb_friction > 0 and not wheel.is_measured
        wheel.slip = 0.0 if is_held or wheel.is_measured else math.copysign(1.0, wheel.speed)
        held += is_held
    while True:
        invert_inertia(body)
        if not held or not _free_a_wheel(body, t):
            return held > 0
        held -= 1


@compiled
def _free_a_wheel(body: Body, t: float) -> bool:
    """Lets go of the held wheel that most exceeds its dry friction, if one does."""
    for wheel in body.wheels:
        wheel.trial_speed = wheel.speed
    find_slopes(body, t, body.attitude, body.rate, 0)
    freed = body.wheels[0]
    most = 0.0
    direction = 0.0
    for wheel in body.wheels:
        if wheel.slip == 0 and not wheel.is_measured:
            carried = wheel.inertia * dot(wheel.axis, body.slopes[0].rate)
            torque = wheel.ke * motor_current(wheel, 0.0) - carried
            if abs(torque) - wheel.coulomb_friction > most:
                freed = wheel
                most = abs(torque) - wheel.coulomb_friction
                direction = math.copysign(1.0, torque)
    if direction:
        freed.slip = direction
    return direction != 0


@compiled
def fraction_before_stop(body: Body) -> float:
    """Returns how much of the trial step passes before dry friction changes sign."""
    fraction = 1.0
    for wheel in body.wheels:
        before = wheel.speed * wheel.slip
        after = wheel.trial_speed * wheel.slip
        if wheel.coulomb_friction > 0 and after < -_AT_REST:
            fraction = min(fraction, before / (before - after) if before > 0 else 0.5)
    return fraction


@compiled
def stop_wheels_at_rest(body: Body) -> None:
    """Stops each wheel that a step has brought to rest. What is left of its spin goes to the body."""
    for wheel in body.wheels:
        slowing = wheel.accelerations[STAGES - 1] * wheel.slip < 0
        if wheel.coulomb_friction > 0 and slowing and wheel.speed * wheel.slip < _AT_REST:
            left = wheel.inertia * wheel.speed
            wheel.speed = wheel.slip = 0.0
            invert_inertia(body)
            response = matvec(body.inverse_inertia, wheel.axis)
            body.rate = add_scaled(body.rate, response, left)
            for other in body.wheels:
                if other.slip != 0:
                    other.speed -= left * dot(other.axis, response)
