"""Whether the wheels can take the torque of an engine that is off the centre of mass."""

import math

import numpy as np

from controller.parameters import Configuration
from controller.vectors import norm
from firmware_iface.common.wording import worded

_OF_THE_TORQUE = 0.8  # the rest is for pointing
_OF_THE_MOMENTUM = 0.9  # likewise


def why_the_wheels_cannot(configuration: Configuration, thrust: float, largest: float, total: float) -> str:
    """Returns what `engine.offset` does that is too much, or "" if nothing is.

    `largest` is the impulse of the largest burn, and `total` that of them all, in N·s.
    """
    engine = configuration.engine
    wheels = configuration.wheels
    method = configuration.unloading.method
    if not (engine and any(engine.offset) and (lever := norm(engine.lever))):
        return ""
    shares = np.abs(np.linalg.pinv(np.array([wheel.axis for wheel in wheels]).T) @ engine.lever) + 1e-300
    currents = [
        min(wheel.max_current or math.inf, wheel.max_voltage / (2 * wheel.resistance)) for wheel in wheels
    ]
    most_thrust = _OF_THE_TORQUE * min(np.multiply(currents, [wheel.ke for wheel in wheels]) / shares)
    if thrust > most_thrust:
        torques = "makes a torque of {torque:.3g N·m}, and the wheels can hold {most:.3g N·m}"
        return worded(torques, torque=thrust * lever, most=most_thrust * lever)
    if configuration.thrusters and method == "hold":
        return ""  # a burn pauses to unload
    impulse = largest if method == "magnetic" or configuration.thrusters else total
    most = _OF_THE_MOMENTUM * min(np.array([wheel.inertia * wheel.top_speed for wheel in wheels]) / shares)
    if impulse <= most:
        return ""
    amounts = "would put {momentum:.3g N·m·s} into wheels that hold {most:.3g N·m·s}"
    advice = '; with [thrusters] and unloading.method = "hold", a burn can pause to unload them'
    return worded(amounts, momentum=impulse * lever, most=most * lever) + advice
