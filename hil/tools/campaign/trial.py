"""One run of a campaign. It depends on the scenario and its own number alone, so any worker gives the same result."""

import threading
import uuid
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from firmware_iface.common.wording import as_json, from_json, joined
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import fly_unrecorded
from hil.scenario import columns, layers, loading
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


def _outcome(summary: Summary) -> Json:
    """Returns what is kept of a run's summary. One that ended early cannot be known to have stayed settled."""
    outcome = _failures([from_json(reason) for reason in summary["reasons"]]) | {
        "warnings": summary["warnings"]
    }
    if summary["complete"]:
        return outcome | {"settling_time": summary["settling_time"]}
    return outcome | {"settling_time": None, "ended_at": summary["final"]["t"] if summary["final"] else 0.0}


def _failures(reasons: list[str]) -> Json:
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
        """Returns the settings of a run, and the varied values among them in SI."""
        random = np.random.default_rng([self._seed, number])
        settings: Json = {"seed": int(random.integers(2**31))}
        values = []
        for spread in self._distributions:
            values.append(spread.draw(random))
            settings[spread.path] = spread.setting(values[-1])
        return settings, values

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
                    outcome = _outcome(fly_unrecorded(varied(self._table, settings), take))
                except InputError as error:  # values that are each in range, and impossible together
                    outcome = _failures([error.message]) | {
                        "warnings": [],
                        "settling_time": None,
                        "ended_at": 0.0,
                    }
            inputs = dict(read)
        envelopes = [[float(f"{value:.4g}") for value in row] for row in largest.tolist()]
        return {
            "run": number,
            "settings": settings,
            "values": values,
            "envelopes": envelopes,
            "inputs": inputs,
        } | outcome
