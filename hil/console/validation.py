"""Checking an operator's requests before they are sent to the loop."""

import math
from typing import TypeVar

from pydantic import ValidationError

from controller.commands import Command
from controller.executive.fit import check_fit
from controller.orbit.maneuver import Maneuver
from firmware_iface.common.as_typed import is_at_limit
from firmware_iface.common.keys import KeyProblem, Section, number
from firmware_iface.common.wording import Message, Quantity, joined
from hil.console.availability import PACE_VERBS
from hil.flight.clock import Adjustable
from hil.scenario import checks, loading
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
        return table_of(_within_limits(command, request, scenario))
    except KeyProblem as problem:
        raise InputError(loading.refusal(request, (problem.path,), problem.message)) from None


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
        raise InputError(joined("; ", (loading.refusal(table, *each) for each in found))) from None


def _within_limits(command: Command, request: Json, scenario: Scenario) -> Command:
    """Returns the command, with a wheel's limit where that was typed as it is shown. Refuses one beyond a limit.

    A scenario may ask for that on purpose, but from an operator it is taken as a typing error.
    """
    verb = command.do
    if verb not in ("voltage", "speed"):
        return command
    wheels = scenario.believed_wheels
    asked = command.per_wheel(len(wheels))
    is_each = isinstance(command.arguments[verb], tuple)
    taken = []
    for index, (wheel, value) in enumerate(zip(wheels, asked)):
        limit, unit = (wheel.max_voltage, "V") if verb == "voltage" else (wheel.top_speed, "rad/s")
        typed = request[verb][index] if is_each else request[verb]
        if abs(value) > limit and not is_at_limit(typed, value, math.copysign(limit, value), unit):
            beyond = Quantity.written(verb, value, ".12g", unit), f" is beyond wheel {index + 1}'s limit of "
            cause = Message(*beyond, Quantity.written(verb, limit, ".6g", unit))
            raise KeyProblem(verb, cause)
        taken.append(math.copysign(min(abs(value), limit), value))
    return command.model_copy(update={verb: tuple(taken) if is_each or len(set(taken)) > 1 else taken[0]})
