"""An `[[expect]]` entry."""

import math
from collections.abc import Callable
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from firmware_iface.common.keys import KeyProblem, flag, integer, number, text
from firmware_iface.common.wording import FINE, Message, Quantity, worded
from firmware_iface.events import CAUSES, EVENT_KINDS, OF_A_WHEEL, TRIP_CAUSES, WARNING_KINDS
from firmware_iface.messages import Vector
from firmware_iface.parameters import unit_length
from hil.scenario import results
from hil.scenario.bounds import Bounded, subject_of
from hil.scenario.entries import MAX_DURATION, check_site_key
from hil.scenario.spelling import unknown

Index = Literal["ape", "mpe", "rpe", "pde", "ake"]

_SUBJECTS = ("signal", "event", "result", "index")
# The keys that go with only one kind of subject.
_GOES_WITH = dict.fromkeys(("never", "cause", "wheel", "site"), "event") | dict.fromkeys(
    ("window", "separation", "across", "about", "confidence"), "index"
)
_TIMES = {"mpe": ("window",), "rpe": ("window",), "pde": ("window", "separation")}  # that each index needs
_AXES = {
    sign + name: tuple(float(f"{sign}1") if name == each else 0.0 for each in "xyz")
    for sign in ("", "+", "-")
    for name in "xyz"
}
_LARGEST_FINE = 0.25  # degrees


