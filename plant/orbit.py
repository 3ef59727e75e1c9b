"""The orbit, integrated numerically, with an engine whose propellant runs down."""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Quaternion, Vector
from firmware_iface.parameters import STANDARD_GRAVITY, Engine
from plant.errors import PlantError
from plant.sky import EARTH_RADIUS
from plant.third_bodies import MOON_RADIUS, Ephemeris, sun_and_moon_at, third_body_pull
from plant.vectors import (
    add,
    add_scaled,
    dot,
    norm,
    scaled,
    sub,
    to_inertial,
)

# Of the time in which the orbit bends by a radian. Runge-Kutta's error goes with its fourth power.
_STEP = 1e-3
_MOON_SPEED = 1100.0  # m/s, at its perigee
EARTH_OBLATENESS = 1.5 * 1.08262668e-3 * EARTH_RADIUS**2


class GroundImpact(PlantError):
    """The trajectory stays at the time and place of it."""


class MoonImpact(GroundImpact):
    """The ground was the Moon's."""


class Reentry(PlantError):
    """The air has brought it so low that it falls."""


class Trajectory(Record):
    mu: float
    surface: float
    oblateness: float  # 1.5·J2·R², or 0
    ephemeris: Ephemeris
    thrust: float
    exhaust_speed: float
    engine_axis: Vector
    engine_torque: Vector
    dry_mass: float

    t: float
    position: Vector
    velocity: Vector
    mass: float
    delta_v: Vector  # what a perfect accelerometer has added up
    push: Vector  # the acceleration of drag and sunlight
    spent: float  # the sum of its sizes
    thrust_line: Vector  # in inertial axes
    fires_until: float
    lowest: float  # the least radius so far
    lowest_at: float

    def __init__(
        self,
        position: Vector,
        velocity: Vector,
        mu: float,
        surface: float,
        mass: float,
        engine: Engine | None,
    ) -> None:
        self.position = position
        self.velocity = velocity
        self.mu = mu
        self.surface = surface
        self.mass = mass
        self.lowest = math.inf
        if engine:
            self.thrust = engine.thrust
            self.exhaust_speed = engine.isp * STANDARD_GRAVITY
            self.engine_torque = scaled(engine.lever, engine.thrust)
            self.engine_axis = engine.axis
            self.dry_mass = engine.dry_mass(mass)


@compiled_apart("orbit")
def fire_engine(path: Trajectory, t: float, on_time: float, attitude: Quaternion) -> None:
    path.thrust_line = to_inertial(attitude, path.engine_axis)
    path.fires_until = t + min(on_time, (path.mass - path.dry_mass) * path.exhaust_speed / path.thrust)


@compiled_apart("orbit")
def advance_orbit(path: Trajectory, end: float) -> None:
    """Moves the spacecraft along its orbit to the time `end`. Raises GroundImpact."""
    while path.t < end:
        radius = norm(path.position)
        if radius < path.lowest:
            path.lowest = radius
            path.lowest_at = path.t
        if radius < path.surface or radius == 0:
            raise GroundImpact
        longest = _STEP * radius / math.sqrt(max(path.mu / radius, dot(path.velocity, path.velocity)))
        if len(path.ephemeris.nodes):
            longest = min(longest, _step_past_the_moon(path))
        is_firing = path.fires_until > path.t
        until = min(min(end, path.fires_until) if is_firing else end, path.t + longest)
        _runge_kutta_step(path, until - path.t, path.thrust if is_firing else 0.0)
        path.t = until


@compiled
def _step_past_the_moon(path: Trajectory) -> float:
    """Returns the longest step that the Moon's nearness allows. Raises MoonImpact."""
    distance = norm(sub(sun_and_moon_at(path.ephemeris, path.t)[1], path.position))
    if distance < MOON_RADIUS:
        if path.surface:
            raise MoonImpact
        distance = MOON_RADIUS
    return _STEP * distance / (norm(path.velocity) + _MOON_SPEED)


@compiled
def gravity_at(path: Trajectory, position: Vector) -> Vector:
    (x, y, z) = position
    inverse = 1 / dot(position, position)
    central = -path.mu * inverse * math.sqrt(inverse)
    bulge = path.oblateness * inverse
    sideways = central * (1 + bulge * (1 - 5 * z * z * inverse))
    return sideways * x, sideways * y, (sideways + 2 * central * bulge) * z


@compiled
def _runge_kutta_step(path: Trajectory, step: float, thrust: float) -> None:
    flow = thrust / path.exhaust_speed if thrust else 0.0
    velocity = acceleration = mean_velocity = mean_acceleration = ZERO
    for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        position = add_scaled(path.position, velocity, node * step)
        velocity = add_scaled(path.velocity, acceleration, node * step)
        acceleration = add_scaled(
            add(gravity_at(path, position), path.push),
            path.thrust_line,
            thrust / (path.mass - flow * node * step),
        )
        if len(path.ephemeris.nodes):
            acceleration = add(acceleration, third_body_pull(path.ephemeris, position, path.t + node * step))
        mean_velocity = add_scaled(mean_velocity, velocity, weight)
        mean_acceleration = add_scaled(mean_acceleration, acceleration, weight)
    path.position = add_scaled(path.position, mean_velocity, step)
    path.velocity = add_scaled(path.velocity, mean_acceleration, step)
    if thrust:
        gained = -path.exhaust_speed * math.log1p(-flow * step / path.mass)
        path.delta_v = add_scaled(path.delta_v, path.thrust_line, gained)
        path.mass = path.mass - flow * step
        path.spent += gained
