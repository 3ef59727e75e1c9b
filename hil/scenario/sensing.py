"""What the controller is told of its sensors: what they see, and how large their errors are, as by a datasheet."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.parameters import Estimator
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import on_each_axis
from plant.parameters import NavigationErrors, SensorErrors, SunSensor, as_vector
from plant.sun_sensor import SunSensors, fit_direction, light_cells

_DIRECTIONS = 200  # spread over the sky, about 14° apart
# With an albedo of 0.3 and six cells the error is up to 9°, and on one axis.
_OF_ALBEDO = 0.33  # rad of 1σ for an albedo of 1
_OF_THE_WORST = 0.4  # error of the layout, as 1σ. It comes only in some directions, but a target may hold one


class Survey(NamedTuple):
    sees_whole_sky: bool
    worst: float  # rad, of the error that the layout of coarse cells gives


@lru_cache(maxsize=16)
def survey(sensor: SunSensor) -> Survey:
    """Returns what the Sun sensors make of a Sun in every direction, with no albedo or noise."""
    z = (2 * np.arange(_DIRECTIONS) + 1) / _DIRECTIONS - 1
    bearing = np.arange(_DIRECTIONS) * math.pi * (3 - math.sqrt(5))  # the golden angle
    sky = np.column_stack([np.sqrt(1 - z * z) * np.cos(bearing), np.sqrt(1 - z * z) * np.sin(bearing), z])
    readings = np.array([reading_of(sensor, (x, y, z)) for x, y, z in sky.tolist()])
    seen = readings.any(axis=1)
    squares = np.square(readings - sky)[seen].sum(axis=1)
    worst = 2 * math.asin(min(math.sqrt(squares.max(initial=0.0)) / 2, 1.0))
    return Survey(bool(seen.all()), worst if worst > 1e-6 else 0.0)


@lru_cache(maxsize=2)
def _model_of(sensor: SunSensor) -> SunSensors:
    return SunSensors(sensor)


def reading_of(sensor: SunSensor, sun: Vector) -> Vector:
    """Returns the direction that they give for a Sun there, with no albedo or noise. It is zero if they give none."""
    model = _model_of(sensor)
    if model.is_fine:
        return sun if max(np.array(sensor.axes) @ sun) > model.edge else ZERO
    light_cells(model, 0.0, sun, 1.0, 0)
    return fit_direction(model)


def nearest_axis(sensor: SunSensor | None, direction: Vector) -> Vector:
    """Returns the axis of the Sun sensor that looks most nearly that way."""
    return max(sensor.axes, key=lambda axis: np.dot(axis, direction)) if sensor else direction


def sun_errors(sensor: SunSensor | None) -> tuple[float, float]:
    """Returns the 1σ on each axis of the direction's noise, and of its slow error."""
    if not sensor or sensor.kind == "fine":
        return sensor.angle_noise if sensor else 0.0, 0.0
    noise = math.sqrt(len(sensor.axes) / 3) * sensor.noise
    return noise, math.hypot(_OF_ALBEDO * sensor.albedo, layout_error(sensor))


def layout_error(sensor: SunSensor | None) -> float:
    """Returns the 1σ that is allowed for a component which the cells lose. It may last, or jump as the body turns."""
    return _OF_THE_WORST * survey(sensor).worst if sensor else 0.0


def completed(
    estimator: Estimator, sensor: SensorErrors, sun: SunSensor | None, navigation: NavigationErrors | None
) -> Estimator:
    """Returns the estimator's settings, with the sensors' figures wherever it was given none."""
    figures = {
        name: getattr(sensor, name) for name in ("angle_noise", "rate_noise", "bias_walk", "field_noise")
    }
    figures["roll_noise"] = sensor.roll_noise
    if sensor.roll_noise is None:
        figures["roll_noise"] = sensor.angle_noise if estimator.angle_noise is None else estimator.angle_noise
    for name in ("misalignment", "field_bias"):
        figures[name] = _rms(as_vector(getattr(sensor, name)))
    figures["misalignment"] = figures["misalignment"] if sensor.tracker else 0.0
    for name in ("rate_scale", "field_scale"):
        figures[name] = _rms(on_each_axis(getattr(sensor, name)))
    figures["along_track_error"] = abs(navigation.along_track_error) if navigation else 0.0
    figures["sun_noise"], figures["sun_error"] = sun_errors(sun)
    missing = {name: value for name, value in figures.items() if getattr(estimator, name) is None}
    return estimator.model_copy(update=missing)


def _rms(vector: Vector) -> float:
    return math.hypot(*vector) / math.sqrt(3)
