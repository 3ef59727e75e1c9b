"""The safety gate: the last word before a device. It checks permission, freshness, NaN and size.

It knows only the rig's limits and the raw readings, and it can only clamp a command or switch it off.
"""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, zeros
from firmware_iface.messages import (
    COAST,
    ZERO,
    BodyActuators,
    DeviceCommands,
    GateAction,
    Pulse,
    Readings,
    Vector,
    WheelReading,
    WheelSetpoint,
)
from firmware_iface.parameters import Magnetorquers, Wheel
from firmware_iface.protection import TripLimits

_SAME_TIME = 1e-9  # s: rounding
_ROUNDING = (
    1e-6  # of a limit: a command that is over it by less, as a C float may be, is clamped without a word
)


class WheelGate(Record):
    max_voltage: float
    max_current: float  # both are infinite if there is no limit
    max_torque: float
    stale_ticks: int  # in a row

    def __init__(self, wheel: Wheel) -> None:
        self.max_voltage = wheel.max_voltage
        self.max_current = wheel.max_current or math.inf
        self.max_torque = wheel.ke * self.max_current


class Gate(Record):
    wheels: Sequence[WheelGate]
    max_dipole: Vector  # zeros with no magnetorquers
    period: float  # of a tick
    stale: float  # s: the age at which a command or a reading is too old
    persistence: int  # the ticks in a row for which a reading may be that old
    open_until: list[float]  # the thrusters of each axis

    def __init__(
        self, wheels: Sequence[Wheel], torquers: Magnetorquers | None, limits: TripLimits, rate: float
    ) -> None:
        self.wheels = list(map(WheelGate, wheels))
        self.max_dipole = torquers.limits if torquers else ZERO
        self.period = 1 / rate
        self.stale = limits.stale_at(rate) - _SAME_TIME
        self.persistence = limits.persistence_at(rate)
        self.open_until = zeros(3)


@compiled
def apply_gate(gate: Gate, readings: Readings, commands: DeviceCommands, is_permitted: bool) -> None:
    """Clamps or switches off each of the commands, in place, and says in `gate_action` whether it had to."""
    t = readings.body.t
    refusal = GateAction.NONE
    if not is_permitted:
        refusal = GateAction.FORBIDDEN
    elif not 0.0 <= t - commands.t <= gate.stale:
        refusal = GateAction.STALE
    action = max(_gate_dipole(gate, commands.body, refusal), _gate_engine(gate, commands.body, refusal))
    for index, wheel in enumerate(gate.wheels):
        reading = readings.wheels[index]
        wheel.stale_ticks = wheel.stale_ticks + 1 if reading.has_driver and reading.age > gate.stale else 0
        staleness = GateAction.STALE if wheel.stale_ticks >= gate.persistence else GateAction.NONE
        action = max(action, _gate_wheel(wheel, reading, commands.wheels[index], refusal or staleness))
    for axis, pulse in enumerate(commands.pulses):
        action = max(action, _gate_pulse(gate, axis, pulse, t, refusal))
    commands.gate_action = action


# Each of these takes the GateAction by which its command is refused, if any, and returns the one that it took.


@compiled
def _gate_wheel(wheel: WheelGate, reading: WheelReading, setpoint: WheelSetpoint, refusal: int) -> int:
    voltage = setpoint.voltage
    sent = voltage
    limit = wheel.max_voltage
    if reading.holds_current:
        sent = setpoint.torque if reading.takes_torque else setpoint.current
        limit = wheel.max_torque if reading.takes_torque else wheel.max_current
    if refusal or not (math.isfinite(voltage) and math.isfinite(sent)):
        setpoint.voltage = setpoint.current = setpoint.torque = COAST
        return GateAction.NONE if math.isnan(voltage) else refusal or GateAction.MALFORMED
    setpoint.voltage = _clamped(voltage, wheel.max_voltage)
    setpoint.current = _clamped(setpoint.current, wheel.max_current)
    setpoint.torque = _clamped(setpoint.torque, wheel.max_torque)
    return max(_action_on(voltage, wheel.max_voltage), _action_on(sent, limit))


@compiled
def _gate_dipole(gate: Gate, body: BodyActuators, refusal: int) -> int:
    if body.dipole == ZERO:
        return GateAction.NONE
    x, y, z = body.dipole
    if refusal or not (math.isfinite(x) and math.isfinite(y) and math.isfinite(z)):
        body.dipole = ZERO
        return refusal or GateAction.MALFORMED
    most_x, most_y, most_z = gate.max_dipole
    body.dipole = _clamped(x, most_x), _clamped(y, most_y), _clamped(z, most_z)
    return max(_action_on(x, most_x), _action_on(y, most_y), _action_on(z, most_z))


@compiled
def _gate_engine(gate: Gate, body: BodyActuators, refusal: int) -> int:
    on_time = body.engine
    if on_time and (refusal or not 0.0 < on_time < math.inf):
        body.engine = 0.0
        return refusal or GateAction.MALFORMED
    body.engine = min(on_time, gate.period)
    return _action_on(on_time, gate.period)


@compiled
def _gate_pulse(gate: Gate, axis: int, pulse: Pulse, t: float, refusal: int) -> int:
    """Turns a pulse that may not be fired, or may not go on, into a command to close its valves."""
    action: int = GateAction.NONE
    if not pulse.is_new:
        action = refusal if gate.open_until[axis] > t + _SAME_TIME else action
    elif not (pulse.axis == axis and abs(pulse.direction) <= 1 and 0.0 <= pulse.length < math.inf):
        action = GateAction.MALFORMED
    elif pulse.direction:
        action = refusal
    if action:
        pulse.axis = axis
        pulse.direction = 0
        pulse.length = 0.0
        pulse.is_new = True
    if pulse.is_new:
        pulse.start = t
        gate.open_until[axis] = t + abs(pulse.direction) * pulse.length
    return action


@compiled
def _action_on(value: float, limit: float) -> int:
    return GateAction.CLAMPED if abs(value) > limit * (1 + _ROUNDING) else GateAction.NONE


@compiled
def _clamped(value: float, limit: float) -> float:
    """Returns the value within ±limit. NaN stays NaN."""
    return math.copysign(limit, value) if abs(value) > limit else value
