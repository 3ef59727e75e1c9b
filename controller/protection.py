"""Protection: it reads the sensors and finds what is wrong. The controller decides what to do about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.following import FollowCheck
from controller.motor import Motor
from controller.parameters import Configuration
from controller.vectors import add, rotation_between
from firmware_iface.messages import ZERO, DriverStatus, Sensors

_STRETCH = 0.15  # s between the checks that look at a change
_HUGE = 1e150  # no limit, but NaN and infinity still fail it
_BUS_RISE = 1.15
_UNSEEN_TURN, _UNSEEN_RATE = 0.01, 0.005  # rad, rad/s: what any working sensor would have shown
_GYRO_STEP = 0.0015  # rad/s: a coarse gyro may show one step for ever
_CELSIUS = 273.15


@dataclass(frozen=True)
class Finding:
    cause: str
    message: str
    wheel: int | None = None  # set if only that wheel is lost, and the others may carry on


class Protection:
    def __init__(self, configuration: Configuration, motors: Sequence[Motor]) -> None:
        limits, rate = configuration.protection, configuration.tuning.rate
        self._motors, self._period = motors, 1 / rate
        self._persistence = max(1, round(limits.persistence * rate))
        self._stale = limits.stale_at(rate) - 1e-9
        self._speed_limits = [limits.over_speed * (motor.wheel.max_speed or _HUGE) for motor in motors]
        self._current_limits = [limits.over_current * (motor.wheel.max_current or _HUGE) for motor in motors]
        self._lowest_speed_limit, self._lowest_current_limit = (
            min(self._speed_limits),
            min(self._current_limits),
        )
        self._bus_limits = {motor.number: motor.wheel.max_bus_voltage for motor in motors}
        self._follow_checks = [FollowCheck(motor, limits.following) for motor in motors]
        self._frozen_check = _FrozenCheck(configuration, motors)
        self._ticks_per_stretch = max(3, round(_STRETCH * rate))
        self._tick = 0
        self._streaks: dict[tuple[str, int], tuple[int, int]] = {}  # first and last tick
        self._findings: list[Finding] = []

    def check(self, sensors: Sensors) -> list[Finding]:
        """All that is wrong now, and has been for long enough."""
        self._tick += 1
        findings = self._findings
        if findings:
            findings.clear()
        if not math.hypot(*sensors.attitude) + math.hypot(*sensors.rate) < _HUGE:
            findings.append(Finding("non_finite", "the attitude sensor gave a value that is not finite"))
        # Nearly every tick ends at these two tests, which no wheel can pass while it is over its own limit.
        if not math.hypot(*sensors.speeds) <= self._lowest_speed_limit:
            self._check_speeds(sensors.speeds)
        if None in sensors.currents or not math.hypot(*sensors.currents) <= self._lowest_current_limit:  # type: ignore[arg-type]
            self._check_currents(sensors.currents)
        if sensors.attitude_overdue >= self._stale and self._lasts("stale", 0):
            findings.append(
                Finding("stale", f"the attitude sensor is {sensors.attitude_overdue * 1e3:.0f} ms overdue")
            )
        for fault in sensors.faults:
            findings.append(Finding("driver_fault", fault))
        for status in sensors.drivers:
            self._check_driver(status)
        if not self._tick % self._ticks_per_stretch:
            self._check_changes(sensors)
        if self._frozen_check.frozen and self._frozen_check.still(sensors):
            findings.append(
                Finding("frozen_sensor", "the attitude sensor is frozen: the body moves, and it does not")
            )
        return findings

    def restart(self) -> None:
        for check in self._follow_checks:
            check.restart()

    def _lasts(self, cause: str, wheel: int) -> bool:
        first, last = self._streaks.get((cause, wheel), (0, -1))
        first = first if last == self._tick - 1 else self._tick
        self._streaks[cause, wheel] = first, self._tick
        return self._tick - first + 1 >= self._persistence

    def _find(self, cause: str, wheel: int, message: str, *, contained: bool) -> None:
        self._findings.append(Finding(cause, f"wheel {wheel}: {message}", wheel if contained else None))

    def _check_speeds(self, speeds: Sequence[float]) -> None:
        for wheel, (speed, limit) in enumerate(zip(speeds, self._speed_limits), 1):
            if not abs(speed) < _HUGE:
                self._find("non_finite", wheel, "its speed is not a finite number", contained=True)
            elif abs(speed) > limit and self._lasts("over_speed", wheel):
                self._find(
                    "over_speed",
                    wheel,
                    f"over-speed, {abs(speed):.4g} rad/s against {limit:.4g}",
                    contained=False,
                )

    def _check_currents(self, currents: Sequence[float | None]) -> None:
        for wheel, (current, limit) in enumerate(zip(currents, self._current_limits), 1):
            size = abs(current or 0.0)
            if not size < _HUGE:
                self._find("non_finite", wheel, "its current is not a finite number", contained=True)
            elif size > limit and self._lasts("over_current", wheel):
                self._find(
                    "over_current", wheel, f"over-current, {size:.4g} A against {limit:.4g}", contained=False
                )

    def _check_driver(self, status: DriverStatus) -> None:
        number, temperature, bus = status.wheel, status.temperature, status.bus_voltage
        wheel = self._motors[number - 1].wheel
        if status.fault:
            self._find("driver_fault", number, f"driver fault: {status.fault}", contained=True)
        if status.starting or status.age > _STRETCH / 2:  # an old speed says nothing of whether it follows
            self._follow_checks[number - 1].restart()
        if status.age >= self._stale and self._lasts("stale", number):
            self._find(
                "stale", number, f"stale telemetry, none for {status.age * 1e3:.0f} ms", contained=True
            )
        if not abs(temperature or 0.0) + abs(bus or 0.0) < _HUGE:
            self._find(
                "non_finite", number, "its temperature or bus voltage is not a finite number", contained=True
            )
            return
        if temperature and temperature > wheel.max_temperature and self._lasts("over_temperature", number):
            heat = f"{temperature - _CELSIUS:.1f} °C against {wheel.max_temperature - _CELSIUS:.1f}"
            self._find("over_temperature", number, f"over-temperature, {heat}", contained=True)
        if bus:
            limit = self._bus_limits[number] = self._bus_limits[number] or _BUS_RISE * max(
                bus, wheel.max_voltage
            )
            if bus > limit and self._lasts("over_voltage", number):
                message = f"bus over-voltage, {bus:.4g} V against {limit:.4g}; braking charges the supply"
                self._find("over_voltage", number, message, contained=False)

    def _check_changes(self, sensors: Sensors) -> None:
        for wheel, check in enumerate(self._follow_checks, 1):
            if self._motors[wheel - 1].voltage is None:
                check.restart()
            elif complaint := check.complaint(self._period):
                self._find("not_following", wheel, complaint, contained=True)
        if sensors.attitude_overdue < self._period:  # a sample that has not come is stale, not frozen
            self._frozen_check.update(sensors)


class _FrozenCheck:
    """A reading that stopped dead, while its own rate or the wheels say that the body moves."""

    def __init__(self, configuration: Configuration, motors: Sequence[Motor]) -> None:
        self._motors = motors
        self._inertia = max(row[axis] for axis, row in enumerate(configuration.spacecraft.tensor))
        self._changed: Sensors | None = None
        self._before: Sensors | None = None
        self.frozen = False

    def still(self, sensors: Sensors) -> bool:
        last = self._changed
        return last is not None and sensors.attitude == last.attitude and sensors.rate == last.rate

    def update(self, sensors: Sensors) -> None:
        last = self._changed
        if last is None or not self.still(sensors):
            self._before, self._changed, self.frozen = last, sensors, False
            return
        before = self._before
        if (
            before
            and math.hypot(
                *rotation_between(before.attitude, last.attitude), *add(last.rate, before.rate, -1)
            )
            < 1e-12
        ):
            return  # a noiseless simulation that has converged to its last bit
        exchanged = ZERO
        for motor, now, then in zip(self._motors, sensors.speeds, last.speeds):
            exchanged = add(exchanged, motor.axis, motor.inertia * (now - then))
        turned = max(math.hypot(*sensors.rate) - _GYRO_STEP, 0.0) * (sensors.t - last.t)
        self.frozen = turned > _UNSEEN_TURN or math.hypot(*exchanged) > _UNSEEN_RATE * self._inertia
