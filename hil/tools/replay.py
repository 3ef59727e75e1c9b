"""Feeding a recording's readings to the control chain again, and flying what it was told against the plant."""

import math
from dataclasses import dataclass, field, replace

import orjson

from hil.flight.chain import Chain, ChainState
from hil.recording.controls import ControlLog, log_controls
from hil.recording.decoding import load_readings
from hil.recording.encoding import control_messages
from hil.recording.format import CONTROLLER
from hil.recording.reader import Recording
from hil.scenario import loading
from hil.scenario.columns import TELEMETRY
from hil.scenario.entries import TimedCommand
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario, table_of
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.system.version import version
from plant.faults import Fault

_TICKS_AT_ONCE = 1000
_ROUNDING = (
    1e-9  # of a motor's range, or in seconds: what a change in the order of the arithmetic can explain
)


@dataclass
class Replayed:
    recorded_by: str  # the release
    ticks: int = 0  # that were compared
    ticks_not_compared: int = 0  # sound, but after a gap
    is_damaged: bool = False
    difference: Json | None = None  # the first: its time, and what was recorded and replayed
    # The largest difference in each quantity, on any wheel that was sent it in both.
    largest: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(("voltages", "currents", "torques", "dipole"), 0.0)
    )
    is_only_rounding: bool = True
    start: Json = field(default_factory=dict)  # the first tick's sensors
    commands: list[Json] = field(default_factory=list)
    end: float = 0.0

    @property
    def is_other_release(self) -> bool:
        return self.recorded_by != version()

    @property
    def passed(self) -> bool:
        return self.agrees and not self.is_damaged

    @property
    def agrees(self) -> bool:
        """Whether the replay agrees. Only the release that made a recording is held to the bit."""
        return not self.difference or (self.is_other_release and self.is_only_rounding)


def with_software(recording: Recording, source: str | None) -> list[Layer]:
    """Returns the recording's layer, with the `[software]` of the scenario at `source`, if any, in place of its own."""
    if source is None:
        return [recording.layer]
    software = loading.load(loading.stack(source), to_drive=False).software
    if not software:
        raise InputError(f"--software: {source} has no [software]")
    table = {name: value for name, value in recording.layer.table.items() if name not in ("software", "vary")}
    lost = {TELEMETRY + name for name in {*recording.scenario.telemetry} - {*software.telemetry}}
    pairs = zip(table.get("expect", ()), recording.scenario.expect)
    table["expect"] = [entry for entry, expectation in pairs if expectation.column not in lost]
    table["provenance"] = table.get("provenance", {}) | {"debug_option": False}
    return [replace(recording.layer, table=table), Layer(source, {"software": table_of(software)})]


def replay(recording: Recording, scenario: Scenario) -> Replayed:
    """Replays a recording that has every tick."""
    check_shape(recording, scenario)
    found = Replayed(recording.header.get("software", "unknown"))
    state = ChainState(scenario)
    chain = Chain(scenario, state, lambda event: None)
    log = ControlLog(_TICKS_AT_ONCE, len(state.readings.wheels))
    recorded = list[Json]()

    def compare() -> None:
        for then, text in zip(recorded, control_messages(log.take({}), slice(None)) if recorded else ()):
            compare_commands(found, scenario, then, orjson.loads(text))
        recorded.clear()

    if chain.outside:
        chain.outside.is_replay = True
    with chain.running():
        for message in recording.controls():
            found.start = found.start or message["sensors"]
            found.end = message["sensors"]["t"]
            found.commands += [table | {"at": found.end} for table in message["commands"]]
            if recording.gaps(CONTROLLER):  # what the chain remembered from the missing ticks is lost
                found.ticks_not_compared += 1
                continue
            found.ticks += 1
            load_readings(message, state.readings)
            chain.run_tick([TimedCommand.model_validate(table) for table in message["commands"]])
            log_controls(log, state.readings, state.commands)
            recorded.append(message)
            if len(recorded) == _TICKS_AT_ONCE:
                compare()
    compare()
    return concluded(recording, found)


def check_shape(recording: Recording, scenario: Scenario) -> None:
    own, recorded = (
        [name for name in each.columns if not name.startswith(TELEMETRY)]
        for each in (scenario, recording.scenario)
    )
    if own != recorded:
        raise InputError("--set: a replay cannot change the number of axes or wheels")


def concluded(recording: Recording, found: Replayed) -> Replayed:
    recording.summary  # noqa: B018 (reading the rows finds the rest of any damage)
    found.is_damaged = bool(recording.damage)
    if not found.start:
        saved = "`Run.save` keeps no readings" if recording.summary["ticks"] else ""
        cause = recording.damage or saved
        raise InputError(f"{recording.path}: holds no ticks to replay" + (cause and f": {cause}"))
    return found


def compare_commands(found: Replayed, scenario: Scenario, then: Json, now: Json) -> bool:
    """Notes how the commands of two /controller messages differ, in the fields that the first has. True if they do."""
    recorded = then["actuators"]
    replayed = {name: now["actuators"].get(name) for name in recorded}
    if recorded == replayed:
        return False
    found.difference = found.difference or {
        "t": then["sensors"]["t"],
        "recorded": recorded,
        "replayed": replayed,
    }
    for name in recorded.keys() & found.largest.keys() - {"dipole"}:
        for wheel, was, value in zip(scenario.believed_wheels, recorded[name], replayed[name]):
            if was is None or value is None:
                found.is_only_rounding &= was is value
            else:
                stalled = wheel.max_voltage / (2 * wheel.resistance)
                scale = {"voltages": wheel.max_voltage, "currents": stalled, "torques": wheel.ke * stalled}[
                    name
                ]
                found.largest[name] = max(found.largest[name], abs(value - was))
                found.is_only_rounding &= abs(value - was) <= _ROUNDING * scale
    dipoles = zip(recorded.get("dipole", ()), replayed.get("dipole") or ())
    found.largest["dipole"] = max([found.largest["dipole"], *(abs(was - value) for was, value in dipoles)])
    before, after = (
        [
            side["engine"],
            *side.get("dipole", ()),
            *(value for pulse in side["pulses"] for value in pulse.values()),
        ]
        for side in (recorded, replayed)
    )
    found.is_only_rounding &= len(before) == len(after) and all(
        abs(a - b) <= _ROUNDING for a, b in zip(before, after)
    )
    return True


def injected_faults(recording: Recording) -> list[Json]:
    return [
        {name: event[name] for name in Fault.model_fields if name in event}
        | {"kind": event["fault"], "at": event["t"]}
        for event in recording.summary["events"]
        if event["kind"] == "fault"
    ]


def model_of(recording: Recording, scenario: Scenario, found: Replayed) -> Scenario:
    """Returns the scenario in memory, from where the bench started, with the commands and faults that it had, an
    operator's included.
    """
    faults = injected_faults(recording)
    initial = {}
    has_start = found.ticks > 0
    if has_start and recording.scenario.connections and None not in found.start["speeds"]:
        initial["wheel_speed"] = found.start["speeds"]
    if has_start and recording.scenario.sensor.link:
        attitude, rate = found.start["attitude"], found.start["rate"]
        one_axis = {"angle": 2 * math.atan2(attitude[3], attitude[0]), "rate": rate[2]}
        initial |= (
            one_axis
            if scenario.axes == 1
            else {"angle": None, "euler": None, "attitude": attitude, "rate": rate}
        )
    changes = {"commands": found.commands, "faults": faults, "initial": initial, "maneuver": None}
    return scenario.in_memory().changed(duration=max(found.end, 1e-4), **changes)
