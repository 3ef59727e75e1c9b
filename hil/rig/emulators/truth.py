"""The emulators' true motion, in memory that their process shares with the loop's. Neither ever waits for the other."""

import mmap
import struct
import zlib
from dataclasses import dataclass
from typing import IO

from firmware_iface.messages import Quaternion, Vector
from plant.body import Body

_MOST_WHEELS = 8
_NUMBERS = struct.Struct(f"<{7 + _MOST_WHEELS}d")
SIZE = _NUMBERS.size + 4  # with a checksum, which shows a copy that was taken in mid-write


@dataclass(frozen=True)
class TrueMotion:
    attitude: Quaternion
    rate: Vector
    speeds: tuple[float, ...]  # of each of the scenario's wheels

    @classmethod
    def of(cls, body: Body) -> "TrueMotion":
        return cls(body.attitude, body.rate, tuple(wheel.speed for wheel in body.wheels))


class SharedTruth:
    def __init__(self, file: IO[bytes]) -> None:
        self._memory = mmap.mmap(file.fileno(), SIZE)
        self._latest: TrueMotion | None = None

    def write(self, motion: TrueMotion) -> None:
        unused = [0.0] * (_MOST_WHEELS - len(motion.speeds))
        data = _NUMBERS.pack(*motion.attitude, *motion.rate, *motion.speeds, *unused)
        self._memory[:] = data + zlib.crc32(data).to_bytes(4, "little")

    def read(self) -> TrueMotion | None:
        """Returns the latest motion that could be read whole."""
        data = self._memory[:]
        if zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little"):
            w, x, y, z, p, q, r, *speeds = _NUMBERS.unpack_from(data)
            self._latest = TrueMotion((w, x, y, z), (p, q, r), tuple(speeds))
        return self._latest
