"""What link faults do to frames."""

import random

from plant.faults import ActiveFaults


class Wire:
    def __init__(self, faults: ActiveFaults, seed: int) -> None:
        self._faults, self._random = faults, random.Random(seed)

    @property
    def unplugged(self) -> bool:
        return "link_unplugged" in self._faults

    @property
    def delay(self) -> float:
        late = self._faults.get("link_late")
        return 0.0 if late is None else 0.2 if late.delay is None else late.delay

    def loses(self) -> bool:
        return "link_silent" in self._faults or self.unplugged or self._strikes("link_drop")

    def corrupts(self) -> bool:
        return self._strikes("link_noise")

    def flip_a_bit(self, data: bytes, bit: int | None = None) -> bytes:
        damaged = bytearray(data)
        damaged[self._random.randrange(len(data))] ^= 1 << (self._random.randrange(8) if bit is None else bit)
        return bytes(damaged)

    def _strikes(self, kind: str) -> bool:
        fault = self._faults.get(kind)
        return fault is not None and self._random.random() < (
            0.01 if fault.fraction is None else fault.fraction
        )
