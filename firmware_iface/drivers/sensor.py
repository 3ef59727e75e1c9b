"""What every attitude sensor's driver has in common. A sensor streams at its own rate, and is not polled."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from firmware_iface.drivers.base import Device
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.messages import Quaternion, Vector

_SHARE_OF_THE_LINK = 0.9
_HEADING_TRIES = 3
_HEADING_TIMEOUT = 0.15  # s, for each try
_SLOWEST = 10  # Hz; a slower sensor could not be told from a frozen one


@dataclass(slots=True)
class AttitudeSample:
    at: float
    attitude: Quaternion  # turns the sensor's vectors into those of its own reference frame
    rate: Vector  # rad/s, in the sensor's axes


class SensorDriver(Device[Any]):
    """`settings` is the [sensor] table. `receive` calls `take` with each reading."""

    role = "sensor"
    sample: AttitudeSample | None = None

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._times: deque[float] = deque(maxlen=6)
        self.sample_period = period  # as measured while connecting

    def take(self, attitude: Quaternion, rate: Vector) -> None:
        self.sample = AttitudeSample(time.perf_counter(), attitude, rate)
        self._times.append(self.sample.at)

    def ask_heading_mode(self) -> bool:
        """Asks how it finds its heading, for `receive` to pass to `take_heading_mode`.

        Returns False if it has no modes.
        """
        return False

    def take_heading_mode(self, mode: str, danger: str = "") -> None:
        """Notes the heading mode. `danger` is how that mode misleads near a wheel, and what to do about it."""
        if danger and self.found.get("heading mode") != mode:
            self.warnings.append(f"its heading mode is {mode}: {danger}")
        self.found["heading mode"] = mode

    def stream_rate(self, offered: Iterable[int], size: int) -> int:
        """Returns the rate asked for, or else the lowest that keeps up with the loop, as far as the link carries
        `size` bytes each.
        """
        carried = [
            rate
            for rate in offered
            if rate >= _SLOWEST and rate * self.serial_time(size) <= _SHARE_OF_THE_LINK
        ]
        if not carried or self.settings.rate not in (None, *carried):
            raise LinkError(f"rate: at this baud rate it can be {', '.join(map(str, carried)) or 'nothing'}")
        return int(
            self.settings.rate or next((rate for rate in carried if rate * self.period > 0.999), carried[-1])
        )

    def is_ready(self) -> bool:
        return bool(self.firmware) and len(self._times) >= 2

    def connect(self) -> None:
        super().connect()
        self.sample_period = max((self._times[-1] - self._times[0]) / (len(self._times) - 1), 1e-3)
        if self.sample_period > 1.5 / _SLOWEST:
            raise LinkError(
                f"it streams at {1 / self.sample_period:.2g} Hz, and must be set to {_SLOWEST} Hz or more"
            )
        for _ in range(_HEADING_TRIES):
            if "heading mode" in self.found or not self.ask_heading_mode():
                return
            self.link.pump_until(lambda: "heading mode" in self.found, _HEADING_TIMEOUT)
        self.found.setdefault("heading mode", "unknown, as it does not answer")

    def request(self) -> bool:
        self.failure = ""  # the link has just been read without an error
        return False

    def wire_time(self) -> float:
        return 0.0

    def highest_rate(self) -> float:
        return 1.02 / self.sample_period  # so that rounding down does not make 49 of 50
