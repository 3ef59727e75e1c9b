"""The magnetometer, which sees the torquers' field as well as the Earth's."""

from firmware_iface.common.compiling import compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import Magnetorquers, on_each_axis
from plant.parameters import SensorErrors
from plant.vectors import add, each_scaled


class Magnetometer(Record):
    gain: Vector
    coupling: Vector  # T for each A·m²
    dead_until: float
    frozen_until: float
    reading: Vector  # zero while it is dead

    def __init__(self, errors: SensorErrors, torquers: Magnetorquers | None) -> None:
        self.gain = add((1.0, 1.0, 1.0), on_each_axis(errors.field_scale))
        self.coupling = on_each_axis(torquers.coupling) if torquers else ZERO


@compiled_apart("orbit")
def read_field(meter: Magnetometer, t: float, field: Vector, error: Vector, dipole: Vector) -> Vector:
    """Returns the reading. `error` is its bias and noise, and `dipole` is what the torquers have been giving."""
    if t < meter.dead_until:
        meter.reading = ZERO
    elif t >= meter.frozen_until:
        meter.reading = add(add(each_scaled(field, meter.gain), error), each_scaled(dipole, meter.coupling))
    return meter.reading
