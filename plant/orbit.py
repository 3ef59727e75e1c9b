"""The orbit, integrated numerically, with an engine whose propellant runs down."""

import math

from firmware_iface.messages import Quaternion, Vector
from firmware_iface.parameters import STANDARD_GRAVITY, Engine
from plant.body import PlantError

_STEP = (
    1e-3  # of the time in which the orbit bends by a radian; Runge-Kutta's error goes with its fourth power
)


class Trajectory:
    """A coast is caught up with in steps of its own, so it costs a tick nothing."""

    def __init__(
        self,
        position: Vector,
        velocity: Vector,
        mu: float,
        surface: float,
        mass: float,
        engine: Engine | None,
    ) -> None:
        self._mu, self._surface, self._engine = mu, surface, engine
        self._state = [*position, *velocity, mass]
        self._dry_mass = engine.dry_mass(mass) if engine else mass
        self._on_until = self._next_step = 0.0
        self._line: Vector = (0.0, 0.0, 0.0)
        self.t = 0.0
        self.delta_v: Vector = (0.0, 0.0, 0.0)  # what a perfect accelerometer has added up

    @property
    def position(self) -> list[float]:
        return self._state[:3]

    @property
    def velocity(self) -> list[float]:
        return self._state[3:6]

    @property
    def mass(self) -> float:
        return self._state[6]

    def fire(self, t: float, on_time: float, attitude: Quaternion) -> None:
        assert self._engine
        self.advance_to(t)
        w, x, y, z = attitude
        a, b, c = self._engine.axis
        self._line = (
            (1 - 2 * (y * y + z * z)) * a + 2 * (x * y - w * z) * b + 2 * (x * z + w * y) * c,
            2 * (x * y + w * z) * a + (1 - 2 * (x * x + z * z)) * b + 2 * (y * z - w * x) * c,
            2 * (x * z - w * y) * a + 2 * (y * z + w * x) * b + (1 - 2 * (x * x + y * y)) * c,
        )
        flow = self._engine.thrust / (self._engine.isp * STANDARD_GRAVITY)
        self._on_until = t + min(on_time, (self.mass - self._dry_mass) / flow)

    def keep_up(self, t: float) -> None:
        if self._on_until > self.t or t >= self._next_step:
            self.advance_to(t)

    def advance_to(self, t: float) -> None:
        if self._engine and self._on_until > self.t:
            mass, exhaust = self.mass, self._engine.isp * STANDARD_GRAVITY
            self._integrate(min(t, self._on_until), self._engine.thrust, exhaust)
            gained, (x, y, z), (a, b, c) = exhaust * math.log(mass / self.mass), self.delta_v, self._line
            self.delta_v = (x + gained * a, y + gained * b, z + gained * c)
        self._integrate(t, 0.0, 1.0)

    def _integrate(self, end: float, thrust: float, exhaust: float) -> None:
        def slope(base: list[float], span: float, along: list[float]) -> list[float]:
            x, y, z, u, v, w, mass = [value + span * rate for value, rate in zip(base, along)]
            pull, push, (a, b, c) = -self._mu / math.hypot(x, y, z) ** 3, thrust / mass, self._line
            return [u, v, w, pull * x + push * a, pull * y + push * b, pull * z + push * c, -thrust / exhaust]

        while self.t < end:
            state, radius = self._state, math.hypot(*self.position)
            if radius < self._surface or radius == 0:
                raise PlantError(f"the spacecraft has hit the ground, at {self.t:.0f} s")
            longest = _STEP * radius / max(math.sqrt(self._mu / radius), math.hypot(*self.velocity))
            step = min(longest, end - self.t)
            first = slope(state, 0.0, state)
            second = slope(state, step / 2, first)
            third = slope(state, step / 2, second)
            fourth = slope(state, step, third)
            stages = zip(state, first, second, third, fourth)
            self._state = [value + step / 6 * (a + 2 * (b + c) + d) for value, a, b, c, d in stages]
            self.t = end if step < longest else self.t + step
            self._next_step = self.t + longest
