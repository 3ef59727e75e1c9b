"""The device's end of a byte stream: a pseudo-terminal, or a loopback socket where there are none."""

import os
import socket
from contextlib import suppress
from typing import Protocol

from firmware_iface.common import platforms


class Terminal(Protocol):
    """Never blocks. What nobody takes is lost, as on a wire."""

    address: str

    def fileno(self) -> int: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def is_set_to(self, baud: int) -> bool: ...

    def close(self) -> None: ...


class PseudoTerminal:
    def __init__(self) -> None:
        # The far end stays open here too, or reads would fail between one host and the next.
        self._near, self._far, self.address = platforms.open_pseudo_terminal()

    def fileno(self) -> int:
        return self._near

    def read(self) -> bytes:
        with suppress(OSError):
            return os.read(self._near, 4096)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._near, data)

    def is_set_to(self, baud: int) -> bool:
        return platforms.may_be_at_baud(self._far, baud)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class LoopbackSocket:
    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.address = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._client or self._server).fileno()

    def read(self) -> bytes:
        if self._client is None:
            self._client = self._server.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := self._client.recv(4096):
                return data
        self._client.close()
        self._client = None
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def is_set_to(self, baud: int) -> bool:
        return True

    def close(self) -> None:
        for end in filter(None, (self._client, self._server)):
            end.close()


def open_terminal() -> Terminal:
    try:
        return PseudoTerminal()
    except OSError:
        return LoopbackSocket()
