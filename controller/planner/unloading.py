"""Emptying the wheels with thrusters: which pulses to fire next, and when to stop."""

import math

from controller.actuators.thruster_estimate import FAR_OFF
from controller.actuators.valves import NEARLY_NONE, Valves
from controller.parameters import Configuration
from controller.planner.calibration import Calibration
from controller.planner.momentum import INERTIA_UNCERTAINTY, MomentumMonitor
from controller.planner.pulses import plan_pulses
from controller.planner.shortest_pulse import ShortestPulse
from controller.vectors import cross, matvec, norm, scaled, vector_of
from controller.wheels.allocation import WheelSet, total_momentum
from controller.wheels.wheel import full_torque
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import ZERO, BodySensors, Pulse, Vector

_MOST_TURN = 0.15  # rad that the momentum may move in body axes during a pulse
_MOST_WOBBLE = 2e-4  # rad that a pulse may turn the body, unless it is the shortest
_SPREAD_TORQUE = 0.7  # of what the wheels can give, so that the law has some too
_MOST_OVERLOAD = 100.0  # for a wheel at its top speed, which can take up nothing
_PROOF = 0.5  # of the capacity: this much impulse must show some result
_LAST_PROOF = 0.03  # the same near the goal, where noise or a disturbance may keep it from getting nearer
_SAMPLE_EVERY = 0.02  # of the capacity fired
_PAUSE = 0.3  # of the time that empties a full wheel. It shows the disturbance to about 2% of the pace
_MOST_RISE = 0.1  # of the capacity, in that pause
_NEAR_THE_END = 0.05  # of the capacity, over unloading.end

