"""A flywheel on its brushless motor."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import COAST, NOT_MEASURED, Vector, WheelReading
from firmware_iface.parameters import MountedWheel, Wheel
from plant.limiter import Limiter, limited_current
from plant.speed_sensor import SpeedSensor
from plant.vectors import (
    scaled,
)

_CATCHES_UP_IN = 0.5  # s


class Flywheel(Record):
    axis: Vector
    inertia: float
    ke: float
    conductance: float  # of two phases in series
    weakening: float  # at a speed Ω, inductance divides the current by 1 + weakening·Ω²
    dead_band: float  # V
    coulomb_friction: float
    viscous_friction: float
    limiter: Limiter

    speed: float  # relative to the body
    angle: float
    voltage: float  # or COAST
    sensor: SpeedSensor
    reversed_until: float  # the end of a fault that turns its axis round
    is_reversed: bool
    is_measured: bool  # it is on a link, so its torque is unknown and `measured_acceleration` stands in
    measured_acceleration: float
    measured_speed: float  # these two stand for the truth in rows
    measured_current: float  # or NOT_MEASURED
    angle_origin: float  # of the real wheel's angle; NaN until that is known
    slip: float  # the speed's sign throughout a step; 0 while friction holds the wheel, or it is measured

    def __init__(self, wheel: MountedWheel, speed: float, truth: Wheel | None = None) -> None:
        self.axis = wheel.axis
        self.inertia = wheel.inertia
        self.ke = wheel.ke
        self.conductance = 1 / (2 * wheel.resistance)
        reactance_per_speed = 1.5 * wheel.pole_pairs * wheel.inductance
        self.weakening = 0.3 * (reactance_per_speed / wheel.resistance) ** 2
        self.coulomb_friction = wheel.coulomb_friction
        self.viscous_friction = wheel.viscous_friction
        self.limiter = Limiter(wheel, truth)
        self.speed = speed
        self.voltage = COAST
        self.dead_band = wheel.lost_voltage
        self.sensor = SpeedSensor(wheel, speed)


@compiled
def motor_current(wheel: Flywheel, speed: float) -> float:
    """Returns the current that its present voltage draws at this speed."""
    if math.isnan(wheel.voltage):
        return 0.0
    limiter = wheel.limiter
    if not limiter.is_fitted:
        return _current_under(wheel, wheel.voltage, speed)
    voltage = min(max(wheel.voltage, -limiter.max_voltage), limiter.max_voltage)
    return limited_current(limiter, _current_under(wheel, voltage, speed), speed)


@compiled
def applied_voltage(wheel: Flywheel) -> float:
    """Returns the voltage across the motor, or COAST. It is the commanded one, unless the wheel's limiter acts."""
    if wheel.limiter.is_fitted and not (wheel.is_measured or math.isnan(wheel.voltage)):
        return voltage_for(wheel, motor_current(wheel, wheel.speed))
    return wheel.voltage


@compiled
def _current_under(wheel: Flywheel, voltage: float, speed: float) -> float:
    net_voltage = voltage - wheel.ke * speed
    if wheel.dead_band:
        net_voltage -= min(max(net_voltage, -wheel.dead_band), wheel.dead_band)
    return net_voltage * wheel.conductance / (1 + wheel.weakening * speed * speed)


@compiled
def voltage_for(wheel: Flywheel, current: float) -> float:
    speed = wheel.speed
    lost = math.copysign(wheel.dead_band, current) if current else 0.0
    return wheel.ke * speed + lost + current * (1 + wheel.weakening * speed * speed) / wheel.conductance


@compiled
def read_wheel(wheel: Flywheel, reading: WheelReading) -> None:
    """Reads the wheel as a driver would. It counts the angle only where there are Hall sensors."""
    sensor = wheel.sensor
    reading.speed = sensor.speed
    reading.current = motor_current(wheel, wheel.speed)
    reading.angle = sensor.angle if sensor.hall_step else NOT_MEASURED
    reading.angle_step = sensor.hall_step


@compiled
def end_step(wheel: Flywheel, step: float, speed: float, change_in_acceleration: float) -> None:
    """Takes up the speed at the end of a step. The angle follows from the speeds and accelerations at both ends."""
    wheel.angle += step * ((wheel.speed + speed) / 2 - step * change_in_acceleration / 12)
    wheel.speed = speed


@compiled
def turn_round_if_due(wheel: Flywheel, t: float) -> None:
    if wheel.is_reversed != (t < wheel.reversed_until):
        wheel.is_reversed = not wheel.is_reversed
        wheel.axis = scaled(wheel.axis, -1.0)


@compiled
def follow_real_wheel(wheel: Flywheel, speed: float, angle: float, span: float) -> None:
    """Has it reach the real wheel's speed after `span`, so that the body answers to the change.

    Where the real wheel's `angle` is known, a little more speed closes the gap to it, so errors do not add up.
    With no `span`, the speed is just set.
    """
    gap = angle - wheel.angle - (wheel.speed + speed) / 2 * span
    if span <= 0 or math.isnan(gap + wheel.angle_origin):
        wheel.angle_origin = gap
    else:
        speed += (gap - wheel.angle_origin) / max(_CATCHES_UP_IN, 3 * span)
    if span <= 0:
        wheel.speed = speed
        wheel.measured_acceleration = 0.0
        return
    wheel.measured_acceleration = (speed - wheel.speed) / span
