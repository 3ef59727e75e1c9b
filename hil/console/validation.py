"""Checking an operator's requests before they are sent to the loop."""

from typing import TypeVar

from pydantic import ValidationError

from controller.commands import Command
from controller.executive.fit import check_fit
from controller.orbit.maneuver import Maneuver
from firmware_iface.common.keys import KeyProblem, Section, number
from hil.console.availability import PACE_VERBS
from hil.flight.clock import Adjustable
from hil.scenario import checks, loading, structure
from hil.scenario.schema import Scenario, table_of
from hil.scenario.spelling import unknown
from hil.system.aliases import Json
from hil.system.errors import InputError
from plant.faults import Fault

Kind = TypeVar("Kind", bound=Section)

_VERBS = (*Command.choices("do"), "arm", "disarm", "restore", "fault", "confirm", *PACE_VERBS)


class _Pace(Section):
    factor: float = number(..., "", 1, Adjustable.top_pace, "Simulated seconds in a real one.")


class _Delay(Section):
    after: float = number(..., "s", 0, 1e12, "A burn's `time`, counted from now.")


def checked_command(request: Json, scenario: Scenario, now: float = 0.0) -> Json:
    """Returns the command that `request` asks for, in SI. Raises InputError."""
    verb = request.get("do")
    arguments = {name: value for name, value in request.items() if name != "do"}
    if verb not in _VERBS:
        raise InputError(f"do: {unknown('command', str(verb), _VERBS)}")
    if verb == "safe":
        return {"do": "safe"}  # other fields are ignored, so that a mistake in them cannot block SAFE
    try:
        if verb in ("arm", "disarm", "restore", "confirm", "pause", "resume"):
            for name in arguments.keys() - ({"plan"} if verb == "confirm" else set()):
                raise KeyProblem(name[:100], f'does not go with do = "{verb}"')
            return request
        if verb == "pace":
            return {"do": "pace"} | table_of(_read(_Pace, arguments))
        if verb == "fault":
            if scenario.rig_kind == "real":
                raise KeyProblem("do", "faults cannot be injected on a real rig")
            fault = _read(Fault, arguments)
            checks.check_fault(scenario, fault)
            return {"do": "fault"} | table_of(fault)
        if verb == "burn" and "after" in request:
            if "time" in request:
                raise KeyProblem("after", "does not go with time")
            request = dict(request)
            request["time"] = now + _read(_Delay, {"after": request.pop("after")}).after
        command = _read(Command, request)
        check_fit(command, scenario.configuration)
        _check_limits(command, scenario)
        return table_of(command)
    except KeyProblem as problem:
        raise InputError(f"{problem.path}: {problem}") from None


def checked_maneuver(table: Json, now: float) -> Json:
    """Returns the maneuver that `table` asks for.

    The request counts its times from `now`, and the result counts them from t = 0.
    """
    maneuver = _read(Maneuver, table)
    if maneuver.target and maneuver.target.file:
        raise InputError("target.file: the console reads no files")
    checked = table_of(maneuver)
    return checked | {name: now + checked[name] for name in ("within", "after") if name in checked}


def _read(kind: type[Kind], table: Json) -> Kind:
    for name, value in table.items():
        if value is None:  # a browser sends NaN as null
            raise InputError(f"{name[:100]}: must be a finite number, not null")
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        found = loading.problems(error, kind)
        raise InputError(
            "; ".join(f"{structure.dotted(path)[:100]}: {cause}" for path, cause in found)
        ) from None


def _check_limits(command: Command, scenario: Scenario) -> None:
    """Refuses a command that is beyond a wheel's limit.

    A scenario may ask for that on purpose, but from an operator it is taken as a typing error.
    """
    if command.do not in ("voltage", "speed"):
        return
    wheels = scenario.believed_wheels
    for place, (wheel, value) in enumerate(zip(wheels, command.per_wheel(len(wheels))), 1):
        limit, unit = (wheel.max_voltage, "V") if command.do == "voltage" else (wheel.top_speed, "rad/s")
        if abs(value) > limit * (1 + 1e-9):
            raise KeyProblem(
                command.do, f"{value:.6g} {unit} is beyond wheel {place}'s limit of {limit:.6g} {unit}"
            )
