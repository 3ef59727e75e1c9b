"""Host side of a WitMotion WT901. What it sets is not saved in the sensor."""

import math
from typing import Any

from firmware_iface.drivers.sensor import SensorDriver
from firmware_iface.links.base import Link
from firmware_iface.messages import Vector
from firmware_iface.protocols import wt901
from firmware_iface.protocols.attitude import from_angles
from firmware_iface.protocols.wt901 import Kind

# By the value of AXIS6. Neither is free of trouble.
_HEADING_MODES: dict[float, tuple[str, str]] = {
    0: (
        "9-axis",
        "it steers by the magnetic field, which a wheel's magnets and current bend; "
        "mount it well away from the motor, or set register 0x24 to 1 (6-axis), and save it",
    ),
    1: (
        "6-axis",
        "its heading may freeze while it turns slower than register 0x6F allows (about 0.3 deg/s as delivered), "
        "which hides a slow drift of the body; check the end of a slew against a mark",
    ),
}


class Wt901(SensorDriver):
    """It reads the angles and not the quaternion, whose order the datasheet leaves open."""

    default_baud = 9600

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder = wt901.Decoder()
        self._steps_taken = 0
        self._rate: Vector | None = None
        self._awaits_mode = False

    def greet(self) -> None:
        """Sends the next step of its set-up, as it needs a pause after each. It never answers them."""
        code = wt901.RATE_CODES[self.stream_rate(wt901.RATE_CODES, 2 * wt901.FRAME_BYTES)]
        unlock = (wt901.KEY, wt901.UNLOCK)
        content = (wt901.CONTENT, wt901.content_bits(Kind.RATE, Kind.ANGLES))
        steps = [unlock, content, unlock, (wt901.RATE, code)]
        self.link.send(wt901.write(*steps[self._steps_taken % len(steps)]))
        self._steps_taken += 1
        self.firmware = "WitMotion WT901" if self._steps_taken >= len(steps) else ""

    def ask_heading_mode(self) -> bool:
        self.link.send(wt901.write(wt901.READ, wt901.AXIS6))
        self._awaits_mode = True
        return True

    def receive(self, data: bytes) -> None:
        for kind, values in self._decoder.feed(data):
            if kind == Kind.REGISTERS:  # it does not say which
                if self._awaits_mode and values[0] in _HEADING_MODES:
                    self.take_heading_mode(*_HEADING_MODES[values[0]])
                    self._awaits_mode = False
                continue
            # An 8-bit sum passes one random frame in 256, so only a rate with its angles right behind it counts.
            if kind == Kind.ANGLES and self._rate and abs(values[1]) <= math.pi / 2 + 1e-3:
                self.take(from_angles(*reversed(values)), self._rate)
            self._rate = values if kind == Kind.RATE else None
