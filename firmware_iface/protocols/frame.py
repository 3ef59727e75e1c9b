from dataclasses import dataclass, field


@dataclass(slots=True)
class Frame:
    """A CAN frame."""

    id: int
    data: bytes = b""
    extended: bool = False
    remote: bool = False
    at: float = field(default=0.0, compare=False)  # when it was received

    @property
    def bits(self) -> int:
        return frame_bits(len(self.data), self.extended)


def frame_bits(length: int, extended: bool = False) -> int:
    """Returns a frame's bits on the wire, with the gap after it and a tenth for stuffing."""
    return round(1.1 * ((67 if extended else 47) + 8 * length))
