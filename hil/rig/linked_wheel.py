"""A wheel on a link: what its driver reports and takes, and the plant's flywheel that copies its motion."""

import math

from firmware_iface.messages import WheelReading, WheelSetpoint, fault_code, measurement
from firmware_iface.parameters import Wheel
from hil.rig.guard.messages import WheelReport
from hil.rig.smoothing import WheelSmoother
from plant.wheel import Flywheel, follow_real_wheel


class LinkedWheel:
    def __init__(self, wheel: Wheel, flywheel: Flywheel) -> None:
        self._ke = wheel.ke
        self._flywheel = flywheel
        self._smoother = WheelSmoother(wheel)
        self._is_followed = False
        flywheel.is_measured = True

    def read(self, reading: WheelReading, driver: WheelReport, now: float) -> None:
        """Fills in the reading from the driver's newest sample."""
        sample = driver.sample
        assert sample
        reading.has_driver = True
        reading.holds_current = driver.holds_current
        reading.takes_torque = driver.takes_torque
        reading.in_bootloader = sample.in_bootloader
        reading.starting = sample.starting
        reading.age = max(now - sample.at, 0.0)
        reading.speed = sample.speed
        reading.current = measurement(sample.current)
        reading.angle = measurement(sample.angle)
        reading.angle_step = sample.angle_step
        reading.voltage = measurement(sample.voltage)
        reading.bus_voltage = measurement(sample.bus_voltage)
        reading.temperature = measurement(sample.temperature)
        reading.fault = fault_code(driver.failure or sample.fault)

    def follow(self, reading: WheelReading, true_speed: float | None, span: float) -> None:
        """Has the flywheel reach the wheel's speed after `span`: an emulator's true one, or else the smoothed one."""
        flywheel = self._flywheel
        flywheel.measured_current = reading.current
        # A first reading tells where the wheel is, and not that it has moved.
        span = span if self._is_followed else 0.0
        if true_speed is not None:
            self._is_followed = True
            flywheel.measured_speed = true_speed
            follow_real_wheel(flywheel, true_speed, math.nan, span)
            return
        has_speed = math.isfinite(reading.speed)
        if span > 0 and not reading.starting:
            self._smoother.take(reading, span)
        elif has_speed:
            self._smoother.restart(reading.speed)
            self._is_followed = not reading.starting
            span = 0.0
        speed, angle = self._smoother.motion
        flywheel.measured_speed = reading.speed if has_speed else speed
        follow_real_wheel(flywheel, speed, angle, span)

    def order(self, setpoint: WheelSetpoint, driver: WheelReport) -> tuple[float | None, float]:
        """Returns the voltage and the current to give its driver. A voltage of None coasts."""
        if math.isnan(setpoint.voltage):
            return None, 0.0
        if not driver.holds_current:
            return setpoint.voltage, 0.0
        return setpoint.voltage, setpoint.torque / self._ke if driver.takes_torque else setpoint.current
