"""Noticing, from its speed alone, that a wheel does not follow its voltage."""

import math

from controller.motor import Motor

_KE_TOLERANCE = 0.25
_RESOLUTION = 1.0  # rad/s: a smaller expected change could be lost in the speed's noise


class FollowCheck:
    """Sets the drive of a stretch of ticks beside the drive that would explain the change of speed."""

    def __init__(self, motor: Motor, tolerance: float) -> None:
        self._motor, self._tolerance = motor, tolerance
        wheel = motor.wheel
        # Friction that nobody declared can swallow this much drive.
        spin_up_time = motor.resistance * wheel.inertia / wheel.ke**2
        self._floor = min(min(max(0.1 * spin_up_time, 0.02), 0.1) * wheel.max_voltage, 0.5 * motor.band)
        self._resolution = min(_RESOLUTION, 0.01 * wheel.top_speed)
        self._missed_emf = 0.0  # what a slightly wrong Ke takes from the drive, learnt as the speed changes
        self._doubts = 0
        self.restart()

    def restart(self) -> None:
        motor = self._motor
        self._speed, self._torque_per_volt = motor.speed, motor.torque_per_volt
        motor.drive_sum, motor.drive_count = 0.0, 0

    def complaint(self, period: float) -> str:
        motor = self._motor
        ticks, change = motor.drive_count, motor.speed - self._speed
        drive = motor.drive_sum / ticks if ticks else 0.0
        if abs(drive) <= self._floor:
            self._doubts = 0
            self.restart()
            return ""
        # A real driver may not weaken with speed, so the wheel may be anywhere from `least` to `most`.
        least = ticks * motor.response(period, min(self._torque_per_volt, motor.torque_per_volt))
        most = ticks * motor.response(period, motor.ke / motor.resistance)
        if abs(drive) * least < self._resolution and abs(change) < self._tolerance * self._resolution:
            return ""  # too little to tell yet, so the stretch goes on

        sign, friction = math.copysign(1.0, drive), motor.friction_drive()
        at_most, at_least = (change / least + friction) * sign, (change / most + friction) * sign
        size = abs(drive)
        doubtful_emf = _KE_TOLERANCE * max(abs(motor.back_emf), abs(motor.ke * self._speed))
        # Pinned at the current limit, no torque is a failure however unsure Ke is, unless it faded away slowly.
        demanding = size > min(self._floor + doubtful_emf, max(0.6 * motor.band, self._floor))
        demanding &= math.isinf(motor.band) or size - self._missed_emf * sign > 0.4 * motor.band
        complaint = ""
        if at_most < -size / self._tolerance and demanding:
            complaint = "it turns against its voltage; is it wired backwards?"
        elif at_most < size / self._tolerance and demanding:
            complaint = "it does not follow its voltage: dead, stalled, wired backwards, or wrong constants"
        elif at_least > self._tolerance * (size + min(doubtful_emf, 0.5 * motor.band)):
            complaint = (
                "it speeds up far faster than its constants allow; check its inertia, resistance and back-EMF"
            )

        step = min(_KE_TOLERANCE * motor.ke * abs(change), 0.15 * motor.band)
        self._missed_emf += min(max(drive - at_most * sign - self._missed_emf, -step), step)
        self._missed_emf = min(max(self._missed_emf, -doubtful_emf), doubtful_emf)
        self._doubts = self._doubts + 1 if complaint else 0
        self.restart()
        return complaint if self._doubts >= 2 else ""
