"""Turning momentum that is to go into on/off pulses."""

import math

from firmware_iface.messages import Pulse, Vector
from firmware_iface.parameters import Thrusters

_FIRST_SHARE = 0.8  # of what is left, so that thrusters up to 25% too strong do not overshoot


class Valves:
    """The pulses that the controller has commanded and that are still open."""

    def __init__(self, thrusters: Thrusters, period: float) -> None:
        self.torques, self._shortest, self._period = thrusters.torques, thrusters.min_on_time, period
        self._open: list[Pulse] = []
        self.busy_until = 0.0

    def volley(self, t: float, excess: Vector, stored: Vector, small: float, longest: float) -> list[Pulse]:
        """Pulses against `excess`, none over `longest`. Less than `small` goes at once, and more in steps."""
        lengths = [abs(part) / torque for part, torque in zip(excess, self.torques)]
        most = max(lengths)
        span = min(most if math.hypot(*excess) <= small else _FIRST_SHARE * most, longest)
        if span < most:  # whole ticks, so that the next volley follows with no gap
            span = math.floor(span / self._period) * self._period or span
        span = max(span, self._shortest)
        self._open = []
        for axis, length in enumerate(lengths):
            length = span if length == most else min(length, span)
            worthwhile = length * self.torques[axis] < 2 * abs(
                stored[axis]
            )  # or it would leave more than it found
            if length >= self._shortest and length > 0 and worthwhile:
                self._open.append(Pulse(axis, -1 if excess[axis] > 0 else 1, t, length))
        self.busy_until = t + max((pulse.length for pulse in self._open), default=0.0)
        return self._open

    def torque(self, t: float) -> Vector:
        """Its mean over the tick that starts at `t`."""
        mean = [0.0, 0.0, 0.0]
        for pulse in self._open:
            share = min(max((pulse.start + pulse.length - t) / self._period, 0.0), 1.0)
            mean[pulse.axis] = pulse.direction * self.torques[pulse.axis] * share
        return mean[0], mean[1], mean[2]

    def close(self, t: float) -> list[Pulse]:
        closing = [
            Pulse(pulse.axis, 0, t, 0.0) for pulse in self._open if pulse.start + pulse.length > t + 1e-9
        ]
        self._open, self.busy_until = [], t
        return closing
