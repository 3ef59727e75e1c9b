"""Refusing a condition that could never come, or an expectation that could never be checked."""

from collections.abc import Collection, Sequence
from itertools import chain

from firmware_iface.common.keys import KeyProblem, inside
from firmware_iface.common.wording import worded
from hil.scenario import results
from hil.scenario.columns import EXTRAS
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown

# The ticks that the windows of all the indices hold together. Each takes 40 bytes or more.
MAX_HELD_TICKS = 20_000_000
MAX_HELD_TICKS_ON_A_LINK = 500_000  # they are worked through between two ticks, and the guard allows 0.2 s


def check_script(scenario: Scenario) -> None:
    """Raises KeyProblem for such a command or expectation."""
    signals = scenario.watched_columns[:-1]
    phases = dict.fromkeys(scenario.phases)
    for number, command in enumerate(scenario.commands, 1):
        with inside(f"commands.{number}"):
            _check_phase("during", command.during, phases)
            _check_signal("when.signal", command.when.signal if command.when else None, signals)
    held = 0.0
    most = MAX_HELD_TICKS_ON_A_LINK if scenario.connections else MAX_HELD_TICKS
    for number, expectation in enumerate(scenario.expect, 1):
        with inside(f"expect.{number}"):
            _check_phase("result" if expectation.phase is None else "phase", expectation.in_phase, phases)
            _check_signal("signal", expectation.signal, signals)
            if expectation.result is not None:
                results.check(expectation.figure, signals, expectation.in_phase is not None)
            if (expectation.wheel or 0) > (last := len(scenario.believed_wheels)):
                raise KeyProblem("wheel", f"is {expectation.wheel}, but the last wheel is {last}")
            _check_times(expectation, scenario)
            _check_axis(expectation, scenario)
            held += expectation.span * scenario.controller.rate * (expectation.span <= scenario.duration)
            if held > most:
                raise KeyProblem(
                    "window", f"the windows so far hold {held:.3g} ticks; the limit is {most:.0e}"
                )


def _check_phase(key: str, name: str | None, phases: Collection[str]) -> None:
    if name is not None and name not in phases:
        none = f'no command begins a phase; give one phase = "{name[:100]}"'
        raise KeyProblem(key, unknown("phase", name, phases) if phases else none)


def _check_signal(key: str, name: str | None, signals: Sequence[str]) -> None:
    if name == "mode":
        raise KeyProblem(key, 'mode is not a number: expect an event, such as event = "safe"')
    if name is not None and name not in signals:
        raise KeyProblem(key, unknown("signal", name, dict.fromkeys(chain(signals, *EXTRAS.values()))))


def _check_times(expectation: Expectation, scenario: Scenario) -> None:
    rate = scenario.controller.rate
    if expectation.after > scenario.duration:
        cause = "could never be checked: the duration is only {t:g s}"
        raise KeyProblem("after", worded(cause, t=scenario.duration))
    if min(scenario.first_tick_from(expectation.after) / rate, scenario.duration) > expectation.end + 1e-9:
        raise KeyProblem("before", "could never be checked: no tick falls between after and before")
    for name in ("window", "separation"):
        if (getattr(expectation, name) or 1 / rate) * rate < 1 - 1e-6:
            cause = "could never be checked: it is shorter than a tick, {t:g s}; raise controller.rate"
            raise KeyProblem(name, worded(cause, t=1 / rate))


def _check_axis(expectation: Expectation, scenario: Scenario) -> None:
    cause = "could never be checked: with one axis, the body turns only about z"
    if scenario.axes == 1 and expectation.across and not any(expectation.across[:2]):
        raise KeyProblem("across", cause)
    if scenario.axes == 1 and expectation.about and not expectation.about[2]:
        raise KeyProblem("about", cause)
