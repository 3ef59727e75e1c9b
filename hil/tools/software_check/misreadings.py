"""The ways in which software is known to misread an attitude and its target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.software_check.findings import Kind
from hil.tools.software_check.quaternions import rotation_between, turned

_TO_CHANGE: dict[Kind, str] = {
    "quaternion_order": "A quaternion here is {w, x, y, z}: its scalar is item 0, and not item 3",
    "quaternion_conjugate": (
        "A quaternion here turns body vectors into inertial ones, so the turn from the target to the body, in body"
        " axes, is conj(target) * attitude"
    ),
    "axes_swapped": "Items 1, 2 and 3 of a quaternion are x, y and z",
}
_NUDGE = 1e-6  # rad


@dataclass(frozen=True)
class Reading:
    """What the software makes of a quaternion's four numbers."""

    kind: Kind | None
    words: str
    items: tuple[int, ...] = (0, 1, 2, 3)
    signs: tuple[int, ...] = (1, 1, 1, 1)

    def __call__(self, turn: Array) -> Array:
        return np.asarray(turn[[*self.items]] * self.signs)

    def undone(self, turn: Array) -> Array:
        """Returns the quaternion that is read as this one."""
        return np.asarray((turn * self.signs)[np.argsort(self.items)])

    @property
    def advice(self) -> str:
        return _TO_CHANGE[self.kind] if self.kind else ""


RIGHT = Reading(None, "")
OF_WHOLE_QUATERNIONS = (
    Reading("quaternion_conjugate", "as its conjugate", signs=(1, -1, -1, -1)),
    Reading("quaternion_order", "as {x, y, z, w}", (3, 0, 1, 2)),
    Reading("quaternion_order", "with its scalar moved to the end", (1, 2, 3, 0)),
)
_OF_AXES = (
    *(
        Reading(
            "axes_swapped",
            f"with {'wxyz'[a]} and {'wxyz'[b]} swapped",
            tuple({a: b, b: a}.get(n, n) for n in range(4)),
        )
        for a, b in combinations((1, 2, 3), 2)
    ),
    *(
        Reading(
            "axes_swapped", f"with {'wxyz'[a]} reversed", signs=tuple(-1 if n == a else 1 for n in range(4))
        )
        for a in (1, 2, 3)
    ),
)


@dataclass(frozen=True)
class Misreading:
    """How the software reads the attitude, and what it takes for its target."""

    reading: Reading
    subject: str  # what is misread, in words
    of_attitude: Reading
    of_target: Callable[[Array], Array]
    follows_target: bool = True

    def at_rest(self, target: Array) -> Array:
        """Returns the true attitude at which it believes that it is on target."""
        return self.of_attitude.undone(self.of_target(target))

    def errors(self, target: Array) -> Array:
        """Returns the error that it sees for each radian of a true turn from there, with a column for each axis."""
        believed, at_rest = self.of_target(target), self.at_rest(target)
        nudged = (self.of_attitude(turned(at_rest, nudge)) for nudge in _NUDGE * np.eye(3))
        return np.transpose([rotation_between(believed, each) for each in nudged]) / _NUDGE


def misreadings(own_targets: list[Array]) -> Iterator[Misreading]:
    """Yields each in turn, with the right one first. Software that ignores `target` may have one of `own_targets`."""
    yield Misreading(RIGHT, "", RIGHT, RIGHT)
    for reading in (*OF_WHOLE_QUATERNIONS, *_OF_AXES):
        yield Misreading(reading, "`attitude`", reading, RIGHT)
        yield Misreading(reading, "both `attitude` and `target`", reading, reading)
    for reading in OF_WHOLE_QUATERNIONS:
        yield Misreading(reading, "`target`", RIGHT, reading)
    for reading in (RIGHT, *OF_WHOLE_QUATERNIONS):
        for own in own_targets:
            yield Misreading(reading, "`attitude`", reading, _always(own), False)


def _always(own: Array) -> Callable[[Array], Array]:
    return lambda target: own
