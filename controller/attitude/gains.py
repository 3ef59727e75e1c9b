"""Gains from a bandwidth."""

import math

import numpy as np

from controller.parameters import Configuration, Tuning
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import AS_SHOWN, worded
from firmware_iface.messages import Matrix, matrix_of
from firmware_iface.motor import Motor, net_voltage_for

# The loop is s³ + 2ζ·w·s² + w²·s + c·w³. These leave its slowest pole at w/8, and 71° of phase margin at 1.9·w.
_DAMPING = 0.9  # ζ
_INTEGRAL = 0.1  # c
_MOST_LAG = 0.24  # rad at the bandwidth, which leaves 45° of that margin


def with_gains(tuning: Tuning, configuration: Configuration) -> Tuning:
    """Returns the tuning with k1, k2 and k3 for the axis of most inertia, if it has a bandwidth."""
    if not (w := tuning.bandwidth):
        return tuning
    body = configuration.spacecraft
    volts_per_torque = max(
        net_voltage_for(Motor(wheel, body, 1 / tuning.rate), 1.0) for wheel in configuration.wheels
    )
    scale = float(np.linalg.eigvalsh(body.tensor)[-1]) * volts_per_torque
    return tuning.model_copy(
        update={"k1": scale * w * w, "k2": scale * 2 * _DAMPING * w, "k3": scale * _INTEGRAL * w**3}
    )


def axis_weights(tuning: Tuning, configuration: Configuration) -> Matrix:
    """Returns what the gains are multiplied by, about the body's axes. With a bandwidth, each axis answers alike."""
    tensor = np.array(configuration.spacecraft.tensor)
    return matrix_of(tensor / np.linalg.eigvalsh(tensor)[-1] if tuning.bandwidth else np.eye(3))


def highest_bandwidth(configuration: Configuration) -> float:
    """Returns the highest that the loop can carry. A held command lags by half a tick, and a link by one more."""
    ticks = 1.5 if any(wheel.link for wheel in configuration.wheels) else 0.5
    highest = _MOST_LAG / (ticks / configuration.tuning.rate + configuration.delay)
    step = 10 ** (math.floor(math.log10(highest)) - 2)
    return float(f"{math.floor(highest / step + 1e-9) * step:.3g}")


def check_bandwidth(bandwidth: float | None, configuration: Configuration) -> None:
    """Raises KeyProblem if the loop's rate and delay cannot carry this bandwidth."""
    if bandwidth and bandwidth > AS_SHOWN * (highest := highest_bandwidth(configuration)):
        late = f" and a sensor.delay of {configuration.delay:g} s" if configuration.delay else ""
        loop = f"a loop at {configuration.tuning.rate:g} Hz{late}"
        cause = "{bandwidth:.6g rad/s} is more than {loop} can carry; the highest is {highest:g rad/s}"
        raise KeyProblem("bandwidth", worded(cause, bandwidth=bandwidth, loop=loop, highest=highest))
