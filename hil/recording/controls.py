"""The `Readings` and `DeviceCommands` of each tick, as the compiled loop logs them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, blank
from firmware_iface.messages import (
    FAULT_TEXTS,
    BodyActuators,
    BodySensors,
    DeviceCommands,
    Pulse,
    Readings,
    WheelReading,
    WheelSetpoint,
)
from hil.system.aliases import Json


class LoggedTick(Record):
    sensors: BodySensors
    actuators: BodyActuators


class LoggedWheel(Record):
    reading: WheelReading
    setpoint: WheelSetpoint


@dataclass(frozen=True)
class ControlBlock:
    """Some ticks of the log, as arrays."""

    ticks: NDArray[Any]  # of LoggedTick
    wheels: NDArray[Any]  # of LoggedWheel, with a row for each tick
    commands: Mapping[float, list[Json]]  # by the time of their tick
    pulses: NDArray[Any]  # of Pulse. Each starts at the time of its tick
    fault_texts: Sequence[str]


class ControlLog(Record):
    ticks: list[LoggedTick]
    wheels: list[LoggedWheel]
    pulses: list[Pulse]
    tick_count: int
    pulse_count: int

    def __init__(self, capacity: int, wheel_count: int) -> None:
        self.ticks = blank(LoggedTick, capacity)
        self.wheels = blank(LoggedWheel, capacity * wheel_count)
        self.pulses = blank(Pulse, 3 * capacity)

    def peek(self, commands: Mapping[float, list[Json]], count: int) -> ControlBlock:
        """Returns the first `count` ticks, over the log's own memory."""
        wheels = np.reshape(as_array(self.wheels), (len(self.ticks), -1))[:count]
        pulses = as_array(self.pulses)[: self.pulse_count]
        return ControlBlock(as_array(self.ticks)[:count], wheels, commands, pulses, FAULT_TEXTS)

    def take(self, commands: Mapping[float, list[Json]]) -> ControlBlock:
        """Returns the ticks so far, and empties the log. The next tick writes over the block's arrays."""
        block = self.peek(commands, self.tick_count)
        self.tick_count = self.pulse_count = 0
        return block


@compiled
def log_controls(log: ControlLog, readings: Readings, commands: DeviceCommands) -> None:
    tick = log.ticks[log.tick_count]
    tick.sensors = readings.body
    tick.actuators = commands.body
    for index, reading in enumerate(readings.wheels):
        wheel = log.wheels[log.tick_count * len(readings.wheels) + index]
        wheel.reading = reading
        wheel.setpoint = commands.wheels[index]
    for pulse in commands.pulses:
        if pulse.is_new:
            log.pulses[log.pulse_count] = pulse
            log.pulse_count += 1
    log.tick_count += 1
