"""Warnings in words. Each says when, by how much, and what to try."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from firmware_iface.common.wording import AS_SHOWN, Message, Quantity, worded
from firmware_iface.events import Event
from firmware_iface.messages import GateAction
from firmware_iface.parameters import Wheel
from hil.judge.advice import Adviser
from hil.judge.episodes import Episode, RunWarning, Stretch
from hil.judge.monitors import Monitors, Strain
from hil.judge.swings import CurrentSwings
from hil.scenario.entries import TimedCommand
from hil.scenario.schema import Scenario
from hil.scenario.summary import Timing
from plant.body import Body

_MOST_OF_A_KIND = 5
_MOST_MISSED = 0.05  # of the ticks
LONGEST_STALL = 0.2  # s. An ordinary computer stalls for tens of milliseconds
_DETUMBLED = math.radians(1)  # a second
_SPEED_TOLERANCE = 0.02  # of the commanded speed
_ADVICE = {
    "wheel_failed": "the other wheels carry on with less torque",
    "sun_safe": "it stays there until a command, such as point",
    "refused": "if that is an entry of the scenario, move it or remove it",
}
_GATE_ACTIONS = {
    GateAction.CLAMPED: "clamp a command that was past a limit",
    GateAction.MALFORMED: "switch off a command that was malformed, or not a finite number",
    GateAction.STALE: "switch off a command that was stale, or whose wheel's reading was",
    GateAction.FORBIDDEN: "switch off a command that was given in safe",
}
_SAME_SPELL = 10.0  # s
_GOING_BACK = 60.0  # s after a burn, for the turn back to gather speed
_LONGEST_WAY_BACK = 3600.0  # s that it may have left after that, at its present pace


class FirstFew:
    """The first few warnings of each kind. The last of those also holds the times of all the rest."""

    def __init__(self) -> None:
        self.found: list[RunWarning] = []
        self._counts: Counter[str] = Counter()
        self._last: dict[str, list[Stretch]] = {}

    def add(self, warning: RunWarning) -> None:
        kind = warning.kind
        self._counts[kind] += 1
        if self._counts[kind] <= _MOST_OF_A_KIND:
            self._last[kind] = []
            self.found.append(replace(warning, lasting=self._last[kind]))
        self._last[kind] += warning.stretches


def kind_of_warning(event: Event) -> str:
    """Returns the kind of warning that an event gives, or "". An operator who is refused has only mistyped."""
    cause = str(event.details.get("cause", ""))
    if event.kind == "warning":
        return (
            "" if "alarm" in event.details else cause or "device"
        )  # an alarm tells of a warning that exists
    if event.kind == "burn_called_off" and cause == "unfinished":
        return "maneuver_unfinished"
    if event.kind == "attitude_lost":
        return "attitude_unknown"
    is_asked_for = event.details.get("by") == "operator" or cause == "command"
    return event.kind if event.kind in _ADVICE and not is_asked_for else ""


def from_event(event: Event) -> RunWarning | None:
    """Returns the warning that an event gives, if it gives one."""
    if not (kind := kind_of_warning(event)):
        return None
    details = {name: value for name, value in event.details.items() if name == "wheel"}
    return RunWarning(event.t, kind, event.message, details, advice=_ADVICE.get(kind, ""))


def from_timing(timing: Timing, ticks: int, end: float) -> Iterator[RunWarning]:
    missed, stall = timing["missed"], timing["longest_stall"]
    if missed > _MOST_MISSED * (ticks + missed) or stall > LONGEST_STALL:
        template = "{missed:g} of {ticks:g} ticks were missed in {span:g s}"
        template += ", with a stall of {stall:.2g s}" * bool(stall)
        message = worded(template, missed=missed, ticks=ticks + missed, span=end, stall=stall)
        first = timing["first_missed_at"] or 0.0
        advice = "lower controller.rate, close other programs, or try --priority"
        yield RunWarning(first, "missed_ticks", message, {}, [Stretch(first, max(first, end))], advice)


def _of_episodes(
    kind: str, template: str, episodes: Episode | Sequence[Episode], advice: str, **more: object
) -> RunWarning:
    """Returns the warning of an episode, or of one for each wheel.

    The template may name when they `began`, and the `worst`, `worst_at` and `wheel` of the worst.
    """
    numbered = [(None, episodes)] if isinstance(episodes, Episode) else list(enumerate(episodes, 1))
    stretches = [stretch for wheel, episode in numbered for stretch in episode.stretches(wheel)]
    wheel, worst = max(numbered, key=lambda each: each[1].worst)
    began = min(stretch.start for stretch in stretches)
    message = worded(template, began=began, worst=worst.worst, worst_at=worst.worst_at, wheel=wheel, **more)
    details = {"last_at": max(stretch.end for stretch in stretches)} | ({"wheel": wheel} if wheel else {})
    return RunWarning(began, kind, message, dict(details), stretches, advice)


def from_monitors(monitors: Monitors, scenario: Scenario, adviser: Adviser) -> Iterator[RunWarning]:
    """Yields the warnings of the run so far."""
    saturated = [wheel.saturated for wheel in monitors.wheels]
    if ticks := max((each.ticks for each in saturated), default=0):
        template = (
            "the wheels were full from {began:g s}, for {span:.4g s} in all, with wheel {wheel} at"
            " {speed:.4g rad/s}"
        )
        span = ticks / scenario.controller.rate
        speed = max(each.worst for each in saturated)
        yield _of_episodes("saturated", template, saturated, adviser.of_momentum(), span=span, speed=speed)
    if monitors.lost.ticks:
        template = (
            "the error left target.tolerance ({tolerance:.3g rad}) at {began:g s}, and reached {worst:.3g rad (°)}"
            " at {worst_at:g s}"
        )
        advice = adviser.of_error(monitors.loss, monitors.lost.last_at)
        yield _of_episodes("pointing_lost", template, monitors.lost, advice, tolerance=monitors.tolerance)
    yield from _oscillating(monitors, adviser)
    for found, key, unit in (
        ([wheel.over_current for wheel in monitors.wheels], "max_current", "A"),
        ([wheel.over_speed for wheel in monitors.wheels], "max_speed", "rad/s"),
    ):
        if any(each.ticks for each in found):
            worst, wheel = max(zip(found, scenario.believed_wheels), key=lambda each: each[0].worst)
            values = (worst.worst, getattr(wheel, key))
            reached, limit = (Message(Quantity.written(key, value, ".4g", unit)) for value in values)
            template = "wheel {wheel} reached {reached} at {worst_at:g s}, and its {key} is {limit}"
            advice = "check the wheel's constants and its speed at the start, before you drive it any more"
            warning = _of_episodes(
                "over_limit", template, found, advice, reached=reached, key=key, limit=limit
            )
            yield replace(warning, subject=key)


def of_gate(gated: Episode, first_action: int) -> Iterator[RunWarning]:
    if gated.ticks:
        template = "at {began:g s} the safety gate had to {what}, and it acted on {ticks} ticks in all"
        what = _GATE_ACTIONS[GateAction(first_action)]
        advice = "check the software that gave the command"
        yield _of_episodes("gate", template, gated, advice, what=what, ticks=gated.ticks)


def _oscillating(monitors: Monitors, adviser: Adviser) -> Iterator[RunWarning]:
    """Yields one warning, in the words of its clearest sign, and with the stretches of them all."""
    signs = []
    currents = [wheel.swings for wheel in monitors.wheels]
    swings = max(currents, key=lambda swings: swings.chatter.worst, default=CurrentSwings(0.0))
    if swings.chatter.ticks:
        template = "wheel {wheel}'s current swings by ±{worst:.3g A} every {period:.3g s}, from {began:g s}"
        chatter = [wheel.swings.chatter for wheel in monitors.wheels]
        advice = adviser.of_chatter(max(each.last_at for each in chatter))
        signs.append(
            _of_episodes("oscillating", template, chatter, advice, period=2 * swings.chatter_interval)
        )
    for episode, what in (
        (monitors.ringing, "the error was still swinging through the target, by up to {worst:.3g rad (°)}"),
        (monitors.tumbling, "the body kept turning far from its target, and was not slowing"),
    ):
        if episode.ticks:
            advice = adviser.of_swings(episode.last_at)
            signs.append(_of_episodes("oscillating", "at {began:g s} " + what, episode, advice))
    if signs:
        stretches = [stretch for sign in signs for stretch in sign.stretches]
        last_at = max(stretch.end for stretch in stretches)
        # An operator needs to hear of the sign that is there now.
        sign = next(each for each in signs if float(each.details["last_at"]) > last_at - _SAME_SPELL)
        details = sign.details | {"last_at": last_at + swings.chatter_interval}
        yield replace(sign, t=min(each.t for each in signs), details=details, lasting=stretches)


def of_slew(
    monitors: Monitors, t: float, strain: Strain, adviser: Adviser, has_ended: bool
) -> Iterator[RunWarning]:
    """Yields the warnings of a target that has not been reached. Before the end, a slew must stall or run away."""
    acquisition = monitors.acquisition
    progress = monitors.progress
    error = monitors.error
    is_on_its_way = (
        monitors.closing_rate > 0
        if t < acquisition.began + _GOING_BACK
        else (monitors.closing_rate * _LONGEST_WAY_BACK > error)
    )
    is_going_back = acquisition.is_automatic and (is_on_its_way or t - acquisition.began < 1)
    was_lost = monitors.lost.ticks and monitors.lost.last_at >= acquisition.began
    is_off = (error > monitors.tolerance or acquisition.is_passing) and not (was_lost or is_going_back)
    is_stalled = progress.is_stalled and not (
        has_ended or adviser.is_chattering(t)
    )  # that has its own warning
    first = max(acquisition.first_error, monitors.tolerance)
    is_recovering = not has_ended and (acquisition.is_braking or monitors.closing_rate > 0)
    farthest = max(error * (is_off and not is_recovering), progress.farthest * is_stalled)
    has_run_away = farthest > min(2 * first, (first + math.pi) / 2)  # no error is over π
    if not (monitors.was_pointing and (has_run_away or is_stalled or (is_off and has_ended))):
        return

    verb = "ended" if has_ended else "stands"
    template = "the run {verb} at {t:g s} with an error of {error:.3g rad (°)}"
    state = worded(template, verb=verb, t=t, error=error)
    allowed = worded(", and target.tolerance is {tolerance:.3g rad}", tolerance=monitors.tolerance)
    advice = adviser.of_error(strain, t)
    if has_run_away:
        template = ", having reached {farthest:.3g rad (°)}" * (farthest > error)
        template += ", up from {first:.3g rad} at {began:g s}"
        since = worded(template, farthest=farthest, first=acquisition.first_error, began=acquisition.began)
        stretch = Stretch(acquisition.began, t)
        yield RunWarning(
            stretch.start, "pointing_lost", state + since, {"last_at": t}, [stretch], advice, "slew"
        )
    if is_stalled:
        stretch = Stretch(progress.stalled_at, t)
        template = "the slew of {began:g s} was not settling: at {t:g s} the error was {error:.3g rad (°)}"
        message = worded(template, began=acquisition.began, t=t, error=error) + allowed
        yield RunWarning(stretch.start, "not_settled", message, {"last_at": t}, [stretch], advice)
    elif not has_run_away:
        passing = worded(
            ", but swinging through the target at {rate:.3g rad/s (°/s)}", rate=acquisition.drift
        )
        if (acquisition.is_passing or monitors.closing_rate > 0) and not progress.is_stalled:
            advice = "give it a longer duration, or other gains"
        yield RunWarning(
            t, "not_settled", state + (passing if acquisition.is_passing else allowed), advice=advice
        )


def of_detumbling(body: Body, t: float) -> Iterator[Event]:
    if (rate := math.hypot(*body.rate)) > _DETUMBLED:
        template = (
            "the run ended at {t:g s} with the body still turning at {rate:.3g rad/s (°/s)};"
            " give it a longer duration, or stronger magnetorquers"
        )
        yield Event(t, "not_settled", worded(template, t=t, rate=rate))


def of_speeds(monitors: Monitors, body: Body, asked: Sequence[float], t: float) -> Iterator[Event]:
    """Yields a warning for the first wheel whose true speed is not the one that was asked for."""
    for number, (monitor, wheel, speed) in enumerate(zip(monitors.wheels, body.wheels, asked), 1):
        allowed = _SPEED_TOLERANCE * max(abs(speed), 0.1 * monitor.declared_top_speed)
        if (
            monitor.is_in_use
            and abs(speed) <= monitor.declared_top_speed
            and abs(wheel.speed - speed) > allowed
        ):
            template = (
                "the run ended at {t:g s} with wheel {wheel} at {speed:.4g rad/s}, and not the"
                " {asked_speed:.4g rad/s} asked for; give it a longer duration"
            )
            yield Event(
                t, "not_settled", worded(template, t=t, wheel=number, speed=wheel.speed, asked_speed=speed)
            )
            return


def of_commands(commands: Sequence[TimedCommand], wheels: Sequence[Wheel]) -> Iterator[RunWarning]:
    """Yields one warning for the speeds and voltages that are beyond a wheel's limit, in the first one's words."""
    message = ""
    stretches = []
    for command in commands:
        for number, (wheel, value) in enumerate(zip(wheels, command.per_wheel(len(wheels))), 1):
            limit, unit = (wheel.top_speed, "rad/s") if command.do == "speed" else (wheel.max_voltage, "V")
            if abs(value) > AS_SHOWN * limit:
                beyond = worded(" at {t:g s} is beyond wheel {wheel}'s limit of ", t=command.at, wheel=number)
                size = Quantity.written(str(command.do), limit, ".4g", unit)
                message = message or Message(command.in_words, beyond, size, ", and got only that")
                stretches.append(Stretch(command.at, command.at, number))
    if stretches:
        yield RunWarning(stretches[0].start, "clamped", message, lasting=stretches, advice="check its unit")
