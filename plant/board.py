"""A wheel's driver board and its supply, for an emulator or a wheel in memory to stand on."""

import math

from firmware_iface.parameters import Wheel
from plant.body import Body
from plant.faults import ActiveFaults

AMBIENT = 298.15  # K
_HEADROOM = 1.06  # of the supply over max_voltage: a VESC's duty stops at 0.95
_HEATING, _COOLING = 50.0, 10.0  # K/s
_SHUTDOWN_TEMPERATURE = 393.15  # K
_SHUTDOWN_VOLTAGE = 1.4  # times the supply's
_CAPACITANCE, _BLEED = 0.02, 5.0  # F, s
_FAULT_LASTS = 0.5  # s after its cause has gone, as on a VESC


class Board:
    def __init__(self, body: Body, index: int, wheel: Wheel, watchdog: float) -> None:
        self._body, self._index, self.wheel = body, index, wheel
        self.watchdog = watchdog  # s; infinite if there is none
        self.faults = ActiveFaults()
        self.supply_voltage = self.bus_voltage = _HEADROOM * wheel.max_voltage
        self.temperature = AMBIENT
        self.fault = ""
        self.voltage: float | None = None
        self.timed_out = False
        self._t = self._fed_at = self._fault_until = body.t

    @property
    def speed(self) -> float:
        return self._body.speeds()[self._index]

    @property
    def current(self) -> float:
        return self._body.current_now(self._index)

    def command(self, voltage: float | None) -> None:
        self.feed()
        self.drive(voltage)

    def feed(self) -> None:
        self._fed_at, self.timed_out = self._t, False

    def drive(self, voltage: float | None) -> None:
        """Without feeding the watchdog."""
        stopped = voltage is None or self.fault or self.timed_out
        self.voltage = None if stopped else min(max(voltage or 0.0, -self.bus_voltage), self.bus_voltage)
        self._body.drive_one(self._index, None if "wheel_dead" in self.faults else self.voltage)

    def drive_current(self, current: float) -> None:
        """As a current loop would, until the speed changes."""
        self.drive(self._body.voltage_for(self._index, current))

    def update(self, t: float) -> None:
        """Call it after the body has reached `t`."""
        span, self._t = t - self._t, t
        self.faults.expire(t)
        self._warm_and_charge(span)
        causes = {
            "gate driver": "driver_fault" in self.faults,
            "over-temperature": self.temperature >= _SHUTDOWN_TEMPERATURE,
            "over-voltage": self.bus_voltage >= _SHUTDOWN_VOLTAGE * self.supply_voltage,
        }
        if cause := next((name for name, present in causes.items() if present), ""):
            self.fault, self._fault_until = cause, t + _FAULT_LASTS
        elif t >= self._fault_until:
            self.fault = ""
        if self.voltage is not None and t - self._fed_at >= self.watchdog - 1e-9:
            self.timed_out = True
        self._body.set_dry_friction(self._index, self.wheel.coulomb_friction + self._added_friction())
        self.drive(self.voltage)

    def _warm_and_charge(self, span: float) -> None:
        change = _HEATING if "overheating" in self.faults else -_COOLING
        self.temperature = min(max(self.temperature + change * span, AMBIENT), _SHUTDOWN_TEMPERATURE)
        squared = self.supply_voltage**2
        if "supply_blocked" in self.faults:  # what braking returns has only the capacitors to go into
            returned = -(self.voltage or 0.0) * self.current * span
            squared = max(
                self.bus_voltage**2 * math.exp(-span / _BLEED) + 2 * returned / _CAPACITANCE, squared
            )
        self.bus_voltage = math.sqrt(squared)

    def _added_friction(self) -> float:
        wheel = self.wheel
        stall_current = wheel.max_voltage / (2 * wheel.resistance)
        if "wheel_stuck" in self.faults:
            return 3 * wheel.ke * stall_current
        if rise := self.faults.get("friction_rise"):
            return (
                0.01 * wheel.ke * (wheel.max_current or stall_current) if rise.torque is None else rise.torque
            )
        return 0.0
