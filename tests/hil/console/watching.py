"""A flight on a virtual clock, through the messages that the loop sends, to what the server makes of them."""

import math
from types import SimpleNamespace
from unittest.mock import patch

import orjson

from hil.console import operator
from hil.console.telemetry import Telemetry
from hil.flight.clock import Adjustable
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from tests.support import VirtualTime, scenario


class Watched:
    """`requests` are an operator's, as pairs of a time and a command. With `acknowledging`, each alarm is, at once."""

    is_backed_up = False

    def __init__(self, settings, name="slew", pace=5, requests=(), acknowledging=False):
        loaded, time = scenario({"expect": []} | settings, name), VirtualTime()
        self.telemetry, self.states, self.answers = Telemetry(loaded), [], []
        self._requests, self._acknowledging = list(requests), acknowledging
        with patch.object(operator, "time", SimpleNamespace(monotonic=time.now)):
            flight = Flight(loaded, Adjustable(loaded.controller.rate, time.now, time.sleep))
            flight.results.operator = self._operator = operator.RemoteOperator(flight, self, armed=True)
            flight.clock.set_pace(pace)
            with flight.connected():
                self.summary = flight.fly(RowsOnly(len))

    def send(self, **message):
        message = orjson.loads(orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY))
        if "rows" in message:
            self._take_status(message["rows"], message["status"])
        elif "event" in message:
            self.telemetry.take_event(message["event"])
        elif "alarm" in message:
            self.telemetry.alarms.take(message["key"], message["alarm"])
        else:
            self.answers.append(message["answer"])

    def _take_status(self, rows, status):
        self.telemetry.take_rows(rows, status)
        for alarm in self.telemetry.state()["alarms"] if self._acknowledging else ():
            self.telemetry.alarms.acknowledge(alarm["id"])
        self.states.append(self.telemetry.state())
        while self._requests and self._requests[0][0] <= status["t"]:
            command = self._requests.pop(0)[1]
            self._operator.inbox.append({"id": len(self._requests), "command": command, "expires": math.inf})

    def at(self, t=math.inf):
        """Returns the server's state at that time."""
        return next((state for state in self.states if state["t"] >= t), self.states[-1])

    def alarms(self, t=math.inf, listed="alarms"):
        """Returns the alarms at that time, by name."""
        return {alarm["name"]: alarm for alarm in self.at(t)[listed]}

    def history(self, name):
        """Returns each change in the id of an alarm of that name, or in whether it holds."""
        changes = []
        for state in self.states:
            for alarm in state["alarms"] + state["acknowledged"]:
                if alarm["name"] == name and [(alarm["id"], alarm["holds"])] != changes[-1:]:
                    changes.append((alarm["id"], alarm["holds"]))
        return changes
