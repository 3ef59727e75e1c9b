"""The burns that wait their turn, and the events of the one that is flown."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Set
from dataclasses import dataclass
from fractions import Fraction
from operator import attrgetter

from controller.actuators.burning import ActiveBurn, BurnEvent, measure
from controller.actuators.engine_estimate import EngineEstimate
from controller.actuators.engine_torque import why_the_wheels_cannot
from controller.commands import Command
from controller.parameters import Configuration
from controller.vectors import norm, scaled
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Announce
from firmware_iface.messages import ZERO, BodySensors, Vector
from firmware_iface.parameters import Engine

_LEAST_TURN_AHEAD = 300.0  # s before ignition
_TURN_MARGIN = 1.3  # times the longest turn
_SAME_TIME = 0.1  # s, as events show the time of a burn
_TIME = attrgetter("t")
_ADVICE = {
    "unfinished": "let it run for longer",
    "went_safe": "leave that mode, by reset from safe or by point from sun_safe, and give it again",
    "no_thrust": "check the engine and its propellant",
    "not_pointing": "have it pointing, with a known attitude, before its turn is due, and give it again",
    "overlap": "give it a time after that one's end",
    "no_time_to_turn": "give it a later time",
    "pushed_off": "check engine.offset, as the thrust may turn the body",
    "off_line": "check the gains and the wheels, or raise engine.max_error or engine.max_delay",
}


@dataclass(frozen=True)
class QueuedBurn:
    t: float  # of its middle or, if it is open-ended, of its ignition
    dv: Vector
    is_steered: bool  # then `dv` is along t, n and b
    throttle: float  # m/s²; 0 for full thrust
    goal: float | None = None  # 1/a
    duration: float = math.inf

    @classmethod
    def of(cls, command: Command) -> "QueuedBurn":
        dv = command.dv or command.tnb or ZERO
        goal = 1 / command.a if command.a else 0.0 if command.until else None
        duration = command.duration or math.inf
        return cls(command.time or 0.0, dv, bool(command.tnb), command.acceleration or 0.0, goal, duration)

    @property
    def in_words(self) -> Message:
        return worded("the burn of {dv:.6g m/s} at {planned_t:.1f s}", dv=norm(self.dv), planned_t=self.t)


@dataclass(frozen=True)
class _Flown:
    burn: QueuedBurn
    end: float


class BurnQueue:
    def __init__(
        self, configuration: Configuration, engine: Engine, burn: ActiveBurn, announce: Announce
    ) -> None:
        """Sets up an empty queue. `burn` is the tick's record, which always holds the first of the queue."""
        self._configuration = configuration
        self.engine = engine
        self._lever = engine.lever
        self._burn = burn
        self._announce = announce
        self.estimate = EngineEstimate(configuration, engine)
        self.burns: list[QueuedBurn] = []  # in order
        self._sizes: list[float] = []  # theirs, from the smallest
        self._total = Fraction()  # exact, so that a burn that has gone leaves no rounding behind
        self._count = 0
        self._last: _Flown | None = None
        self._cancelled: QueuedBurn | None = None  # whose place the first burn took

    @property
    def is_lit(self) -> bool:
        return self._burn.was_lit

    def holds(self, burn: QueuedBurn) -> bool:
        start = bisect_left(self.burns, burn.t, key=_TIME)
        return burn in self.burns[start : bisect_right(self.burns, burn.t, key=_TIME)]

    def refusal(self, queued: QueuedBurn, now: float) -> str:
        vehicle = self.estimate.vehicle
        size = norm(queued.dv)
        total = float(self._total) + size
        if vehicle.after(total).mass < vehicle.dry_mass * (1 - 1e-9):
            lack = "there is not enough propellant: {total:.6g m/s} needs {needed:.4g kg}, and {left:.4g kg} is left"
            left = vehicle.mass - vehicle.dry_mass
            return worded(lack, total=total, needed=vehicle.propellant_for(total), left=left)
        if queued.t < now:
            return "its time has passed"
        if (self._burn.has_attitude or self.is_lit) and queued.t < self.burns[0].t:
            return "it comes before " + self.burns[0].in_words + ", which is under way"
        thrust = min(vehicle.thrust, queued.throttle * vehicle.mass or math.inf)
        largest = max([size, *self._sizes[-1:]])
        cause = why_the_wheels_cannot(
            self._configuration, thrust, largest * vehicle.mass, total * vehicle.mass
        )
        return cause and "engine.offset " + cause

    def add(self, queued: QueuedBurn) -> None:
        is_first = not self.burns or queued.t < self.burns[0].t
        insort(self.burns, queued, key=_TIME)
        insort(self._sizes, size := norm(queued.dv))
        self._total += Fraction(size)
        if is_first:
            self._load_first()

    def cancel(self, t: float | None) -> None:
        """Drops the burn at that time, or else all of them, but never one that has been lit."""
        first = self.burns[:1]
        if t is None:
            while len(self.burns) > self.is_lit:
                self._remove(-1)
        elif (nearest := self._nearest_waiting(t)) is not None:
            self._remove(nearest)
        if self.burns[:1] != first:
            self._load_first(cancelled=first[0])

    def cut_off(self, sensors: BodySensors, dt: float) -> None:
        """Stops the burn that has been lit, if there is one, and drops all the others."""
        burn = self._burn
        self.cancel(None)
        if not self.burns:
            return
        if burn.on_time:
            measure(burn, sensors, dt)
        done = worded(" is cut off, with {gained:.4g m/s} done", gained=burn.gained)
        self._announce("cutoff", self.burns[0].in_words + done, **self._as_flown())
        self._finish(is_whole=False)

    def withdraw(self, burns: Set[QueuedBurn]) -> None:
        """Drops these burns at the end of a run, lit or not."""
        for index in reversed(range(len(self.burns))):
            if self.burns[index] in burns:
                self._remove(index)

    def _nearest_waiting(self, t: float) -> int | None:
        """Returns the index of the unlit burn that a time names. Of several that are as near, it is the first."""
        burns = self.burns
        later = bisect_left(burns, t, self.is_lit, key=_TIME)
        earlier = bisect_left(burns, burns[later - 1].t, self.is_lit, key=_TIME) if later else later
        near = [i for i in (earlier, later) if i < len(burns) and abs(burns[i].t - t) <= _SAME_TIME]
        return min(near, key=lambda index: abs(burns[index].t - t), default=None)

    def _remove(self, index: int) -> None:
        size = norm(self.burns.pop(index).dv)
        del self._sizes[bisect_left(self._sizes, size)]
        self._total -= Fraction(size)

    def call_off(self, cause: str, reason: str) -> None:
        """Calls off every burn, as each counts on those before it. `cause` is that of the events."""
        reason += "; " + _ADVICE[cause]
        while self.burns:
            planned = self.burns[0].t
            gained = self._burn.gained
            done = worded(", with {gained:.4g m/s} done", gained=gained) if gained else ""
            message = self.burns[0].in_words + " is called off" + done + ": " + reason
            self._announce("burn_called_off", message, planned_t=planned, dv=gained, cause=cause)
            self._finish(is_whole=False)
            reason = "the burn before it was called off"

    def take_event(self) -> None:
        burn = self._burn
        match burn.event:
            case BurnEvent.LIT:
                message = worded(
                    "{dv:.6g m/s}, planned for {planned_t:.1f s}", dv=burn.size, planned_t=self.burns[0].t
                )
                self._announce("burn_start", message)
            case BurnEvent.DONE:
                message = worded("{dv:.6g m/s} in {length:.6g s}", dv=burn.gained, length=burn.length)
                self._announce("burn_end", message, **self._as_flown())
                self._last = _Flown(self.burns[0], burn.t)
                self._finish(is_whole=True)
            case BurnEvent.NO_THRUST:
                self.call_off(
                    "no_thrust", "the engine gives no thrust along it, and may be out of propellant"
                )
            case BurnEvent.TOO_LATE if burn.has_attitude:
                self.call_off(*self._why_it_is_late())
            case BurnEvent.TOO_LATE:
                self.call_off("not_pointing", "the controller is not in point, or has had no attitude fix")

    def _as_flown(self) -> dict[str, float]:
        burn = self._burn
        return {"dv": burn.gained, "planned_t": self.burns[0].t, "start": burn.lit_at, "length": burn.length}

    def _why_it_is_late(self) -> tuple[str, str]:
        """Returns the cause and the reason. The pointing is blamed only if it had the time for its turn."""
        burn = self._burn
        last = self._last
        late = "it is {late:.3g s} late, with the engine {error:.3g rad (°)} off its line"
        late = worded(late, late=burn.waited, error=burn.error)
        if burn.was_lit:
            return "pushed_off", late
        if last and burn.ignition < last.end:
            times = ": it was to light at {ignition:.1f s}, and that one ended at {end:.1f s}"
            times = worded(times, ignition=burn.ignition, end=last.end)
            return "overlap", "it overlaps " + last.burn.in_words + times
        gap = max(burn.ignition - burn.turn_began, 0.0)
        needed = _TURN_MARGIN * self.estimate.vehicle.turn_time(burn.turn_angle)
        if gap > needed:
            return "off_line", late
        turn = ", which left {gap:.3g s} for a turn of {angle:.3g rad (°)} that may take {needed:.0f s}"
        turn = worded(turn, gap=gap, angle=burn.turn_angle, needed=needed)
        if burn.was_held_up:
            held_up = worded("the controller could not point until {t:.1f s}", t=burn.turn_began)
            return "not_pointing", held_up + turn + ", so " + late
        if self._cancelled:
            behind = "it waited behind " + self._cancelled.in_words + " until that was cancelled"
            return "no_time_to_turn", behind + turn
        if last and burn.ignition - last.end <= needed:
            why = "it comes too soon after " + last.burn.in_words
        else:
            why = worded("it was given at {t:.1f s}", t=burn.turn_began)
        return "no_time_to_turn", why + turn + ", so " + late

    def _finish(self, is_whole: bool) -> None:
        self.estimate.learn(self._burn, is_whole)
        self._remove(0)
        self._load_first()

    def _load_first(self, cancelled: QueuedBurn | None = None) -> None:
        burn = self._burn
        engine = self.engine
        vehicle = self.estimate.vehicle
        orbit = self._configuration.orbit
        burn.clear()
        self._cancelled = cancelled
        if not (self.burns and orbit):
            return
        queued = self.burns[0]
        self._count = self._count + 1
        burn.number = self._count
        burn.size = math.hypot(*queued.dv)
        burn.throttle = queued.throttle
        burn.direction = scaled(queued.dv, 1 / burn.size)
        burn.local = burn.direction if queued.is_steered else ZERO
        burn.mu = orbit.mu
        burn.oblateness = orbit.oblateness
        burn.has_goal = queued.goal is not None
        burn.goal = queued.goal or 0.0
        burn.duration = queued.duration
        burn.is_open_ended = burn.has_goal or math.isfinite(queued.duration)
        length = burn.size / queued.throttle if queued.throttle else vehicle.burn_time(burn.size)
        burn.ignition = queued.t if burn.is_open_ended else queued.t - length / 2
        burn.turn_from = burn.ignition - max(_LEAST_TURN_AHEAD, _TURN_MARGIN * vehicle.turn_time())
        burn.engine_axis = self.estimate.axis
        burn.expected_acceleration = vehicle.thrust / vehicle.mass
        burn.torque = scaled(self._lever, vehicle.thrust)
        burn.period = 1 / self._configuration.tuning.rate
        burn.max_error = engine.max_error
        burn.max_delay = engine.max_delay
