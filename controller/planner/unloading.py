"""Emptying the wheels with thrusters: which pulses to fire next, and when to stop."""

import math

from controller.actuators.valves import NEARLY_NONE, Valves
from controller.parameters import Configuration
from controller.planner.momentum import MomentumMonitor
from controller.planner.pulses import plan_pulses
from controller.vectors import cross, matvec, norm, scaled
from controller.wheels.allocation import WheelSet, total_momentum
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import BodySensors, Pulse, Vector

_MOST_TURN = 0.15  # rad that the momentum may move in body axes during a pulse
_MOST_WOBBLE = 2e-4  # rad that a pulse may turn the body, unless it is the shortest
_SPREAD_TORQUE = 0.7  # of what the wheels can give, so that the law has some too
_PROOF = 0.5  # of the capacity: this much impulse must show some result


class Unloader:
    def __init__(
        self,
        configuration: Configuration,
        wheels: WheelSet,
        monitor: MomentumMonitor,
        valves: Valves,
        announce: Announce,
    ) -> None:
        self._wheels = wheels
        self._monitor = monitor
        self._valves = valves
        self._announce = announce
        self._settings = configuration.unloading
        self._inertia = configuration.spacecraft.tensor
        self._stops_wheels = self._settings.method == "stop"
        self._best = self._fired_since_best = 0.0
        self._waiting: list[Pulse] = []  # for the wheels to begin taking them up
        self._half = 0.0  # of the time that those are spread over
        monitor.inertia = self._inertia
        monitor.threshold = self._settings.start

    def begin(self, sensors: BodySensors) -> None:
        self._best = norm(self._momentum(sensors))
        self._fired_since_best = 0.0
        self._monitor.threshold = self._settings.start
        self._valves.waits_for_wheels = self._stops_wheels
        self._waiting = []
        self._announce("unload", f"unloading by {self._settings.method}, from " + self._describe(self._best))

    def fire(self, sensors: BodySensors, is_slewing: bool) -> bool:
        """Commands the next pulses. Returns False if there are none, and the unloading is over."""
        if self._waiting:
            self._open(self._waiting, sensors.t, self._half)
            self._waiting = []
            return True
        self._valves.end_spreading()
        momentum = self._momentum(sensors)
        capacity = self._wheels.capacity
        valves = self._valves
        size = norm(momentum)
        small = NEARLY_NONE * capacity
        is_in_hand = self._wheels.can_hold(momentum) or norm(matvec(self._inertia, sensors.rate)) < small
        if is_slewing and self._wheels.can_hold(
            momentum
        ):  # a shaped slew counts on all of the wheels' torque
            valves.busy_until = sensors.t + 1.0
            return True
        if size < self._best - small:
            self._best = size
            self._fired_since_best = 0.0
        if self._fired_since_best > _PROOF * capacity:
            cause = "the thrusters are dead, reversed, or weaker than the disturbance"
            self._give_up(" at " + self._describe(size) + f": {cause}")
            return False

        keep = 0.0 if self._stops_wheels else self._settings.end * capacity
        pulses = []
        # Ideal thrusters land on `keep` exactly. That counts as above it, so that rounding does not decide.
        if size > max(keep * (1 - 1e-9), 0.1 * small):
            excess = scaled(momentum, max(1 - keep / size, 1e-9))
            overload = 0.0 if self._stops_wheels or not is_in_hand else self._overload(excess)
            pulses = plan_pulses(
                valves, sensors.t, excess, momentum, small, self._longest(sensors, momentum, overload)
            )
            length = max((pulse.length for pulse in pulses), default=0.0)
            if pulses and overload > 1:
                self._spread(pulses, sensors.t, length, overload)
            else:
                self._open(pulses, sensors.t, length)
        if not pulses:
            self._announce("unloaded", "unloaded to " + self._describe(size))
            if size >= self._settings.start * capacity:
                self._give_up(": the shortest pulse is more than the wheels hold")
        return bool(pulses)

    def _open(self, pulses: list[Pulse], t: float, busy_for: float) -> None:
        valves = self._valves
        valves.busy_until = t + busy_for
        for pulse in pulses:
            pulse.start = t
            valves.pulses[pulse.axis] = pulse
            self._fired_since_best += pulse.length * valves.torques[pulse.axis]
            axis = f"{'+' if pulse.direction > 0 else '-'}{'xyz'[pulse.axis]}"
            message = worded("{axis} for {length:.4g s}", axis=axis, length=pulse.length)
            self._announce("pulse", message, axis=axis, start=t, length=pulse.length)

    def _spread(self, pulses: list[Pulse], t: float, length: float, overload: float) -> None:
        """Spreads pulses over the fewest ticks in which the larger torque, that after them, is within bounds."""
        period = self._valves.period
        ratio = overload / _SPREAD_TORQUE
        self._half = period * math.ceil(length * (ratio + math.sqrt(ratio * ratio + 8 * ratio)) / 4 / period)
        self._valves.spread(pulses, t, self._half)
        self._waiting = pulses
        self._valves.busy_until = t + self._half

    def _momentum(self, sensors: BodySensors) -> Vector:
        return total_momentum(self._inertia, self._wheels, sensors.rate, False)

    def _give_up(self, why: str) -> None:
        """Gives up unloading. It does not start by itself again until it has been commanded."""
        self._monitor.threshold = math.inf
        self._announce("warning", "unloading is given up" + why, cause="unloading_unfinished")

    def _overload(self, excess: Vector) -> float:
        """Returns the thrusters' torque, as a multiple of what the wheels can take up with a little to spare."""
        most = max(map(abs, excess))
        x, y, z = (
            -math.copysign(torque, part) * (abs(part) > 0.01 * most)
            for part, torque in zip(excess, self._valves.torques)
        )
        return min(self._wheels.load((x, y, z)) / 0.9, 100.0)

    def _longest(self, sensors: BodySensors, momentum: Vector, overload: float) -> float:
        strongest = max(self._valves.torques)
        drift = norm(cross(sensors.rate, momentum)) / norm(momentum)
        longest = min(_MOST_TURN / drift if drift else math.inf, self._wheels.capacity / strongest)
        if overload > 1:
            least_inertia = min(row[axis] for axis, row in enumerate(self._inertia))
            beyond = strongest * (overload / _SPREAD_TORQUE - 1)
            longest = min(longest, math.sqrt(8 * _MOST_WOBBLE * least_inertia / beyond))
        return longest

    def _describe(self, size: float) -> str:
        return worded(
            "{momentum:.4g N·m·s} ({share:.0%} full)", momentum=size, share=size / self._wheels.capacity
        )
