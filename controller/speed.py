"""Holding a wheel at a speed."""

from controller.motor import Motor

_APPROACH = 0.25  # s
_LEARNING = 0.5  # s


class SpeedLoop:
    """Proportional, plus the drive that the model is seen to miss. That cannot wind up at a limit."""

    def __init__(self, motor: Motor, setpoint: float, period: float) -> None:
        self.motor, self._setpoint = motor, setpoint
        self._approach, self._learning = max(_APPROACH, 5 * period), max(_LEARNING, 10 * period)
        self._missed_drive = motor.friction_drive()
        self._last_speed: float | None = None

    def step(self, dt: float) -> None:
        motor = self.motor
        if self._last_speed is not None and dt > 0:
            effective = (motor.speed - self._last_speed) / motor.response(dt)
            self._missed_drive += (motor.drive - effective - self._missed_drive) * min(
                dt / self._learning, 1.0
            )
        self._last_speed = motor.speed
        push = (self._setpoint - motor.speed) / motor.response(self._approach)
        motor.command(motor.back_emf + self._missed_drive + push)
