"""Turning the momentum that is to go into on/off pulses."""

import math

from controller.actuators.valves import Valves
from firmware_iface.messages import Pulse, Vector

_FIRST_SHARE = 0.8  # of what is left, so that thrusters up to 25% too strong do not overshoot


def plan_pulses(
    valves: Valves, t: float, excess: Vector, stored: Vector, small: float, longest: float
) -> list[Pulse]:
    """Returns pulses against `excess`, none over `longest`. Less than `small` goes at once, and more in steps."""
    lengths = [abs(part) / torque for part, torque in zip(excess, valves.torques)]
    most = max(lengths)
    span = min(most if math.hypot(*excess) <= small else _FIRST_SHARE * most, longest)
    if span < most:  # whole ticks, so that the next pulses follow with no gap
        span = math.floor(span / valves.period) * valves.period or span
    span = max(span, valves.shortest)
    opened = []
    for axis, length in enumerate(lengths):
        length = span if length == most else min(length, span)
        would_leave_more = length * valves.torques[axis] >= 2 * abs(stored[axis])
        if length >= valves.shortest and length > 0 and not would_leave_more:
            opened.append(Pulse(axis, -1 if excess[axis] > 0 else 1, t, length))
    return opened
