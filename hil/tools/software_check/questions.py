"""Giving the software made-up readings. Each question has a fresh start, so no answer depends on an earlier one."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import Mode
from hil.scenario.schema import Scenario
from hil.software.session import Session
from hil.tools.at_rest import first_sensors, undisturbed
from hil.tools.software_check.quaternions import matrix

Values = dict[str, Any]  # by the C header's names

MOST_TICKS = 6000  # of one question
_LISTENING = 2.0  # s for which an answer is taken, so that a filter has time
_LEAST_TICKS = 20  # likewise
_LONGEST_START = 300.0  # s


class Questioner:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.software
        self.scenario = scenario
        self.period = 1 / scenario.controller.rate
        self.first = first_sensors(undisturbed(scenario))
        self.waking = 0  # the ticks for which the software gives nothing, after its start
        self.listening = min(max(round(_LISTENING / self.period), _LEAST_TICKS), MOST_TICKS // 6)
        self._output = scenario.software.output
        self._answers: dict[bytes, Array] = {}
        wheels = scenario.believed_wheels
        self.wheel_axes = np.array([wheel.axis for wheel in wheels]).reshape(-1, 3)
        # The torque for each unit of a command. A speed's is that of reaching it within a tick.
        self._torque_per_unit = np.array(
            [
                {
                    "torque": 1.0,
                    "voltage": wheel.ke / (2 * wheel.resistance),
                    "speed": wheel.inertia / self.period,
                }[self._output]
                for wheel in wheels
            ]
        )
        self._thruster_torque = np.array(scenario.thrusters.torques if scenario.thrusters else (0, 0, 0))

    def readings(self, attitude: Array, target: Array, **others: object) -> Values:
        """Returns the readings of a body at rest, with the Sun and the field where that attitude puts them."""
        first = self.first
        to_body = matrix(attitude).T @ matrix(first["attitude"])
        still = {
            "rate": np.zeros(3),
            "target_rate": np.zeros(3),
            "wheel_speed": np.zeros(len(self.wheel_axes)),
        }
        seen = {name: to_body @ first[name] for name in ("sun", "field")}
        return first | still | seen | {"attitude": attitude, "target": target, "mode": Mode.POINT} | others

    def ask(self, ticks: Iterable[Values]) -> Iterator[Values]:
        """Yields the answer to each tick's readings: its commands, its `estimate`, and the `torque` on the body."""
        speeds = np.zeros(len(self.wheel_axes))  # that it has commanded, which its wheels are taken to follow
        with Session(self.scenario) as session:
            for number, readings in enumerate(ticks):
                speeds = readings["wheel_speed"] + speeds * (number > 0)
                now = {"t": self.first["t"] + number * self.period, "wheel_speed": speeds}
                commands, status = session.step(readings | now)
                wheels = commands["wheel"] - speeds * (self._output == "speed")
                wheels, pulses = (
                    np.where(np.abs(each) < 1e100, each, 0.0) for each in (wheels, commands["thruster"])
                )
                speeds = speeds - readings["wheel_speed"] + wheels * (self._output == "speed")
                torque = (
                    pulses / self.period * self._thruster_torque
                    - wheels * self._torque_per_unit @ self.wheel_axes
                )
                yield commands | {"torque": torque, "estimate": status["attitude"]}

    def wait_for_waking(self, readings: Values) -> bool:
        """Finds how long the software takes before it gives a torque for these readings. False if it never does."""
        most = min(math.ceil(_LONGEST_START / self.period), MOST_TICKS)
        for number, answer in enumerate(self.ask([readings] * most)):
            if answer["torque"].any():
                self.waking = number
                return True
        return False

    def torques(self, attitude: Array, target: Array, **later: Array) -> Array:
        """Returns the torque on the body on each tick once it is awake. The `later` readings begin only then."""
        key = b"".join(
            [attitude.tobytes(), target.tobytes(), *(name.encode() + later[name].tobytes() for name in later)]
        )
        if key not in self._answers:
            before = self.readings(attitude, target)
            answers = list(self.ask([before] * self.waking + [before | later] * self.listening))
            self._answers[key] = np.array([answer["torque"] for answer in answers[self.waking :]])
        return self._answers[key]
