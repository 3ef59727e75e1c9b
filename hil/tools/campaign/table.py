"""A campaign as a table with a row for each run, for `runs.csv` and for Python."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.scenario.reference import toml_value
from hil.scenario.schema import Scenario
from hil.scenario.variations import distributions
from hil.system import outputs
from hil.system.aliases import Json
from hil.tools.campaign.trial import main_figures

_SIGNATURE = "run,passed,seed,"
_FORMULA = tuple("=+-@＝＋－＠")  # a spreadsheet runs a cell that starts with one of these


class Table:
    def __init__(self, scenario: Scenario) -> None:
        self._expectations = scenario.expect
        self._spreads = distributions(scenario)
        front = [*dict.fromkeys(["run", "passed", "seed", *(spread.path for spread in self._spreads)])]
        back = [*main_figures(scenario), "warnings"]
        taken = {*front, *back, *(f"expect.{number}" for number in range(len(scenario.expect) + 1))}
        labels = []
        for number, expectation in enumerate(scenario.expect, 1):
            label = expectation.label(number)
            while expectation.name and label in taken:
                label += f" (expect.{number})"
            labels.append(label)
            taken.add(label)
        self.names = [*front, *labels, *back]

    def row(self, result: Json) -> list[Any]:
        """Returns a run's cells, in SI. One that was not measured is None."""
        drawn = [
            toml_value(value) if isinstance(value := spread.value_of(each), tuple) else value
            for spread, each in zip(self._spreads, result["values"])
            if spread.path != "seed"
        ]
        outcomes = zip(self._expectations, result["outcomes"])
        values = [passed if expectation.event else value for expectation, (value, _, passed) in outcomes]
        front = [result["run"], not result["failures"], result["settings"]["seed"]]
        return [*front, *drawn, *values, *result["figures"], len(result["warnings"])]

    def arrays(self, results: Iterable[Json]) -> dict[str, NDArray[Any]]:
        """Returns each column, in order of the runs. What was not measured is NaN."""
        cells = zip(*sorted(map(self.row, results), key=lambda row: row[0]))
        return {
            name: np.array(column, float if None in column else None)
            for name, column in zip(self.names, cells)
        }

    def write(self, results: Iterable[Json], path: Path) -> None:
        with outputs.replacing(path, _SIGNATURE) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_cell, self.names))
            writer.writerows(map(_cell, self.row(result)) for result in results)


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA):
        return "'" + value
    return str(value).lower() if isinstance(value, bool) else value
