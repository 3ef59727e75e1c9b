"""A real wheel moves only after --arm, or a typed confirmation."""

import sys
from typing import TYPE_CHECKING

from hil.cli.terminal import warn
from hil.system.errors import InputError

if TYPE_CHECKING:
    from hil.scenario.schema import Scenario


def confirm_arming(scenario: "Scenario", armed: bool, degrees: bool = False) -> None:
    if scenario.rig_kind != "real":
        return
    from hil.report.units import Units
    from hil.rig.hardware import cautions, opening_warnings

    warn("\n".join(map(Units(degrees).message, cautions(scenario) + opening_warnings(scenario))))
    if armed:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("this would move real hardware: add --arm to go ahead. Nothing was moved")
    warn('Type "arm" to go ahead:')
    if sys.stdin.readline().strip().lower() != "arm":
        raise InputError('not armed, as the answer was not "arm". Nothing was moved')
