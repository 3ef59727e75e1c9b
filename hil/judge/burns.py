"""The burns that were asked for, each held against the Δv that the engine truly gave."""

import math

from controller.commands import Command
from controller.orbit.records import CentralBody
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce, Event
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import Engine
from hil.judge.elements import mean_orbit
from hil.judge.low_thrust import why_it_missed
from hil.judge.target import AskedTarget, Line, burn_target, orbit_axes
from hil.judge.waiting import WaitingBurns, size_of, time_of
from plant.orbit import Trajectory
from plant.vectors import add, cross, dot, matvec, norm, sub

_TOLERANCE = 0.05  # of a burn's size, and in rad of its direction: the default of maneuver.tolerance
_NAMED = "the burn of {asked:.6g m/s} at {planned_t:.1f s} "
_ADVICE = {
    "never_lit": "check that the flight software takes its burns",
    "unasked": "check what the flight software sends to the engine",
    "wrong_size": "check how the flight software measures its Δv, and trim the orbit",
    "off_line": "check engine.axis and the attitude sensor, and trim the orbit",
    "wrong_end": "check how the flight software ends a burn, and trim the orbit",
}


class BurnMeter(Record):
    """Of the next burn that is waiting."""

    number: int  # tells it from the one before; 0 if there is none
    target: AskedTarget
    gained: Vector  # since the burn before, in the axes that this one is asked in
    spent: float  # both as the trajectory had them when last read
    delta_v: Vector


@compiled
def meter_burn(meter: BurnMeter, path: Trajectory) -> None:
    """Adds what the engine has given since the last call."""
    if path.spent != meter.spent:
        change = sub(path.delta_v, meter.delta_v)
        if meter.target.first == Line.STEERED:
            change = matvec(orbit_axes(path.position, path.velocity), change)
        meter.gained = add(meter.gained, change)
        meter.spent = path.spent
        meter.delta_v = path.delta_v


class BurnJudge:
    def __init__(
        self,
        declared: Engine,
        body: CentralBody,
        meter: BurnMeter,
        path: Trajectory,
        period: float,
        announce: Announce,
    ) -> None:
        self.waiting = WaitingBurns()
        self._first: Command | None = None  # which the meter is set for
        self._engine = declared
        self._body = body
        self._meter = meter
        self._path = path
        self._period = period
        self._announce = announce
        self._axis = declared.axis  # the true one, once a whole burn has shown it to the software
        self._count = 0
        self._first_since = 0.0
        self._state_then = (path.position, path.velocity)

    def obey(self, command: Command) -> None:
        """Takes in a `burn`, a `cancel` or a `cutoff` that was accepted."""
        meter_burn(self._meter, self._path)
        is_lit = self._meter.gained != ZERO
        if command.do == "cutoff" and self.waiting:  # any Δv from now on has no burn
            self._meter.gained = ZERO
        self.waiting.obey(command, is_lit)
        self._follow_first()

    def hear(self, event: Event) -> None:
        """Takes in the software's claim that a burn has ended, or its admission that one is called off."""
        if (index := self.waiting.named_by(event)) is None:
            return
        meter_burn(self._meter, self._path)
        if event.kind == "burn_end":
            self._judge(self.waiting[index], ZERO if index else self._meter.gained)
            self._axis = self._path.engine_axis
        if index == 0:
            self._meter.gained = ZERO
        del self.waiting[index]
        self._follow_first()

    def conclude(self) -> None:
        """Fails a burn that is overdue and was never lit, and any Δv that had no burn.

        Call it at the end of the run.
        """
        meter_burn(self._meter, self._path)
        if not self.waiting:
            self._check_unasked()
        elif self._meter.gained == ZERO:
            due = max(time_of(self.waiting[0]), self._first_since) + self._engine.max_delay + 2 * self._period
            if self._path.t > due:
                self._miss(self.waiting[0], "never_lit", "was never lit", 0.0)

    def _follow_first(self) -> None:
        """Sets the meter for the first burn that is waiting, if that is now another."""
        first = self.waiting[0] if self.waiting else None
        if first is None or first is not self._first:
            self._first = first
            self._check_unasked()
            self._count += 1
            self._first_since = self._path.t
            self._state_then = (self._path.position, self._path.velocity)
            self._meter.number = self._count if first else 0
            self._meter.target = burn_target(first, self._axis) if first else AskedTarget()

    def _check_unasked(self) -> None:
        if dv := norm(self._meter.gained):
            message = worded("the engine gave {dv:.4g m/s} that no burn asked for; ", dv=dv)
            self._announce("burn_missed", message + _ADVICE["unasked"], dv=dv, cause="unasked")
            self._meter.gained = ZERO

    def _judge(self, burn: Command, gained: Vector) -> None:
        size = size_of(burn)
        line = burn.dv or burn.tnb or ZERO
        along = dot(gained, line) / size
        in_a_tick = self._path.thrust / self._path.mass * self._period  # before its thrust could be measured
        # Software cannot know how the engine is truly mounted, so that much of a miss is not the burn's.
        allowed = (
            angle_between(self._engine.axis, self._path.engine_axis) + self._engine.max_error + _TOLERANCE
        )
        is_whole = (
            along > 0
            if burn.is_open_ended
            else -_TOLERANCE * size <= along - size <= _TOLERANCE * size + in_a_tick
        )
        if not is_whole:
            self._miss(burn, "wrong_size", worded("truly gave {dv:.4g m/s} along its line", dv=along), along)
        elif (off := angle_between(gained, line)) > allowed:
            self._miss(burn, "off_line", worded("was truly {off:.3g rad (°)} off its line", off=off), along)
        elif burn.is_open_ended and (why := self._why_it_ended_wrongly(burn)):
            self._miss(burn, "wrong_end", "ended when " + why, along)

    def _why_it_ended_wrongly(self, burn: Command) -> str:
        """Returns why an open-ended burn should not have ended now, or "" if its time or its goal has come."""
        path = self._path
        lasted = path.t - time_of(burn)
        over = lasted - (burn.duration or math.inf)
        is_overdue = over > self._engine.max_delay + 3 * self._period  # it may have been lit that late
        if over >= -self._period and not is_overdue:
            return ""
        if is_overdue or not (burn.a or burn.until):
            return worded(
                "{lasted:.6g s} had passed, and not {duration:g s}", lasted=lasted, duration=burn.duration
            )
        first = mean_orbit(self._first_since, *self._state_then, self._body)
        return why_it_missed(
            burn, first, mean_orbit(path.t, path.position, path.velocity, self._body), self._body
        )

    def _miss(self, burn: Command, cause: str, how: str, dv: float) -> None:
        message = worded(_NAMED, asked=size_of(burn), planned_t=time_of(burn)) + how + "; " + _ADVICE[cause]
        self._announce("burn_missed", message, planned_t=time_of(burn), dv=dv, cause=cause)


def angle_between(a: Vector, b: Vector) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))
