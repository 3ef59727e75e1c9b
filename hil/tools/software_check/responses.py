"""The software's torque for a small angle or rate about each axis, and what the shape of that matrix says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Literal

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.software_check.quaternions import turned
from hil.tools.software_check.questions import Questioner, Values

Shape = Literal["none", "opposes", "aids", "scrambled"]

_ANGLES = (1e-2, 1e-3, 1e-4, 5e-2, 0.2)  # rad, in the order that they are tried
_RATES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-2)  # rad/s, likewise
_LINEAR = 0.15  # how far twice the input may be from giving twice the output
_STEADY = 0.25  # how far an answer may move over the second half of its ticks
_NEGLIGIBLE = 1e-3  # of the strongest axis
_SLANT = np.radians(60)  # of an eigenvalue from the real axis. Two swapped axes give 180°, and three 120°


@dataclass(frozen=True)
class Response:
    """The acceleration that the software commands, for each unit of an input."""

    history: Array  # by tick, axis of the acceleration and axis of the input
    size: float  # of the input that it was found with
    is_linear: bool

    @cached_property
    def mean(self) -> Array:
        return np.asarray(self.history.mean(axis=0))

    @cached_property
    def is_steady(self) -> bool:
        middle, last = self.history[len(self.history) // 2], self.history[-1]
        return bool(np.linalg.norm(last - middle) < _STEADY * np.linalg.norm(last))

    @cached_property
    def gains(self) -> Array:
        """Its mean over the axes, on each tick."""
        return np.asarray(np.abs(np.linalg.eigvals(self.history)).mean(axis=1))


class Responses:
    """Measures them about the body axes that the spacecraft can be turned about."""

    def __init__(self, questioner: Questioner) -> None:
        scenario = questioner.scenario
        self.questioner = questioner
        self.torque_noise = 0.0  # how far two answers to the same question may differ
        self._inertia = np.array(scenario.spacecraft.tensor)
        reach = np.linalg.pinv(questioner.wheel_axes, rcond=0.05) @ questioner.wheel_axes
        self.axes = [
            axis for axis in range(3 - scenario.axes, 3) if scenario.thrusters or reach[axis, axis] > 0.99
        ]

    def accelerations(self, attitude: Array, target: Array, later: Values | None = None) -> Array:
        torques = self.questioner.answer("torque", attitude, target, later)
        return np.asarray(np.linalg.solve(self._inertia, torques.T).T)

    def to_reading(self, name: str, attitude: Array, target: Array) -> Response:
        """Returns the response to a step of `rate` or of `target_rate`."""
        return self._measure(lambda rate: self.accelerations(attitude, target, {name: rate}), _RATES)

    def to_turn(self, attitude: Array, target: Array, is_stepped: bool) -> Response:
        """Returns the response to a turn from that attitude, which is there from the start or comes as a step."""

        def answer(turn: Array) -> Array:
            if is_stepped:
                return self.accelerations(
                    attitude, target, self.questioner.readings(turned(attitude, turn), target)
                )
            return self.accelerations(turned(attitude, turn), target)

        return self._measure(answer, _ANGLES)

    def _measure(self, answer: Callable[[Array], Array], sizes: Sequence[float]) -> Response:
        """Returns the response at the first of the `sizes` at which it is linear, or else at the first that has one.

        `answer` gives the accelerations on each tick, for an input. What is not above the noise is none.
        """
        axes = self.axes
        noise = self.torque_noise / np.linalg.eigvalsh(self._inertia)[0]
        at_zero = answer(np.zeros(3))

        def change(given: Array) -> Array:
            found = (answer(given) - at_zero)[:, axes]
            return np.asarray(found * (np.linalg.norm(found.mean(axis=0)) > noise))

        mixed = np.eye(3)[[*axes]].T @ np.array([1.0, -0.8, 0.6])[: len(axes)]
        heard = []
        is_linear = False
        for size in sizes:
            if (whole := change(size * mixed).mean(axis=0)).any():
                heard.append(size)
                half = change(size / 2 * mixed).mean(axis=0)
                if is_linear := bool(np.linalg.norm(whole - 2 * half) < _LINEAR * np.linalg.norm(whole)):
                    break
        size = heard[-1 if is_linear else 0] if heard else sizes[0]
        return Response(
            np.stack([change(size * np.eye(3)[axis]) / size for axis in axes], axis=2), size, is_linear
        )


def shape_of(matrix: Array) -> Shape:
    """Returns whether the acceleration opposes its input. Its eigenvalues tell, however the wheels are mounted."""
    if not matrix.any():
        return "none"
    values = np.linalg.eigvals(matrix)
    slants = np.abs(np.angle(-values[np.abs(values) > _NEGLIGIBLE * np.abs(matrix).max()]))
    if not len(slants):
        return "scrambled"
    return "opposes" if slants.max() < _SLANT else "aids" if slants.min() > np.pi - _SLANT else "scrambled"


def unanswered(matrix: Array, axes: Sequence[int]) -> list[str]:
    """Returns the names of the axes whose input has next to no answer."""
    sizes = np.linalg.norm(matrix, axis=0)
    return ["xyz"[axis] for axis, size in zip(axes, sizes) if size <= _NEGLIGIBLE * sizes.max()]


def in_words(matrix: Array, axes: Sequence[int]) -> str:
    """Returns about which axis each input is answered, where that is wrong."""
    columns = range(len(axes))
    shares = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    rows = max(permutations(columns), key=lambda order: np.abs(shares[order, columns]).sum())
    wrong = [
        f"about {'xyz'[axes[column]]} is answered "
        + (f"about {'xyz'[axes[row]]}" if row != column else "with the wrong sign")
        for column, row in enumerate(rows)
        if row != column or shares[row, column] > 0
    ]
    return ", and one ".join(wrong) or "is answered about a mix of the axes"
