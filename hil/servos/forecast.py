"""What the motor's model says has happened to a wheel since the last tick."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import WheelReading, is_finite
from firmware_iface.motor import beyond_dead_band, friction_torque, response
from hil.servos.motor import DrivenMotor

# Of the full current: below this, a driver's rounding could look like a limit. Tuned.
_LARGE_CURRENT = 0.2
# Of a held current. Less is a fault, and not a driver's own limit. Assumed: twice the current's noise.
_LEAST_DELIVERED = 0.02
# Of a held current. More is a current loop's error, and not a limit. Assumed.
_MOST_DELIVERED = 0.8
# Times max_current: the wheel is then not turning freely. Assumed: a third over the default trip.
_OVERLOAD = 2.0


class Forecast(Record):
    dt: float
    sets_voltage: bool  # the wheel was neither coasting nor held at a current
    sees_emf: bool  # the measured current was drawn by our last voltage, so it tells of the back-EMF
    by_command: float  # rad/s that the command should have added
    by_current: float  # the same, corrected by the measured current
    delivered: float  # the share of a held current that the driver's own limits let through
    by_friction: float  # rad/s taken off
    damping: float  # the share of the net voltage that the rising back-EMF has used up
    surplus: float  # volts of net voltage that the measured current shows beyond what should be left


@compiled
def make_forecast(
    forecast: Forecast, motor: DrivenMotor, reading: WheelReading, is_new: bool, dt: float
) -> None:
    is_coasting = math.isnan(motor.voltage)
    forecast.dt = dt
    forecast.sets_voltage = not (is_coasting or reading.holds_current)
    forecast.sees_emf = (
        forecast.sets_voltage and is_finite(reading.current) and is_new and reading.age < dt / 2
    )
    forecast.by_command = forecast.damping = forecast.surplus = 0.0
    forecast.delivered = 1.0
    if forecast.sets_voltage:
        net_voltage = beyond_dead_band(motor, motor.voltage - motor.state.back_emf)
        per_volt = response(motor, dt, motor.state.torque_per_volt)
        forecast.by_command = net_voltage * per_volt
        forecast.damping = motor.ke * per_volt
        if forecast.sees_emf:
            forecast.surplus = reading.current * motor.ke / motor.state.torque_per_volt - net_voltage * (
                1 - forecast.damping
            )
    elif not is_coasting:
        is_large = abs(motor.current) * motor.resistance > _LARGE_CURRENT * motor.full_net_voltage
        if is_large and _LEAST_DELIVERED < reading.current / motor.current < _MOST_DELIVERED:
            forecast.delivered = reading.current / motor.current
        forecast.by_command = forecast.delivered * motor.ke * motor.current * motor.mobility * dt

    is_overloaded = abs(reading.current) > _OVERLOAD * motor.max_current
    correction = 0.0 if is_overloaded else forecast.surplus * forecast.damping / motor.ke
    forecast.by_current = forecast.by_command + correction
    slowed = abs(friction_torque(motor)) * motor.mobility * dt * (1 - forecast.damping / 2)
    forecast.by_friction = math.copysign(min(slowed, abs(motor.state.speed)), motor.state.speed)
