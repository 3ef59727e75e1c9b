"""The lines of text in which an fdcanusb, or a moteus's own UART, carries CAN-FD frames."""

import re

from firmware_iface.protocols.frame import Frame

_FRAME = re.compile(r"(?:rcv|can send) ([0-9A-F]{1,8}) ((?:[0-9A-F]{2}){1,64})(?: |$)", re.IGNORECASE)
_CHECKSUM = re.compile(r"\*([0-9A-F]{2})$", re.IGNORECASE)
_POLYNOMIAL = 0x97


def _after_a_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ _POLYNOMIAL * (crc >> 7)) & 0xFF
    return crc


_TABLE = bytes(map(_after_a_byte, range(256)))


def _crc(text: str) -> int:
    crc = 0
    for byte in text.encode("latin-1"):
        crc = _TABLE[crc ^ byte]
    return crc


def with_checksum(line: str) -> str:
    return f"{line} *{_crc(line + ' '):02X}"


def is_sound(line: str) -> bool | None:
    """Returns whether a line's checksum is right, or None if it has none."""
    found = _CHECKSUM.search(line)
    return int(found[1], 16) == _crc(line[: found.start()]) if found else None


def sending(frame: Frame) -> str:
    return f"can send {frame.id:04x} {frame.data.hex().upper()} BF"


def receiving(frame: Frame) -> str:
    return f"rcv {frame.id:04X} {frame.data.hex().upper()} {'E' if frame.extended else 'e'} B F r f-1"


def frame_in(line: str) -> Frame | None:
    """Returns the frame of either kind of line. Its flags are ignored."""
    if not (found := _FRAME.match(line)):
        return None
    identifier = int(found[1], 16)
    return Frame(identifier, bytes.fromhex(found[2]), identifier > 0x7FF, is_fd=True)
