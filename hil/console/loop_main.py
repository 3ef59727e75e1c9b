"""The loop's process. It reads a scenario from standard input, and flies until told to end or that input closes."""

import json
import os
import threading
from pathlib import Path

import orjson

from firmware_iface.common import wording
from hil.console import pipes
from hil.console.operator import RemoteOperator
from hil.console.server_watch import ServerWatch
from hil.flight.clock import Adjustable, clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.scenario.schema import Scenario
from hil.system.errors import WheelbenchError


def main() -> None:
    inbox = os.fdopen(os.dup(0), "rb")
    outbox = pipes.Outbox(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # so that a stray print cannot garble a message
    if not (line := inbox.readline()):
        return
    opening = orjson.loads(line)
    try:
        scenario = Scenario.model_validate(json.loads(opening["scenario"]))
        priority = opening["priority"]
        if scenario.connections:
            clock = clock_for(scenario, priority=priority)
        else:
            clock = Adjustable(scenario.controller.rate, priority=priority)
        flight = Flight(scenario, clock)
        flight.results.operator = operator = RemoteOperator(flight, outbox, opening["armed"])
        watch = ServerWatch(flight.rig.trip, outbox, operator.inbox.append)
        pipes.listen(inbox, watch.take)
        if scenario.connections:
            threading.Thread(target=watch.follow, args=[opening["server"]], daemon=True).start()
        out = opening["out"] and Path(os.fsdecode(bytes.fromhex(opening["out"])))
        summary, _ = fly_recorded(flight, out, lambda folder: outbox.send(folder=os.fsencode(folder).hex()))
        outbox.send(summary=summary)
    except WheelbenchError as error:
        outbox.send(**wording.as_json(error.message, "error"), exit_status=error.exit_status)
    finally:
        outbox.close()
