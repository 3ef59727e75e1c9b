"""A wheel as the controller sees it: its model, its share of the work, and what its servo is asked for."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import zeros
from firmware_iface.messages import COAST, Output, Vector, WheelCommand
from firmware_iface.motor import Motor, voltage_for
from firmware_iface.parameters import MountedWheel, Spacecraft


class AllocatedMotor(Motor):
    command: WheelCommand
    # Kept by allocation.py.
    share: Vector  # of a demand about each body axis
    balancing_gains: list[float]  # on each wheel's speed
    cancelling: list[float]  # its part of the torques that cancel on the body, for a torque on each wheel
    bias: float  # the speed that balancing holds it near
    bias_torque: float  # that it has learnt to take
    balancing: float  # the net voltage that evens out the speeds
    added: float  # that, and the net voltage that is fed forward
    wanted: float  # the net voltage before the limits
    # Kept by envelope.py.
    least: float
    most: float

    def __init__(self, wheel: MountedWheel, spacecraft: Spacecraft, period: float, wheel_count: int) -> None:
        super().__init__(wheel, spacecraft, period)
        self.command.value = COAST
        self.balancing_gains = zeros(wheel_count)
        self.cancelling = zeros(wheel_count)


@compiled
def full_torque(motor: AllocatedMotor) -> float:
    """Returns the torque of the full net voltage, at the present speed."""
    return motor.full_net_voltage * motor.state.torque_per_volt


@compiled
def ask_for(motor: AllocatedMotor, output: Output, value: float) -> None:
    motor.command.output = output
    motor.command.value = value


@compiled
def command_net_voltage(motor: AllocatedMotor, net_voltage: float) -> None:
    ask_for(motor, Output.VOLTAGE, voltage_for(motor, net_voltage))


@compiled
def coast(motor: AllocatedMotor) -> None:
    ask_for(motor, Output.VOLTAGE, COAST)
