"""The control chain at 100 Hz, with ideal wheels and a scripted body. It is quick even with the compiler off."""

import math
from unittest.mock import Mock

from controller.commands import Command
from firmware_iface.messages import NOT_MEASURED, fault_code
from tests.support import KE, R, chain_of, scenario

BAND = 2 * R * 20  # V of drive that draw 20 A
THREE_AXES = {"spacecraft.inertia": [20, 25, 30]}
# Any three of them span the axes.
FOUR_WHEELS = THREE_AXES | {
    "wheels": [{"axis": axis} for axis in ([1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1])]
}
ENGINE = THREE_AXES | {"engine": {"thrust": 100}, "orbit": {"a": 8e6}}
TORQUERS = THREE_AXES | {"magnetorquers": {"max_dipole": 10}, "orbit": {"a": 7e6}}
TURNED = (math.cos(0.25), *[math.sin(0.25) / math.sqrt(3)] * 3)
_SOUND = {"current": 0.0, "has_driver": True, "starting": False, "age": 0.0, "fault": ""}


class IdealWheels:
    def __init__(self, settings=None, speed=0.0, law=None):
        wheel = {"wheel.max_current": 20, "wheel.inductance": 0}
        loaded = scenario(wheel | (settings or {}))
        configuration = loaded.configuration
        self.chain, self.events = chain_of(loaded, law)
        self.state, self.executive = self.chain.state.controller, self.chain.executive
        self.readings, self.servos, self.sent = (
            self.chain.state.readings,
            self.chain.state.servos,
            self.chain.state.commands,
        )
        self.attend = self.chain.attend = Mock(wraps=self.chain.attend)
        if configuration.magnetorquers:  # B-dot's gain goes by the orbit
            navigation = self.readings.body.navigation
            navigation.position, navigation.velocity = (7e6, 0, 0), (0, 7546, 0)
        self.ticks, self.rate = 0, configuration.tuning.rate
        self.speeds = speed if isinstance(speed, list) else [speed] * len(configuration.wheels)
        self.dead = set()  # numbers of the wheels that ignore their voltage
        self._inertia, self._commands = configuration.wheels[0].inertia, ()

    def run(self, ticks=1, wheels=None, **sensors):
        """`wheels` has the readings that are not sound, by the wheel's number. Returns the kinds of new events."""
        known = len(self.events)
        for _ in range(ticks):
            self._sense(wheels or {}, sensors)
            self.chain.run_tick(self._commands)
            self._commands, self.ticks = (), self.ticks + 1
            self._spin()
        return [event.kind for event in self.events[known:]]

    def send(self, verb, **arguments):
        """With the next tick."""
        self._commands = [*self._commands, Command(do=verb, **arguments)]
        return self

    def _sense(self, wheels, sensors):
        still = {"rate": (0, 0, 0), "attitude_overdue": 0, "faults": 0}
        moving = {"t": self.ticks / self.rate, "attitude": (1, 0, 0, 1e-9 * self.ticks)}
        for name, value in (still | moving | sensors).items():
            setattr(self.readings.body, name, value)
        for number, (reading, speed) in enumerate(zip(self.readings.wheels, self.speeds), 1):
            reading.speed, reading.bus_voltage, reading.temperature = speed, NOT_MEASURED, NOT_MEASURED
            for name, value in (_SOUND | wheels.get(number, {})).items():
                setattr(reading, name, fault_code(value) if name == "fault" else value)

    def _spin(self):
        share = -math.expm1(-(KE**2) / (2 * R * self._inertia * self.rate))
        for index, voltage in enumerate(self.voltages):
            if voltage is not None and index + 1 not in self.dead:
                self.speeds[index] += share * (voltage / KE - self.speeds[index])

    @property
    def voltages(self):
        """None is coast."""
        return [None if math.isnan(wheel.voltage) else wheel.voltage for wheel in self.sent.wheels]

    @property
    def coasting(self):
        return [number for number, voltage in enumerate(self.voltages, 1) if voltage is None]

    def last(self, kind):
        return next(event for event in reversed(self.events) if event.kind == kind)
