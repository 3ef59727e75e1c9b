"""A tick's inputs and outputs, to the /controller topic and back, to the bit."""

import math
from collections.abc import Sequence
from typing import Any

import orjson

from controller.commands import Command
from firmware_iface.messages import Actuators, DriverStatus, Sensors
from hil.scenario.schema import table_of

Json = dict[str, Any]


def encoded(sensors: Sensors, commands: Sequence[Command], actuators: Actuators) -> bytes:
    tables = [table_of(command) for command in commands] if commands else ()
    message = {"sensors": sensors, "commands": tables, "actuators": actuators}
    data = orjson.dumps(message)
    # JSON has only null for both "not measured" and "not finite", and protection tells them apart.
    if b"null" in data:
        optional = [
            *sensors.currents,
            *(x for each in sensors.drivers for x in (each.bus_voltage, each.temperature)),
        ]
        if places := [place for place, value in enumerate(optional) if not math.isfinite(value or 0.0)]:
            return orjson.dumps(message | {"not_finite": places})
    return data


def sensors_of(message: Json) -> Sensors:
    given = message["sensors"]
    drivers, currents = given["drivers"], given["currents"]
    if "not_finite" in message:
        optional = [(currents, index) for index in range(len(currents))]
        optional += [(each, name) for each in drivers for name in ("bus_voltage", "temperature")]  # type: ignore[misc]
        for holder, key in (optional[place] for place in message["not_finite"]):
            holder[key] = math.nan
    numbers = {
        name: tuple(math.nan if value is None else value for value in given[name])
        for name in ("attitude", "rate", "speeds", "delta_v")
    }
    return Sensors(**given | numbers | {"drivers": [DriverStatus(**each) for each in drivers]})
