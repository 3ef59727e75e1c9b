"""Flying planned impulses as finite burns."""

import math
from collections.abc import Callable

from controller.parameters import Configuration
from controller.vectors import add, aligned, cross, dot, rotate
from firmware_iface.messages import ZERO, Quaternion, Sensors, Vector
from firmware_iface.parameters import Engine

_TURN_AHEAD = 300.0  # s before ignition
_DONE = 1e-6  # of the burn
_NO_THRUST = 0.1  # of the acceleration expected, over a second of firing


class Burner:
    def __init__(self, configuration: Configuration, engine: Engine, announce: Callable[..., None]) -> None:
        self._engine, self._announce = engine, announce
        self._period, self._mass = 1 / configuration.tuning.rate, configuration.spacecraft.mass
        self._dry_mass = engine.dry_mass(self._mass)
        self.burns: list[tuple[float, Vector]] = []  # time and inertial Δv, in order
        self.attitude: Quaternion | None = None  # set from the start of the turn to the end of the burn
        self.on_time = 0.0  # for the coming tick
        self._begin()

    def _begin(self) -> None:
        self._lit_at: float | None = None
        self._first_reading = ZERO
        self._fired = self._waited = self._gained = self._acceleration = 0.0

    def objection(self, t: float, dv: Vector, now: float) -> str:
        total = math.hypot(*dv) + sum(math.hypot(*other) for _, other in self.burns)
        if self._mass - self._engine.propellant_for(self._mass, total) < self._dry_mass * (1 - 1e-9):
            return "there is not enough propellant"
        if t < now:
            return "its time has passed"
        return "it comes before a burn that is under way" if self.attitude and t < self.burns[0][0] else ""

    def add(self, t: float, dv: Vector) -> None:
        self.burns = sorted([*self.burns, (t, dv)])

    def call_off(self, reason: str) -> None:
        """All of them, as each counts on those before it."""
        for t, dv in self.burns:
            done = f", with {self._gained:.4g} m/s done" if self._gained else ""
            message = f"the burn of {math.hypot(*dv):.6g} m/s at {t:.1f} s is called off{done}: {reason}"
            self._announce("burn_called_off", message, planned_t=t, dv=self._gained)
            self._finish()
            reason = "the burn before it was called off"
        self.burns = []

    def _finish(self) -> None:
        self._mass -= self._engine.propellant_for(self._mass, self._gained)
        self.attitude, self.on_time = None, 0.0
        self._begin()

    def step(self, sensors: Sensors, dt: float, can_point: bool) -> None:
        engine, (planned, dv) = self._engine, self.burns[0]
        size = math.hypot(*dv)
        ignition = planned - engine.burn_time(self._mass, size) / 2
        if sensors.t < ignition - _TURN_AHEAD:
            return
        direction = add(ZERO, dv, 1 / size)
        if self._lit_at is not None:
            self._measure(sensors, direction)
            if self._gained >= size * (1 - _DONE):
                times = {"planned_t": planned, "start": self._lit_at, "length": self._fired}
                self._announce(
                    "burn_end", f"{self._gained:.6g} m/s in {self._fired:.4g} s", dv=self._gained, **times
                )
                self.burns.pop(0)
                self._finish()
                return
            if self._fired >= 1.0 and self._acceleration < _NO_THRUST * engine.thrust / self._mass:
                self.call_off("the engine gives no thrust along it")
                return

        if not can_point:
            self.attitude = None
        elif self.attitude is None:
            self.attitude = aligned(sensors.attitude, engine.axis, direction)
        if sensors.t >= ignition - self._period / 2:
            self._fire_if_pointing(sensors, dt, direction, size, ignition)

    def _measure(self, sensors: Sensors, direction: Vector) -> None:
        gained = dot(add(sensors.delta_v, self._first_reading, -1), direction)
        if self.on_time:
            self._fired += self.on_time
            self._acceleration = (gained - self._gained) / self.on_time
        self._gained = gained

    def _fire_if_pointing(
        self, sensors: Sensors, dt: float, direction: Vector, size: float, ignition: float
    ) -> None:
        engine = self._engine
        thrust_line = rotate(sensors.attitude, engine.axis)
        error = math.atan2(math.hypot(*cross(thrust_line, direction)), dot(thrust_line, direction))
        # Lighting takes half the error that putting it out does, so that it does not stutter at the edge.
        on_its_line = self.attitude is not None and error <= engine.max_error * (1.0 if self.on_time else 0.5)
        if not on_its_line:
            self.on_time, self._waited = 0.0, self._waited + dt
        if self._lit_at is None:
            self._waited = sensors.t - ignition
        if self._waited > max(engine.max_delay, self._period):
            late = f"it is {self._waited:.3g} s late, with the engine {math.degrees(error):.2g}° off its line"
            self.call_off(late if self.attitude else "the controller is not in point")
        elif on_its_line:
            if self._lit_at is None:
                self._lit_at, self._first_reading = sensors.t, sensors.delta_v
                self._announce("burn_start", f"{size:.6g} m/s, planned for {self.burns[0][0]:.1f} s")
            # Until the acceleration has been measured, leave room for an engine twice as strong.
            acceleration = self._acceleration if self._acceleration > 0 else 2 * engine.thrust / self._mass
            self.on_time = min((size - self._gained) / acceleration, self._period)
