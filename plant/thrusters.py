"""On/off thrusters: a couple for each way about each body axis."""

import math

from firmware_iface.messages import Pulse
from firmware_iface.parameters import STANDARD_GRAVITY, Thrusters
from plant.body import Body


class ThrusterSet:
    def __init__(self, thrusters: Thrusters, body: Body) -> None:
        self._thrusters, self._body = thrusters, body
        self._torque = [0.0, 0.0, 0.0]
        self._opened, self._closes = [0.0] * 3, [math.inf] * 3
        self._t = 0.0
        self.impulse = 0.0  # N·m·s, added over the axes

    @property
    def propellant(self) -> float:
        return self.impulse / (self._thrusters.arm * self._thrusters.isp * STANDARD_GRAVITY)

    def fire(self, pulse: Pulse) -> None:
        """A valve that has opened stays open for the minimum on-time, whatever it is told."""
        axis, torque = pulse.axis, pulse.direction * self._thrusters.torques[pulse.axis]
        if torque and torque != self._torque[axis]:
            self._torque[axis], self._opened[axis] = torque, self._t
        if self._torque[axis]:
            self._closes[axis] = max(self._t + pulse.length, self._opened[axis] + self._thrusters.min_on_time)
        self.advance_to(self._t)

    def advance_to(self, t: float) -> None:
        """Takes the body to each moment before `t` at which a valve closes."""
        while (closing := min(self._closes)) <= t + 1e-9:
            self._spend_until(min(closing, t))
            self._body.advance_to(self._t)
            axis = self._closes.index(closing)
            self._torque[axis], self._closes[axis] = 0.0, math.inf
            self._body.set_thrust(self._torque)
        if any(self._torque):
            self._body.set_thrust(self._torque)
        self._spend_until(t)

    def _spend_until(self, t: float) -> None:
        self.impulse += sum(map(abs, self._torque)) * (t - self._t)
        self._t = t
