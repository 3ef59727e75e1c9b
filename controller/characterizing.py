"""Voltage steps for a wheel whose constants are only guesses. It trusts what it measures, and not the model."""

import math
from itertools import pairwise

from controller.motor import Motor

_FIRST_STEP = 0.05  # of the voltage that is believed to draw the current limit
_CURRENT, _TOO_MUCH_CURRENT = 0.55, 0.85  # of max_current
_SPEED, _VOLTAGE = 0.6, 0.8  # of max_speed and max_voltage
_SETTLED = 0.2  # of a step's own current
_FEWEST_TICKS, _LONGEST_STEP, _REST_AT_TOP = 6, 1.5, 1.0  # ticks, s, s
_UP_UNTIL, _DOWN_UNTIL, _STALLED_AFTER = 12.0, 36.0, 5.0  # s


class Staircase:
    """Up, then down through zero to the same speed backwards. Each step is sized by the last one's current."""

    def __init__(self, motor: Motor, t: float) -> None:
        self.motor, wheel = motor, motor.wheel
        self.done = False
        self.complaint = (
            "" if abs(motor.back_emf) < 0.2 * min(motor.band, wheel.max_voltage) else "it must start at rest"
        )
        self._max_current = wheel.max_current or 0.3 * wheel.max_voltage / motor.resistance
        self._top_speed = _SPEED * (wheel.max_speed or math.inf)
        self._began = self._stepped_at = t
        self._rest_until = math.inf
        self._direction, self._voltage, self._resistance = 1.0, 0.0, motor.resistance
        self._size = min(_FIRST_STEP * self._resistance * self._max_current, 0.02 * wheel.max_voltage) / 2
        self._before = 0.0  # the current before this step
        self._rises = [0.0] * _FEWEST_TICKS  # of the current, on each tick of it
        self._last_speed = self._first_speed = motor.speed

    def step(self, t: float, dt: float, current: float | None) -> None:
        motor, elapsed = self.motor, t - self._began
        measured = current is not None
        if current is None:
            current = motor.inertia * (motor.speed - self._last_speed) / (motor.ke * dt) if dt else 0.0
        self._last_speed = motor.speed
        pull = current * self._direction
        if len(self._rises) < _FEWEST_TICKS:
            self._rises.append(pull - self._before)
        self._check_that_it_follows(elapsed)

        if abs(current) > _TOO_MUCH_CURRENT * self._max_current and measured:
            self._voltage -= math.copysign(self._size / 2, current)
        elif abs(motor.speed) > 1.3 * self._top_speed and current * motor.speed > 0:
            self._voltage -= math.copysign(self._size / 2, motor.speed)
        elif t >= self._rest_until or elapsed >= (_UP_UNTIL if self._direction > 0 else _DOWN_UNTIL):
            self.done, self._direction, self._rest_until = self._direction < 0, -1.0, math.inf
            self._before = -current  # so that the first step back need not wait
        elif math.isinf(self._rest_until) and len(self._rises) == _FEWEST_TICKS:
            settled = pull - self._before <= _SETTLED * max(self._rises)
            if settled or t - self._stepped_at >= _LONGEST_STEP or not self._voltage:
                self._take_a_step(t, pull, measured)
        if self.done or self.complaint:
            motor.coast()
        else:
            motor.apply(self._voltage)

    def _take_a_step(self, t: float, pull: float, measured: bool) -> None:
        motor, direction = self.motor, self._direction
        highest, following = max(pairwise(self._rises[:4]))
        if highest > 0.02 * self._max_current:  # less could be noise
            peak = highest / min(
                max(following / highest, 0.15), 1.0
            )  # it had been falling for a tick already
            self._resistance = min(self._size / peak, (3.0 if measured else 1.0) * motor.resistance)
        size = min(2 * self._size, self._resistance * (_CURRENT * self._max_current - pull))
        room = _VOLTAGE * motor.wheel.max_voltage - self._voltage * direction
        if (
            motor.speed * direction > 0.1 * min(self._top_speed, motor.wheel.top_speed)
            and self._voltage * direction > 0
        ):
            room = min(room, abs(self._voltage) * (self._top_speed / abs(motor.speed) - 1))
        if room < 0.2 * self._size:
            self._rest_until = t + _REST_AT_TOP
        elif size > 0.2 * self._size:
            self._size = min(size, room, 0.2 * motor.wheel.max_voltage)
            self._voltage += direction * self._size
            self._stepped_at, self._before, self._rises = t, pull, []

    def _check_that_it_follows(self, elapsed: float) -> None:
        if self._direction < 0:
            return
        gained = self.motor.speed - self._first_speed
        if gained < -0.02 * self.motor.wheel.top_speed:
            self.complaint = "it turns against its voltage; is it wired backwards?"
        elif elapsed > _STALLED_AFTER and gained < 1e-3 * min(self.motor.wheel.top_speed, 100.0):
            self.complaint = "it does not turn: dead, stalled, or with no speed sensor"
