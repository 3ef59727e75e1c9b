"""The questions on the magnetorquers: whether its dipole slows a tumble, and empties the wheels."""

import math
from itertools import combinations

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import Mode
from hil.tools.software_check.findings import Findings
from hil.tools.software_check.quaternions import turned
from hil.tools.software_check.questions import MOST_TICKS, Questioner, Values, finite

_AXIS = np.ones(3) / math.sqrt(3)  # of the tumble. Swapping two axes of the gyro leaves it as it is
_RATE = 0.1  # rad/s
_MOST_TURN_IN_A_TICK = 0.1  # rad
_IN_STEP = 0.75  # a correlation. That between two axes of a turning field is 0.5
_FULL = 0.9  # of the wheels' top speed
_DIPOLE = "The torque on the body is `dipole` × `field`"


def check_magnetic(questioner: Questioner, findings: Findings, attitude: Array, target: Array) -> None:
    """Asks both questions. The software believes that it is on `target` at that attitude."""
    _check_detumbling(questioner, findings, attitude, target)
    if len(questioner.wheel_axes):
        _check_unloading(questioner, findings, attitude, target)


def _dipoles(questioner: Questioner, ticks: list[Values], *modes: Mode) -> Array:
    """Returns the dipole on each tick, in the first of those modes that has any."""
    for mode in modes:
        dipoles = np.array(
            [answer["dipole"] for answer in questioner.ask(each | {"mode": mode} for each in ticks)]
        )
        if (dipoles := finite(dipoles)).any():
            break
    return np.asarray(dipoles)


def _check_detumbling(questioner: Questioner, findings: Findings, attitude: Array, target: Array) -> None:
    period = questioner.period
    rate = max(min(_RATE, _MOST_TURN_IN_A_TICK / period), math.tau / (MOST_TICKS * period))
    count = round(math.tau / (rate * period))
    ticks = [
        questioner.readings(turned(attitude, _AXIS * rate * period * number), target, rate=_AXIS * rate)
        for number in range(questioner.waking + count)
    ]
    dipoles = _dipoles(questioner, ticks, Mode.DETUMBLE, Mode.POINT)[-count:]
    if not dipoles.any():
        findings.cannot_tell("the sign of its dipole in a tumble", "it gave none")
        return
    changes = np.cross([each["field"] for each in ticks[-count:]], _AXIS)
    # How well each coil keeps in step with the change of the field on each axis. B-dot has -1 on the diagonal.
    steps = (
        dipoles.T
        @ changes
        / np.maximum(np.outer(*(np.linalg.norm(each, axis=0) for each in (dipoles, changes))), 1e-300)
    )
    swapped = [(a, b) for a, b in combinations(range(3), 2) if max(steps[a, b], steps[b, a]) < -_IN_STEP]
    aiding = ["xyz"[axis] for axis in range(3) if steps[axis, axis] > _IN_STEP]
    if steps.diagonal().max() < -0.3:
        findings.sound.append("Its dipole slows a tumble.")
    elif aiding and (len(aiding) == 3 or "axes_swapped" not in findings.mistakes):
        coils = "its dipole" if len(aiding) == 3 else f"its coil on {' and '.join(aiding)}"
        change = f"{_DIPOLE}, so B-dot is -k times the field's change in body axes: change the sign"
        findings.add("dipole_sign", f"In a tumble, {coils} speeds the body up", change)
    elif swapped:
        first, second = ("xyz"[axis] for axis in swapped[0])
        seen = f"In a tumble, its coil on {first} answers the field on {second}, and the other way round"
        findings.add("axes_swapped", seen, "Check the order of the items of `field` and of `dipole`")
    else:
        findings.cannot_tell(
            "the sign of its dipole in a tumble", "that does not keep in step with the field's change"
        )


def _check_unloading(questioner: Questioner, findings: Findings, attitude: Array, target: Array) -> None:
    """Fills the wheels one way and then the other, so that whatever else the dipole does cancels."""
    wheels = questioner.scenario.believed_wheels
    at_rest = questioner.readings(attitude, target)
    field = at_rest["field"]
    per_speed = questioner.wheel_axes.T * [wheel.inertia for wheel in wheels]
    speeds = np.linalg.pinv(per_speed) @ np.cross(field, _AXIS)
    speeds *= _FULL / max(np.abs(speeds / [wheel.top_speed for wheel in wheels]).max(), 1e-300)
    count = questioner.waking + questioner.listening
    forwards, backwards = (
        _dipoles(questioner, [at_rest | {"wheel_speed": sign * speeds}] * count, Mode.UNLOAD, Mode.POINT).sum(
            axis=0
        )
        for sign in (1, -1)
    )
    torque = np.cross(forwards - backwards, field)
    if not torque.any():
        findings.cannot_tell(
            "the sign of its dipole in unloading", "it gave none with its wheels nearly full"
        )
        return
    momentum = np.cross(field, np.cross(per_speed @ speeds, field))  # the part that the coils can change
    filling = torque @ momentum / (np.linalg.norm(torque) * np.linalg.norm(momentum))
    if filling < -0.3:
        findings.sound.append("Its dipole empties the wheels.")
    elif filling > _IN_STEP and "axes_swapped" not in findings.mistakes:
        change = f"{_DIPOLE}, so to shed a momentum h the dipole is k · h × `field`: change the sign"
        findings.add("dipole_sign", "With its wheels nearly full, its dipole fills them further", change)
    else:
        findings.cannot_tell(
            "the sign of its dipole in unloading", "that is not in line with the wheels' momentum"
        )
