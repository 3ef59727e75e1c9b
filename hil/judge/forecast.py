"""Where the orbit leads once the burns that wait have been flown: two-body motion, from the mean orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.commands import Command
from controller.orbit.records import CentralBody
from firmware_iface.messages import ZERO, Vector
from hil.judge.elements import mean_orbit
from hil.judge.kepler import Conic
from hil.judge.target import orbit_axes
from hil.judge.waiting import size_of, time_of
from plant.orbit import Trajectory
from plant.vectors import add_scaled, dot, norm, scaled

MOST_BURNS = 100  # that are looked ahead to
_STEP = 0.1  # rad of the orbit. Runge-Kutta then errs by some 100 m in a revolution of a low one
_HALVINGS = 12  # of the step in which a burn reaches its goal

_State = tuple[Vector, Vector]  # the position and the velocity


@dataclass
class Firing:
    """A burn, as it is forecast."""

    burn: Command
    due: float  # the time at which it should light
    start: float  # later, if another is in the way
    end: float
    first_line: Vector  # of the thrust, in inertial axes
    last_line: Vector
    dv: float = 0.0
    propellant: float = 0.0
    runs_dry: bool = False


class Forecast:
    """It ends at the ground, at a burn that will be called off, or when its steps are used up."""

    def __init__(
        self,
        path: Trajectory,
        body: CentralBody,
        burns: Sequence[Command],
        done: float,
        max_delay: float,
        steps: int,
    ) -> None:
        """Flies the burns on from the trajectory, which stays as it is. `done` is the Δv that the first has given."""
        self._path = path
        self._body = body
        self._steps = steps
        self.initial = mean_orbit(path.t, path.position, path.velocity, body)
        x, y, z, vx, vy, vz = *self.initial["position"], *self.initial["velocity"]
        self.state: _State = (x, y, z), (vx, vy, vz)  # after the last burn
        self.t = path.t
        self._mass = path.mass
        self.firings: list[Firing] = []
        self.overlapped: Command | None = (
            None  # the burn that will be called off, as another makes it too late
        )
        self.lowest = norm(path.position)  # the least radius
        self.impact_at: float | None = None
        for burn in burns:
            if not self._fly(burn, 0.0 if self.firings else done, max_delay):
                break
        if self.impact_at is None:
            self._pass_along(Conic(*self.state, body.mu), math.inf)

    @property
    def is_whole(self) -> bool:
        """Whether it had the steps to follow every burn to its end."""
        return self._steps > 0

    @property
    def periapsis(self) -> float:
        """That of the orbit after the last burn."""
        return Conic(*self.state, self._body.mu).periapsis

    def _pass_along(self, conic: Conic, span: float) -> None:
        """Notes how low a coast goes."""
        if conic.time_to_periapsis() < span:
            self.lowest = min(self.lowest, conic.periapsis)
        if (fall := conic.time_down_to(self._body.radius)) < span:
            self.lowest = min(self.lowest, conic.periapsis)
            self.impact_at = self.t + fall

    def _fly(self, burn: Command, done: float, max_delay: float) -> bool:
        """Coasts to a burn, and fires it. Returns whether the forecast can go on."""
        path = self._path
        size = size_of(burn)
        length = size / burn.acceleration if burn.acceleration else self._propellant_for(size) / self._flow
        due = time_of(burn) - (0.0 if burn.is_open_ended else length / 2)
        if self.firings and self.t > due + max_delay:
            self.overlapped = burn
            return False
        if not done and due > self.t:
            conic = Conic(*self.state, self._body.mu)
            self._pass_along(conic, due - self.t)
            if self.impact_at is not None:
                return False
            self.state = conic.after(due - self.t)
            self.t = due
        line = _line(burn, self.state)
        self.firings.append(firing := Firing(burn, due, self.t, self.t, line, line))
        mass = self._mass
        self._fire(
            firing,
            math.inf if burn.is_open_ended else size - done,
            (due if done else self.t) + (burn.duration or math.inf),
        )
        firing.end = self.t
        firing.last_line = _line(burn, self.state)
        firing.propellant = mass - self._mass
        firing.runs_dry = self._mass <= path.dry_mass * (1 + 1e-9)
        return self.impact_at is None and self.is_whole and not firing.runs_dry

    @property
    def _flow(self) -> float:
        return self._path.thrust / self._path.exhaust_speed

    def _propellant_for(self, dv: float) -> float:
        return -self._mass * math.expm1(-dv / self._path.exhaust_speed)

    def _fire(self, firing: Firing, dv: float, until: float) -> None:
        """Steps through a burn, until it has given that Δv, that time has come, or it reaches its goal."""
        path = self._path
        burn = firing.burn
        while self._steps > 0 and self.impact_at is None and not self._has_reached_goal(burn, self.state):
            position, velocity = self.state
            radius = norm(position)
            push = min(path.thrust / self._mass, burn.acceleration or math.inf)
            in_the_tank = (
                path.exhaust_speed * math.log(self._mass / path.dry_mass) if path.dry_mass else math.inf
            )
            pace = radius / math.sqrt(max(path.mu / radius, dot(velocity, velocity)))
            # The last term keeps the mass, and so the push, nearly steady over a step.
            gain = min(
                dv - firing.dv,
                in_the_tank,
                push * min(_STEP * pace, until - self.t),
                0.02 * path.exhaust_speed,
            )
            if gain <= 1e-12 * (1 + firing.dv):
                return
            gain = self._up_to_goal(burn, gain)
            span = self._time_for(burn, gain)
            self.state = self._stepped(burn, gain)
            self.t += span
            self._mass -= self._propellant_for(gain)
            self._steps -= 1
            firing.dv += gain
            reached = norm(self.state[0])
            self.lowest = min(self.lowest, reached)
            if reached < self._body.radius:
                self.impact_at = self.t - span * (self._body.radius - reached) / max(radius - reached, 1e-9)

    def _time_for(self, burn: Command, dv: float) -> float:
        return max(self._propellant_for(dv) / self._flow, dv / (burn.acceleration or math.inf))

    def _has_reached_goal(self, burn: Command, state: _State) -> bool:
        if not (burn.tnb and (burn.a or burn.until)):
            return False
        inverse_a = 2 / norm(state[0]) - dot(state[1], state[1]) / self._body.mu
        return (inverse_a - (1 / burn.a if burn.a else 0.0)) * burn.tnb[0] <= 0

    def _up_to_goal(self, burn: Command, dv: float) -> float:
        """Returns that Δv or, if it would go past the burn's goal, the part that just reaches it."""
        if not ((burn.a or burn.until) and self._has_reached_goal(burn, self._stepped(burn, dv))):
            return dv
        short = 0.0
        for _ in range(_HALVINGS):
            middle = (short + dv) / 2
            short, dv = (
                (short, middle) if self._has_reached_goal(burn, self._stepped(burn, middle)) else (middle, dv)
            )
        return dv

    def _stepped(self, burn: Command, dv: float) -> _State:
        """Returns the state once the engine has given that Δv, by one step of Runge-Kutta."""
        span = self._time_for(burn, dv)
        position, velocity = self.state
        speed = pull = mean_speed = mean_pull = ZERO
        for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            place = add_scaled(position, speed, node * span)
            speed = add_scaled(velocity, pull, node * span)
            pull = add_scaled(
                scaled(place, -self._body.mu / norm(place) ** 3), _line(burn, (place, speed)), dv / span
            )
            mean_speed = add_scaled(mean_speed, speed, weight)
            mean_pull = add_scaled(mean_pull, pull, weight)
        return add_scaled(position, mean_speed, span), add_scaled(velocity, mean_pull, span)


def _line(burn: Command, state: _State) -> Vector:
    """Returns the direction of a burn's thrust, in inertial axes."""
    line = burn.dv or ZERO
    for axis, part in zip(orbit_axes(*state), burn.tnb) if burn.tnb else ():
        line = add_scaled(line, axis, part)
    return scaled(line, 1 / size_of(burn))
