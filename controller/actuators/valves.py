"""The thrusters' valves: the pulses under way, and the torque that the wheels must take up meanwhile."""

from controller.vectors import add_scaled
from controller.wheels.allocation import WheelSet
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Pulse, Vector
from firmware_iface.parameters import Thrusters

NEARLY_NONE = 0.01  # of the capacity, or of a wheel's top speed


class Valves(Record):
    """The pulses that the controller last commanded, and when it may command more."""

    torques: Vector
    shortest: float
    period: float  # of a tick
    pulses: list[Pulse]  # one for each axis
    busy_until: float
    waits_for_wheels: bool  # to stop

    # Wheels that cannot keep up with a pulse take it up at a lower torque, which begins before the pulse does.
    is_spreading: bool
    fires_at: float
    torque_before: Vector
    torque_after: Vector
    borrowed: Vector  # the momentum that the body holds meanwhile
    borrowed_sum: Vector  # its integral over time

    def __init__(self, thrusters: Thrusters | None, period: float) -> None:
        self.pulses = blank(Pulse, 3)
        self.period = period
        if thrusters:
            self.torques = thrusters.torques
            self.shortest = thrusters.min_on_time

    def spread(self, pulses: list[Pulse], t: float, half: float) -> None:
        """Spreads the pulses' torque over `half` on either side of their start, so that the body ends unturned."""
        before = [0.0] * 3
        after = [0.0] * 3
        for pulse in pulses:
            mean = pulse.direction * self.torques[pulse.axis] * pulse.length / (2 * half)
            lateness = pulse.length / half
            before[pulse.axis] = mean * (1 - lateness)
            after[pulse.axis] = mean * (1 + lateness)
        self.torque_before = (before[0], before[1], before[2])
        self.torque_after = (after[0], after[1], after[2])
        self.is_spreading = True
        self.fires_at = t + half

    def close(self, t: float) -> None:
        for axis, pulse in enumerate(self.pulses):
            if pulse.start + pulse.length > t + 1e-9:
                self.pulses[axis] = Pulse(axis, 0, t, 0.0)
        self.busy_until = t
        self.end_spreading()

    def end_spreading(self) -> None:
        self.is_spreading = False
        self.borrowed = ZERO
        self.borrowed_sum = ZERO


@compiled
def is_ready_to_fire(valves: Valves, wheels: WheelSet, t: float) -> bool:
    if valves.waits_for_wheels:
        for motor in wheels.motors:
            if motor.state.is_healthy and abs(motor.state.speed) > NEARLY_NONE * motor.top_speed:
                return False
        valves.waits_for_wheels = False
    return t >= valves.busy_until - 1e-9


@compiled
def torque_to_absorb(valves: Valves, t: float) -> Vector:
    """Returns the torque that the wheels must take up over the tick from `t`. Call it once a tick."""
    (x, early_x), (y, early_y), (z, early_z) = (
        _mean_about(valves, 0, t),
        _mean_about(valves, 1, t),
        _mean_about(valves, 2, t),
    )
    if not valves.is_spreading:
        return x, y, z
    period = valves.period
    taken = valves.torque_before if t < valves.fires_at - period / 2 else valves.torque_after
    gained = add_scaled(add_scaled(valves.borrowed, (early_x, early_y, early_z), period), taken, -period / 2)
    valves.borrowed_sum = add_scaled(valves.borrowed_sum, gained, period)
    valves.borrowed = add_scaled(add_scaled(valves.borrowed, (x, y, z), period), taken, -period)
    return taken


@compiled
def _mean_about(valves: Valves, axis: int, t: float) -> tuple[float, float]:
    """Returns the thrusters' mean torque over the tick, and the same weighted by the share of the tick that is left."""
    pulse = valves.pulses[axis]
    share = min(max((pulse.start + pulse.length - t) / valves.period, 0.0), 1.0)
    mean = pulse.direction * valves.torques[axis] * share
    return mean, mean * (1 - share / 2)
