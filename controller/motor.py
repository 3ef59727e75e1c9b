"""One wheel as the controller sees it: its model, and the gate that every voltage passes through."""

import math

import numpy as np

from firmware_iface.parameters import MountedWheel, Spacecraft

_SPEED_LIMIT_HORIZON = 0.05  # s: the limit is approached, not hit, so a late reading does not overshoot it
_CUT_RELAXES_IN, _NEEDLESS_CUT_RELAXES_IN = 2.0, 0.1  # s


class Motor:
    """The `drive` is U - Ke·Ω: the part of the voltage that makes current, and so torque."""

    def __init__(self, number: int, wheel: MountedWheel, spacecraft: Spacecraft, period: float) -> None:
        self.number, self.index, self.wheel, self.axis = number, number - 1, wheel, wheel.axis
        self.ke, self.inertia = wheel.ke, wheel.inertia
        self.resistance = 2 * wheel.resistance  # two phases conduct at a time
        self.band = self.resistance * (wheel.max_current or math.inf)
        # The body turns the other way, which adds to the speed between the two.
        recoil = float(wheel.axis @ np.linalg.solve(spacecraft.tensor, wheel.axis))
        self._mobility = 1 / wheel.inertia + recoil

        self._weakening = wheel.weakening
        self._max_voltage, self._max_speed = wheel.max_voltage, wheel.max_speed
        self._worrying_current = 0.5 * (wheel.max_current or math.inf)
        self._period = period
        self._cut = 0.0  # volts taken off the band, on the side of its sign

        self.speed = self.back_emf = 0.0
        self.torque_per_volt = self._torque_per_volt_at_rest = self.ke / self.resistance
        self.lowest = self.highest = 0.0  # the drive that every limit allows
        self.wanted = self.drive = 0.0  # before and after the limits
        self.balancing = self.added = 0.0  # drive beside the law's: for balance, and that plus feed-forward
        self.voltage: float | None = None
        self.drive_sum, self.drive_count = 0.0, 0  # for the check that the wheel follows
        self._drive_per_headroom = 1 / self.response(max(_SPEED_LIMIT_HORIZON, 4 * period))

    def response(self, span: float, torque_per_volt: float | None = None) -> float:
        """The speed that one volt of drive adds, if the voltage is then held for `span`."""
        return (
            -math.expm1(-span * (torque_per_volt or self.torque_per_volt) * self.ke * self._mobility)
            / self.ke
        )

    def drive_for(self, torque: float) -> float:
        """The drive that gives this mean torque over a tick, in which the back-EMF eats into it."""
        return torque * (1 / self.torque_per_volt + self.ke * self._period / (2 * self.inertia))

    def friction_drive(self) -> float:
        """The drive that just holds the present speed."""
        dry = math.copysign(self.wheel.coulomb_friction, self.speed) if self.speed else 0.0
        return (dry + self.wheel.viscous_friction * self.speed) / self.torque_per_volt

    def observe(self, speed: float, current: float | None) -> None:
        if not -1e150 < speed < 1e150:
            return  # protection trips on it; keep the last good one meanwhile
        self.speed = speed
        self.back_emf = back_emf = self.ke * speed
        self.torque_per_volt = self._torque_per_volt_at_rest / (1.0 + self._weakening * speed * speed)

        # The band takes no credit for that weakening with speed: many real drivers have none.
        lowest, highest = -self.band, self.band
        if current is not None and (self._cut or abs(current) > self._worrying_current):
            cut = self._tighten(current)
            lowest, highest = (lowest, highest - cut) if cut > 0 else (lowest - cut, highest)
        if self._max_speed:
            upwards = self._drive_per_headroom * (self._max_speed - speed)
            downwards = self._drive_per_headroom * (-self._max_speed - speed)
            if upwards < highest:
                highest = max(upwards, lowest)
            if downwards > lowest:
                lowest = min(downwards, highest)
        ceiling, floor = self._max_voltage - back_emf, -self._max_voltage - back_emf
        self.highest = ceiling if ceiling < highest else highest
        self.lowest = floor if floor > lowest else lowest

    def _tighten(self, current: float) -> float:
        """Narrow the band while more current flows than the model allows for."""
        peak = abs(current)
        remaining = 0.0 if self.voltage is None else self.voltage - self.back_emf
        if remaining * current > 0:
            # A reading comes at the end of a tick, when the rising back-EMF has already lowered the current.
            peak *= min(max(self.drive / remaining, 1.0), 2.0)
        excess = peak * self.resistance - self.band
        if excess > 1e-9 * self.band:
            kept = abs(self._cut) if self._cut * current > 0 else 0.0
            self._cut = math.copysign(min(kept + excess / 2, 1.5 * self.band), current)
        else:
            span = _CUT_RELAXES_IN if excess > -0.3 * self.band else _NEEDLESS_CUT_RELAXES_IN
            self._cut *= math.exp(-self._period / span) if abs(self._cut) > 1e-6 * self.band else 0.0
        return self._cut

    def command(self, voltage: float) -> None:
        drive = voltage - self.back_emf
        if drive > self.highest:
            voltage = self.back_emf + self.highest
        elif drive < self.lowest:
            voltage = self.back_emf + self.lowest
        if voltage > self._max_voltage:
            voltage = self._max_voltage
        elif voltage < -self._max_voltage:
            voltage = -self._max_voltage
        self.voltage = voltage
        self.drive = drive = voltage - self.back_emf
        self.drive_sum += drive
        self.drive_count += 1

    def apply(self, voltage: float) -> None:
        """Within max_voltage alone: the other limits rest on the model. Protection still watches what is measured."""
        self.voltage, self.drive = min(max(voltage, -self._max_voltage), self._max_voltage), 0.0

    def coast(self) -> None:
        self.voltage, self.drive = None, 0.0
