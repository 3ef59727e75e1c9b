"""A transmit buffer, for a serial port whose writes wait for the wire."""

import threading
from queue import SimpleQueue
from typing import Any

import serial

_SIZE = 4096  # bytes, as Linux gives a port
_MARGIN = 0.25  # s that closing waits, beyond the time that the buffer's bytes take on the wire


class WriteBuffer:
    """Takes over an open port's `write` and `close`, which python-can calls too, and has a thread do the waiting.

    A timeout could not serve instead. One short enough for a tick cuts a long write off, and the coast behind it.
    """

    def __init__(self, port: Any) -> None:
        self._port = port
        self._write_and_wait = port.write
        self._close = port.close
        self._queue: SimpleQueue[bytes | None] = SimpleQueue()
        self._taken = self._sent = 0  # bytes; each is written by one thread only
        self._error: Exception | None = None
        port.write_timeout = None
        port.write = self.write
        port.close = self.close
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> int:
        """Queues the data. Raises pyserial's timeout if there is no room, and the error of an earlier write."""
        if self._error:
            raise serial.SerialException(str(self._error))
        if self._taken - self._sent + len(data) > _SIZE:
            raise serial.SerialTimeoutException("Write timeout")
        self._taken += len(data)
        self._queue.put(bytes(data))
        return len(data)

    def close(self) -> None:
        """Closes the port once the buffer is empty, or has had the time for that."""
        self._queue.put(None)
        self._thread.join(10 * (self._taken - self._sent) / self._port.baudrate + _MARGIN)
        self._error = serial.PortNotOpenError()
        self._close()  # which cancels a write that is stuck

    def _send(self) -> None:
        try:
            while (data := self._queue.get()) is not None:
                self._write_and_wait(data)
                self._sent += len(data)
        except Exception as error:  # the port is gone, or was closed under it
            self._error = error
