"""The orbit as the flight software is told it, and the field that a model on board gives for that place."""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Navigation, Vector
from plant.field import FieldGrid, field_at
from plant.noise import WhiteNoise, next_row, vector_at
from plant.orbit import Trajectory
from plant.vectors import add, add_scaled, cross, norm, scaled, sub, to_body, to_inertial, unit

_MODEL_SPAN = 1.0  # s for which the model's error is held. It changes by under 1% of itself


class Receiver(Record):
    is_on: bool  # it has errors or a fault, or gives the field. If not, it gives the true orbit alone
    gives_field: bool
    along_track_error: float
    noise: WhiteNoise
    lost_until: float

    model_until: float
    model_error: Vector


@compiled_apart("sensors")
def navigate(
    receiver: Receiver, path: Trajectory, grid: FieldGrid, field: Vector, navigation: Navigation
) -> None:
    """Fills in the orbit and the model's field. `field` is the true one, in inertial axes."""
    noise_at = next_row(receiver.noise)
    navigation.is_lost = path.t < receiver.lost_until
    if navigation.is_lost and navigation.position != ZERO:
        navigation.field = ZERO
        return
    position = path.position
    velocity = path.velocity
    if receiver.along_track_error:
        normal = unit(cross(position, velocity))
        angle = receiver.along_track_error / norm(position)
        cosine, sine = math.cos(angle), math.sin(angle)
        position = _turned_about(position, normal, cosine, sine)
        velocity = _turned_about(velocity, normal, cosine, sine)
        if receiver.gives_field and path.t >= receiver.model_until:
            receiver.model_until = path.t + _MODEL_SPAN
            there = field_at(grid, to_body(navigation.earth, position), path.t)
            receiver.model_error = sub(to_inertial(navigation.earth, there), field)
    navigation.position = (
        add(position, vector_at(receiver.noise, noise_at)) if receiver.noise.width else position
    )
    navigation.velocity = velocity
    navigation.field = add(field, receiver.model_error) if receiver.gives_field else ZERO


@compiled
def _turned_about(vector: Vector, normal: Vector, cosine: float, sine: float) -> Vector:
    """Returns a vector that is square to `normal`, turned about it."""
    return add_scaled(scaled(vector, cosine), cross(normal, vector), sine)
