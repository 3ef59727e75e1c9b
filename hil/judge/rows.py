"""The row that every tick leaves. Rows gather in a block, which Python takes away now and then."""

import math

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, blank, zeros
from firmware_iface.messages import DeviceCommands, Status
from hil.judge.errors import ErrorRow, Errors
from hil.scenario import columns
from hil.scenario.columns import Block, Row, WheelRow
from hil.scenario.schema import Scenario
from plant.body import disturbance_at, gravity_torque, momentum_of
from plant.environment import Source
from plant.tick import Plant
from plant.vectors import add, attitude_error, euler_angles, norm


class RowBlock(Record):
    has_extras: bool
    count: int
    rows: list[Row]
    wheels: list[WheelRow]  # those of each row in turn
    telemetry: list[float]  # likewise
    kept: list[float]  # for each row, 1 if record.rate keeps it
    errors: list[ErrorRow]  # for each row, if there is an index
    needs_knowledge: bool

    def __init__(self, scenario: Scenario, capacity: int) -> None:
        self.has_extras = bool(scenario.watched_extras - {"charge"})  # which `fill_row` gives
        self.rows = blank(Row, capacity)
        self.wheels = blank(WheelRow, capacity * len(scenario.believed_wheels))
        self.telemetry = zeros(capacity * len(scenario.telemetry))
        self.kept = zeros(capacity)
        indices = {expectation.index for expectation in scenario.expect} - {None}
        self.errors = blank(ErrorRow, capacity * bool(indices))
        self.needs_knowledge = "ake" in indices


class RowReader:
    """Takes the watched columns out of a RowBlock."""

    def __init__(self, scenario: Scenario, block: RowBlock) -> None:
        self._block = block
        self._kept = as_array(block.kept)
        rows = as_array(block.rows)
        wheels = as_array(block.wheels).reshape(len(rows), -1)
        self._errors = as_array(block.errors)
        self._axes = scenario.axes
        self._columns: list[Array] = []
        for column in columns.layout(
            scenario.axes, wheels.shape[1], scenario.watched_extras, scenario.telemetry
        ):
            name = column.field.name
            holder = wheels if hasattr(WheelRow, name) else rows
            values = as_array(block.telemetry) if name == "telemetry" else holder[name]
            self._columns.append(values.reshape(len(rows), -1)[:, column.part])

    def column(self, index: int) -> Array:
        """Returns one of the watched columns, over the block's own memory."""
        return self._columns[index]

    def errors(self) -> Errors:
        """Returns the errors of the rows so far. The next tick may write over them."""
        return Errors(self._errors[: self._block.count], self._axes)

    def peek(self) -> tuple[Block, Block]:
        """Returns copies of all the rows so far, and of those that are kept."""
        count = self._block.count
        rows = np.array([values[:count] for values in self._columns]).T
        is_kept = self._kept[:count] > 0
        return rows, rows if is_kept.all() else rows[is_kept]

    def take(self) -> tuple[Block, Block]:
        """Returns what `peek` does, and empties the block."""
        taken = self.peek()
        self._block.count = 0
        return taken


@compiled
def fill_wheel_row(row: WheelRow, plant: Plant, commands: DeviceCommands, index: int, current: float) -> None:
    wheel = plant.body.wheels[index]
    voltage = commands.wheels[index].voltage
    row.wheel_speed = wheel.measured_speed if wheel.is_measured else wheel.speed
    row.voltage = 0.0 if math.isnan(voltage) else voltage
    row.current = current


@compiled
def fill_row(row: Row, plant: Plant, status: Status, error: float) -> None:
    body = plant.body
    row.t = body.t
    row.angle_error = error
    row.attitude = body.attitude
    row.rate = body.rate
    row.thruster_torque = body.thruster_torque
    row.charge = plant.power.charge
    row.mode = float(status.mode)


@compiled
def fill_extras(row: Row, plant: Plant, status: Status, power: float) -> None:
    body, environment = plant.body, plant.environment
    row.rate_size = norm(body.rate)
    row.position = plant.trajectory.position
    row.velocity = plant.trajectory.velocity
    row.euler = euler_angles(body.attitude)
    row.momentum = momentum_of(body)
    row.power = power
    row.sun = environment.sun
    row.field = environment.field
    steady = add(disturbance_at(body, body.t), body.held_torque)
    if body.is_unbalanced:
        steady = add(steady, gravity_torque(body, body.attitude))
    row.outside_torque = add(steady, environment.torques[Source.MAGNETIC].vector)
    row.dipole = plant.torquers.dipole
    row.eclipse = 1.0 if environment.is_in_shadow else 0.0
    row.sunlight = environment.sunlight
    row.solar_power = plant.power.solar_power
    row.tracker = 1.0 if plant.sensor.gives_fixes or plant.body_is_measured else 0.0
    row.estimate_error = attitude_error(body.attitude, status.attitude)[0]
    row.estimate_sigma = status.attitude_sigma
