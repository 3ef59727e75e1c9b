"""The rig: whatever stands on the other side of the controller."""

from types import TracebackType
from typing import Self

import numpy as np

from controller.modes import Mode
from firmware_iface.messages import Actuators, Quaternion, Sensors
from hil.columns import MODE_INDEX, Block
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.sensor import AttitudeSensor


class Rig:
    """Leaving it, by whatever way, coasts every wheel."""

    def __init__(self, scenario: Scenario) -> None:
        self._body = Body(
            scenario.true_spacecraft, scenario.true_wheels, scenario.initial, scenario.disturbance
        )
        self._sensor = AttitudeSensor(scenario.sensor, scenario.axes, scenario.seed)
        self._one_axis = scenario.axes == 1
        self._count = len(scenario.believed_wheels)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.coast()

    def coast(self) -> None:
        self._body.drive([None] * self._count)

    def read(self, t: float) -> Sensors:
        body = self._body
        body.advance_to(t)
        attitude, rate = body.motion()
        if not self._sensor.is_perfect:
            attitude, rate = self._sensor.sample(t, attitude, rate)
        return Sensors(t, attitude, rate, body.speeds(), body.currents())

    def write(self, actuators: Actuators) -> None:
        self._body.drive(actuators.voltages)
        self._body.note()

    def take_rows(self, count: int, target: Quaternion, mode: Mode) -> Block:
        """The rows of the oldest `count` writes not yet taken, in the order of `columns.names`."""
        past = self._body.take_history(count)
        error = past.error_angle(target)
        wheels = [past.speeds, past.voltages, past.currents]
        thrust = np.zeros_like(past.rate)
        if self._one_axis:
            parts = [error, past.rate[:, 2], *wheels, thrust[:, 2]]
        else:
            parts = [np.abs(error), past.attitude, past.rate, *wheels, thrust]
        return np.column_stack([past.t, *parts, np.full(len(error), MODE_INDEX[mode])])
