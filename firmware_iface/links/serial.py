"""A serial port, or anything that pyserial has a URL for."""

import errno
import os
import select
import socket
import time
from contextlib import suppress
from typing import Any

import serial

from firmware_iface.common import platforms
from firmware_iface.errors import LinkError
from firmware_iface.links.base import POLL, WRITE_TIMEOUT, Link
from firmware_iface.links.write_buffer import WriteBuffer

_MOST_BYTES = 65536  # in one read, so that a flood cannot hold up a tick
_FULL_READ = 1000  # bytes; a terminal may hand over no more at a time

_BUSY = "another program has it open; close that (VESC Tool, a serial monitor, another wheelbench)"
_ADVICE = {
    errno.ENOENT: "there is no such port; check the cable, and list the ports with `wheelbench probe`",
    errno.EACCES: "permission denied; on Linux, join the port's group (dialout or uucp) and log in again",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def cannot_open(name: str, error: BaseException) -> LinkError:
    cause: BaseException | None = error
    while cause:
        if advice := _ADVICE.get(platforms.port_errno(cause) or 0):
            return LinkError(f"{name} cannot be opened: {advice}")
        cause = cause.__cause__ or cause.__context__
    return LinkError(f"{name} cannot be opened: {error}; `wheelbench probe` lists the ports")


def take_port(port: Any, write_timeout: float = WRITE_TIMEOUT) -> None:
    """Keeps other programs from an open port, and its writes from holding up a tick."""
    port.exclusive = True
    if platforms.needs_write_buffer():
        WriteBuffer(port)
    else:
        port.write_timeout = write_timeout


class SerialLink(Link[bytes]):
    def __init__(self, name: str, port: serial.SerialBase) -> None:
        super().__init__(name)
        self._port = port
        try:
            self._descriptor: int | None = port.fileno()
        except OSError:
            self._descriptor = None
        # pyserial waits once more after each write, and takes a stall of the host there for a full buffer.
        self._direct = self._descriptor if type(port) is serial.Serial else None
        with suppress(AttributeError, ValueError, OSError, NotImplementedError):
            port.set_low_latency_mode(True)  # type: ignore[attr-defined]  # or an FTDI adapter holds input for 16 ms
        with suppress(AttributeError):
            port._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]

    @classmethod
    def open(cls, name: str, baud: int, write_timeout: float = WRITE_TIMEOUT) -> "SerialLink":
        try:
            port = serial.serial_for_url(name, platforms.settable_baud(name, baud), timeout=0, exclusive=True)
            take_port(port, write_timeout)
        except Exception as error:  # termios.error is not an OSError
            raise cannot_open(name, error) from error
        return cls(name, port)

    def _write(self, data: bytes) -> bool:
        try:
            if self._direct is not None:
                with suppress(BlockingIOError):
                    data = data[os.write(self._direct, data) :]
            if data:
                self._port.write(data)
        except serial.SerialTimeoutException:
            return False  # a part may have gone, which the other end's checksum rejects
        except OSError as error:
            raise LinkError(f"{self.name} is gone; was it unplugged? ({error})") from error
        return True

    def _read(self, wait: float) -> list[bytes]:
        try:
            if self._descriptor is not None and not select.select([self._descriptor], [], [], wait)[0]:
                return []
            if self._direct is not None and (data := os.read(self._direct, _MOST_BYTES)):
                if len(data) < _FULL_READ:
                    return [data]
            else:
                data = b""
            while len(data) < _MOST_BYTES and (more := self._port.read(_MOST_BYTES)):
                data += more
        except OSError as error:
            raise LinkError(f"{self.name} is gone; was it unplugged? ({error})") from error
        if not data and wait:
            time.sleep(min(wait, POLL))
        return [data] if data else []

    def close(self) -> None:
        self._descriptor = self._direct = None  # the number may soon be another file's
        with suppress(Exception):
            self._port.close()
