"""One run of a campaign. It depends on the scenario and its own number alone, so any worker gives the same result."""

import threading
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from firmware_iface.common.wording import as_json, from_json, joined
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import fly_unrecorded
from hil.scenario import columns, layers, loading, results
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario, table_of
from hil.scenario.summary import Summary
from hil.scenario.variations import distributions
from hil.software.programs import noting_files
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.system.inputs import watching

ENVELOPES = ("angle_error", "wheel_speed", "current")
BINS = 120  # of time, in each envelope
_MAIN_FIGURES = (
    "settling_time", "pointing.rms", "pointing.worst", "used.torque", "used.momentum", "energy", "peaks.rate",
    "peaks.wheel_speed",
)  # fmt: skip

# A Dask worker calls from several threads, which would race to load the compiled loop. A flight holds the
# interpreter's lock anyway, so taking turns costs nothing.
_ONE_AT_A_TIME = threading.Lock()


def given_table(scenario: Scenario) -> Json:
    """Returns the scenario's table with no defaults, so that a drawn value goes on top of it just as the same value
    after --set does.
    """
    table = table_of(scenario, given_only=True)
    table.pop("vary", None)  # or loading each run would resolve them again
    return table


def varied(table: Json, settings: Json) -> Scenario:
    changes = [layers.from_setting("vary", key, value) for key, value in settings.items()]
    return loading.load([layers.Layer("scenario", table), *changes])


def main_figures(scenario: Scenario) -> list[str]:
    """Returns the results that are kept of every run, beside those that its expectations bound."""
    optional = {
        "estimate.rms": scenario.estimator or scenario.software,
        "unloading.propellant": scenario.thrusters,
        "battery.lowest": scenario.battery,
        "orbit.dv": scenario.engine and scenario.orbit,
    }
    return [*_MAIN_FIGURES, *(name for name, is_there in optional.items() if is_there)]


def _failures(reasons: Sequence[str]) -> Json:
    return {"failures": [*map(str, reasons)], "parts": as_json(joined("; ", reasons)).get("parts")}


def why_it_failed(result: Json) -> str:
    """Returns a run's failures as one message, with their quantities."""
    return from_json(result | {"message": "; ".join(result["failures"])})


class Trials:
    """What all runs share, worked out once. It is pickled and sent to the workers."""

    def __init__(self, scenario: Scenario) -> None:
        self._campaign = uuid.uuid4().hex if scenario.controller.law else ""
        self._software = scenario.software
        self._seed = scenario.seed
        self._duration = scenario.duration
        self._distributions = distributions(scenario)
        self._figures = main_figures(scenario)
        self._expectation_count = len(scenario.expect)
        self._table = given_table(scenario)
        self._picks = [[columns.family(name) == family for name in scenario.columns] for family in ENVELOPES]

    def _watching(self) -> AbstractContextManager[dict[str, str]]:
        """Watches which files are read, if a user's own code is flown."""
        if self._software:
            return noting_files(self._software)
        return watching(self._campaign) if self._campaign else nullcontext({})

    def check(self, scenario: Scenario) -> None:
        """Sets up a flight, so that what is wrong with every run is told now, and once."""
        with self._watching():  # a forked worker inherits what this imports
            Flight(scenario, FreeRunning())

    def drawn(self, number: int) -> tuple[Json, list[float]]:
        """Returns the settings of a run, and what was drawn for each varied key."""
        random = np.random.default_rng([self._seed, number])
        settings: Json = {"seed": int(random.integers(2**31))}
        values = []
        for spread in self._distributions:
            values.append(spread.draw(random, number))
            settings[spread.path] = spread.setting(values[-1])
        return settings, values

    def _outcome(self, summary: Summary) -> Json:
        """Returns what is kept of a run's summary."""
        reasons = [from_json(reason) for reason in summary["reasons"]]
        if not summary["complete"]:
            return self._ended_early(reasons, summary["warnings"], (summary["final"] or {"t": 0.0})["t"])
        return _failures(reasons) | {
            "warnings": summary["warnings"],
            "settling_time": summary["settling_time"],
            "outcomes": [[each["value"], each["margin"], each["passed"]] for each in summary["expectations"]],
            "figures": [results.look_up(summary, name) for name in self._figures],
        }

    def _ended_early(self, reasons: Sequence[str], warnings: list[Json], t: float) -> Json:
        """Returns the same for a run that has no figures, as what it did not fly might have been its worst."""
        return _failures(reasons) | {
            "warnings": warnings,
            "settling_time": None,
            "outcomes": [[None, None, False]] * self._expectation_count,
            "figures": [None] * len(self._figures),
            "ended_at": t,
        }

    def fly(self, number: int) -> Json:
        settings, values = self.drawn(number)
        largest = np.full((len(ENVELOPES), BINS), np.nan)

        def take(block: Block) -> None:
            bins = np.minimum(block[:, 0] / self._duration * BINS, BINS - 1).astype(int)
            for row, pick in zip(largest, self._picks):
                np.fmax.at(row, bins, np.abs(block[:, pick]).max(axis=1) if any(pick) else np.nan)

        with _ONE_AT_A_TIME:
            with self._watching() as read:
                try:
                    outcome = self._outcome(fly_unrecorded(varied(self._table, settings), take))
                except InputError as error:  # values that are each in range, and impossible together
                    outcome = self._ended_early([error.message], [], 0.0)
            inputs = dict(read)
        envelopes = [[float(f"{value:.4g}") for value in row] for row in largest.tolist()]
        return {
            "run": number,
            "settings": settings,
            "values": values,
            "envelopes": envelopes,
            "inputs": inputs,
        } | outcome
