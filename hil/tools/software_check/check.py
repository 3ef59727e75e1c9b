"""The whole check, in order."""

import time

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import Actuators, Mode
from firmware_iface.protocols.software import fields_of
from hil.scenario.schema import Scenario
from hil.tools.software_check.findings import Findings
from hil.tools.software_check.magnetic import Magnetic
from hil.tools.software_check.pointing import Pointing
from hil.tools.software_check.quaternions import turned
from hil.tools.software_check.questions import Questioner

_APART = 1.1  # s between two starts, so that a seed from the clock's seconds differs
_TICKS = 100  # in each mode
_SWAY = np.array([2e-3, -1e-3, 3e-3])  # rad: small enough to saturate nothing
_NOISE = 2.0  # times the largest difference between two answers


def check(scenario: Scenario) -> Findings:
    """Questions the scenario's software. Raises SoftwareError if that fails."""
    findings = Findings()
    questioner = Questioner(scenario)
    pointing = Pointing(questioner, findings)
    points = pointing.wakes()
    noise = _check_repeating(questioner, findings, pointing.own_target)
    if points:
        pointing.check(noise)
    if scenario.magnetorquers:
        Magnetic(questioner, findings, pointing.attitude, pointing.target).check()
    return findings


def _check_repeating(questioner: Questioner, findings: Findings, target: Array) -> float:
    """Gives it the same readings twice. Returns the size of torque below which an answer means nothing."""
    ticks = []
    modes = [Mode.POINT] * (questioner.waking + _TICKS) + [Mode.UNLOAD] * _TICKS + [Mode.DETUMBLE] * _TICKS
    for number, mode in enumerate(modes):
        phase = 0.1 * number
        rate = _SWAY * 0.1 / questioner.period * np.cos(phase)
        ticks.append(questioner.readings(turned(target, _SWAY * np.sin(phase)), target, rate=rate, mode=mode))
    first = list(questioner.ask(ticks))
    time.sleep(_APART)
    second = list(questioner.ask(ticks))
    differing = (
        (number, field.name)
        for number, (one, other) in enumerate(zip(first, second))
        for field in fields_of(Actuators)
        if not np.array_equal(one[field.name], other[field.name], equal_nan=True)
    )
    if not (found := next(differing, None)):
        findings.sound.append("It gives the same commands for the same readings.")
        return 0.0
    findings.add(
        "not_repeatable",
        f"Given the same readings twice, it gave another `{found[1]}` at tick {found[0]}",
        "Look for a clock, a random seed, a thread, memory that is never set, or state that wb_start does not reset",
    )
    return _NOISE * max(
        float(np.linalg.norm(one["torque"] - other["torque"])) for one, other in zip(first, second)
    )
