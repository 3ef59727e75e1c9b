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
    DeviceCommands,
    Pulse,
    Readings,
    Vector,
    WheelReading,
    WheelSetpoint,
)
from firmware_iface.parameters import Magnetorquers, Wheel
from firmware_iface.protection import TripLimits

_SAME_TIME = 1e-9  # s: rounding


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
    """Clamps or switches off each of the commands, in place."""
    t = readings.body.t
    is_open = is_permitted and 0.0 <= t - commands.t <= gate.stale
    for index, wheel in enumerate(gate.wheels):
        reading = readings.wheels[index]
        wheel.stale_ticks = wheel.stale_ticks + 1 if reading.has_driver and reading.age > gate.stale else 0
        _gate_wheel(wheel, reading, commands.wheels[index], is_open and wheel.stale_ticks < gate.persistence)
    for axis, pulse in enumerate(commands.pulses):
        _gate_pulse(gate, axis, pulse, t, is_open)

    body = commands.body
    x, y, z = body.dipole
    if is_open and math.isfinite(x + y + z):
        most_x, most_y, most_z = gate.max_dipole
        body.dipole = _clamped(x, most_x), _clamped(y, most_y), _clamped(z, most_z)
    else:
        body.dipole = ZERO
    body.engine = min(body.engine, gate.period) if is_open and 0.0 < body.engine < math.inf else 0.0


@compiled
def _gate_wheel(wheel: WheelGate, reading: WheelReading, setpoint: WheelSetpoint, is_open: bool) -> None:
    sent = setpoint.voltage
    if reading.holds_current:
        sent = setpoint.torque if reading.takes_torque else setpoint.current
    if is_open and math.isfinite(setpoint.voltage) and math.isfinite(sent):
        setpoint.voltage = _clamped(setpoint.voltage, wheel.max_voltage)
        setpoint.current = _clamped(setpoint.current, wheel.max_current)
        setpoint.torque = _clamped(setpoint.torque, wheel.max_torque)
    else:
        setpoint.voltage = setpoint.current = setpoint.torque = COAST


@compiled
def _gate_pulse(gate: Gate, axis: int, pulse: Pulse, t: float, is_open: bool) -> None:
    """Turns a pulse that may not be fired, or may not go on, into a command to close its valves."""
    is_sound = pulse.axis == axis and abs(pulse.direction) <= 1 and 0.0 <= pulse.length < math.inf
    is_refused = pulse.is_new and not (is_open and is_sound)
    if is_refused or (not is_open and gate.open_until[axis] > t + _SAME_TIME):
        pulse.axis = axis
        pulse.direction = 0
        pulse.length = 0.0
        pulse.is_new = True
    if pulse.is_new:
        pulse.start = t
        gate.open_until[axis] = t + pulse.length


@compiled
def _clamped(value: float, limit: float) -> float:
    """Returns the value within ±limit. NaN stays NaN."""
    return math.copysign(limit, value) if abs(value) > limit else value
