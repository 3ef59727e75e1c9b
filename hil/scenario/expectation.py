"""An `[[expect]]` entry."""

import math
from dataclasses import replace
from typing import Any, Self

from pydantic import model_validator

from firmware_iface.common.keys import Key, KeyProblem, Section, flag, integer, number, text
from firmware_iface.common.wording import Message, Quantity, message_of, worded
from firmware_iface.events import CAUSES, EVENT_KINDS, OF_A_WHEEL, TRIP_CAUSES, WARNING_KINDS
from hil.scenario import columns, results
from hil.scenario.entries import MAX_DURATION
from hil.scenario.spelling import unknown

BOUNDS = ("within", "min", "max")
_SUBJECTS = ("signal", "event", "result")


def _unit(signal: str | None, result: str | None) -> str:
    return results.unit(result) if result else columns.unit(signal or "")


class Expectation(Section):
    """A bound on a signal or a result, or an event that must or must not happen. These decide the exit status."""

    name: str | None = text(None, "The requirement's own label, shown with its outcome.")
    signal: str | None = text(None, "A column of the results.")
    event: str | None = text(None, "A kind of event or of warning, in place of `signal`.")
    result: str | None = text(
        None, "A field of the summary, dotted like `peaks.current`, in place of `signal`."
    )
    cause: str | None = text(None, "Only an `event` with this cause counts, such as `over_temperature`.")
    wheel: int | None = integer(None, 1, 8, "Only an `event` of this wheel counts.")
    never: bool = flag(False, "The `event` must not happen.")
    after: float = number(0.0, "s", 0, MAX_DURATION, "The expectation applies from this time.")
    before: float | None = number(
        None, "s", 0, MAX_DURATION, "It applies until this time. Without it, until the run's end."
    )
    within: float | None = number(None, "", 0, math.inf, "Largest size allowed, in the signal's unit.")
    min: float | None = number(None, "", -math.inf, math.inf, "Lowest value allowed.")
    max: float | None = number(None, "", -math.inf, math.inf, "Highest value allowed.")

    @classmethod
    def bound_key(cls, bound: str, signal: str | None, result: str | None) -> Key:
        """Returns the declaration of a bound, in the unit of what it bounds."""
        key = cls.declaration(bound)
        assert key
        return replace(key, unit=_unit(signal, result), name=signal or result or "")

    @model_validator(mode="before")
    @classmethod
    def _convert_bounds(cls, table: Any) -> Any:
        subject = isinstance(table, dict) and (table.get("result") or table.get("signal"))
        if not isinstance(subject, str):
            return table
        table = dict(table)
        for name in BOUNDS:
            if table.get(name) is not None:
                key = cls.bound_key(name, subject, subject if table.get("result") else None)
                try:
                    table[name] = key.read(table[name])
                except ValueError as error:
                    raise KeyProblem(name, f"as a bound on {subject}, " + message_of(error)) from None
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = [name for name in BOUNDS if getattr(self, name) is not None]
        if sum(getattr(self, name) is not None for name in _SUBJECTS) != 1:
            raise KeyProblem("signal", "give either a signal or an event or a result")
        if self.event is not None and self.event not in EVENT_KINDS | WARNING_KINDS:
            raise KeyProblem("event", unknown("event", self.event, EVENT_KINDS | WARNING_KINDS))
        for name in ("never", "cause", "wheel"):
            if getattr(self, name) not in (None, False) and not self.event:
                raise KeyProblem(name, "goes with an event")
        if self.cause is not None and self.event not in CAUSES:
            raise KeyProblem("cause", f"goes only with the events {', '.join(CAUSES)}")
        if self.cause is not None and self.cause not in (causes := CAUSES[self.event or ""]):
            raise KeyProblem("cause", unknown("cause", self.cause, causes))
        if self.wheel and not {self.event, self.cause or self.event} <= {*OF_A_WHEEL, *TRIP_CAUSES}:
            raise KeyProblem("wheel", f"goes only with the events {', '.join(OF_A_WHEEL)}")
        if self.result is not None and (self.after or self.before is not None):
            raise KeyProblem(
                "after" if self.after else "before", "does not go with a result, which is of the whole run"
            )
        if self.event and bounds:
            raise KeyProblem(bounds[0], "goes with a signal, not with an event")
        if self.event is None and not bounds:
            subject = "signal" if self.result is None else "result"
            raise KeyProblem("within", f"is missing: a {subject} needs within, min or max")
        if self.low > self.high:
            low, high = (self.quantity(bound, "g") for bound in (self.low, self.high))
            raise KeyProblem(bounds[-1], Message("no value is both at least ", low, " and at most ", high))
        if self.end < self.after:
            raise KeyProblem("before", worded("is earlier than after ({t:g s})", t=self.after))
        return self

    @property
    def column(self) -> str:
        """The column or family of columns that it needs, if any."""
        table, _, name = (self.result or "").partition(".")
        return self.signal or (name if table in ("final", "peaks") else "")

    @property
    def unit(self) -> str:
        return _unit(self.signal, self.result)

    @property
    def low(self) -> float:
        return max(
            -math.inf if self.within is None else -self.within, -math.inf if self.min is None else self.min
        )

    @property
    def high(self) -> float:
        return min(
            math.inf if self.within is None else self.within, math.inf if self.max is None else self.max
        )

    @property
    def end(self) -> float:
        return math.inf if self.before is None else self.before

    def quantity(self, value: float, digits: str) -> Quantity:
        """Returns a value of its signal or its result, for a message."""
        return Quantity.written(self.signal or self.result or "", value, digits, self.unit)

    @property
    def in_words(self) -> Message:
        message = Message(self.signal or self.result or f"{'no' if self.never else 'event'} {self.event}")
        message += f" ({self.cause})" * bool(self.cause) + f" of wheel {self.wheel}" * bool(self.wheel)
        for name, words in zip(BOUNDS, (" within ±", " at least ", " at most ")):
            if (bound := getattr(self, name)) is not None:
                message = Message(message, words, self.quantity(bound, ".6g"))
        if self.after:
            message += worded(" after {after:g s}", after=self.after)
        if self.before is not None:
            message += worded(" before {before:g s}", before=self.before)
        return message

    def __str__(self) -> str:
        return str(self.in_words)
