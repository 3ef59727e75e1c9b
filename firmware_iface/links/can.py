"""A CAN bus, through any python-can interface."""

import errno
import logging
import select
import time
from collections import deque
from contextlib import suppress
from statistics import median_low
from typing import Any

import can
import serial

from firmware_iface.common import platforms
from firmware_iface.errors import LinkError
from firmware_iface.links.base import POLL, WRITE_TIMEOUT, Link
from firmware_iface.links.serial import SerialLink, cannot_open, take_port
from firmware_iface.protocols.frame import FD_SPEED_UP, Frame

# A busy bus may never fall silent, so a read ends after half the time since the last one, within these bounds.
_SHORTEST_DRAIN = 5e-4  # s
_LONGEST_DRAIN = 0.02  # s
_MOST_UNREAD = 16384  # bytes of slcan lines; older ones are dropped
_LONGEST_LINE = 200
_REST_OF_A_FRAME = 0.005  # s for which an adapter on a serial port may pause in the middle of one
_TIMED_READS = 15
_FD_CLOCK = 80_000_000  # Hz, which most adapters have
_FD_SAMPLE_POINT = 66.6  # %, as a moteus needs
# These wait on their serial port whatever timeout `recv` is given (python-can 4.6). Each has the port's attribute.
_PORTS = {"seeedstudio": "ser", "serial": "_ser"}

logging.getLogger("can").addHandler(logging.NullHandler())  # or it prints to the terminal from inside a tick


class CanLink(Link[Frame]):
    def __init__(self, name: str, bus: can.BusABC) -> None:
        super().__init__(name)
        self._bus = bus
        self._drained_at = self._emptied_at = time.perf_counter()
        self._last_reads = deque([0.0], maxlen=_TIMED_READS)  # how long the last `recv` of each drain took
        # gs_usb hands back each frame that it has sent. Elsewhere such a frame is another program's.
        self._echoes = name.startswith("can:gs_usb:")

    @property
    def blocking(self) -> float:
        return median_low(self._last_reads)

    @staticmethod
    def open(name: str, bitrate: int, baud: int, is_fd: bool = False) -> "CanLink":
        """Opens the link can:INTERFACE:CHANNEL. `baud` is for an slcan adapter's serial side."""
        _, interface, channel = name.split(":", 2)
        options: dict[str, Any] = {"bitrate": bitrate}
        if interface == "slcan":
            options |= {"tty_baudrate": platforms.settable_baud(channel, baud), "timeout": 0}
            if platforms.is_pseudo_terminal(channel) or channel.startswith("socket://"):
                options["sleep_after_open"] = 0  # no board there to restart
        try:
            if is_fd:
                rates = (bitrate, _FD_SAMPLE_POINT, FD_SPEED_UP * bitrate, _FD_SAMPLE_POINT)
                options |= {"fd": True, "timing": can.BitTimingFd.from_sample_point(_FD_CLOCK, *rates)}
            bus = can.Bus(
                int(channel) if channel.isdecimal() else channel, interface, ignore_config=True, **options
            )
            if port := getattr(bus, _PORTS.get(interface, ""), None):
                return _SerialAdapter(name, bus, port)
            return _Slcan(name, bus) if interface == "slcan" else CanLink(name, bus)
        except Exception as error:  # each interface has errors of its own
            if interface in ("slcan", *_PORTS):
                raise cannot_open(name, error) from error
            advice = "check that the adapter is plugged in, its driver installed, and the channel up"
            raise LinkError(f"{name} cannot be opened: {error}; {advice}") from error

    def _write(self, data: Frame) -> bool:
        message = can.Message(
            arbitration_id=data.id,
            is_extended_id=data.extended,
            is_remote_frame=data.remote,
            data=data.data,
            is_fd=data.is_fd,
            bitrate_switch=data.is_fd,
        )
        try:
            self._bus.send(message, WRITE_TIMEOUT)
        except (can.CanError, OSError) as error:
            code = getattr(error, "error_code", None) or getattr(error, "errno", None)
            if code in (errno.ENODEV, errno.ENXIO, errno.ENETDOWN):
                raise LinkError(f"{self.name} is gone or down ({error})") from error
            return False
        except Exception as error:
            raise LinkError(f"{self.name} has failed ({error!r})") from error
        return True

    def _read(self, wait: float) -> list[Frame]:
        began = time.perf_counter()
        allowed = min(max((began - self._drained_at) / 2, _SHORTEST_DRAIN), _LONGEST_DRAIN)
        earliest = self._emptied_at
        try:
            messages = self._drain(allowed)
            if not messages and (left := began + wait - time.perf_counter()) > 0:
                self._wait(left)
                messages = self._drain(allowed)
        except LinkError:
            raise
        except Exception as error:  # each interface has errors of its own
            raise LinkError(f"{self.name} has failed ({error!r})") from error
        now, wall = time.perf_counter(), time.time()
        self._drained_at = now
        frames = []
        for message in filter(self._is_data, messages):
            # Stamps are on the wall clock, or the adapter's. One from before the queue was empty cannot be right.
            stamp = now - (wall - message.timestamp)
            at = stamp if earliest <= stamp < now else now
            frames.append(
                Frame(
                    message.arbitration_id,
                    bytes(message.data),
                    message.is_extended_id,
                    at=at,
                    is_fd=message.is_fd,
                )
            )
        return frames

    def _is_data(self, message: can.Message) -> bool:
        is_echo = self._echoes and not message.is_rx
        is_whole = len(message.data) == message.dlc
        return is_whole and not (message.is_error_frame or message.is_remote_frame or is_echo)

    def _drain(self, allowed: float) -> list[can.Message]:
        """Returns the frames that have arrived. What there is no time for is left for the next read."""
        messages = []
        began = time.perf_counter()
        give_up = began + allowed
        while True:
            message = self._next(give_up)
            now = time.perf_counter()
            if message is not None:
                messages.append(message)
            if message is None or now >= give_up:
                break
            began = now
        self._last_reads.append(now - began)
        self._emptied_at = now if message is None else self._emptied_at
        return messages

    def _next(self, give_up: float) -> can.Message | None:
        # Never with a timeout: recv times itself by the wall clock, and gs_usb rounds a short one to "for ever".
        return self._bus.recv(0)

    def _wait(self, span: float) -> None:
        """Waits until a frame may have come."""
        try:
            select.select([self._bus.fileno()], [], [], span)
        except Exception:  # it has no file to wait on
            time.sleep(min(span, POLL))

    def close(self) -> None:
        with suppress(Exception):
            self._bus.shutdown()


