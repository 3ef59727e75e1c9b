"""What became of each commanded target: whether it was reached, and whether its site rose."""

import math
from collections.abc import Iterator

from controller.aim import Aim
from controller.commands import Command
from firmware_iface.common.wording import worded
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.expectations import Unfit
from hil.judge.target import AskedTarget, target_of
from hil.judge.tick import JudgeState
from hil.judge.timeline import Span, Timeline
from hil.judge.warnings import FirstFew
from hil.scenario.schema import Scenario

_MISSED = (
    "the target of {given:g s} was replaced at {t:g s}, before it was reached,"
    " with an error of {error:.3g rad (°)}"
)
_NEVER_REACHED = "the target of {t:g s} was never reached"
_HIDDEN = "the site that was tracked from {given:g s} to {t:g s} never rose over "


class TargetJudge:
    def __init__(self, scenario: Scenario, state: JudgeState) -> None:
        self._scenario = scenario
        self._state = state
        self.aim: Aim = scenario.target  # the commanded one
        self._warnings = FirstFew()
        self._missed: list[Span] = []  # the time for which each was in force

    def replace(self, command: Command, t: float) -> None:
        """Takes in a `point` command. One that repeats the target changes nothing, so it cannot hide a loss."""
        state = self._state
        old = state.target
        self.aim = command.aim_after(self.aim)
        new = target_of(self.aim, self._scenario)
        if _settings_of(new) == _settings_of(old):
            return
        if old.is_pursued and not old.is_reached:
            message = worded(_MISSED, given=old.given_at, t=t, error=old.error)
            advice = "give the slew more time, unless you meant to cut it short"
            self._warnings.add(RunWarning(t, "target_missed", message, advice=advice))
            self._missed.append((old.given_at, t))
        new.given_at = new.site_given_at = t
        if command.keeps_track:
            new.site_given_at = old.site_given_at
            new.has_risen = old.has_risen
        else:
            for warning in _of_site(old, t):
                self._warnings.add(warning)
        state.target = new
        state.has_new_target = True

    def warnings(self, has_ended: bool) -> Iterator[RunWarning]:
        yield from self._warnings.found
        yield from _of_site(self._state.target, self._state.t) if has_ended else ()

    def unfit(self, has_ended: bool, timeline: Timeline) -> Unfit:
        """Returns the figures that look better than the run was, each with the reason."""
        state = self._state
        reasons: dict[tuple[str | None, str], str] = {}
        is_missed = has_ended and state.target.is_pursued and not state.target.is_reached
        for given, replaced in self._missed + [(state.target.given_at, math.inf)] * is_missed:
            met = [
                phase
                for phase, (start, end) in timeline.running(given, replaced)
                if start < replaced and given < end
            ]
            for phase in (None, *met):
                reasons.setdefault((phase, "pointing"), str(worded(_NEVER_REACHED, t=given)))
        if has_ended and state.monitors.was_pointing and state.monitors.acquisition.is_passing:
            reasons[None, "settling_time"] = "the run ended while the body swung through its target"
        return reasons


def _settings_of(target: AskedTarget) -> tuple[object, ...]:
    directions = (target.first, target.second, target.fixed, target.site.place, target.site.min_sine)
    return target.attitude, target.axis, target.second_axis, directions


def _of_site(target: AskedTarget, t: float) -> Iterator[RunWarning]:
    if target.site.exists and target.is_pursued and not target.has_risen:
        given, least = target.site_given_at, target.site.min_elevation
        limit = worded("its min_elevation, {least:.3g rad (°)}", least=least) if least else "the horizon"
        message = worded(_HIDDEN, given=given, t=t) + limit
        advice = "check its latitude and longitude, and orbit.epoch"
        yield RunWarning(given, "site_hidden", message, {}, [Stretch(given, t)], advice)
