"""A WT901 as it is delivered: acceleration, rate, angles and field at 10 Hz, in 9-axis mode."""

import re

from firmware_iface.messages import ZERO, Quaternion, Vector
from firmware_iface.parameters import STANDARD_GRAVITY
from firmware_iface.protocols import wt901
from firmware_iface.protocols.attitude import to_angles
from firmware_iface.protocols.wt901 import Kind
from hil.rig.emulators.device import EmulatedSensor
from plant.vectors import conjugate, to_inertial

_UNLOCKED_FOR = 10.0  # s
_STREAMED = (Kind.ACCELERATION, Kind.RATE, Kind.ANGLES, Kind.MAGNETIC)


class Wt901(EmulatedSensor):
    rate = 10.0
    _content = wt901.content_bits(*_STREAMED)
    _pending, _locks_at = b"", 0.0

    def message(self, attitude: Quaternion, rate: Vector) -> bytes:
        support = to_inertial(conjugate(attitude), (0.0, 0.0, STANDARD_GRAVITY))
        values = zip(_STREAMED, (support, rate, to_angles(attitude)[::-1], ZERO))
        return b"".join(
            wt901.framed(kind, value) for kind, value in values if self._content & wt901.content_bits(kind)
        )

    def receive(self, t: float, data: bytes) -> list[bytes]:
        *parts, rest = re.split(rb"\xff\xaa(...)", self._pending + data, flags=re.DOTALL)
        self._pending = rest[-4:]
        replies = []
        for register, low, high in parts[1::2]:
            value = low | high << 8
            if (register, value) == (wt901.KEY, wt901.UNLOCK):
                self._locks_at = t + _UNLOCKED_FOR
            elif (register, value) == (wt901.READ, wt901.AXIS6):
                replies.append(wt901.framed(Kind.REGISTERS, ZERO))
            elif t < self._locks_at and register == wt901.CONTENT:
                self._content = value
            elif t < self._locks_at and register == wt901.RATE:
                self.rate = {code: rate for rate, code in wt901.RATE_CODES.items()}.get(value, self.rate)
        return replies
