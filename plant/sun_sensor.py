"""Coarse and fine Sun sensors. Either kind gives one direction in body axes, or zero if it does not see the Sun."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Quaternion, Vector
from plant.albedo import Patch, albedo_on, light_patches, patches_of_the_disc
from plant.environment import SpaceEnvironment
from plant.faults import Fault
from plant.noise import NoiseSource, WhiteNoise, next_row, vector_at
from plant.parameters import SunSensor
from plant.vectors import add, add_scaled, cross, dot, matvec, norm, scaled, sub, to_inertial, unit

_LEAST_LIGHT = 0.5  # of full Sun. The Earth's own light is about half of this at most
# The Earth's light is held for this time and this turn. It changes by under 0.1% of full Sun.
_ALBEDO_SPAN = 1.0  # s
_ALBEDO_TURN = math.cos(math.radians(0.2) / 2)
_PULL = 100.0  # of the light that a fit leaves unexplained, so that the next takes in the cells which see it
_MOST_FITS = 6  # the cells that face the fitted Sun are nearly always those of the first or second
_RIDGE = 1e-9  # keeps the fit at zero along an axis that no lit cell sees


class Cell(Record):
    """A coarse cell, or the head of a fine sensor."""

    axis: Vector
    dead_until: float
    albedo: float  # these two as shares of full Sun
    reading: float
    is_fitted: bool  # it counts as facing the Sun


class SunSensors(Record):
    """With no cells it gives the true direction."""

    is_on: bool
    is_fine: bool
    cells: Sequence[Cell]
    edge: float  # the cosine of the half-angle
    dark: float  # a narrow cell that reads less than this does not see the Sun
    albedo: float
    patches: Sequence[Patch]
    noise: WhiteNoise
    dead_until: float
    frozen_until: float

    albedo_until: float
    albedo_attitude: Quaternion
    reading: Vector

    def __init__(self, sensor: SunSensor | None) -> None:
        self.is_on = True
        if sensor:
            self.is_fine = sensor.kind == "fine"
            self.cells = [Cell(axis) for axis in sensor.axes]
            self.edge = math.cos(sensor.half_angle)
            self.dark = self.edge / 2 if self.edge > 1e-3 else -math.inf
            self.albedo = sensor.albedo
            self.patches = patches_of_the_disc()

    def add_noise(self, source: NoiseSource, sensor: SunSensor) -> None:
        source.add(
            self.noise, 2, [sensor.angle_noise] * 3 if self.is_fine else [sensor.noise] * len(self.cells)
        )

    def inject(self, fault: Fault, t: float) -> None:
        fault.apply_to(self.cells[fault.cell - 1] if fault.cell else self, t)


@compiled_apart("sensors")
def read_sun(
    sensors: SunSensors, t: float, space: SpaceEnvironment, attitude: Quaternion, position: Vector
) -> Vector:
    noise_at = next_row(sensors.noise)
    if t < sensors.frozen_until and t >= sensors.dead_until:
        return sensors.reading
    sensors.reading = ZERO
    if t < sensors.dead_until:
        return ZERO
    if not len(sensors.cells):
        sensors.reading = ZERO if space.is_in_shadow else space.sun
    elif sensors.is_fine and space.sunlight > _LEAST_LIGHT:
        sensors.reading = _read_heads(sensors, t, space.sun, noise_at)
    elif not sensors.is_fine and space.sunlight > 0:
        if sensors.albedo:
            _follow_albedo(sensors, t, to_inertial(attitude, space.sun), attitude, position)
        light_cells(sensors, t, space.sun, space.sunlight, noise_at)
        sensors.reading = fit_direction(sensors)
    return sensors.reading


@compiled
def _read_heads(sensors: SunSensors, t: float, sun: Vector, noise_at: int) -> Vector:
    for head in sensors.cells:
        if t >= head.dead_until and dot(head.axis, sun) > sensors.edge:
            return unit(add(sun, vector_at(sensors.noise, noise_at))) if sensors.noise.width else sun
    return ZERO


@compiled
def _follow_albedo(
    sensors: SunSensors, t: float, sun: Vector, attitude: Quaternion, position: Vector
) -> None:
    (a, b, c, d), (w, x, y, z) = sensors.albedo_attitude, attitude
    if t >= sensors.albedo_until:
        sensors.albedo_until = t + _ALBEDO_SPAN
        light_patches(sensors.patches, sensors.albedo, position, sun)
    elif abs(a * w + b * x + c * y + d * z) > _ALBEDO_TURN:
        return
    sensors.albedo_attitude = attitude
    for cell in sensors.cells:
        cell.albedo = albedo_on(sensors.patches, to_inertial(attitude, cell.axis), sensors.edge)


@compiled
def light_cells(sensors: SunSensors, t: float, sun: Vector, sunlight: float, noise_at: int) -> None:
    """Finds each cell's reading, as a share of full Sun."""
    for index, cell in enumerate(sensors.cells):
        cosine = dot(cell.axis, sun)
        light = cell.albedo + (sunlight * cosine if cosine > sensors.edge else 0.0)
        cell.reading = 0.0 if t < cell.dead_until else light
        if sensors.noise.width:
            cell.reading += sensors.noise.values[noise_at + index]


@compiled
def fit_direction(sensors: SunSensors) -> Vector:
    """Returns the direction that the cells' readings fit best, or zero if they show too little light.

    It solves (Σ n·nᵀ)·s = Σ reading·n, with the first sum over the cells that face s. Six cells on the faces are
    thus differenced in pairs.
    """
    total = ZERO
    for cell in sensors.cells:
        cell.is_fitted = False
        if cell.reading > sensors.dark:
            total = add_scaled(total, cell.axis, cell.reading)
    sun = guess = total
    for _ in range(_MOST_FITS):
        x = y = z = ZERO
        has_changed = False
        for cell in sensors.cells:
            axis = cell.axis
            is_fitted = cell.reading > sensors.dark and dot(axis, guess) > 0
            has_changed |= is_fitted != cell.is_fitted
            cell.is_fitted = is_fitted
            if is_fitted:
                x, y, z = (
                    add_scaled(x, axis, axis[0]),
                    add_scaled(y, axis, axis[1]),
                    add_scaled(z, axis, axis[2]),
                )
        if not has_changed:
            break
        sun = _least_solution((x, y, z), total)
        guess = add_scaled(sun, sub(total, matvec((x, y, z), sun)), _PULL)
    return unit(sun) if norm(sun) > _LEAST_LIGHT else ZERO


@compiled
def _least_solution(matrix: Matrix, wanted: Vector) -> Vector:
    """Returns the shortest s that brings matrix·s nearest to `wanted`. M is symmetric: (M² + ε)⁻¹·M·wanted."""
    x = add(matvec(matrix, matrix[0]), (_RIDGE, 0.0, 0.0))
    y = add(matvec(matrix, matrix[1]), (0.0, _RIDGE, 0.0))
    z = add(matvec(matrix, matrix[2]), (0.0, 0.0, _RIDGE))
    adjugate = (cross(y, z), cross(z, x), cross(x, y))
    return scaled(matvec(adjugate, matvec(matrix, wanted)), 1 / dot(x, adjugate[0]))