class _SerialAdapter(CanLink):
    """An adapter on a serial port, which python-can reads with a long timeout of its own.

    So it is read only when bytes wait, and that timeout is cut to what the rest of a frame may take.
    """

    def __init__(self, name: str, bus: can.BusABC, port: serial.SerialBase) -> None:
        super().__init__(name, bus)
        self._port: Any = port
        try:
            port.timeout = _REST_OF_A_FRAME
            take_port(port)
        except Exception:
            self.close()
            raise

    def _next(self, give_up: float) -> can.Message | None:
        return _next_whole(self._bus, self._port, give_up)


def _next_whole(bus: can.BusABC, port: Any, give_up: float) -> can.Message | None:
    """Returns the next frame among the bytes that wait at an adapter's port, if there is one.

    `recv` gives None for an acknowledgement or a stray byte too, with frames still behind it.
    """
    while port.in_waiting:
        with suppress(Exception):  # a garbled frame, for which each parser has errors of its own
            if (message := bus.recv(0)) is not None:
                return message
        if time.perf_counter() >= give_up:
            break
    return None


class _Slcan(CanLink):
    """python-can's slcan reads a byte at a time, chokes for good on a stray one, and drains with no timeout.

    So its port is replaced: it still speaks the protocol, and a SerialLink moves the bytes.
    """

    def __init__(self, name: str, bus: Any) -> None:
        super().__init__(name, bus)
        port = bus.serialPortOrig
        try:
            take_port(port)
        except Exception:
            bus.serialPortOrig = _Lines(
                SerialLink(name, port), muted=True
            )  # closing must not stop its owner's bus
            bus.shutdown()
            raise
        self._lines = bus.serialPortOrig = _Lines(SerialLink(name, port))

    def _write(self, data: Frame) -> bool:
        super()._write(data)
        if self._lines.failure:
            raise self._lines.failure
        self.dropped = self._lines.link.dropped
        return True

    def _drain(self, allowed: float) -> list[can.Message]:
        self._lines.link.pump(0.0)
        return super()._drain(allowed)

    def _next(self, give_up: float) -> can.Message | None:
        return _next_whole(self._bus, self._lines, give_up)

    def _wait(self, span: float) -> None:
        if not self._lines.in_waiting:
            self._lines.link.pump(time.perf_counter() + span)


class _Lines:
    """As much of a serial port as python-can's slcan uses. It gives out whole lines of ASCII only."""

    write_timeout = WRITE_TIMEOUT
    _ASCII = bytes(range(128)).replace(b"\a", b"\r") + b"?" * 128

    def __init__(self, link: SerialLink, muted: bool = False) -> None:
        self.link = link
        self._muted = muted
        self.failure: LinkError | None = None
        self._whole = bytearray()
        self._partial = b""
        link.listeners.append(self._gather)

    def _gather(self, data: bytes) -> None:
        whole, end, partial = (self._partial + data.translate(self._ASCII, b"\n")).rpartition(b"\r")
        self._whole += whole + end
        if len(self._whole) > _MOST_UNREAD:
            del self._whole[: self._whole.index(b"\r", -_MOST_UNREAD) + 1]
        self._partial = partial[-_LONGEST_LINE:]

    @property
    def in_waiting(self) -> int:
        return len(self._whole)

    def read(self, size: int) -> bytearray:
        data = self._whole[:size]
        del self._whole[:size]
        return data

    def write(self, data: bytes) -> None:
        try:
            if not self._muted:
                self.link.send(data)
            self.failure = None
        except LinkError as error:
            self.failure = error

    def flush(self) -> None:
        pass

    def close(self) -> None:
        self.link.close()
