"""A wheel that is more than the plant's bare motor: one behind a driver, or one with a fault."""

import math
from collections import deque
from dataclasses import replace
from typing import Protocol

from firmware_iface.drivers.base import WheelSample
from firmware_iface.messages import DriverStatus
from firmware_iface.parameters import Wheel
from hil.rig.hardware import Hardware
from plant.board import Board
from plant.body import Body
from plant.faults import Fault
from plant.wire import Wire

Reading = tuple[float, float | None, DriverStatus]  # speed, current, and the rest


class Port(Protocol):
    def before_advance(self, t: float) -> None: ...

    def read(self, t: float) -> Reading: ...

    def write(self, voltage: float | None) -> float:
        """Returns the current, for the row."""

    def inject(self, fault: Fault, t: float) -> None: ...


def _reading(index: int, sample: WheelSample, now: float, failure: str = "") -> Reading:
    age = max(now - sample.at, 0.0)
    status = DriverStatus(
        index + 1, age, sample.bus_voltage, sample.temperature, failure or sample.fault, sample.starting
    )
    return sample.speed, sample.current, status


class LinkedWheel:
    """The simulated body answers to its measured speed."""

    def __init__(self, body: Body, index: int, hardware: Hardware) -> None:
        self._body, self._index, self._hardware = body, index, hardware
        self._driver = hardware.wheel(index + 1)

    @property
    def _sample(self) -> WheelSample:
        assert self._driver.sample
        return self._driver.sample

    def before_advance(self, t: float) -> None:
        speed = self._sample.speed
        self._body.impose(self._index, speed if math.isfinite(speed) else self._body.speeds()[self._index], t)

    def read(self, t: float) -> Reading:
        return _reading(self._index, self._sample, self._hardware.polled_at, self._driver.failure)

    def write(self, voltage: float | None) -> float:
        self._driver.command(voltage)
        current = self._sample.current or 0.0
        return current if voltage is not None and math.isfinite(current) else 0.0

    def inject(self, fault: Fault, t: float) -> None:
        assert self._hardware.emulator
        self._hardware.emulator.inject(fault)


class FaultyWheel:
    """A wheel in memory, with the board and the link that its faults need. A corrupt frame is a lost one."""

    def __init__(self, body: Body, index: int, wheel: Wheel, period: float, seed: int) -> None:
        self._index = index
        self._board = Board(body, index, wheel, watchdog=max(0.1, 2.5 * period))
        self._board.command(body.voltage(index))
        self._wire = Wire(self._board.faults, seed + index)
        self._on_the_way: deque[tuple[float, WheelSample]] = deque()
        self._sample = self._measure(body.t)

    def _measure(self, t: float) -> WheelSample:
        board = self._board
        return WheelSample(t, board.speed, board.current, board.bus_voltage, board.temperature, board.fault)

    def _gets_through(self) -> bool:
        return not (self._wire.loses() or self._wire.corrupts())

    def before_advance(self, t: float) -> None:
        pass

    def read(self, t: float) -> Reading:
        self._board.update(t)
        if self._gets_through():
            self._on_the_way.append((t + self._wire.delay, self._measure(t)))
        while self._on_the_way and self._on_the_way[0][0] <= t + 1e-9:
            self._sample = self._on_the_way.popleft()[1]
        sample = replace(self._sample, fault="the link is gone") if self._wire.unplugged else self._sample
        return _reading(self._index, sample, t)

    def write(self, voltage: float | None) -> float:
        if self._gets_through():
            self._board.command(voltage)
        else:
            self._board.drive(self._board.voltage)
        return self._board.current

    def inject(self, fault: Fault, t: float) -> None:
        self._board.faults.inject(fault, t)
