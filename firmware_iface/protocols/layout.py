"""Messages that are a row of scaled integers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Field:
    name: str
    size: int  # bytes
    per_unit: float = 1  # counts on the wire
    signed: bool = True
    unit: str = ""

    @property
    def bounds(self) -> tuple[int, int]:
        span = 1 << 8 * self.size
        return (-span // 2, span // 2 - 1) if self.signed else (0, span - 1)


class Layout:
    def __init__(
        self, order: Literal["big", "little"], *fields: Field, rounding: Callable[[float], int] = round
    ) -> None:
        self.fields = fields
        self._order = order
        self._rounding = rounding
        self._bounds = [field.bounds for field in fields]
        self.size = sum(field.size for field in fields)

    def pack(self, values: Mapping[str, float]) -> bytes:
        """Returns the values as bytes. What is left out is 0. What does not fit is clamped, never wrapped."""
        data = b""
        for field, (low, high) in zip(self.fields, self._bounds):
            count = min(max(self._rounding(values.get(field.name, 0) * field.per_unit), low), high)
            data += count.to_bytes(field.size, self._order, signed=field.signed)
        return data

    def unpack(self, data: bytes) -> dict[str, float] | None:
        """Returns the values, or None if the data is too short. Fields that newer firmware has appended are ignored."""
        if len(data) < self.size:
            return None
        values = {}
        start = 0
        for field in self.fields:
            count = int.from_bytes(data[start : start + field.size], self._order, signed=field.signed)
            values[field.name] = count / field.per_unit
            start += field.size
        return values
