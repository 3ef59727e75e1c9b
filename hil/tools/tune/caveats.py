"""Why margins that look sound may not be the answer that was wanted."""

import math
from collections.abc import Iterator, Sequence

from firmware_iface import datasheet
from firmware_iface.common.wording import from_json, worded
from hil.flight.unrecorded import fly_unrecorded
from hil.judge.slips import doubtful_inputs
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario
from hil.system.errors import InputError
from hil.tools.tune import links
from hil.tools.tune.margins import SAFE_GAIN, SAFE_PHASE, Margins
from hil.tools.tune.measured import MeasuredAxis

_CONSTANTS = {
    "resistance": ("resistance",),
    "back_emf": ("back_emf", "kv", "flux", "turns"),
    "inertia": ("inertia", "max_momentum"),
}
_OF_A_MOTOR = {"inductance", "max_torque", *(key for keys in _CONSTANTS.values() for key in keys)}
_LIMITS = ("max_voltage", "max_current", "max_speed", "max_torque")
_GAINS = ("k1", "k2", "k3")
_TIME_CONSTANTS = 4.0  # to come within 2%
_MOST_TICKS = 2e6  # a few seconds


def of_the_inputs(stacked: list[Layer], scenario: Scenario) -> Iterator[str]:
    """Yields the warnings about a scenario that was loaded from `stacked`."""
    yield from (event.message for event in doubtful_inputs(scenario))
    own = [layer.table for layer in stacked if not layer.builtin]
    if any(_OF_A_MOTOR & table.get("wheel", {}).keys() for table in own):
        inherited = dict.fromkeys(
            name
            for wheel in scenario.given_wheels
            for name, keys in _CONSTANTS.items()
            if not any(map(wheel.was_given, keys)) and name not in datasheet.chosen_keys(wheel)
        )
        if inherited:
            yield f"the wheel is given no {' or '.join(inherited)}, so this answer is for the default wheel's"
        elif not any("spacecraft" in layer.table for layer in stacked) and not any(
            wheel.was_given(key) for wheel in scenario.given_wheels for key in _LIMITS
        ):  # as a rig file is when it has just been fitted to a log
            yield "the wheel is given no limits and no [spacecraft], so this answer is for the default ones"
    tuning = scenario.controller
    if not tuning.bandwidth:
        if any({"resistance", "back_emf"} & {*datasheet.chosen_keys(each)} for each in scenario.given_wheels):
            yield (
                "k1, k2 and k3 are in volts, and this motor's constants were made up from its datasheet; "
                "give controller.bandwidth, or the real constants"
            )
        left = [name for name in _GAINS if not tuning.was_given(name)]
        if left and any("bandwidth" in layer.table.get("controller", {}) for layer in stacked):
            yield f"a gain has replaced controller.bandwidth, which leaves {' and '.join(left)} at the default"
    for command in scenario.commands:
        if command.do == "gains":
            when = command.condition_in_words or f"at {command.at:g} s"
            yield "a command changes the gains " + when + "; this answer is for those at the start"
            break


def of_the_margins(scenario: Scenario, start: Margins, worst: Margins) -> Iterator[str]:
    if not start.stable:
        return
    remedy = "lower controller.bandwidth" if scenario.controller.bandwidth else "try --settling-time"
    if not worst.stable:
        yield (
            worded("the loop is unstable at a wheel speed of {speed:.4g rad/s}; ", speed=worst.wheel_speed)
            + remedy
        )
    if start.phase_margin < SAFE_PHASE:
        yield f"the phase margin is {math.degrees(start.phase_margin):.1f}°, and under 45° it rings; {remedy}"
    if 1 / SAFE_GAIN < start.gain_margin < SAFE_GAIN:
        yield f"a change in gain by a factor of only {start.gain_margin:.3g} makes it unstable; {remedy}"
    if start.crossover * scenario.duration < _TIME_CONSTANTS:
        yield (
            f"at a crossover of {start.crossover:.3g} rad/s an error takes about "
            f"{_TIME_CONSTANTS / start.crossover:.3g} s to die away, and the run lasts {scenario.duration:g} s"
        )


def of_a_flight(scenario: Scenario) -> Iterator[str]:
    """Margins know nothing of the wheels' limits, so the scenario is flown in memory too."""
    moves = sorted(
        (each for each in scenario.commands if each.do not in ("gains", None)), key=lambda each: each.at
    )
    is_open_loop = (
        moves
        and moves[0].at == 0
        and not moves[0].waits
        and moves[0].do in ("voltage", "speed", "characterize", "safe")
    )
    if is_open_loop and not any(each.do in ("point", "reset") for each in moves):
        yield f'"{scenario.name}" starts with {moves[0].do} and never points, so it does not use these gains'
        return
    flown = links.for_proof(scenario).changed(strict=False)
    longest = _MOST_TICKS / scenario.controller.rate
    if scenario.maneuver or scenario.duration > longest:
        flown = flown.changed(duration=min(scenario.duration, longest), maneuver=None, expect=[])
    try:
        summary = fly_unrecorded(flown)
    except InputError as error:
        yield "it cannot be flown: " + error.message
        return
    yield from ("flown with these gains, it fails: " + from_json(reason) for reason in summary["reasons"])
    for warning in summary["warnings"]:
        if warning["kind"] != "doubtful_input":
            yield f"flown with these gains, it warns of {warning['kind']}: " + from_json(warning)
    for slew in summary["slews"][-1:]:
        if slew["bound"] > flown.duration - slew["t"] and slew["time"] is None:
            yield worded(
                "no gains can settle its slew of {angle:.3g rad} by {end:g s}: "
                "within the wheels' limits it takes {bound:.3g s}",
                angle=slew["angle"],
                end=flown.duration,
                bound=slew["bound"],
            )


def of_measured_axes(axes: Sequence[MeasuredAxis]) -> Iterator[str]:
    """Yields why an axis of outside software has no margins, or that they are thin."""
    for axis in axes:
        gain, phase = axis.margins.gain_margin, axis.margins.phase_margin
        if axis.trouble:
            yield f"about {axis.name}, {axis.trouble}; `wheelbench software check` looks for a wrong sign"
        elif phase < SAFE_PHASE or 1 / SAFE_GAIN < gain < SAFE_GAIN:
            yield f"about {axis.name} the margins are under the usual {math.degrees(SAFE_PHASE):g}° or 6 dB"
