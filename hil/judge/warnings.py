"""Warnings in words. Each says when, by how much, and what to try."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from firmware_iface.common.wording import Message, Quantity, worded
from firmware_iface.events import Event
from hil.judge.monitors import Episode, Monitors
from hil.scenario.schema import Scenario
from hil.scenario.summary import Timing
from plant.body import Body

_MOST_OF_A_KIND = 5
_MOST_MISSED = 0.05  # of the ticks
_LONGEST_STALL = 0.2  # s. An ordinary computer stalls for tens of milliseconds
_DETUMBLED = math.radians(1)  # a second
_SPEED_TOLERANCE = 0.02  # of the commanded speed
_ADVICE = {
    "wheel_failed": "; the other wheels carry on with less torque",
    "refused": "; if that is an entry of the scenario, move it or remove it",
}


class EventWarnings:
    """The warnings that events give: the first few of each kind."""

    def __init__(self) -> None:
        self.found: list[Event] = []
        self._counts: Counter[str] = Counter()

    def hear(self, event: Event) -> None:
        cause = str(event.details.get("cause", ""))
        if event.kind == "warning":
            kind = cause or "device"
        elif event.kind == "burn_called_off" and cause == "unfinished":
            kind = "maneuver_unfinished"
        elif event.kind in _ADVICE:
            kind = event.kind
        else:
            return
        self._counts[kind] += 1
        if self._counts[kind] <= _MOST_OF_A_KIND:
            self.found.append(Event(event.t, kind, event.message + _ADVICE.get(kind, "")))


def from_timing(timing: Timing, ticks: int, end: float) -> Iterator[Event]:
    missed, stall = timing["missed"], timing["longest_stall"]
    if missed > _MOST_MISSED * (ticks + missed) or stall > _LONGEST_STALL:
        template = (
            "{missed:g} of {ticks:g} ticks were missed in {span:g s}, with a stall of {stall:.2g s};"
            " lower controller.rate, close other programs, or try --priority"
        )
        message = worded(template, missed=missed, ticks=ticks + missed, span=end, stall=stall)
        yield Event(timing["first_missed_at"], "missed_ticks", message)


def _of_episode(kind: str, episode: Episode, template: str, **more: object) -> Event:
    """Returns an episode's warning. The template may name its `began`, `worst`, `worst_at` and `wheel`."""
    values = {
        "began": episode.began,
        "worst": episode.worst,
        "worst_at": episode.worst_at,
        "wheel": episode.wheel + 1,
    }
    return Event(episode.began, kind, worded(template, **values, **more), {"last_at": episode.last_at})


def from_monitors(monitors: Monitors, scenario: Scenario) -> Iterator[Event]:
    """Yields the warnings of the run so far."""
    if (found := monitors.saturated).ticks:
        template = (
            "the wheels were full from {began:g s}, for {span:.4g s} in all, with wheel {wheel} at"
            " {speed:.4g rad/s}; try wheels that hold more momentum, or {cure}"
        )
        span = found.ticks / scenario.controller.rate
        yield _of_episode(
            "saturated", found, template, span=span, speed=found.worst, cure=_way_to_unload(scenario)
        )
    if monitors.lost.ticks:
        cure = "try higher gains, or wheels with more torque"
        if monitors.saturated.ticks:
            cure = "unload the wheels"
        elif monitors.was_lost_blind:
            cure = "there was no attitude fix then, and a blind spell so long needs a steadier gyro"
        template = (
            "the error left target.tolerance ({tolerance:.3g rad}) at {began:g s}, and reached {worst:.3g rad (°)}"
            " at {worst_at:g s}; {cure}"
        )
        yield _of_episode("pointing_lost", monitors.lost, template, tolerance=monitors.tolerance, cure=cure)
    yield from _oscillating(monitors)
    for found, key, unit in (
        (monitors.over_current, "max_current", "A"),
        (monitors.over_speed, "max_speed", "rad/s"),
    ):
        if found.ticks:
            values = (found.worst, getattr(scenario.believed_wheels[found.wheel], key))
            reached, limit = (Message(Quantity.written(key, value, ".4g", unit)) for value in values)
            template = (
                "wheel {wheel} reached {reached} at {worst_at:g s}, and its {key} is {limit};"
                " check the wheel's constants and its speed at the start"
            )
            yield _of_episode("over_limit", found, template, reached=reached, key=key, limit=limit)


