"""A CAN-FD bus behind an fdcanusb's serial port, or a moteus's own UART."""

import time
from dataclasses import replace

from firmware_iface.links.base import Link
from firmware_iface.protocols import fdcanusb
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.lines import LineDecoder


class FdcanusbLink(Link[Frame]):
    """An fdcanusb has no checksums, and a UART puts one on every line. From the first, they are sent and demanded."""

    def __init__(self, port: Link[bytes]) -> None:
        super().__init__(port.name)
        self._port = port
        self._decoder = LineDecoder()
        self._frames: list[Frame] = []
        self._has_checksums = False
        port.listeners.append(self._take)

    def _write(self, data: Frame) -> bool:
        line = fdcanusb.sending(data)
        dropped = self._port.dropped
        self._port.send((fdcanusb.with_checksum(line) if self._has_checksums else line).encode() + b"\n")
        return self._port.dropped == dropped

    def _take(self, data: bytes) -> None:
        for line in self._decoder.feed(data):
            is_sound = fdcanusb.is_sound(line)
            self._has_checksums |= bool(is_sound)
            if is_sound is False or (self._has_checksums and not is_sound):
                continue
            if line.startswith("ERR"):  # "OK" means only that a frame was queued
                self.dropped += 1
            elif line.startswith("rcv") and (frame := fdcanusb.frame_in(line)):
                self._frames.append(replace(frame, at=time.perf_counter()))

    def _read(self, wait: float) -> list[Frame]:
        self._port.pump(time.perf_counter() + wait)
        frames = self._frames
        self._frames = []
        return frames

    def close(self) -> None:
        self._port.close()
