"""The questions on the magnetorquers: whether its dipole slows a tumble, and empties the wheels."""

import math
from itertools import combinations

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.messages import Mode
from hil.tools.software_check.findings import Findings
from hil.tools.software_check.quaternions import turned
from hil.tools.software_check.questions import MOST_TICKS, Questioner, Values, finite

_DIAGONAL = np.ones(3) / math.sqrt(3)  # swapping two axes leaves it as it is
_RATE = 0.1  # rad/s
_MOST_TURN_IN_A_TICK = 0.1  # rad
_IN_STEP = 0.75  # a correlation. That between two axes of a turning field is 0.5
_HELPS = 0.3  # likewise
_FULL = 0.9  # of the wheels' top speed


class Magnetic:
    """Against a rate or a momentum along a, the right dipole is along a × B. Each question turns B once about a."""

    def __init__(self, questioner: Questioner, findings: Findings, attitude: Array, target: Array) -> None:
        """The software believes that it is on `target` at that attitude."""
        self._questioner = questioner
        self._findings = findings
        self._attitude = attitude
        self._target = target
        period = questioner.period
        self._rate = max(min(_RATE, _MOST_TURN_IN_A_TICK / period), math.tau / (MOST_TICKS * period))
        self._count = round(math.tau / (self._rate * period))  # the ticks of a turn

    def check(self) -> None:
        if self._name(*self._tumble(_DIAGONAL), "in a tumble", "slows the body", "speeds the body up"):
            self._check_gyro_axes()
        if len(self._questioner.wheel_axes):
            self._name(*self._full_wheels(), "with full wheels", "empties them", "fills them further")

    def _turning(self, axis: Array) -> list[Values]:
        questioner = self._questioner
        turns = (
            axis * self._rate * questioner.period * number
            for number in range(questioner.waking + self._count)
        )
        return [
            questioner.readings(turned(self._attitude, each), self._target, rate=axis * self._rate)
            for each in turns
        ]

    def _dipoles(self, ticks: list[Values], mode: Mode) -> Array:
        """Returns the dipole on each tick of the last turn, in that mode or, if it has none there, while it points."""
        for tried in (mode, Mode.POINT):
            answers = self._questioner.ask(each | {"mode": tried} for each in ticks)
            if (dipoles := finite(np.array([answer["dipole"] for answer in answers]))).any():
                break
        return dipoles[-self._count :]

    def _right_dipoles(self, axis: Array, ticks: list[Values]) -> Array:
        return np.cross(axis, [each["field"] for each in ticks[-self._count :]])

    def _tumble(self, axis: Array) -> tuple[Array, Array]:
        """Returns its dipoles in a tumble about that axis, and the right ones."""
        ticks = self._turning(axis)
        return self._dipoles(ticks, Mode.DETUMBLE), self._right_dipoles(axis, ticks)

    def _full_wheels(self) -> tuple[Array, Array]:
        """Likewise at rest. The wheels are filled one way and then the other, so that all else that it does cancels."""
        questioner = self._questioner
        wheels = questioner.scenario.believed_wheels
        per_speed = questioner.wheel_axes.T * [wheel.inertia for wheel in wheels]
        speeds = np.linalg.pinv(per_speed) @ _DIAGONAL
        speeds *= _FULL / max(np.abs(speeds / [wheel.top_speed for wheel in wheels]).max(), 1e-300)
        at_rest = questioner.readings(self._attitude, self._target)
        ticks = [at_rest | {"field": each["field"]} for each in self._turning(_DIAGONAL)]
        forwards, backwards = (
            self._dipoles([each | {"wheel_speed": sign * speeds} for each in ticks], Mode.UNLOAD)
            for sign in (1, -1)
        )
        return forwards - backwards, self._right_dipoles(per_speed @ speeds, ticks)

    def _name(self, dipoles: Array, right: Array, when: str, helps: str, harms: str) -> bool:
        """Says what the dipoles do. Returns whether they are sound."""
        findings = self._findings
        sizes = np.outer(np.linalg.norm(dipoles, axis=0), np.linalg.norm(right, axis=0))
        # How well each coil keeps in step with each right one.
        steps = dipoles.T @ right / np.maximum(sizes, 1e-300)
        if steps.diagonal()[right.any(axis=0)].min(initial=1.0) > _HELPS and dipoles.any():
            findings.sound.append(f"{when.capitalize()}, its dipole {helps}.")
            return True
        reversed_ = ["xyz"[axis] for axis in range(3) if steps[axis, axis] < -_IN_STEP]
        swapped = [
            f"{'xyz'[a]} and {'xyz'[b]}"
            for a, b in combinations(range(3), 2)
            if min(abs(steps[a, b]), abs(steps[b, a])) > max(_IN_STEP, abs(steps[a, a]), abs(steps[b, b]))
        ]
        if swapped:
            seen = f"{when.capitalize()}, its coils on {swapped[0]} each do the other's work"
            findings.add("axes_swapped", seen, "Check the order of the items of `field` and of `dipole`")
        elif len(reversed_) == 3 or (reversed_ and "axes_swapped" not in findings.mistakes):
            coils = "its dipole" if len(reversed_) == 3 else f"its coil on {' and '.join(reversed_)}"
            change = (
                "The torque on the body is `dipole` × `field`, so the dipole must be along `rate` × `field`, against"
                " the field's change, or along the wheels' momentum × `field`: change the sign"
            )
            findings.add("dipole_sign", f"{when.capitalize()}, {coils} {harms}", change)
        else:
            why = "that does not keep in step with the field" if dipoles.any() else "it gave none"
            findings.cannot_tell(f"the sign of its dipole {when}", why)
        return False

    def _check_gyro_axes(self) -> None:
        """Tumbles it about the axes that a swap of two would reverse."""
        for a, b in combinations(range(3), 2):
            dipoles, right = self._tumble((np.eye(3)[a] - np.eye(3)[b]) / math.sqrt(2))
            if np.vdot(dipoles, right) < -_IN_STEP * np.linalg.norm(dipoles) * np.linalg.norm(right):
                seen = f"Its dipole slows a tumble about x + y + z, but speeds up one about {'xyz'[a]} - {'xyz'[b]}"
                self._findings.add("axes_swapped", seen, "Check the order of the items of `rate`")
