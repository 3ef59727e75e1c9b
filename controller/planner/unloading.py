"""Emptying the wheels with thrusters."""

import math
from collections.abc import Callable, Sequence

from controller.parameters import Configuration
from controller.planner.momentum import Trend, total_momentum
from controller.planner.pulses import Valves
from controller.pointing import Pointing
from controller.speed import SpeedLoop
from controller.vectors import add, cross, times
from firmware_iface.messages import ZERO, Pulse, Quaternion, Sensors, Vector
from firmware_iface.parameters import Thrusters

_LOOK_EVERY = 0.1  # s
_INERTIA_DOUBT = 0.3  # the body's share of the momentum is known only as well as its inertia
_NEARLY_NONE = 0.01  # of the capacity, or of a wheel's top speed
_MOST_TURN = 0.15  # rad that the momentum may move in body axes during a pulse
_MOST_KICK = 0.002  # rad/s that a pulse may give the body, where the wheels cannot keep up with it
_PROOF = 0.5  # of the capacity: this much impulse must show some result


class Unloader:
    def __init__(
        self,
        configuration: Configuration,
        thrusters: Thrusters,
        pointing: Pointing,
        announce: Callable[..., None],
    ) -> None:
        self._settings, self._pointing, self._announce = configuration.unloading, pointing, announce
        self._inertia, self._period = configuration.spacecraft.tensor, 1 / configuration.tuning.rate
        self._valves = Valves(thrusters, self._period)
        self._trend = Trend()
        self._next_look = self._rest_until = 0.0
        self._automatic = True
        self._brakes: list[SpeedLoop] = []
        self._stopping = False
        self._best = self._fired_since_best = 0.0
        self.active = False

    def _momentum(self, sensors: Sensors) -> Vector:
        return total_momentum(self._inertia, self._pointing.allocator, sensors)

    @property
    def _capacity(self) -> float:
        return self._pointing.allocator.capacity

    def is_needed(self, sensors: Sensors) -> bool:
        if sensors.t < self._next_look:
            return False
        self._next_look = sensors.t + _LOOK_EVERY - 1e-9
        momentum = self._momentum(sensors)
        self._trend.add(sensors, momentum)
        certain = math.hypot(*momentum) - _INERTIA_DOUBT * math.hypot(*times(self._inertia, sensors.rate))
        return self._automatic and certain >= self._settings.start * self._capacity * (1 - 1e-9)

    def outlook(self) -> dict[str, float | None]:
        return {
            "time_to_next": self._trend.time_until(self._settings.start * self._capacity),
            "time_to_full": self._trend.time_until(self._capacity),
        }

    def begin(self, sensors: Sensors) -> None:
        self._best, self._fired_since_best = math.hypot(*self._momentum(sensors)), 0.0
        self.active = self._automatic = True
        self._stopping = self._settings.method == "stop"
        motors = self._pointing.allocator.motors if self._stopping else ()
        self._brakes = [SpeedLoop(motor, 0.0, self._period) for motor in motors]
        self._trend.interrupt()
        self._announce("unload", f"unloading by {self._settings.method}, from {self._describe(self._best)}")

    def abort(self, t: float) -> list[Pulse]:
        self.active = False
        return self._valves.close(t)

    def step(self, target: Quaternion, sensors: Sensors, dt: float) -> Sequence[Pulse]:
        motors = self._pointing.allocator.motors
        if self._stopping:
            self._stopping = any(abs(motor.speed) > _NEARLY_NONE * motor.wheel.top_speed for motor in motors)
        is_free = not self._stopping and sensors.t >= max(self._valves.busy_until, self._rest_until) - 1e-9
        pulses = self._fire(sensors) if is_free else []
        if not self._brakes:
            self._pointing.step_through_firing(target, sensors, dt, self._valves.torque(sensors.t))
        for brake in self._brakes:
            if brake.motor in motors:
                brake.step(dt)
        if self._brakes and not self.active:
            self._pointing.resume(sensors)
        return pulses

    def _fire(self, sensors: Sensors) -> list[Pulse]:
        momentum = self._momentum(sensors)
        size, small = math.hypot(*momentum), _NEARLY_NONE * self._capacity
        if size < self._best - small:
            self._best, self._fired_since_best = size, 0.0
        if self._fired_since_best > _PROOF * self._capacity:
            self.active = self._automatic = False
            cause = "the thrusters are dead, reversed, or weaker than the disturbance"
            self._announce("warning", f"unloading is given up at {self._describe(size)}: {cause}")
            return []

        keep = 0.0 if self._brakes else self._settings.end * self._capacity
        pulses = []
        if size > max(keep, 0.1 * small):
            excess = add(ZERO, momentum, 1 - keep / size)
            overload = 0.0 if self._brakes or size > self._capacity else self._overload(excess)
            pulses = self._valves.volley(
                sensors.t, excess, momentum, small, self._longest(sensors, momentum, overload)
            )
            self._rest_until = sensors.t + overload * (self._valves.busy_until - sensors.t)
        for pulse in pulses:
            self._fired_since_best += pulse.length * self._valves.torques[pulse.axis]
            axis = f"{'+' if pulse.direction > 0 else '-'}{'xyz'[pulse.axis]}"
            self._announce(
                "pulse", f"{axis} for {pulse.length:.4g} s", axis=axis, start=pulse.start, length=pulse.length
            )
        if not pulses:
            self.active = False
            self._announce("unloaded", f"unloaded to {self._describe(size)}")
            if size >= self._settings.start * self._capacity:
                self._automatic = False
                self._announce(
                    "warning", "unloading is given up: the shortest pulse is more than the wheels hold"
                )
        return pulses

    def _overload(self, excess: Vector) -> float:
        """The thrusters' torque, as a multiple of what the wheels can take up with a little to spare."""
        most = max(map(abs, excess))
        x, y, z = (
            -math.copysign(torque, part) * (abs(part) > 0.01 * most)
            for part, torque in zip(excess, self._valves.torques)
        )
        return min(self._pointing.allocator.load((x, y, z)) / 0.9, 100.0)

    def _longest(self, sensors: Sensors, momentum: Vector, overload: float) -> float:
        strongest = max(self._valves.torques)
        drift = math.hypot(*cross(sensors.rate, momentum)) / math.hypot(*momentum)
        longest = min(_MOST_TURN / drift if drift else math.inf, self._capacity / strongest)
        if overload > 1:
            least_inertia = min(row[axis] for axis, row in enumerate(self._inertia))
            longest = min(longest, _MOST_KICK * least_inertia / (strongest * (1 - 1 / overload)))
        return longest

    def _describe(self, size: float) -> str:
        return f"{size:.4g} N·m·s ({size / self._capacity:.0%} full)"
