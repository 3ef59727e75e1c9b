"""The model of a wheel and its motor, from its declared constants. The servos and our controller both use it.

The net voltage is the part of U that makes current: U, less the back-EMF and the dead band.
"""

import math

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Vector, WheelState
from firmware_iface.parameters import MountedWheel, Spacecraft


class Motor(Record):
    axis: Vector
    inertia: float
    ke: float
    resistance: float  # of the two phases that conduct at a time
    weakening: float
    coulomb_friction: float
    viscous_friction: float
    mobility: float  # the acceleration, relative to the body, for each N·m
    period: float  # of a tick
    max_voltage: float
    max_current: float  # both are infinite if there is no limit
    max_speed: float
    top_speed: float
    band: float  # the net voltage that draws max_current
    full_net_voltage: float  # the band or, without one, a net voltage that is large for this motor
    state: WheelState

    def __init__(self, wheel: MountedWheel, spacecraft: Spacecraft, period: float) -> None:
        self.axis = wheel.axis
        self.inertia = wheel.inertia
        self.ke = wheel.ke
        self.period = period
        self.resistance = 2 * wheel.resistance
        self.weakening = wheel.weakening
        self.coulomb_friction = wheel.coulomb_friction
        self.viscous_friction = wheel.viscous_friction
        # The body turns the other way, which adds to the speed between the two.
        self.mobility = 1 / wheel.inertia + float(wheel.axis @ np.linalg.solve(spacecraft.tensor, wheel.axis))
        self.max_voltage = wheel.max_voltage
        self.top_speed = wheel.top_speed
        self.max_current = wheel.max_current or math.inf
        self.max_speed = wheel.max_speed or math.inf
        self.band = self.resistance * self.max_current
        self.full_net_voltage = self.band if wheel.max_current else 0.1 * wheel.max_voltage
        self.state = WheelState(is_healthy=True, torque_per_volt=self.ke / self.resistance)


@compiled
def voltage_for(motor: Motor, net_voltage: float) -> float:
    """Returns the voltage U that leaves this net voltage."""
    lost = math.copysign(motor.state.dead_band, net_voltage) if net_voltage else 0.0
    return motor.state.back_emf + net_voltage + lost


@compiled
def beyond_dead_band(motor: Motor, volts: float) -> float:
    return volts - min(max(volts, -motor.state.dead_band), motor.state.dead_band)


@compiled
def response(motor: Motor, span: float, torque_per_volt: float) -> float:
    """Returns the speed that one volt of net voltage adds, if the voltage is then held for `span`."""
    return -math.expm1(-span * torque_per_volt * motor.ke * motor.mobility) / motor.ke


@compiled
def net_voltage_for(motor: Motor, torque: float) -> float:
    """Returns the net voltage that gives this mean torque over a tick, as the rising back-EMF wears it down."""
    return torque * (1 / motor.state.torque_per_volt + motor.ke * motor.period / (2 * motor.inertia))


@compiled
def friction_torque(motor: Motor) -> float:
    dry = math.copysign(motor.coulomb_friction, motor.state.speed) if motor.state.speed else 0.0
    return dry + motor.viscous_friction * motor.state.speed


@compiled
def friction_voltage(motor: Motor) -> float:
    """Returns the net voltage that just holds the present speed."""
    return friction_torque(motor) / motor.state.torque_per_volt