def _way_to_unload(scenario: Scenario) -> str:
    if scenario.magnetorquers:
        return (
            "stronger magnetorquers"
            if scenario.unloading.method == "magnetic"
            else 'unloading.method = "magnetic"'
        )
    if scenario.thrusters:
        return "stronger thrusters or a lower unloading.start"
    return "[thrusters] or [magnetorquers] to unload them" if scenario.orbit else "[thrusters] to unload them"


def _oscillating(monitors: Monitors) -> Iterator[Event]:
    if monitors.chattering.ticks:
        template = (
            "wheel {wheel}'s current swings by ±{worst:.3g A} every {period:.3g s}, from {began:g s};"
            " the gains do not suit the loop's rate or delay: see wheelbench tune"
        )
        warning = _of_episode(
            "oscillating", monitors.chattering, template, period=2 * monitors.chatter_interval
        )
        warning.details["last_at"] = max(monitors.chatters_until, monitors.ringing.last_at)
        yield warning
    elif monitors.ringing.ticks:
        template = (
            "at {began:g s} the error was still swinging through the target, by up to {worst:.3g rad (°)};"
            " raise k2 or lower k3: see wheelbench tune"
        )
        yield _of_episode("oscillating", monitors.ringing, template)


def of_pointing(monitors: Monitors, t: float, has_ended: bool) -> Iterator[Event]:
    """Yields a warning if the target has not been reached. Before the end, only an error that runs away is one."""
    acquisition, error = monitors.acquisition, monitors.error
    is_going_back = acquisition.is_automatic and (monitors.is_closing or t - acquisition.began < 1)
    was_lost = monitors.lost.ticks and monitors.lost.last_at >= acquisition.began
    if not (monitors.was_pointing and error > monitors.tolerance) or was_lost or is_going_back:
        return
    verb = "ended" if has_ended else "stands"
    state = worded(
        "the run {verb} at {t:g s} with an error of {error:.3g rad (°)}", verb=verb, t=t, error=error
    )
    if error > 2 * max(acquisition.first_error, monitors.tolerance):
        since = worded(
            ", up from {first:.3g rad} at {began:g s}", first=acquisition.first_error, began=acquisition.began
        )
        yield Event(
            acquisition.began,
            "pointing_lost",
            state + since + "; check the gains and the wheels' size",
            {"last_at": t},
        )
    elif has_ended:
        cure = (
            "give it a longer duration, or other gains"
            if monitors.is_closing
            else "check the gains and the wheels' size"
        )
        allowed = worded(", and target.tolerance is {tolerance:.3g rad}; ", tolerance=monitors.tolerance)
        yield Event(t, "not_settled", state + allowed + cure)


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
        allowed = _SPEED_TOLERANCE * max(abs(speed), 0.1 * monitor.top_speed)
        if monitor.is_in_use and abs(speed) <= monitor.top_speed and abs(wheel.speed - speed) > allowed:
            template = (
                "the run ended at {t:g s} with wheel {wheel} at {speed:.4g rad/s}, and not the"
                " {asked_speed:.4g rad/s} asked for; give it a longer duration"
            )
            yield Event(
                t, "not_settled", worded(template, t=t, wheel=number, speed=wheel.speed, asked_speed=speed)
            )
            return


def of_commands(scenario: Scenario, end: float) -> Iterator[Event]:
    """Yields a warning for the first timed command that asks for more than a wheel's limit."""
    wheels = scenario.believed_wheels
    for command in scenario.commands:
        values = (
            command.per_wheel(len(wheels)) if command.do in ("speed", "voltage") and command.at <= end else ()
        )
        for number, (wheel, value) in enumerate(zip(wheels, values), 1):
            limit, unit = (wheel.top_speed, "rad/s") if command.do == "speed" else (wheel.max_voltage, "V")
            if abs(value) > limit:
                beyond = worded(" at {t:g s} is beyond wheel {wheel}'s limit of ", t=command.at, wheel=number)
                size = Quantity.written(command.do, limit, ".4g", unit)
                message = Message(command.in_words, beyond, size, ", and got only that; check its unit")
                yield Event(command.at, "clamped", message)
                return
