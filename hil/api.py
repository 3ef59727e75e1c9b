"""Flying a scenario from Python."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_iface.messages import MODES
from hil.flight.unrecorded import fly_unrecorded
from hil.rig.hardware import warn_a_program
from hil.scenario import layers, loading
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.scenario.summary import Summary
from hil.system.errors import InputError

MAX_VALUES_IN_MEMORY = 5 * 10**8  # 4 GB


class Run(Mapping[str, NDArray[Any]]):
    """A finished run: a numpy array for each column, and the `summary` that `--json` prints."""

    def __init__(self, columns: Sequence[str], rows: Block, summary: Summary) -> None:
        self._columns = tuple(columns)
        self._rows = rows
        self.summary = summary

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self._columns:
            raise KeyError(unknown("column", str(column), self._columns))
        values = self._rows[:, self._columns.index(column)]
        return np.array(MODES)[values.astype(int)] if column == "mode" else values

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        verdict = "; ".join(self.summary["failures"]) or "passed"
        kinds = "".join(f", warns of {warning['kind']}" for warning in self.summary["warnings"])
        return f"<Run {self.summary['name']}: {len(self._rows)} rows, {verdict}{kinds}>"


def simulate(
    scenario: str | Path | Mapping[str, Any] = "slew",
    settings: Mapping[str, Any] | None = None,
    *,
    rig: str | Path | None = None,
    arm: bool = False,
) -> Run:
    """Flies a built-in scenario, a TOML file or a table of keys, with `rig` and then `settings` on top.

    Nothing is written. Raises InputError for bad input; a run that fails says so in its summary.
    A scenario with a link runs in real time, and a real link needs `arm`.
    """
    stacked = loading.stack(scenario, rig, (settings or {}).items(), "settings")
    return fly_in_memory(loading.load(stacked + layers.from_options("", arm=arm)), arm)


def fly_in_memory(scenario: Scenario, arm: bool = False) -> Run:
    if scenario.rig_kind == "real" and not arm:
        raise InputError("this scenario would move a real wheel, and it is not armed: pass arm=True")
    most_rows = scenario.last_tick // scenario.ticks_per_row + 2
    if most_rows * len(scenario.columns) > MAX_VALUES_IN_MEMORY:
        raise InputError(f"duration: {most_rows:.3g} rows are too many to keep in memory; lower record.rate")
    rows = np.empty((most_rows, len(scenario.columns)), order="F")
    count = 0

    def keep(block: Block) -> None:
        nonlocal count
        rows[count : count + len(block)] = block
        count += len(block)

    warn_a_program(scenario)
    summary = fly_unrecorded(scenario, keep, lambda printed: print(printed, end="", file=sys.stderr))
    return Run(scenario.columns, rows[:count], summary)
