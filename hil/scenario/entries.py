"""The scenario's own tables and lists. The others are declared beside the code that uses them."""

import math
from itertools import chain
from typing import Any, ClassVar, Self

from pydantic import model_validator

from controller.commands import ARGUMENTS, Command, Verb
from firmware_iface.air_bearing import AirBearing
from firmware_iface.common.keys import KeyProblem, Section, listed, names, number, text
from firmware_iface.common.wording import Message, Quantity, joined, worded
from firmware_iface.events import EVENT_KINDS, OF_A_SITE, WARNING_KINDS
from firmware_iface.parameters import Engine, Imu, Spacecraft, Thrusters, Wheel
from hil.scenario.bounds import Bounded
from hil.scenario.columns import EXTRAS, extra_of, unit
from hil.scenario.spelling import unknown
from plant.faults import Fault
from plant.parameters import SensorErrors

MAX_DURATION = 3.2e7  # s: a little over a year, for station keeping


class Truth(Section):
    """How the simulated hardware differs from what the controller is told.

    `[truth.wheel]` takes the keys of `[wheel]`, and so on.
    """

    spacecraft: Spacecraft | None = None
    wheel: Wheel | None = None
    thrusters: Thrusters | None = None
    engine: Engine | None = None
    air_bearing: AirBearing | None = None


class Sensor(Imu, SensorErrors):
    """The attitude sensor and gyro.

    The errors are for a simulated or emulated one. With a real one on a link, the body is real too.
    """


class RecordKeys(Section):
    """What is kept. Expectations and the summary always see every tick."""

    rate: float | None = number(
        None, "Hz", 1e-6, 2e4, "The most rows to keep each second. Without it, there is one for every tick."
    )
    columns: tuple[str, ...] = names(f"More columns: {', '.join(EXTRAS)}.")

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name in self.columns:
            if not extra_of(name):
                raise KeyProblem("columns", unknown("column", name, EXTRAS))
        return self


class Console(Section):
    """For `wheelbench console` alone."""

    unattended: float = number(
        10.0, "s", 0.2, 3600, "Real hardware goes `safe` after this long with no operator."
    )


def check_site_key(site: str | None, event: str | None) -> None:
    if site is not None and event not in OF_A_SITE:
        raise KeyProblem("site", f"goes only with the events {' and '.join(OF_A_SITE)}")


class Condition(Bounded):
    """What a command waits for, as in `when = { signal = "rate", below = "0.5 deg/s" }`. It sees the truth."""

    bounds: ClassVar = ("below", "above")

    signal: str | None = text(None, "A column of the results. Its size counts, whatever its sign.")
    below: float | None = number(None, "", 0, math.inf, "The `signal` must be below this, in its unit.")
    above: float | None = number(None, "", 0, math.inf, "The `signal` must be above this.")
    lasting: float = number(
        0.0,
        "s",
        0,
        MAX_DURATION,
        "It must stay so for this long. Alone, the phase `during` must last this long.",
    )
    event: str | None = text(None, "A kind of event, in place of `signal`.")
    site: str | None = text(
        None, "`site_rise` and `site_set`: only this one of `[[sites]]` counts. Without it, any."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = [name for name in self.bounds if getattr(self, name) is not None]
        check_site_key(self.site, self.event)
        if self.event is not None:
            if extra := [name for name in ("signal", *bounds, "lasting") if getattr(self, name)]:
                raise KeyProblem(extra[0], "does not go with an event")
            if self.event in WARNING_KINDS.keys() - EVENT_KINDS.keys():
                raise KeyProblem("event", f"{self.event} is a warning, and a command cannot wait for one")
            if self.event not in EVENT_KINDS:
                raise KeyProblem("event", unknown("event", self.event, EVENT_KINDS))
        elif self.signal is None and (bounds or not self.lasting):
            raise KeyProblem("signal", "is missing: give a signal with below or above, or an event")
        elif self.signal is not None and len(bounds) != 1:
            raise KeyProblem("below", "give either below or above")
        if self.below == 0:
            raise KeyProblem("below", "could never come, as it compares the signal's size")
        return self

    def quantity(self, value: float, digits: str) -> Quantity:
        """Returns a value of its signal, for a message."""
        return Quantity.written(self.signal or "", value, digits, unit(self.signal or ""))

    @property
    def in_words(self) -> Message:
        if not self.signal:
            return (
                Message(f"{self.event}{f' of {self.site}' * bool(self.site)} comes")
                if self.event
                else worded("{t:g s} have passed", t=self.lasting)
            )
        side, bound = ("below", self.below) if self.below else ("above", self.above or 0.0)
        lasting = worded(" for {t:g s}", t=self.lasting) if self.lasting else ""
        return Message(f"{self.signal} is {side} ", self.quantity(bound, "g"), lasting)


class TimedCommand(Command):
    """A command, sent on the first tick at or after its time, or once its condition is met."""

    do: Verb | None = text(None, "What to do. It may be left out if there is a `phase`.")  # type: ignore[assignment]
    at: float = number(0.0, "s", 0, MAX_DURATION, "The time from the start of the run.")
    phase: str | None = text(None, "It begins a phase of this name, which lasts until the next begins.")
    during: str | None = text(
        None, "It waits only in this phase, and can be given once each time that the phase comes."
    )
    when: Condition | None = None

    @model_validator(mode="after")
    def _check_script(self) -> Self:
        if self.phase is not None and not self.phase.strip():
            raise KeyProblem("phase", "must have a name")
        if self.when and not (self.when.signal or self.when.event or self.during):
            raise KeyProblem("during", "is missing: lasting alone counts from the start of a phase")
        return self

    @model_validator(mode="before")
    @classmethod
    def _check_verb(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("do") is None and table.keys() <= cls.model_fields.keys():
            has_arguments = any(table.get(name) is not None for name in chain(*ARGUMENTS.values()))
            if has_arguments or table.get("phase") is None:
                raise KeyProblem("do", "is missing")
        return table

    @property
    def waits(self) -> bool:
        return self.when is not None or self.during is not None

    @property
    def in_words(self) -> Message:
        return super().in_words if self.do else Message(f'phase "{self.phase}"')

    @property
    def condition_in_words(self) -> Message:
        during = [f'in phase "{self.during}"'] if self.during else []
        return joined(", ", [*during, "when " + self.when.in_words] if self.when else during)


class TimedFault(Fault):
    """A fault to inject into a simulation or an emulated device."""

    at: float = number(0.0, "s", 0, MAX_DURATION, "The time from the start of the run.")


class Variation(Section):
    """A key that `wheelbench campaign` draws anew for each run. Other commands leave it as it is."""

    alternatives = ((("uniform",), ("normal",), ("values",)),)

    key: str = text(
        ...,
        "The key to vary, written as for --set. The items of a list count from 1, as in `initial.rate.2`.",
    )
    uniform: tuple[Any, Any] | None = number(
        None, "", -math.inf, math.inf, "Draw evenly from [low, high], in the key's unit.", shapes=("pair",)
    )
    normal: tuple[Any, Any] | None = number(
        None,
        "",
        -math.inf,
        math.inf,
        "Draw from a normal distribution of [mean, sigma], cut off at the key's range.",
        shapes=("pair",),
    )
    values: tuple[Any, ...] | None = listed("Take each of these in turn. Several such lists make a grid.")
