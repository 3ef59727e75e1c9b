"""Giving the software made-up readings. Each question has a fresh start, so no answer depends on an earlier one."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import Mode
from firmware_iface.parameters import Wheel
from hil.scenario.schema import Scenario
from hil.software.session import Session
from hil.tools.at_rest import first_sensors, undisturbed
from hil.tools.software_check.quaternions import seen_from

Values = dict[str, Any]  # by the C header's names

MOST_TICKS = 6000  # of one question
_LISTENING = 2.0  # s for which an answer is taken, so that a filter has time
_LEAST_TICKS = 20  # likewise
_LONGER = 10  # times
_BEFORE_A_STEP = 3  # ticks
_LONGEST_START = 300.0  # s


class Questioner:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.software
        self.scenario = scenario
        self.period = 1 / scenario.controller.rate
        self.first = first_sensors(undisturbed(scenario))
        self.waking = 0  # the ticks for which the software gives nothing, after its start
        self.listening = min(max(round(_LISTENING / self.period), _LEAST_TICKS), MOST_TICKS // 6)
        self._commands_speed = scenario.software.output == "speed"
        self._answers: dict[str, list[Values]] = {}
        wheels = scenario.believed_wheels
        self.wheel_axes = np.array([wheel.axis for wheel in wheels]).reshape(-1, 3)
        self._torque_per_unit = np.array(
            [_torque_per_unit(wheel, scenario.software.output, self.period) for wheel in wheels]
        )
        self._thruster_torque = np.array(scenario.thrusters.torques if scenario.thrusters else (0, 0, 0))

    def readings(self, attitude: Array, target: Array, **others: object) -> Values:
        """Returns the readings of a body at rest, with the Sun and the field where that attitude puts them."""
        first = self.first
        still = {
            "rate": np.zeros(3),
            "target_rate": np.zeros(3),
            "wheel_speed": np.zeros(len(self.wheel_axes)),
        }
        seen = {name: seen_from(attitude, first[name], first["attitude"]) for name in ("sun", "field")}
        return first | still | seen | {"attitude": attitude, "target": target, "mode": Mode.POINT} | others

    def ask(self, ticks: Iterable[Values]) -> Iterator[Values]:
        """Yields the answer to each tick's readings: its commands, its `estimate`, and what those make of torque."""
        gained = np.zeros(len(self.wheel_axes))  # by wheels that follow a commanded speed
        with Session(self.scenario) as session:
            for number, readings in enumerate(ticks):
                speeds = readings["wheel_speed"] + gained
                now = {"t": self.first["t"] + number * self.period, "wheel_speed": speeds}
                commands, status = session.step(readings | now)
                wheels = finite(commands["wheel"] - speeds * self._commands_speed)
                gained = gained + wheels * self._commands_speed
                wheels = wheels * self._torque_per_unit
                torque = (
                    finite(commands["thruster"]) / self.period * self._thruster_torque
                    - wheels @ self.wheel_axes
                )
                yield commands | {"torque": torque, "wheel_torques": wheels, "estimate": status["attitude"]}

    def wait_for_waking(self, readings: Values) -> bool:
        """Finds how long the software takes before it gives a torque for these readings. False if it never does."""
        most = min(math.ceil(_LONGEST_START / self.period), MOST_TICKS)
        for number, answer in enumerate(self.ask([readings] * most)):
            if answer["torque"].any():
                self.waking = number
                return True
        return False

    def listen_longer(self) -> None:
        """Gives a slow filter more time to answer each question from now on."""
        self.listening = min(_LONGER * self.listening, MOST_TICKS)
        self._answers.clear()

    def answer(self, name: str, attitude: Array, target: Array, later: Values | None = None) -> Array:
        """Returns that part of the answer on each tick once it is awake. Any `later` readings come as a step then."""
        later = later or {}
        key = repr(
            [
                attitude.tolist(),
                target.tolist(),
                {name: np.ravel(each).tolist() for name, each in later.items()},
            ]
        )
        if key not in self._answers:
            before = self.readings(attitude, target)
            lead = self.waking + _BEFORE_A_STEP * bool(later)
            self._answers[key] = [*self.ask([before] * lead + [before | later] * self.listening)][lead:]
        return np.array([answer[name] for answer in self._answers[key]])


def finite(commands: Array) -> Array:
    """Returns the commands, with 0 for any that would be switched off or overflow."""
    return np.where(np.abs(commands) < 1e100, commands, 0.0)


def _torque_per_unit(wheel: Wheel, output: str, period: float) -> float:
    """Returns the torque for each unit of a command. A speed's is that of reaching it within a tick."""
    return {"torque": 1.0, "voltage": wheel.ke / (2 * wheel.resistance), "speed": wheel.inertia / period}[
        output
    ]
