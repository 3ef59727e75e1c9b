"""Pointing: from an attitude error, through the law, to the wheels."""

import math
from collections.abc import Sequence

from controller.allocation import Allocator
from controller.law import Pid, UserLaw
from controller.motor import Motor
from controller.parameters import Configuration, Tuning
from controller.vectors import add, rotation_between, times
from firmware_iface.messages import ZERO, Quaternion, Sensors, Vector

FADE_IN = 1.0  # s


class Pointing:
    def __init__(self, configuration: Configuration, motors: Sequence[Motor], law: UserLaw | None) -> None:
        self.law = law or Pid(configuration.tuning)
        self.allocator = Allocator(motors)
        self._motors = motors
        self._inertia = configuration.spacecraft.tensor
        self._feedforward = configuration.tuning.feedforward
        self._volts_per_momentum = sum(motor.ke / motor.inertia for motor in motors) / len(motors)
        self._holding = ZERO  # the voltage that the integral would have had to find
        self._limited = False
        self._authority = 1.0
        self.retune(configuration.tuning)

    def retune(self, tuning: Tuning) -> None:
        self.law.retune(tuning)
        # The law settles at a rate of k1/k2 times the error, so capping the error caps the rate.
        limits_rate = tuning.max_rate and tuning.k1 and tuning.k2
        self._largest_error = (tuning.max_rate or 0.0) * tuning.k2 / tuning.k1 if limits_rate else 0.0

    def start(self) -> None:
        """Begin from the voltage that holds the wheels' present speeds."""
        self.law.reset()
        self._limited, self._holding = False, ZERO
        for motor in self._motors:
            holding = motor.friction_drive() + (0.0 if self._feedforward else motor.back_emf)
            self._holding = add(self._holding, motor.axis, holding)

    def resume(self, sensors: Sensors) -> None:
        """Take over a body that may have drifted and be turning, without a jolt."""
        self._start_from_momentum(sensors)
        self._authority = 0.0

    def _start_from_momentum(self, sensors: Sensors) -> None:
        self.start()
        if not self._feedforward:  # the wheels will end up with the body's momentum too
            self._holding = add(self._holding, times(self._inertia, sensors.rate), self._volts_per_momentum)

    def step_through_firing(self, target: Quaternion, sensors: Sensors, dt: float, torque: Vector) -> None:
        if not self._feedforward:  # the back-EMF falls far faster than the integral could follow
            self._start_from_momentum(sensors)
        self.allocator.absorb(torque)
        self.step(target, sensors, dt)
        self.allocator.absorb(ZERO)

    def step(self, target: Quaternion, sensors: Sensors, dt: float) -> None:
        error = rotation_between(target, sensors.attitude)
        if self._largest_error and (size := math.hypot(*error)) > self._largest_error:
            error, self._limited = add(ZERO, error, self._largest_error / size), True
        x, y, z = self.law.step(error, sensors.rate, dt, self._limited)
        a, b, c = self._holding
        x, y, z = x + a, y + b, z + c
        if not self._feedforward:  # the law's voltage has to overcome the back-EMF by itself
            for motor in self._motors:
                (a, b, c), emf = motor.axis, motor.back_emf
                x, y, z = x - a * emf, y - b * emf, z - c * emf
        if self._authority < 1.0:
            x, y, z = add(ZERO, (x, y, z), self._authority)
            self._authority += dt / FADE_IN
        self._limited = self.allocator.command((x, y, z), dt)