_SHORTER_PULSE = "lower thrusters.min_on_time or thrusters.torque"
_TOO_LITTLE = (
    "nothing was fired, as the shortest pulse, {impulse:.4g N·m·s}, would not lessen the {stored} that is stored; "
    + _SHORTER_PULSE
)
_TOO_LARGE = (
    "the shortest pulse about {axis} is {impulse:.4g N·m·s}, and the wheels cannot hold even half of that; "
    + _SHORTER_PULSE
)
_FAILED = "the thrusters about {axis} are {fault}, as they gave {measured:.2g N·m} of {declared:.3g N·m}; "
_CURES = {
    "reversed": "check which valve is wired to which sign",
    "dead": "check their valves and their propellant",
}
_NO_PROGRESS = (
    "the momentum does not fall, so the thrusters are dead, or remove less than the disturbance adds;"
    " check their valves and their propellant, or raise thrusters.torque"
)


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
        self._delay = configuration.delay
        self._stops_wheels = self._settings.method == "stop"
        self._wheel_torque = min(full_torque(motor) for motor in wheels.motors)
        self._calibration = Calibration(configuration, wheels.capacity, self._wheel_torque, valves, announce)
        self._shortest = ShortestPulse(valves, wheels)
        self._best = self._fired_since_best = 0.0
        self._has_fired = self._has_paused = self._was_worth_a_pulse = False  # in this unloading
        self._next_step = 0.0  # the time at which the pulses or the pause under way are over
        self._sample_every = 0.0  # s until then
        self._ceiling = math.inf  # the momentum that ends a pause early
        self._waiting: list[Pulse] = []  # for the wheels to begin taking them up
        self._half = 0.0  # of the time that those are spread over
        monitor.inertia = self._inertia
        monitor.threshold = self._settings.start
        self._shortest.wait_from(ZERO, monitor)

    def begin(self, sensors: BodySensors) -> None:
        momentum = self._momentum(sensors)
        self._best = norm(momentum)
        self._fired_since_best = self._next_step = 0.0
        self._has_fired = self._has_paused = False
        self._was_worth_a_pulse = bool(self._shortest.axes_worth_firing(momentum))
        self._monitor.threshold = self._settings.start
        self._valves.waits_for_wheels = self._stops_wheels
        self._waiting = []
        self._calibration.interrupt()
        self._announce("unload", f"unloading by {self._settings.method}, from " + self._describe(self._best))

    def fire(self, sensors: BodySensors, is_slewing: bool) -> bool:
        """Measures the momentum, and commands any pulses that are due. Returns False if the unloading is over."""
        t = sensors.t
        valves = self._valves
        if self._waiting:
            self._open(self._waiting, t, self._half)
            self._waiting = []
            return True
        valves.end_spreading()
        momentum = self._momentum(sensors)
        self._fired_since_best += self._calibration.sample(sensors, momentum)
        size = norm(momentum)
        self._take_in_torques(t, size)
        if size < self._best - NEARLY_NONE * self._wheels.capacity or not self._fired_since_best:
            self._best = size
            self._fired_since_best = 0.0
        if cause := self._failure():
            self._give_up(momentum, cause)
            return False
        if t < self._next_step - 1e-9:
            valves.busy_until = min(t + self._sample_every, self._next_step)
            return True
        # A shaped slew counts on all of the wheels' torque.
        if is_slewing and self._wheels.can_hold(momentum):
            self._calibration.interrupt()
            valves.busy_until = t + 1.0
            return True
        if self._start_pulses(sensors, momentum):
            return True
        self._conclude(momentum)
        return False

    def finish(self) -> None:
        """Says what was learnt in an unloading that never came to its end."""
        self._calibration.report()

    def _take_in_torques(self, t: float, size: float) -> None:
        """Uses the torques that have been learnt. Pulses that were planned for far other ones are cut short.

        If a disturbance could be the cause, the thrusters pause once, so that it shows by itself.
        """
        valves = self._valves
        estimates = self._calibration.estimates
        torques = self._calibration.torques
        is_firing = any(pulse.start + pulse.length > t + 1e-9 for pulse in valves.pulses)
        is_misplanned = any(abs(new / old - 1) > FAR_OFF for new, old in zip(torques, valves.torques))
        suspicion = 0.0 if self._has_paused else max(each.suspicion for each in estimates)
        must_pause = suspicion > (FAR_OFF if is_firing else 0.0)
        if must_pause or is_misplanned:
            if is_firing and t < max(pulse.start for pulse in valves.pulses) + valves.shortest:
                return  # the valves cannot close yet
            valves.close(t)
            emptying = self._wheels.capacity / min(each.pace for each in estimates)
            resumes = t + self._delay + _PAUSE * emptying * must_pause
            self._next_step = resumes if is_firing else max(resumes, self._next_step)
            self._sample_every = _SAMPLE_EVERY * emptying
            self._has_paused |= must_pause
            self._ceiling = size + _MOST_RISE * self._wheels.capacity
            self._fired_since_best = 0.0
        elif size > self._ceiling:
            self._next_step = t
        valves.torques = torques

    def _is_stalled(self, proof: float, unseen_for: float) -> bool:
        """Returns whether that share of the capacity has been fired since the momentum last fell.

        The last `unseen_for` seconds do not count, nor does one shortest pulse, which may carry it through zero.
        """
        torque = sum(each.declared for each in self._calibration.estimates)
        excused = torque * (self._valves.shortest + unseen_for)
        return self._fired_since_best > proof * self._wheels.capacity + excused

    def _failure(self) -> str:
        """Returns why firing on would be of no use, or "" if it may be."""
        is_stalled = self._is_stalled(_PROOF, self._delay)
        for axis, each in zip("xyz", self._calibration.estimates):
            if each.is_reversed or (is_stalled and each.is_dead):
                fault = "reversed" if each.is_reversed else "dead"
                found = worded(
                    _FAILED, axis=axis, fault=fault, measured=each.measured, declared=each.declared
                )
                return found + _CURES[fault]
        return _NO_PROGRESS if is_stalled else ""

    def _start_pulses(self, sensors: BodySensors, momentum: Vector) -> bool:
        """Starts the next pulses, or the wheels that take them up. Returns False if none would help."""
        size = norm(momentum)
        small = NEARLY_NONE * self._wheels.capacity
        # Ideal thrusters land on the goal exactly. That counts as above it, so that rounding does not decide.
        if size <= max(self._goal * (1 - 1e-9), 0.1 * small):
            return False
        if self._is_near_goal(size) and self._is_stalled(_LAST_PROOF, 0.0):
            return False
        axes = self._shortest.axes_worth_firing(momentum)
        if not axes and self._was_worth_a_pulse and not self._has_fired:  # it has moved into the body since
            axes = self._shortest.axes_worth_firing(scaled(momentum, 1 / (1 - INERTIA_UNCERTAINTY)))
        share = max(1 - self._goal / size, 1e-9)
        excess = vector_of(momentum[axis] * share * (axis in axes) for axis in range(3))
        if not any(excess):
            return False
        valves = self._valves
        torques = valves.torques
        strongest = max(torques)
        is_in_hand = self._wheels.can_hold(momentum) or norm(matvec(self._inertia, sensors.rate)) < small
        overload = 0.0
        if is_in_hand and not self._stops_wheels and self._overload(momentum, torques) > 1:
            # It is the impulse that the wheels limit, so weaker thrusters may fire for longer.
            torques = strongest, strongest, strongest
            overload = self._overload(momentum, torques)
        longest = self._longest(sensors, momentum, overload)
        pulses = plan_pulses(valves, sensors.t, excess, torques, size * share <= small, longest)
        if overload:
            self._spread(pulses, sensors.t, overload)
            return True
        is_seen_late = self._stops_wheels and strongest * self._delay > small
        self._open(pulses, sensors.t, max(pulse.length for pulse in pulses) + self._delay * is_seen_late)
        self._sample_every = _SAMPLE_EVERY * self._wheels.capacity / strongest
        valves.busy_until = min(sensors.t + self._sample_every, self._next_step)
        return True

    def _conclude(self, momentum: Vector) -> None:
        """Says how the unloading has ended, now that no pulse would help."""
        size = norm(momentum)
        self._calibration.report()
        self._shortest.wait_from(momentum, self._monitor)
        full = self._settings.start * self._wheels.capacity * (1 - 1e-9)
        for axis in range(3):
            if abs(momentum[axis]) >= full and self._shortest.is_too_large(axis):
                self._give_up(
                    momentum, worded(_TOO_LARGE, axis="xyz"[axis], impulse=self._shortest.impulse(axis))
                )
                return
        if self._has_fired or self._is_near_goal(size):
            self._announce("unloaded", "unloaded to " + self._describe(size))
            return
        fullest = max(range(3), key=lambda axis: abs(momentum[axis]))
        message = worded(_TOO_LITTLE, impulse=self._shortest.impulse(fullest), stored=self._describe(size))
        self._announce("warning", message, cause="unloading_unfinished")

    def _give_up(self, momentum: Vector, cause: str) -> None:
        """Gives up unloading. It starts again only when it is commanded, and then learns the torques anew."""
        self._monitor.threshold = math.inf
        message = "unloading is given up at " + self._describe(norm(momentum)) + ": " + cause
        message += ". It starts again only on the command unload"
        self._announce("warning", message, cause="unloading_unfinished")
        self._calibration.report()
        for estimate in self._calibration.estimates:
            estimate.forget()

    @property
    def _goal(self) -> float:
        return 0.0 if self._stops_wheels else self._settings.end * self._wheels.capacity

    def _is_near_goal(self, size: float) -> bool:
        return size <= self._goal + _NEAR_THE_END * self._wheels.capacity

    def _open(self, pulses: list[Pulse], t: float, busy_for: float) -> None:
        valves = self._valves
        valves.busy_until = self._next_step = t + busy_for
        self._has_fired = True
        self._ceiling = math.inf
        for pulse in pulses:
            pulse.start = t
            valves.pulses[pulse.axis] = pulse
            self._shortest.note(pulse)
            axis = f"{'+' if pulse.direction > 0 else '-'}{'xyz'[pulse.axis]}"
            message = worded("{axis} for {length:.4g s}", axis=axis, length=pulse.length)
            self._announce("pulse", message, axis=axis, start=t, length=pulse.length)

    def _spread(self, pulses: list[Pulse], t: float, overload: float) -> None:
        """Spreads pulses over the fewest ticks in which the larger torque, that after them, is within bounds.

        `overload` is that of the strongest thrusters.
        """
        valves = self._valves
        half = 0.0
        for pulse in pulses:
            ratio = max(overload / _SPREAD_TORQUE * (valves.torques[pulse.axis] / max(valves.torques)), 1.0)
            half = max(half, pulse.length * (ratio + math.sqrt(ratio * ratio + 8 * ratio)) / 4)
        self._half = valves.period * math.ceil(half / valves.period)
        valves.spread(pulses, t, self._half)
        self._waiting = pulses
        valves.busy_until = t + self._half

    def _momentum(self, sensors: BodySensors) -> Vector:
        return total_momentum(self._inertia, self._wheels, sensors.rate, False)

    def _overload(self, momentum: Vector, torques: Vector) -> float:
        """Returns those torques against the momentum, as a multiple of what the wheels can take up with ease."""
        most = max(map(abs, momentum))
        against = vector_of(
            -math.copysign(torque, part) * (abs(part) > 0.01 * most)
            for part, torque in zip(momentum, torques)
        )
        return min(self._wheels.load(against) / 0.9, max(max(torques) / self._wheel_torque, _MOST_OVERLOAD))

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
