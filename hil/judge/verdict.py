"""The verdict and summary of a run, worked out as its rows stream past."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, cast

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Event
from hil.judge.expectations import Check
from hil.judge.slips import doubtful_inputs
from hil.judge.warnings import EventWarnings, from_timing
from hil.scenario import columns
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Figures, Happening, Summary, Used, Verdict
from hil.system.aliases import Json

Stage = Literal["complete", "stopped", "running"]  # of a run, when its summary is taken

# The events that fail a run, each with the kinds that an expectation may name to ask for it.
_FAILING = {
    "trip": ("trip", "safe"),
    "burn_called_off": ("burn_called_off",),
    "burn_missed": ("burn_missed",),
    "maneuver_missed": ("maneuver_missed",),
}


def with_reasons(whole: Summary, reasons: list[Json]) -> Summary:
    """Returns the summary with these as its reasons for a failure, and the verdict that follows."""
    failures = [reason["message"] for reason in reasons]
    return whole | {"passed": whole["complete"] and not reasons, "failures": failures, "reasons": reasons}


class RowJudge:
    """It needs only rows and events, so it also serves for a recording that has lost its summary."""

    def __init__(self, scenario: Scenario, names: Sequence[str] = ()) -> None:
        """Sets up before the first row. `names` are the rows' columns, if they are more than the recorded ones."""
        self._scenario = scenario
        self._names = names or scenario.columns
        self._checks = [Check(expectation, self._names) for expectation in scenario.expect]
        self._peaks = np.zeros(len(self._names))
        self._last_unsettled = 0.0
        self._last_row: list[float] | None = None
        self._ticks = 0
        self.events: list[Event] = []
        # Kept as the run goes, so that a summary in mid-run is quick.
        self._events_as_json: list[Json] = []
        self._slips = doubtful_inputs(scenario)
        self._warnings = EventWarnings()
        self._failing: list[Event] = []
        self._characterizing_since: float | None = None

    def hear(self, event: Event) -> None:
        self.events.append(event)
        self._events_as_json.append(event.as_json())
        if not self._is_expected(event.kind, event.t):
            self._warnings.hear(event)
        if event.kind in (*_FAILING, "error", "interrupted"):
            self._failing.append(event)
        if event.kind == "command" and event.details.get("do") == "characterize":
            self._characterizing_since = event.t
        elif event.kind in ("characterized", "trip"):
            self._characterizing_since = None

    def take(self, block: Block) -> None:
        if not len(block):
            return
        self._ticks += len(block)
        self._last_row = block[-1].tolist()
        np.fmax(self._peaks, np.fmax(block.max(axis=0), -block.min(axis=0)), out=self._peaks)
        unsettled = block[np.abs(block[:, 1]) > self._scenario.target.tolerance, 0]
        if len(unsettled):
            self._last_unsettled = float(unsettled[-1])
        for check in self._checks:
            check.take(block)

    def summary(
        self, stage: Stage, figures: Figures | None = None, warnings: Iterable[Event] = ()
    ) -> Summary:
        """Returns the summary so far. `figures` and `warnings` are those that the rows and events do not show."""
        scenario = self._scenario
        row = self._last_row
        figures = figures or {}
        found = [*self._slips, *self._warnings.found, *warnings]
        found += from_timing(figures["timing"], self._ticks, row[0]) if row and "timing" in figures else []
        found.sort(key=lambda warning: warning.t)
        is_settled = row and abs(row[1]) <= scenario.target.tolerance
        verdict: Verdict = {
            "name": scenario.name,
            "rig": scenario.rig_kind,
            "passed": False,
            "complete": stage == "complete",
            "failures": [],
            "reasons": [],
            "warnings": cast(list[Happening], [warning.as_json() for warning in found]),
            "ticks": self._ticks,
            "tolerance": scenario.target.tolerance,
            "settling_time": self._last_unsettled if is_settled else None,
            "final": columns.as_dict(self._names, row) if row else None,
            "peaks": self._peaks_by_family(),
            "used": self._shares_used(),
            "expectations": [],
            "events": cast(list[Happening], self._events_as_json[:]),
        }
        whole: Summary = {**verdict, **figures} | ({"running": True} if stage == "running" else {})
        for check in self._checks:
            whole["expectations"].append(check.result(whole))
        reasons = [
            {"kind": kind, **wording.as_json(message)} for kind, message in self._failures(whole, stage)
        ]
        return with_reasons(whole, reasons)

    def _peaks_by_family(self) -> dict[str, float]:
        peaks: dict[str, float] = {}
        for name, peak in zip(self._names, self._peaks.tolist()):
            if name != "t" and columns.unit(name) and (name != "power" or self._scenario.knows_power):
                peaks[columns.family(name)] = max(peak + 0.0, peaks.get(columns.family(name), 0.0))
        return peaks

    def _shares_used(self) -> Used:
        """Returns the share of each limit that was used by the wheel that came nearest to it."""
        wheels = self._scenario.believed_wheels
        peaks = self._peaks.tolist()
        currents, speeds = (
            [peak for name, peak in zip(self._names, peaks) if columns.family(name) == family]
            for family in ("current", "wheel_speed")
        )
        torques = [peak / wheel.max_current for peak, wheel in zip(currents, wheels) if wheel.max_current]
        momenta = [peak / wheel.top_speed for peak, wheel in zip(speeds, wheels)]
        return {"torque": max(torques, default=None), "momentum": max(momenta)}

    def _failures(self, whole: Summary, stage: Stage) -> Iterator[tuple[str, str]]:
        """Yields the kind and the message of each reason for a failure."""
        if stage == "stopped":
            causes = [
                ": " + event.message for event in self._failing if event.kind in ("error", "interrupted")
            ]
            t = self._last_row[0] if self._last_row else 0
            yield "ended_early", Message(worded("the run ended early, at {t:g s}", t=t), *causes[:1])
        for result in whole["expectations"]:
            if not result["passed"]:
                expected, found = (
                    wording.from_json(result, key, f"{key}_parts") for key in ("expect", "detail")
                )
                yield "expectation", "expected " + expected + ": " + found
        for event in self._failing:
            is_failure = event.kind in _FAILING and event.details.get("cause") != "unfinished"
            if is_failure and not self._is_asked_for(*_FAILING[event.kind]):
                opening = worded("protection tripped at {t:g s}: ", t=event.t) if event.kind == "trip" else ""
                yield event.kind, opening + event.message
        if stage == "complete" and (unfinished := self._unfinished_characterize()):
            yield "characterize", unfinished
        for warning in whole["warnings"] if self._scenario.strict else ():
            if not self._is_expected(warning["kind"], warning["t"]):
                yield (
                    "strict",
                    f"the run is strict, and warns of {warning['kind']}: " + wording.from_json(warning),
                )

    def _is_expected(self, kind: str, t: float) -> bool:
        return any(check.asks_for(kind, t) for check in self._checks)

    def _is_asked_for(self, *kinds: str) -> bool:
        return any(each.event in kinds and not each.never for each in self._scenario.expect)

    def _unfinished_characterize(self) -> str:
        """Returns a failure if `characterize` did not finish, unless a trip or an expectation accounts for that."""
        began = self._characterizing_since
        if began is None or any(each.event == "characterized" for each in self._scenario.expect):
            return ""
        return worded(
            "characterize, begun at {t:g s}, did not finish: give it 50 s with no other command", t=began
        )
