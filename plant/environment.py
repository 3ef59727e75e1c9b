"""What the surroundings do to a spacecraft in orbit: drag, sunlight, the gravity gradient and the magnetic field."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Matrix, Vector
from firmware_iface.parameters import Spacecraft
from plant.air import Air, density_at, height_of
from plant.body import Body
from plant.field import FieldGrid, field_at
from plant.orbit import Reentry, Trajectory, gravity_at
from plant.parameters import Environment
from plant.shadow import sunlight_at
from plant.sky import EARTH_RADIUS, Sky, sun_and_earth
from plant.vectors import (
    add,
    add_scaled,
    cross,
    dot,
    matvec,
    scaled,
    sub,
    to_body,
    to_inertial,
)

_AIR_RATE = 7.292115e-5  # rad/s about z
SUNLIGHT = 4.56e-6  # N/m², at 1 au
_AU = 149_597_870_700.0  # m
_LOWEST = 80e3  # m: from here a spacecraft falls within minutes, and the air is no longer a thin gas
_LOOK_AHEAD = 1.0  # s. The field and the density are straight lines over this time, to 1e-4


class Source(IntEnum):
    GRAVITY_GRADIENT = 0
    DRAG = auto()
    SOLAR_PRESSURE = auto()
    MAGNETIC = auto()  # on the body's own dipole


class Torque(Record):
    vector: Vector  # in body axes


class Medium(Record):
    """Where the spacecraft is at one time."""

    t: float
    field: Vector  # inertial
    density: float


class SpaceEnvironment(Record):
    is_on: bool
    has_gradient: bool
    has_solar_pressure: bool
    needs_sunlight: bool  # without it, `sunlight` and `intensity` stay 0
    areas: Vector  # of the faces across each body axis
    centre: Vector
    drag_coefficient: float
    reflectivity: float
    dipole: Vector
    period: float  # of a tick
    grid: FieldGrid
    air: Air

    before: Medium
    after: Medium
    sun: Vector  # these two in body axes
    field: Vector
    is_in_shadow: bool  # of a cylinder, which has no penumbra
    sunlight: float  # the share of the Sun's disc that is seen
    intensity: float  # of the whole disc, as a share of that at 1 au
    torques: Sequence[Torque]  # by Source

    def __init__(self, environment: Environment, spacecraft: Spacecraft, period: float) -> None:
        self.has_gradient = environment.gravity_gradient
        self.has_solar_pressure = environment.solar_pressure
        x, y, z = spacecraft.size or ZERO
        self.areas = (y * z, x * z, x * y)
        self.centre = spacecraft.centre
        self.dipole = spacecraft.dipole
        self.drag_coefficient = spacecraft.drag_coefficient
        self.reflectivity = spacecraft.reflectivity
        self.period = period
        self.torques = blank(Torque, len(Source))
        self.after.t = -math.inf


@compiled_apart("orbit")
def act_on(space: SpaceEnvironment, sky: Sky, sun: Vector, body: Body, path: Trajectory) -> None:
    """Sets the force and the torque for the tick that begins. Raises Reentry."""
    attitude = body.attitude
    torques = space.torques
    force = ZERO
    if space.has_gradient:
        up = to_body(attitude, path.position)
        torques[Source.GRAVITY_GRADIENT].vector = _gradient_torque(path.mu, up, body.inertia)
    if len(sky.nodes):
        light = _light_up(space, sun, body, path.position)
        torques[Source.SOLAR_PRESSURE].vector = cross(space.centre, light)
        force = light
    if len(space.grid.nodes) or len(space.air.nodes):
        if path.t >= space.after.t - 1e-9:
            _look_ahead(space, sky, path)
        before, after = space.before, space.after
        share = (path.t - before.t) / (after.t - before.t)
        body.field = add_scaled(before.field, sub(after.field, before.field), share)
        space.field = to_body(attitude, body.field)
        torques[Source.MAGNETIC].vector = cross(space.dipole, space.field)
        if before.density:
            drag = _drag(space, before.density + (after.density - before.density) * share, body, path)
            torques[Source.DRAG].vector = cross(space.centre, drag)
            force = add(force, drag)
    path.push = scaled(to_inertial(attitude, force), 1 / path.mass)
    # The field's torque is not held: the equations of motion follow it as the body turns.
    body.held_torque = add(add(torques[0].vector, torques[1].vector), torques[2].vector)


@compiled
def _gradient_torque(mu: float, up: Vector, inertia: Matrix) -> Vector:
    squared = dot(up, up)
    return scaled(cross(up, matvec(inertia, up)), 3 * mu / (squared * squared * math.sqrt(squared)))


@compiled
def _light_up(space: SpaceEnvironment, sun: Vector, body: Body, position: Vector) -> Vector:
    """Finds the Sun and the shadow. Returns sunlight's force, for which the shadow is a cylinder."""
    line = sub(sun, position)
    sunward = dot(position, sun)
    squared = dot(line, line)
    space.sun = x, y, z = scaled(to_body(body.attitude, line), 1 / math.sqrt(squared))
    space.is_in_shadow = (
        sunward < 0 and dot(position, position) - sunward**2 / dot(sun, sun) < EARTH_RADIUS**2
    )
    if space.needs_sunlight:
        space.sunlight = sunlight_at(position, line)
        space.intensity = _AU * _AU / squared
    if space.is_in_shadow or not space.has_solar_pressure:
        return ZERO
    lit_x = space.areas[0] * abs(x)
    lit_y = space.areas[1] * abs(y)
    lit_z = space.areas[2] * abs(z)
    absorbed = scaled(space.sun, (1 - space.reflectivity) * (lit_x + lit_y + lit_z))
    mirrored = add_scaled(absorbed, (lit_x * x, lit_y * y, lit_z * z), 2 * space.reflectivity)
    return scaled(mirrored, -SUNLIGHT * _AU * _AU / squared)


@compiled
def _drag(space: SpaceEnvironment, density: float, body: Body, path: Trajectory) -> Vector:
    air = cross((0.0, 0.0, _AIR_RATE), path.position)
    x, y, z = wind = to_body(body.attitude, sub(path.velocity, air))
    swept = dot(space.areas, (abs(x), abs(y), abs(z)))  # m³/s
    return scaled(wind, -0.5 * density * space.drag_coefficient * swept)


@compiled
def _look_ahead(space: SpaceEnvironment, sky: Sky, path: Trajectory) -> None:
    if path.t > space.after.t + 1e-9:
        _sample_medium(space, sky, path.position, path.t)
    space.before = space.after
    span = space.period * math.ceil(_LOOK_AHEAD / space.period - 1e-9)
    ahead = add_scaled(
        add_scaled(path.position, path.velocity, span), gravity_at(path, path.position), span * span / 2
    )
    _sample_medium(space, sky, ahead, path.t + span)


@compiled
def _sample_medium(space: SpaceEnvironment, sky: Sky, position: Vector, t: float) -> None:
    medium = space.after
    earth = sun_and_earth(sky, t)[1]
    medium.t = t
    place = to_body(earth, position)
    if len(space.grid.nodes):
        medium.field = to_inertial(earth, field_at(space.grid, place, t))
    if len(space.air.nodes):
        if height_of(place) < _LOWEST:
            raise Reentry
        medium.density = density_at(space.air, height_of(place), t)
