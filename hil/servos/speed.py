"""Holding a wheel at a speed."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.motor import friction_voltage, response
from hil.servos.limits import command_net_voltage
from hil.servos.motor import DrivenMotor

_APPROACH = 0.25  # s
_LEARNING = 0.5  # s


class SpeedLoop(Record):
    """Proportional, plus the net voltage that the model is seen to miss. That cannot wind up at a limit."""

    missed_voltage: float
    has_run: bool
    last_speed: float


@compiled
def restart_speed_loop(loop: SpeedLoop, motor: DrivenMotor) -> None:
    loop.missed_voltage = friction_voltage(motor)
    loop.has_run = False


@compiled
def hold_speed(loop: SpeedLoop, motor: DrivenMotor, setpoint: float, dt: float) -> None:
    if loop.has_run and dt > 0:
        effective = (motor.state.speed - loop.last_speed) / response(motor, dt, motor.state.torque_per_volt)
        weight = min(dt / max(_LEARNING, 10 * motor.period), 1.0)
        loop.missed_voltage += (motor.net_voltage - effective - loop.missed_voltage) * weight
    loop.has_run = True
    loop.last_speed = motor.state.speed
    approach = max(_APPROACH, 5 * motor.period)
    correction = (setpoint - motor.state.speed) / response(motor, approach, motor.state.torque_per_volt)
    command_net_voltage(motor, loop.missed_voltage + correction)
