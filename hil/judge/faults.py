"""The injected faults that protection should have answered, and has not."""

import math
from collections.abc import Iterator, Sequence

from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.monitors import WheelMonitor
from hil.scenario.summary import Slew

# The others either announce themselves, or are flaws that a loop may well live with.
_FOR_THE_SERVOS = ("wheel_dead", "wheel_stuck")
# Outside software has no way to say that it found one.
_FOR_THE_SOFTWARE = ("wheel_reversed", "sensor_frozen")
_UNNOTICED = (
    "the fault {fault}{where} stood from {began:g s} to the end, and nothing noticed it;"
    " give the run a slew that shows it, and check [protection]"
)
_SLOWED = (
    "the slew of {began:g s} took {time:.4g s}, where {least:.4g s} would do, and nothing noticed the fault"
    " {fault} in it; check [protection]"
)
_SLOW = 4.0  # times its least time. A sound shaped slew takes about 1.1, so none is slowed fivefold unnamed


def _end_of(fault: Event) -> float:
    return fault.t + float(fault.details.get("duration", math.inf))


class FaultJudge:
    def __init__(self, is_outside: bool) -> None:
        self._to_be_found = _FOR_THE_SERVOS + (() if is_outside else _FOR_THE_SOFTWARE)
        self._latest: dict[tuple[str, int | None], Event] = {}  # by kind and wheel
        self._unanswered: list[Event] = []  # of every kind
        self._is_safe = False

    def hear(self, event: Event) -> None:
        if event.kind == "fault":
            self._unanswered.append(event)
        elif event.kind in ("trip", "wheel_failed", "fixes_lost", "attitude_lost"):
            self._unanswered.clear()
        if event.kind == "fault" and (fault := str(event.details["fault"])) in self._to_be_found:
            self._latest[fault, int(event.details["wheel"]) if fault.startswith("wheel") else None] = event
        elif event.kind in ("safe", "reset"):
            self._is_safe = event.kind == "safe"

    def unnoticed(self, wheels: Sequence[WheelMonitor], t: float) -> Iterator[RunWarning]:
        """Yields a warning for each that still stands at the end, while the loop flies on as if it did not."""
        for (fault, wheel), event in self._latest.items():
            if _end_of(event) > t and not self._is_safe and (wheel is None or wheels[wheel - 1].is_in_use):
                where = f" on wheel {wheel}" if wheel else ""
                message = worded(_UNNOTICED, fault=fault, where=where, began=event.t)
                details: dict[str, float | str] = {"wheel": wheel} if wheel else {}
                yield RunWarning(event.t, "fault_unnoticed", message, details, [Stretch(event.t, t, wheel)])

    def unanswered_at(self, t: float) -> str:
        """Returns the kind of a fault that was in force at that time and has not been answered, or ""."""
        standing = (event for event in self._unanswered if event.t <= t <= _end_of(event))
        return next((str(event.details["fault"]) for event in standing), "")

    def slowed(self, slews: Sequence[Slew], max_rate: float) -> Iterator[RunWarning]:
        """Yields a warning for the first of these shaped slews that was very slow, with a fault in force."""
        for slew in slews:
            began, time = slew["t"], slew["time"] or 0.0
            least = max(slew["bound"] or 0.0, slew["angle"] / max_rate)
            for event in self._unanswered if time > _SLOW * least else ():
                if event.t < began + time and _end_of(event) > began:
                    message = worded(
                        _SLOWED, began=began, time=time, least=least, fault=event.details["fault"]
                    )
                    stretch = Stretch(max(event.t, began), began + time, int(event.details["wheel"]))
                    yield RunWarning(stretch.start, "fault_unnoticed", message, lasting=[stretch])
                    return
