"""The largest size of each kind of column, and the share of the wheels that this used."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from firmware_iface.common.aliases import Array
from hil.judge.envelope import usable
from hil.scenario import columns
from hil.scenario.columns import Block, measured
from hil.scenario.schema import Scenario
from hil.scenario.summary import Used

_ONE_ON_EACH_AXIS = ("thruster_torque", "dipole")  # each is a device with its own limit, as a wheel is
_USES = {"torque": "current", "momentum": "wheel_speed"}


class Peaks:
    """A NaN in a column makes its peak NaN, for good."""

    def __init__(self, scenario: Scenario, names: Sequence[str]) -> None:
        self._scenario = scenario
        self._names = names
        self._is_empty = True
        self._of_columns = np.zeros(len(names))
        self._vectors = {
            family: slice(index, index + 3)
            for index, name in enumerate(names)
            if name == f"{(family := columns.family(name))}_x" and family not in _ONE_ON_EACH_AXIS
        }
        self._of_vectors = dict.fromkeys(self._vectors, 0.0)

    def take(self, block: Block) -> None:
        self._is_empty = False
        np.maximum(self._of_columns, np.maximum(block.max(axis=0), -block.min(axis=0)), out=self._of_columns)
        for family, parts in self._vectors.items():
            size = np.sqrt(np.square(block[:, parts]).sum(axis=1).max())
            self._of_vectors[family] = float(np.maximum(self._of_vectors[family], size))

    def of_each(self, family: str) -> list[float]:
        """Returns the peak of each of a family's columns."""
        peaks = zip(self._names, self._of_columns.tolist())
        return [
            math.nan if self._is_empty else peak for name, peak in peaks if columns.family(name) == family
        ]

    def by_family(self) -> dict[str, float | None]:
        hidden = ("t",) if self._scenario.knows_power else ("t", "power")
        families = [columns.family(name) for name in self._names if columns.unit(name) and name not in hidden]
        return {
            family: _largest([*self.of_each(family), self._of_vectors.get(family, 0.0)])
            for family in families
        }

    def series(self, figure: str) -> Callable[[Block], Array] | None:
        """Returns what gives the value on each row of which a figure is the peak or the lowest, if it is such a one."""
        table, _, name = figure.partition(".")
        family = (
            "charge" if figure == "battery.lowest" else {"peaks": name, "used": _USES.get(name)}.get(table)
        )
        places = [place for place, column in enumerate(self._names) if columns.family(column) == family]
        if family in self._vectors:
            return lambda block: np.sqrt(np.square(block[:, self._vectors[name]]).sum(axis=1))
        limits = np.array(self._limits(name)) if table == "used" else 1.0
        return (lambda block: (np.abs(block[:, places]) / limits).max(axis=1)) if places else None

    def used(self) -> Used:
        """Returns the share of each limit that was used by the wheel that came nearest to it."""
        return {"torque": self._share("torque"), "momentum": self._share("momentum")}

    def _share(self, name: str) -> float | None:
        peaks = zip(self.of_each(_USES[name]), self._limits(name))
        return _largest([peak / limit for peak, limit in peaks if limit < math.inf])

    def _limits(self, name: str) -> list[float]:
        limits = map(usable, self._scenario.believed_wheels, self._scenario.true_wheels)
        return [current if name == "torque" else speed for current, speed in limits]


def _largest(values: Sequence[float]) -> float | None:
    return measured(abs(float(np.max(values)))) if values else None  # abs, for a peak of -0.0
