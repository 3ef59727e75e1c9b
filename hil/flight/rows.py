"""The row that every tick leaves. Rows gather in a block, which Python takes away now and then."""

import math
from enum import IntEnum

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, zeros
from firmware_iface.messages import Actuators, Sensors, Vector, WheelReading
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from plant.body import disturbance_at, momentum_of
from plant.environment import Source
from plant.tick import Plant
from plant.vectors import (
    add,
    euler_angles,
)
from plant.wheel import Flywheel, motor_current


class Extra(IntEnum):
    POSITION = 1
    VELOCITY = 2
    EULER = 4
    MOMENTUM = 8
    POWER = 16
    SUN = 32
    FIELD = 64
    OUTSIDE_TORQUE = 128
    DIPOLE = 256
    ECLIPSE = 512
    ESTIMATE_ERROR = 1024
    ESTIMATE_SIGMA = 2048


class RowBlock(Record):
    has_three_axes: bool
    extras: int  # a bit for each that is watched
    capacity: int
    count: int
    values: list[float]  # a column at a time, which is how they are read
    currents: list[float]  # of each wheel on this tick
    power: float
    estimate_error: float
    estimate_sigma: float
    place: int  # of the next value
    kept: list[float]  # for each row, 1 if record.rate keeps it

    def __init__(self, scenario: Scenario, capacity: int) -> None:
        self.has_three_axes, self.capacity = scenario.axes == 3, capacity
        self.values, self.kept = zeros(capacity * len(scenario.watched_columns)), zeros(capacity)
        self.extras = sum(Extra[name.upper()] for name in scenario.watched_extras)
        self.currents = zeros(len(scenario.believed_wheels))

    def take(self) -> tuple[Block, Block]:
        """All the rows, and those that are kept. The next tick writes over them."""
        count, self.count = self.count, 0
        rows, kept = as_array(self.values).reshape(-1, self.capacity).T[:count], as_array(self.kept)[:count]
        return rows, rows if kept.all() else rows[kept > 0]


@compiled
def true_current(wheel: Flywheel, reading: WheelReading) -> float:
    """Of a real wheel, the last reading stands for it."""
    if not wheel.is_measured:
        return motor_current(wheel, wheel.speed)
    return reading.current if math.isfinite(reading.current + wheel.voltage) else 0.0


@compiled
def add_row(
    block: RowBlock, plant: Plant, sensors: Sensors, actuators: Actuators, error: float, mode: int
) -> None:
    """In the order of `columns.names`."""
    body = plant.body
    block.place, first_axis = block.count, 0 if block.has_three_axes else 2
    _put(block, body.t)
    _put(block, error)
    if block.has_three_axes:
        for part in body.attitude:
            _put(block, part)
    for axis in range(first_axis, 3):
        _put(block, body.rate[axis])
    for index, wheel in enumerate(body.wheels):
        measured = sensors.wheels[index].speed
        _put(block, measured if wheel.is_measured and math.isfinite(measured) else wheel.speed)
    for voltage in actuators.voltages:
        _put(block, 0.0 if math.isnan(voltage) else voltage)
    for current in block.currents:
        _put(block, current)
    for axis in range(first_axis, 3):
        _put(block, body.thruster_torque[axis])
    if block.extras:
        _add_extras(block, plant, sensors)
    _put(block, float(mode))
    block.count += 1


@compiled
def _add_extras(block: RowBlock, plant: Plant, sensors: Sensors) -> None:
    body, around = plant.body, plant.environment
    _put_vector(block, Extra.POSITION.value, sensors.navigation.position)
    _put_vector(block, Extra.VELOCITY.value, sensors.navigation.velocity)
    if block.extras & Extra.EULER.value:
        _put_vector(block, Extra.EULER.value, euler_angles(body.attitude))
    _put_vector(block, Extra.MOMENTUM.value, momentum_of(body))
    _put_number(block, Extra.POWER.value, block.power)
    _put_vector(block, Extra.SUN.value, around.sun)
    _put_vector(block, Extra.FIELD.value, around.field)
    outside = add(
        add(disturbance_at(body, body.t), body.held_torque), around.torques[Source.MAGNETIC.value].vector
    )
    _put_vector(block, Extra.OUTSIDE_TORQUE.value, outside)
    _put_vector(block, Extra.DIPOLE.value, plant.torquers.dipole)
    _put_number(block, Extra.ECLIPSE.value, 1.0 if around.is_in_shadow else 0.0)
    _put_number(block, Extra.ESTIMATE_ERROR.value, block.estimate_error)
    _put_number(block, Extra.ESTIMATE_SIGMA.value, block.estimate_sigma)


@compiled
def _put_number(block: RowBlock, extra: int, value: float) -> None:
    if block.extras & extra:
        _put(block, value)


@compiled
def _put_vector(block: RowBlock, extra: int, vector: Vector) -> None:
    if block.extras & extra:
        for part in vector:
            _put(block, part)


@compiled
def _put(block: RowBlock, value: float) -> None:
    block.values[block.place] = value
    block.place += block.capacity
