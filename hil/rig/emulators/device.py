import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from firmware_iface.messages import Quaternion, Vector
from hil.rig.emulators.motor import EmulatedMotor
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.noise import NoiseSource
from plant.sensor import AttitudeSensor, sample
from plant.vectors import conjugate, product, to_inertial

_HIGHEST_RATE = 400  # Hz: a sensor at 200 Hz that is catching up


class EmulatedDevice(ABC):
    """It hears and says bytes on a serial link, and frames on CAN."""

    @abstractmethod
    def receive(self, t: float, data: Any) -> list[Any]:
        """Returns its replies."""

    def tick(self, t: float) -> list[Any]:
        """Returns what it sends unasked. It is called every few milliseconds, and at `next_broadcast`."""
        return []

    def take_events(self) -> list[str]:
        return []

    next_broadcast = math.inf

    def is_due(self, t: float, period: float) -> bool:
        if t < self.next_broadcast:
            return False
        self.next_broadcast = max(self.next_broadcast + period, t + period / 2)
        return True


class EmulatedDriver(EmulatedDevice):
    watchdog: ClassVar[float]  # s, as the device comes

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        self.motor = motor
        self.loop_rate = loop_rate
        self.node = motor.wheel.node or 0
        self.config: dict[str, float] = {}  # the device's own settings, which `emulate --device` changes
        self.events: list[str] = []

    def take_events(self) -> list[str]:
        events = self.events[:]
        self.events.clear()
        return events

    @property
    def is_driving(self) -> bool:
        return self.motor.voltage is not None


class EmulatedSensor(EmulatedDevice):
    next_broadcast = 0.0
    rate: float  # Hz

    def __init__(self, body: Body, scenario: Scenario, baud: int) -> None:
        self._body = body
        self._mounting = scenario.sensor.mounting
        self.baud = baud
        self.errors = AttitudeSensor(scenario.sensor, _HIGHEST_RATE)
        self._noise = NoiseSource(scenario.seed, batch=64)
        self.errors.add_noise(self._noise, scenario.sensor, scenario.axes)

    @abstractmethod
    def message(self, attitude: Quaternion, rate: Vector) -> bytes: ...

    def tick(self, t: float) -> list[bytes]:
        if not self.is_due(t, 1 / self.rate):
            return []
        self._noise.refill()
        sample(self.errors, t, self._body.attitude, self._body.rate)
        attitude, rate = self.errors.attitude, self.errors.rate
        if self.errors.silent_for or math.isnan(rate[0]):  # neither protocol can say NaN
            return []
        return [self.message(product(attitude, self._mounting), to_inertial(conjugate(self._mounting), rate))]