class Expectation(Bounded):
    """A bound on a signal, a result or a pointing index, or an event that must or must not happen.

    These decide the exit status.
    """

    bounds: ClassVar = ("within", "min", "max")

    name: str | None = text(None, "The requirement's own label, shown with its outcome.")
    signal: str | None = text(None, "A column of the results.")
    event: str | None = text(None, "A kind of event or of warning, in place of `signal`.")
    result: str | None = text(
        None, "A field of the summary, dotted like `peaks.current`, in place of `signal`."
    )
    index: Index | None = text(None, "A pointing index, in place of `signal`. It is bounded by `max`.")
    window: float | None = number(
        None, "s", 1e-6, MAX_DURATION, "`mpe`, `rpe` and `pde`: the length of the mean."
    )
    separation: float | None = number(
        None, "s", 1e-6, MAX_DURATION, "`pde`: the time between the centres of its two windows."
    )
    across: Vector | None = number(
        None,
        "",
        -1e6,
        1e6,
        "The `index` is of the error across this body axis. It may be a name, such as `z`.",
        shapes=("vector",),
    )
    about: Vector | None = number(
        None, "", -1e6, 1e6, "The `index` is of the error about this body axis, likewise.", shapes=("vector",)
    )
    confidence: float | None = number(
        None,
        "",
        0.01,
        1,
        'The share of the time for which an `index` must hold, such as "95%". Without it, 1.',
    )
    cause: str | None = text(None, "Only an `event` with this cause counts, such as `over_temperature`.")
    wheel: int | None = integer(None, 1, 8, "Only an `event` of this wheel counts.")
    site: str | None = text(None, "Only an `event` of this one of `[[sites]]` counts.")
    never: bool = flag(False, "The `event` must not happen.")
    phase: str | None = text(
        None, "It applies only in this phase. `after` and `before` then count from each of its starts."
    )
    after: float = number(0.0, "s", 0, MAX_DURATION, "The expectation applies from this time.")
    before: float | None = number(
        None, "s", 0, MAX_DURATION, "It applies until this time. Without it, until the run's end."
    )
    within: float | None = number(None, "", 0, math.inf, "Largest size allowed, in the signal's unit.")
    min: float | None = number(None, "", -math.inf, math.inf, "Lowest value allowed.")
    max: float | None = number(None, "", -math.inf, math.inf, "Highest value allowed.")

    @field_validator("index", mode="before")
    @classmethod
    def _in_lower_case(cls, index: object) -> object:
        return index.lower() if isinstance(index, str) else index  # the standard writes APE

    @field_validator("confidence", mode="before")
    @classmethod
    def _refuse_sigmas(cls, confidence: object) -> object:
        if isinstance(confidence, str) and ("sigma" in confidence.lower() or "σ" in confidence):
            raise ValueError('must be a share: write "68.27%", "95.45%" or "99.73%" for 1, 2 or 3 sigma')
        return confidence

    @field_validator("across", "about", mode="wrap")
    @classmethod
    def _read_axis(cls, axis: object, read: Callable[[object], Vector | None]) -> tuple[float, ...] | None:
        vector = read(_AXES.get(axis.strip().lower(), axis) if isinstance(axis, str) else axis)
        return vector and unit_length(vector)

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = [name for name in self.bounds if getattr(self, name) is not None]
        subjects = [name for name in _SUBJECTS if getattr(self, name) is not None]
        if len(subjects) != 1:
            raise KeyProblem("signal", "give either a signal or an event or a result or an index")
        for name, subject in _GOES_WITH.items():
            if getattr(self, name) not in (None, False) and subject not in subjects:
                raise KeyProblem(name, f"goes with an {subject}")
        if self.event is not None:
            self._check_event(self.event, bounds)
        elif self.index:
            self._check_index(self.index, bounds)
        elif not bounds:
            raise KeyProblem("within", f"is missing: a {subjects[0]} needs within, min or max")
        if self.result is not None and (self.after or self.before is not None):
            whole = "phase" if self.in_phase else "run"
            cause = f"does not go with a result, which is of the whole {whole}"
            raise KeyProblem("after" if self.after else "before", cause)
        if self.phase is not None and self.figure != (self.result or ""):
            raise KeyProblem("phase", "is named in result too: give only one")
        if self.low > self.high:
            low, high = (self.quantity(bound, "g") for bound in (self.low, self.high))
            raise KeyProblem(bounds[-1], Message("no value is both at least ", low, " and at most ", high))
        if self.end < self.after:
            raise KeyProblem("before", worded("is earlier than after ({t:g s})", t=self.after))
        return self

    def _check_event(self, event: str, bounds: list[str]) -> None:
        if event not in EVENT_KINDS | WARNING_KINDS:
            raise KeyProblem("event", unknown("event", event, EVENT_KINDS | WARNING_KINDS))
        if self.cause is not None and event not in CAUSES:
            raise KeyProblem("cause", f"goes only with the events {', '.join(CAUSES)}")
        if self.cause is not None and self.cause not in CAUSES[event]:
            raise KeyProblem("cause", unknown("cause", self.cause, CAUSES[event]))
        if self.wheel and not {event, self.cause or event} <= {*OF_A_WHEEL, *TRIP_CAUSES}:
            raise KeyProblem("wheel", f"goes only with the events {', '.join(OF_A_WHEEL)}")
        check_site_key(self.site, event)
        if bounds:
            raise KeyProblem(bounds[0], "goes with a signal, not with an event")

    def _check_index(self, index: str, bounds: list[str]) -> None:
        if bounds and bounds != ["max"]:
            raise KeyProblem(bounds[0], "does not go with an index, which is a size: give max")
        if self.max is None:
            raise KeyProblem("max", "is missing: an index needs it")
        if self.max < 0:
            raise KeyProblem("max", "cannot be negative, as an index is a size")
        for name in ("window", "separation"):
            if name in _TIMES.get(index, ()) and getattr(self, name) is None:
                raise KeyProblem(name, f"is missing: {index} needs {' and '.join(_TIMES[index])}")
            if name not in _TIMES.get(index, ()) and getattr(self, name) is not None:
                takers = ", ".join(each for each, times in _TIMES.items() if name in times)
                raise KeyProblem(name, f"does not go with {index}, but with {takers}")
        if self.across and self.about:
            raise KeyProblem("about", "does not go with across: give one, or write two expectations")

    @property
    def in_phase(self) -> str | None:
        """The phase that it applies in, which `phase` or `result` may name."""
        return results.split_phase(self.result or "")[0] if self.phase is None else self.phase

    @property
    def figure(self) -> str:
        """Its `result`, without any phase in front."""
        return results.split_phase(self.result or "")[1]

    @property
    def column(self) -> str:
        """The column or family of columns that it needs, if any."""
        table, _, name = self.figure.partition(".")
        return self.signal or (name if table in ("final", "peaks") else "")

    @property
    def bounds_pointing(self) -> bool:
        """Whether it is about the error from the target."""
        is_result = self.figure.partition(".")[0] in ("pointing", "settling_time")
        return is_result or self.column == "angle_error" or self.index not in (None, "ake")

    @property
    def bounds_knowledge(self) -> bool:
        return self.index == "ake" or self.column == "estimate_error"

    @property
    def unit(self) -> str:
        return subject_of(vars(self))[1] or ""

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

    @property
    def share(self) -> float:
        """The share of the time for which it must hold."""
        return self.confidence or 1.0

    @property
    def span(self) -> float:
        """The time that one value of its index rests on."""
        return (self.window or 0.0) + (self.separation or 0.0)

    @property
    def subject(self) -> str:
        """The name of its quantities. An index is fine if its bound is small, and no round number of degrees."""
        if not self.index:
            return self.signal or self.figure
        degrees = math.degrees(self.high)
        is_round = math.isclose(degrees, float(f"{degrees:.3g}")) and degrees >= 1e-3
        return FINE * (degrees < _LARGEST_FINE and not is_round) + self.index

    def label(self, number: int) -> str:
        """Returns its name or, if it has none, its key as that entry of the scenario."""
        return self.name or f"expect.{number}"

    def quantity(self, value: float, digits: str) -> Quantity:
        """Returns a value of what it bounds, for a message."""
        beside = " (arcsec)" if self.subject.startswith(FINE) else " (°)"
        return Quantity.written(self.subject, value, digits, self.unit + beside * bool(self.index))

    @property
    def in_words(self) -> Message:
        message = Message(
            self.signal or self.result or self.index or f"{'no' if self.never else 'event'} {self.event}"
        )
        message += f" ({self.cause})" * bool(self.cause) + f" of wheel {self.wheel}" * bool(self.wheel)
        message += f" of {self.site}" * bool(self.site)
        for name, axis in (("across", self.across), ("about", self.about)):
            message += f" {name} {_name_of(axis)}" if axis else ""
        for words, time in ((" over {time:g s}", self.window), (", {time:g s} apart,", self.separation)):
            message += worded(words, time=time) if time else ""
        for name, words in zip(self.bounds, (" within ±", " at least ", " at most ")):
            if (bound := getattr(self, name)) is not None:
                message = Message(message, words, self.quantity(bound, ".4g" if self.index else ".6g"))
        if self.share < 1:
            message += f" for {100 * self.share:g}% of the {'windows' if self.window else 'time'}"
        if self.phase is not None:
            message += f' in phase "{self.phase}"'
        if self.after:
            message += worded(" after {after:g s}", after=self.after)
        if self.before is not None:
            message += worded(" before {before:g s}", before=self.before)
        return message

    def __str__(self) -> str:
        return str(self.in_words)


def _name_of(axis: Vector) -> str:
    named = (name for name, each in _AXES.items() if each == axis)
    return next(named, f"[{', '.join(f'{part + 0.0:.3g}' for part in axis)}]")
