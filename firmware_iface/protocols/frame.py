from dataclasses import dataclass, field

FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)  # of the data, by the length's code
FD_SPEED_UP = 5  # the data's bit rate over the id's


@dataclass(slots=True)
class Frame:
    """A CAN frame."""

    id: int
    data: bytes = b""
    extended: bool = False
    remote: bool = False
    at: float = field(default=0.0, compare=False)  # when it was received
    is_fd: bool = False  # CAN-FD, with its data at the faster rate

    @property
    def bits(self) -> int:
        """Its time on the wire, in bits of the id."""
        if self.is_fd:  # whose longer CRC is sent at the faster rate too, so it takes no more time
            return frame_bits(0, self.extended) + round(1.1 * 8 * len(self.data) / FD_SPEED_UP)
        return frame_bits(len(self.data), self.extended)


def frame_bits(length: int, extended: bool = False) -> int:
    """Returns a frame's bits on the wire, with the gap after it and a tenth for stuffing."""
    return round(1.1 * ((67 if extended else 47) + 8 * length))
