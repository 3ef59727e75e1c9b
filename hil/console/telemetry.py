"""What the server knows of the run, in bounded memory: the state, recent history, the log and the alarms."""

import time
from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from firmware_iface.common import wording
from firmware_iface.events import Event
from hil.console.alarms import AlarmList
from hil.console.availability import Availability
from hil.console.ground import GroundView
from hil.judge.alarms import last_alarm
from hil.report.sizing import made_up_columns
from hil.rig.hardware import cautions
from hil.scenario import columns
from hil.scenario.schema import Scenario, table_of
from hil.system.aliases import Json
from plant.faults import Fault
from plant.vectors import euler_angles

HISTORY = 300.0  # s on the wall clock
_POINTS_A_SECOND = 40
_MOST_EVENTS = 300


def extremes(block: columns.Block) -> columns.Block:
    """Returns each signal's minimum and maximum, in time order, so that no peak is lost."""
    places = np.sort([block.argmin(axis=0), block.argmax(axis=0)], axis=0)
    return np.take_along_axis(block, places, axis=0)[: len(block)]


class Tail(deque[Any]):
    """Keeps the newest items, and counts all that were ever added."""

    total = 0

    def add(self, item: object) -> None:
        self.append(item)
        self.total += 1

    def since(self, seen: int) -> list[Any]:
        return list(islice(reversed(self), self.total - seen))[::-1]


class Telemetry:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.row: Json = {}
        self.status: Json = {}
        self.points = Tail(maxlen=int(HISTORY * _POINTS_A_SECOND))
        self.events = Tail(maxlen=_MOST_EVENTS)
        self.alarms = AlarmList(made_up_columns(scenario))
        self._availability = Availability(scenario)
        self._ground = GroundView(scenario) if scenario.orbit else None
        self.ended = ""
        self._received_at = time.monotonic()

    def description(self) -> Json:
        """Returns the facts that stay the same for the whole run."""
        scenario = self._scenario
        keys = ("max_voltage", "max_current", "top_speed", "ke", "max_temperature", "link", "driver")
        return {
            "name": scenario.name,
            "rig": scenario.rig_kind,
            "software": scenario.software and scenario.software.name,
            "axes": scenario.axes,
            "rate": scenario.controller.rate,
            "columns": scenario.columns[:-1],
            "made_up": made_up_columns(scenario),
            "history": HISTORY,
            "wheels": [{key: getattr(wheel, key) for key in keys} for wheel in scenario.believed_wheels],
            "tolerance": scenario.target.tolerance,
            "sites": [site.name for site in scenario.sites],
            "thrusters": bool(scenario.thrusters),
            "radius": scenario.central_body.radius if scenario.orbit else None,
            "faults": [] if scenario.rig_kind == "real" else Fault.choices("kind"),
            "maneuver": scenario.maneuver and table_of(scenario.maneuver),
            "cautions": [wording.as_json(caution) for caution in cautions(scenario)],
        }

    @property
    def age(self) -> float:
        return time.monotonic() - self._received_at

    def state(self) -> Json:
        stale = bool(self.ended) or self.age > max(0.5, 2.5 / self._scenario.controller.rate)
        now = {"row": self.row, "stale": stale, "ended": self.ended}
        return now | self.alarms.listed() | self.status

    def take_rows(self, rows: list[list[float | None]], status: Json) -> None:
        """Takes in the loop's latest rows and status. While it is paused there are no rows."""
        if rows:
            self._take_block(np.array(rows, dtype=float))
        self._received_at = time.monotonic()
        self.status = status | {
            "euler": euler_angles(status["attitude"]),
            "target_euler": euler_angles(status["target"]),
            "ground": self._ground and self._ground.at(status["orbit"], status.pop("sky")),
            "unavailable": self._availability.reasons(status),
        }

    def _take_block(self, block: columns.Block) -> None:
        if self.row and self.age > max(1.0, 3 / self._scenario.controller.rate):  # the plots show a gap
            self.points.add(np.array([self.row["t"], *np.full(block.shape[1] - 2, np.nan)]))
        self.row = columns.as_dict(self._scenario.columns, block[-1].tolist())
        for point in extremes(block[:, :-1]).tolist():
            self.points.add(np.array([round(point[0], 4), *(float(f"{value:.5g}") for value in point[1:])]))

    def take_event(self, event: Json) -> None:
        self.events.add(event)

    def end_in_error(self, message: str) -> None:
        """Raises the alarm that the loop, which has gone, cannot."""
        event = Event(self.row.get("t", 0.0), "error", message)
        self.take_event(event.as_json())
        self.alarms.take(event.kind, last_alarm(event).as_json())
        self.ended = f"The run has ended: {message}"
