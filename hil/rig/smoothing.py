"""A real wheel's motion, as the bench smooths it from the readings alone. The simulated body answers to this.

It is a Kalman filter of the angle, the speed, the acceleration that the current does not explain, and the speed as
the driver's lag shows it. It is told no command, so nothing that the flight software does or believes can move it.
"""

import math

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import WheelReading, is_finite
from firmware_iface.parameters import Wheel

_ANGLE, _SPEED, _ACCELERATION, _LAGGED = np.eye(4)
_JITTER = 1e-3  # s, in when a sample was taken
_NOISE = 0.002  # of the speed
_HALL_RIPPLE = 0.01  # of the speed, as the sensors are never evenly spaced
_LONGEST_EDGE = 0.2  # s: a Hall speed timed over longer than this says little
_EDGES_TO_FOLLOW = 4  # in that time
_AT_REST = 0.001  # of the process noise: Hall sensors with no current then rest at under 5% of the limit
_FRICTION = 0.05  # of the full acceleration, in a second's root: how fast what is not explained may change
_STRENGTH = 0.3  # the share by which the declared constants may misjudge what a current does
_TURNS_ROUND_IN = (
    0.05  # s: with no current to go by, the acceleration may change by its full size in this time
)
_POSSIBLE = 4.0  # times the full acceleration. A reading that needs more is taken for a glitch
_STALL = 0.03  # s by which a busy host may misjudge a sample's time


class WheelSmoother:
    def __init__(self, wheel: Wheel) -> None:
        self._lag = wheel.lag
        self._per_ampere = wheel.ke / wheel.inertia
        self._full = self._per_ampere * (wheel.max_current or wheel.max_voltage / (2 * wheel.resistance))
        self._hall_step = math.pi / 3 / wheel.pole_pairs if wheel.hall else 0.0
        self._past_angle = 0.0  # it trails the angle by _LONGEST_EDGE
        self._state = np.zeros(4)
        self._covariance = np.zeros((4, 4))
        self._angle_origin = math.nan  # the reading at which the angle is 0
        self._since_speed = 0.0  # s since a speed was believed
        self._age = 0.0  # of the last reading

    @property
    def motion(self) -> tuple[float, float]:
        """The speed, and the angle or NaN."""
        return float(self._state[1]), float(self._state[0]) if math.isfinite(self._angle_origin) else math.nan

    def restart(self, speed: float) -> None:
        self._state = np.array([0.0, speed, 0.0, speed])
        self._covariance = np.diag([0.0, 1.0, _FRICTION**2 * self._full**2, 1.0])
        self._angle_origin = math.nan

    def take(self, reading: WheelReading, dt: float) -> None:
        """Moves on by `dt`, and takes in the reading if it is a new one."""
        step = self._hall_step or reading.angle_step
        self._predict(reading.current, dt, self._liveliness(reading, step, dt))
        is_new = reading.age < self._age + dt / 2
        self._age = reading.age
        self._since_speed += dt
        if is_new and is_finite(reading.speed):
            self._take_speed(reading, step, dt)
        if is_new and is_finite(reading.angle):
            self._take_angle(reading)

    def _liveliness(self, reading: WheelReading, step: float, dt: float) -> float:
        """Returns the share of the process noise to use. It is small while the wheel stays within a step or two.

        A body that jumped at each edge would have the law kick the wheel back over it, for ever.
        """
        angle = reading.angle if is_finite(reading.angle) else float(self._state[0])
        self._past_angle += (angle - self._past_angle) * dt / (_LONGEST_EDGE + dt)
        # With no angle, only the speed shows that it turns. A mean over many edges reads 0 too long to wait for.
        if math.isnan(self._angle_origin) and (reading.speed or reading.angle_step > 2 * step):
            return 1.0
        edges = abs(angle - self._past_angle) / step if step else math.inf
        return max(min(edges / _EDGES_TO_FOLLOW, 1.0) ** 4, _AT_REST)

    def _predict(self, current: float, dt: float, liveliness: float) -> None:
        has_current = abs(current) * self._per_ampere < _POSSIBLE * self._full
        driven = self._per_ampere * current if has_current else 0.0
        kept = math.exp(-dt / self._lag) if self._lag else 0.0
        lagged_gain = dt - self._lag * (1 - kept)  # what a steady acceleration adds to the lagged speed
        by_acceleration = np.array([dt * dt / 2, dt, 0.0, lagged_gain])
        transition = np.array([[1.0, dt, 0.0, 0.0], _SPEED, _ACCELERATION, [0.0, 1 - kept, 0.0, kept]])
        transition[:, 2] += by_acceleration
        self._state = transition @ self._state + driven * by_acceleration
        wander = (
            _FRICTION * self._full + abs(driven) if has_current else self._full / math.sqrt(_TURNS_ROUND_IN)
        )
        noise = np.outer(by_acceleration, by_acceleration) * (_STRENGTH * driven) ** 2
        noise += np.outer(transition[:, 2], transition[:, 2]) * (liveliness * wander) ** 2 * dt
        self._covariance = transition @ self._covariance @ transition.T + noise

    def _take_speed(self, reading: WheelReading, step: float, dt: float) -> None:
        expected = self._state[3]
        size = max(abs(reading.speed), abs(expected))
        possible = _POSSIBLE * (self._full * (self._since_speed + _STALL) + math.sqrt(self._full * step))
        if abs(reading.speed - expected) > possible + 0.05 * size:
            return
        self._since_speed = 0.0
        sigma = _NOISE * size + self._full * (_JITTER + reading.age)
        repeats = 1.0
        if step:  # it was timed between two edges, so it is old, and it stands unchanged until the next
            interval = step / max(min(abs(reading.speed), abs(expected)), step / _LONGEST_EDGE)
            sigma += _HALL_RIPPLE * size + (size + 4 * step / _LONGEST_EDGE) * interval / _LONGEST_EDGE
            repeats = max(interval / dt, 1.0)
        self._correct(_LAGGED, reading.speed - expected, repeats * sigma**2)

    def _take_angle(self, reading: WheelReading) -> None:
        weights = _ANGLE - reading.age * _SPEED
        angle = reading.angle - float(weights @ self._state)
        variance = reading.angle_step**2 / 3 + (self._state[1] * _JITTER) ** 2 + 1e-8
        if (angle - self._angle_origin) ** 2 < 25 * (variance + weights @ self._covariance @ weights):
            self._correct(weights, angle - self._angle_origin, variance)
        else:  # a count that begins, jumps or wraps only moves the origin
            self._angle_origin = angle

    def _correct(self, weights: Array, innovation: float, variance: float) -> None:
        shared = self._covariance @ weights
        gain = shared / (weights @ shared + variance)
        self._state = self._state + gain * innovation
        self._covariance = self._covariance - np.outer(gain, shared)
