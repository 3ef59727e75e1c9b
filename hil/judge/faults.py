"""The injected faults that protection should have answered, and has not."""

from collections.abc import Iterator, Sequence

from firmware_iface.common.wording import worded
from firmware_iface.events import Event
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.monitors import WheelMonitor

# The others either announce themselves, or are flaws that a loop may well live with.
_TO_BE_FOUND = ("wheel_dead", "wheel_stuck", "wheel_reversed", "sensor_frozen")
_UNNOTICED = (
    "the fault {fault}{where} stood from {began:g s} to the end, and nothing noticed it;"
    " give the run a slew that shows it, and check [protection]"
)


class FaultJudge:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, int | None], Event] = {}  # by kind and wheel
        self._is_safe = False

    def hear(self, event: Event) -> None:
        if event.kind == "fault" and (fault := str(event.details["fault"])) in _TO_BE_FOUND:
            self._latest[fault, int(event.details["wheel"]) if fault.startswith("wheel") else None] = event
        elif event.kind in ("safe", "reset"):
            self._is_safe = event.kind == "safe"

    def unnoticed(self, wheels: Sequence[WheelMonitor], t: float) -> Iterator[RunWarning]:
        """Yields a warning for each that still stands at the end, while the loop flies on as if it did not."""
        for (fault, wheel), event in self._latest.items():
            is_over = event.t + float(event.details.get("duration", "inf")) <= t
            if not (is_over or self._is_safe) and (wheel is None or wheels[wheel - 1].is_in_use):
                where = f" on wheel {wheel}" if wheel else ""
                message = worded(_UNNOTICED, fault=fault, where=where, began=event.t)
                details: dict[str, float | str] = {"wheel": wheel} if wheel else {}
                yield RunWarning(event.t, "fault_unnoticed", message, details, [Stretch(event.t, t, wheel)])
