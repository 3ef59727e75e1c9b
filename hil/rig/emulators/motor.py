"""What an emulated driver's firmware sees of its power stage and its motor."""

import math

from firmware_iface.messages import COAST
from firmware_iface.parameters import Wheel
from plant import power_stage
from plant.speed_sensor import SpeedSensor
from plant.wheel import Flywheel, motor_current, voltage_for


def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class EmulatedMotor:
    def __init__(self, flywheel: Flywheel, wheel: Wheel, watchdog: float) -> None:
        self._flywheel = flywheel
        self.wheel = wheel
        self.stage = power_stage.PowerStage(wheel, watchdog)

    @property
    def speed(self) -> float:
        return self._flywheel.speed

    @property
    def angle(self) -> float:
        return self._flywheel.angle

    @property
    def sensed(self) -> SpeedSensor:
        """Its speed and angle as its own sensors and filter give them."""
        return self._flywheel.sensor

    @property
    def current(self) -> float:
        return motor_current(self._flywheel, self._flywheel.speed)

    @property
    def voltage(self) -> float | None:
        """The voltage on the motor, or None while it coasts."""
        return None if math.isnan(self.stage.voltage) else self.stage.voltage

    @property
    def fault(self) -> str:
        return power_stage.FAULTS[self.stage.fault]

    def feed(self) -> None:
        power_stage.feed_watchdog(self.stage)

    def command(self, voltage: float | None) -> None:
        self.feed()
        self.drive(voltage)

    def drive(self, voltage: float | None) -> None:
        """Applies a voltage without feeding the watchdog."""
        power_stage.drive(self.stage, self._flywheel, COAST if voltage is None else voltage)

    def voltage_for(self, current: float) -> float:
        return voltage_for(self._flywheel, current)

    def drive_current(self, current: float) -> None:
        """Applies the voltage that a current loop would, until the speed changes."""
        self.drive(self.voltage_for(current))

    def update(self, t: float) -> None:
        """Moves the power stage on. Call it after the body has reached `t`."""
        power_stage.update(self.stage, self._flywheel, t)
