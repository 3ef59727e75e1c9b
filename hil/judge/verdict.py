"""The verdict and summary of a run, worked out as its rows stream past."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, cast

import numpy as np

from firmware_iface.common import wording
from firmware_iface.common.wording import Message, worded
from firmware_iface.events import Event
from hil.judge.episodes import RunWarning, as_warning
from hil.judge.errors import Errors
from hil.judge.event_checks import EventCheck, EventChecks
from hil.judge.expectations import Check, Evidence, ResultCheck, SignalCheck, Unfit
from hil.judge.indices import IndexCheck
from hil.judge.peaks import Peaks
from hil.judge.slips import doubtful_inputs
from hil.judge.sun_safe import why_it_cuts_short
from hil.judge.timeline import Timeline
from hil.judge.warnings import FirstFew, from_event, from_timing, kind_of_warning
from hil.scenario import columns
from hil.scenario.columns import Block
from hil.scenario.defaults import notes_on
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario
from hil.scenario.summary import Figures, Happening, Summary, Traces, Verdict
from hil.system.aliases import Json

Stage = Literal["complete", "stopped", "running"]  # of a run, when its summary is taken

# The events that fail a run, each with the other kinds that an expectation may name to ask for it.
_FAILING = {
    "trip": ("safe",),
    "burn_called_off": (),
    "burn_missed": (),
    "maneuver_missed": (),
    "battery_empty": (),
}
_FAILING_WARNINGS = ("over_tilt",)  # in a run that is not strict too
_ENDINGS = ("error", "interrupted", "software_failed")
_TRACE_BUCKETS = 250  # of time, for one expectation
_ALL_TRACE_BUCKETS = 10_000  # so that 1000 of them still make a small record
CHECK_IT = "`wheelbench software check SCENARIO` looks for a wrong sign, order, axis or unit in the software."


def with_reasons(whole: Summary, reasons: list[Json]) -> Summary:
    """Returns the summary with these as its reasons for a failure, and the verdict that follows."""
    failures = [reason["message"] for reason in reasons]
    return whole | {"passed": whole["complete"] and not reasons, "failures": failures, "reasons": reasons}


class RowJudge:
    """It needs only rows and events, so it also serves for a recording that has lost its summary."""

    def __init__(self, scenario: Scenario, names: Sequence[str] = ()) -> None:
        """Sets up before the first row. A flight gives `names`, its rows' columns, and a recording does not."""
        self._scenario = scenario
        self._is_in_flight = bool(names)
        self._names = names or scenario.columns
        self.timeline = Timeline()
        self.peaks = Peaks(scenario, self._names)
        self._phase_peaks: dict[str, Peaks] = {}
        self._checks = [*map(self._check_of, scenario.expect)]
        self._event_checks = EventChecks([check for check in self._checks if isinstance(check, EventCheck)])
        self._checked_events = 0
        self._unfit: dict[tuple[str | None, str], str] = {}
        self._last_unsettled = 0.0
        self._last_row: list[float] | None = None
        self._ticks = 0
        self.events: list[Event] = []
        # Kept as the run goes, so that a summary in mid-run is quick.
        self._events_as_json: list[Json] = []
        self.slips = doubtful_inputs(scenario)
        self._notes = notes_on(scenario)
        self._warnings = FirstFew()
        self._failing: list[Event] = []
        self._characterizing_since: float | None = None

    def _check_of(self, expectation: Expectation) -> Check:
        buckets = min(_TRACE_BUCKETS, _ALL_TRACE_BUCKETS // len(self._scenario.expect))
        if expectation.event:
            return EventCheck(expectation, self.timeline)
        if expectation.result:
            return ResultCheck(expectation, self.timeline, self.peaks.series(expectation.figure), buckets)
        if expectation.index and self._is_in_flight:
            return IndexCheck(expectation, self.timeline, self._scenario, buckets)
        if expectation.signal not in self._names:
            return SignalCheck(expectation, self.timeline, None, buckets)
        column = self._names.index(expectation.signal)
        return SignalCheck(expectation, self.timeline, lambda block: block[:, column], buckets)

    def hear(self, event: Event) -> None:
        self.events.append(event)
        self._events_as_json.append(event.as_json())
        if event.kind == "phase":
            self.timeline.begin(phase := str(event.details["phase"]), event.t)
            if phase not in self._phase_peaks:
                self._phase_peaks[phase] = Peaks(self._scenario, self._names)
        elif event.details.get("cause") == "never_given" and "phase" in event.details:
            self._unfit[str(event.details["phase"]), "duration"] = "the run ended before the phase did"
        if event.kind in (*_FAILING, *_ENDINGS) or kind_of_warning(event) == "sun_safe":
            self._failing.append(event)
        if event.kind == "command" and event.details.get("do") == "characterize":
            self._characterizing_since = event.t
        elif event.kind in ("characterized", "trip"):
            self._characterizing_since = None

    def _check_events(self) -> None:
        """Checks the events since the last call. It waits until their tick is over, as a phase may begin on it."""
        for event in self.events[self._checked_events :]:
            self._event_checks.hear(event)
            if (warning := from_event(event)) and not self._event_checks.excuse(event):
                self._warnings.add(warning)
        self._checked_events = len(self.events)

    def take(self, block: Block, errors: Errors | None = None) -> None:
        self._check_events()
        if not len(block):
            return
        times = block[:, 0]
        self._ticks += len(block)
        self._last_row = block[-1].tolist()
        self.peaks.take(block)
        unsettled = block[np.abs(block[:, 1]) > self._scenario.target.tolerance, 0]
        if len(unsettled):
            self._last_unsettled = float(unsettled[-1])
        for phase, span in self.timeline.running(times[0], times[-1]):
            if len(part := block[slice(*times.searchsorted(span))]):
                self._phase_peaks[phase].take(part)
        for check in self._checks:
            if isinstance(check, SignalCheck):
                check.take(block)
            elif isinstance(check, IndexCheck) and errors:
                check.take(times, errors)

    def traces(self) -> Traces:
        """Returns the history of what each expectation bounds, for the report."""
        thinned = (check.trace() for check in self._checks)
        return [None if trace is None else [part.tolist() for part in trace.points()] for trace in thinned]

    def summary(
        self,
        stage: Stage,
        figures: Figures | None = None,
        warnings: Iterable[Event] = (),
        unfit: Unfit | None = None,
        alarmed: Iterable[RunWarning] = (),
        of_a_phase: Callable[[str], Json] = lambda phase: {},
        cause_at: Callable[[float], str] = lambda t: "",
    ) -> Summary:
        """Returns the summary so far. `figures`, `warnings` and `of_a_phase` give what the rows and events do not show.

        A bound on a field in `unfit` fails, for the reason that is given there. `alarmed` are the warnings of the
        console's alarms, which count where nothing else tells of their kind. `cause_at` gives what may explain an error
        of pointing or of knowledge at a time.
        """
        self._check_events()
        scenario = self._scenario
        row = self._last_row
        figures = figures or {}
        final = columns.as_dict(self._names, row) if row else None
        doubts = [doubt for check in self._checks for doubt in check.doubts(final)]
        late = from_timing(figures["timing"], self._ticks, row[0]) if row and "timing" in figures else ()
        found = [as_warning(each) for each in (*self.slips, *doubts, *self._warnings.found, *warnings, *late)]
        kinds = {warning.kind for warning in found}
        found += [warning for warning in alarmed if warning.kind not in kinds]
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
            "notes": self._notes[:],
            "ticks": self._ticks,
            "tolerance": scenario.target.tolerance,
            "settling_time": self._last_unsettled if is_settled else None,
            "final": final,
            "peaks": self.peaks.by_family(),
            "used": self.peaks.used(),
            "expectations": [],
            "events": cast(list[Happening], self._events_as_json[:]),
        }
        whole: Summary = {**verdict, **figures} | ({"running": True} if stage == "running" else {})
        if scenario.phases:
            whole["phases"] = {
                phase: self._figures_of(phase) | of_a_phase(phase) for phase in self.timeline.phases
            }
        evidence = Evidence(whole, found, {**self._unfit, **(unfit or {})})
        whole["expectations"] = [check.outcome(evidence) for check in self._checks]
        for expectation, outcome in zip(scenario.expect, whole["expectations"]):
            is_of_attitude = expectation.bounds_pointing or expectation.bounds_knowledge
            if is_of_attitude and not outcome["passed"] and outcome["worst_at"] is not None:
                detail = wording.from_json(outcome, "detail", "detail_parts") + cause_at(outcome["worst_at"])
                outcome |= wording.as_json(detail, "detail", "detail_parts")
        reasons = [
            {"kind": kind, **wording.as_json(message)}
            for kind, message in self._failures(whole, found, stage)
        ]
        if scenario.software and reasons and stage == "complete":
            whole["notes"].append(CHECK_IT)
        return with_reasons(whole, reasons)

    def _figures_of(self, phase: str) -> Json:
        spans = self.timeline.spans(phase)
        last = self._last_row[0] if self._last_row else 0.0
        return {
            "start": spans[0][0],
            "duration": round(sum(max(min(end, last) - start, 0.0) for start, end in spans), 9),
            "count": len(spans),
            "used": self._phase_peaks[phase].used(),
            "peaks": self._phase_peaks[phase].by_family(),
        }

    def _failures(
        self, whole: Summary, warnings: Sequence[RunWarning], stage: Stage
    ) -> Iterator[tuple[str, str]]:
        """Yields the kind and the message of each reason for a failure."""
        endings = [event for event in self._failing if event.kind in _ENDINGS]
        if endings and endings[0].kind == "software_failed":
            yield "software_failed", endings[0].message
        elif stage == "stopped":
            t = self._last_row[0] if self._last_row else 0
            causes = (": " + event.message for event in endings[:1])
            yield "ended_early", Message(worded("the run ended early, at {t:g s}", t=t), *causes)
        for result in whole["expectations"]:
            if not result["passed"]:
                expected, found = (
                    wording.from_json(result, key, f"{key}_parts") for key in ("expect", "detail")
                )
                label = f"{result['name']}: " if result["name"] else ""
                yield "expectation", label + "expected " + expected + ": " + found
        has_emptied = False
        for event in self._failing:
            is_failure = event.kind in _FAILING and event.details.get("cause") != "unfinished"
            if is_failure and not self._event_checks.excuse(event, *_FAILING[event.kind]):
                opening = worded("protection tripped at {t:g s}: ", t=event.t) if event.kind == "trip" else ""
                if not (event.kind == "battery_empty" and has_emptied):  # it may do so in every eclipse
                    yield event.kind, opening + event.message
                has_emptied |= event.kind == "battery_empty"
        for event in (each for each in self._failing if each.kind == "sun_safe"):
            why = why_it_cuts_short(event, self.events, self._scenario.expect, self.timeline)
            if why and not self._event_checks.excuse(event):
                yield event.kind, why
                break
        if stage == "complete" and (unfinished := self._unfinished_characterize()):
            yield "characterize", unfinished
        for warning in (each for each in warnings if self._scenario.strict or each.kind in _FAILING_WARNINGS):
            is_allowed = self._event_checks.excuse_stretch
            starts = [each.start for each in warning.stretches if not is_allowed(warning.kind, each)]
            if starts and warning.kind in _FAILING_WARNINGS:
                yield warning.kind, warning.with_advice
            elif starts:
                again = worded(" again at {t:g s}", t=min(starts)) if min(starts) > warning.t else ""
                yield (
                    "strict",
                    f"the run is strict, and warns of {warning.kind}" + again + ": " + warning.with_advice,
                )

    def _unfinished_characterize(self) -> str:
        """Returns a failure if `characterize` did not finish, unless a trip or an expectation accounts for that."""
        began = self._characterizing_since
        if began is None or any(each.event == "characterized" for each in self._scenario.expect):
            return ""
        return worded(
            "characterize, begun at {t:g s}, did not finish: give it 50 s with no other command", t=began
        )
