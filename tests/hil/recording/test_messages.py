"""Messages that are encoded a block at a time, against the same values encoded one by one."""

import json
import random
from functools import partial
from math import inf, isfinite, isinf, nan

import numpy as np
import pytest

from firmware_iface.messages import MODES, DeviceCommands, Pulse, Readings, WheelSetpoint, fault_code
from hil.recording.controls import ControlLog, log_controls
from hil.recording.encoding import Controls, control_messages, tick_messages
from hil.recording.templates import encode

NUMBERS = [0.0, -0.0, nan, inf, -inf, 0.1, -1 / 3, 5e-324, 1.7976931348623157e308, 1e16, 1e-7, 2.0]
NUMBERS += [-2.2250738585072014e-308, -1.2345678901234568e-5]  # the longest
TEXTS = [
    "",
    "100% %b %s %%",
    'a "quote", a \\ and {0}',
    "nul \0 tab \t",
    "two\nlines",
    "Ω 过热 🔥",
    "\\u0000 null",
]


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def assert_same(messages, values):
    """As text, which tells -0.0 from 0.0 and 2.0 from 2. NaN, which is not JSON, would be written as it came."""
    as_text = partial(json.dumps, sort_keys=True)
    assert [as_text(json.loads(each)) for each in messages] == [as_text(plain(each)) for each in values]


class Draws:
    """A field's value lasts for a while, so that some are the same through a block and others are not."""

    def __init__(self, seed):
        self._random, self._held = random.Random(seed), {}
        self._chance = self._random.choice([0, 0.02, 0.2, 1])

    def __call__(self, field, choices=NUMBERS):
        if field not in self._held or self._random.random() < self._chance:
            self._held[field] = self._random.choice(choices)
        return self._held[field]


def telemetry_messages(names, rows):
    log, readings = ControlLog(len(rows), 1), Readings(1)
    for readings.body.t in range(len(rows)):
        log_controls(log, readings, DeviceCommands(1))
    return tick_messages(names, rows, Controls(log.take({}))).as_list()[1::2]


@pytest.mark.parametrize("seed", range(12))
def test_telemetry(seed):
    draw, names = Draws(seed), ["a", "b", "c", "mode"]
    rows = [[*map(draw, "abc"), draw("mode", range(len(MODES)))] for _ in range(1 + 5 * seed)]
    messages = telemetry_messages(names, np.array(rows, order="CF"[seed % 2]))
    assert_same(messages, [dict(zip(names, [*row[:-1], MODES[row[-1]]])) for row in rows])


def test_a_zero_s_sign_counts_as_a_change():
    messages = telemetry_messages(["a", "mode"], np.array([[0.0, 0], [-0.0, 0]]))
    assert messages == [b'{"a":0.0 ,"mode":"point"}', b'{"a":-0.0,"mode":"point"}']


def logged_tick(log, t, draw):
    """Logs drawn values, and returns the message that they should give."""
    readings, commands, drivers = Readings(2), DeviceCommands(2), []
    sensors, actuators = readings.body, commands.body
    for name, size in (("attitude", 4), ("rate", 3), ("delta_v", 3)):
        setattr(sensors, name, [draw((name, place)) for place in range(size)])
    sensors.t, sensors.attitude_overdue, actuators.engine = t, draw("overdue"), draw("engine")
    sensors.faults = fault_code(faults := draw("faults", TEXTS))
    for number, reading in enumerate(readings.wheels, 1):
        reading.speed, reading.current = (draw((n, number)) for n in "si")
        commands.wheels[number - 1] = WheelSetpoint(*(draw((n, number)) for n in "vcq"))
        reading.angle, reading.angle_step = draw(("angle", number)), draw(("step", number))
        if draw(("has_driver", number), [True, True, False]):
            status = {name: draw((name, number)) for name in ("age", "voltage", "bus_voltage", "temperature")}
            status |= {"fault": draw(("fault", number), TEXTS), "starting": draw(number, [True, False])}
            status["holds_current"] = draw(("holds", number), [True, False])
            for name, value in (status | {"fault": fault_code(status["fault"]), "has_driver": True}).items():
                setattr(reading, name, value)
            drivers.append({"wheel": number} | status)
    pulses = [
        {"axis": axis, "direction": -1, "start": t, "length": 0.25} for axis in draw("axes", [(), (), (0, 2)])
    ]
    for pulse in pulses:
        commands.pulses[pulse["axis"]] = Pulse(**pulse)
    log_controls(log, readings, commands)

    currents = [reading.current for reading in readings.wheels]
    optional = currents + [each[name] for each in drivers for name in ("bus_voltage", "temperature")]
    not_finite = [place for place, value in enumerate(optional) if isinf(value)]
    return {
        "sensors": {
            "t": t,
            "attitude": sensors.attitude,
            "rate": sensors.rate,
            "speeds": [reading.speed for reading in readings.wheels],
            "currents": currents,
            "angles": [reading.angle for reading in readings.wheels],
            "angle_steps": [reading.angle_step for reading in readings.wheels],
            "drivers": drivers,
            "faults": faults.split("\n") if faults else [],
            "delta_v": sensors.delta_v,
            "attitude_overdue": sensors.attitude_overdue,
            "fix_age": 0.0,
        },
        "commands": draw("commands", [[], [], [{"do": "voltage", "voltage": [-0.0, 2.0]}]]),
        "actuators": {
            "voltages": [wheel.voltage for wheel in commands.wheels],
            "currents": [wheel.current for wheel in commands.wheels],
            "torques": [wheel.torque for wheel in commands.wheels],
            "pulses": pulses,
            "dipole": [0.0, 0.0, 0.0],
            "engine": actuators.engine,
        },
    } | ({"not_finite": not_finite} if not_finite else {})


@pytest.mark.parametrize("seed", range(24))
def test_controls(seed):
    draw, log = Draws(seed), ControlLog(50, 2)
    values = [logged_tick(log, tick / 100, draw) for tick in range(40)]
    block = log.take({each["sensors"]["t"]: each["commands"] for each in values if each["commands"]})
    for span in (slice(0, 1), slice(1, 1000)):
        assert_same(control_messages(block, span), values[span])


def test_ticks_of_one_shape_share_a_form_however_often_the_shape_changes():
    shapes, values, asked = np.arange(900) % 3, np.arange(900) / 7, []

    def forms_of(ticks):
        asked.append(ticks)
        return [{"shape": "x" * shapes[ticks][0], "value": values[ticks]}]

    messages = encode(900, [shapes], forms_of).as_list()
    assert_same(messages, [{"shape": "x" * (tick % 3), "value": tick / 7} for tick in range(900)])
    assert len(asked) == 3
