"""The limits of voltage, current and speed. Every command to a motor passes through here."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.messages import COAST
from firmware_iface.motor import beyond_dead_band, voltage_for
from hil.servos.motor import DrivenMotor


@compiled
def update_limits(motor: DrivenMotor) -> None:
    """Finds the range of net voltage. It takes no credit for weakening with speed, as many drivers have none."""
    band = motor.band - motor.state.band_cut
    most = motor.max_voltage - motor.state.dead_band
    fastest = motor.state.speed + max(motor.unread_speed, 0.0)
    slowest = motor.state.speed + min(motor.unread_speed, 0.0)
    highest = min(band, max(motor.volts_per_headroom * (motor.max_speed - fastest), -band))
    lowest = max(-band, min(motor.volts_per_headroom * (-motor.max_speed - slowest), band))
    motor.state.highest = min(highest, most - motor.state.back_emf)
    motor.state.lowest = max(lowest, -most - motor.state.back_emf)


@compiled
def command_net_voltage(motor: DrivenMotor, net_voltage: float) -> None:
    """Commands a net voltage, within every limit."""
    command(motor, voltage_for(motor, net_voltage))


@compiled
def command(motor: DrivenMotor, voltage: float) -> None:
    """Commands a voltage, within every limit."""
    lowest, highest = motor.state.lowest, motor.state.highest
    lowest += math.copysign(motor.state.dead_band, lowest)
    highest += math.copysign(motor.state.dead_band, highest)
    command_without_model(
        motor, min(max(voltage, motor.state.back_emf + lowest), motor.state.back_emf + highest)
    )
    motor.net_voltage = beyond_dead_band(motor, motor.voltage - motor.state.back_emf)


@compiled
def command_without_model(motor: DrivenMotor, voltage: float) -> None:
    """Commands a voltage within max_voltage alone, as the other limits rest on the model. The trips still apply."""
    motor.voltage = min(max(voltage, -motor.max_voltage), motor.max_voltage)
    motor.net_voltage = 0.0


@compiled
def coast(motor: DrivenMotor) -> None:
    motor.voltage = COAST
    motor.net_voltage = 0.0
