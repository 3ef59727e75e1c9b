import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from firmware_iface.errors import LinkError

Data = TypeVar("Data")
Shared = TypeVar("Shared")

WRITE_TIMEOUT = 0.005  # s
POLL = 2e-4  # s between looks at a port that cannot be waited on
_LASTING = 0.1  # s of failed writes


class Link(ABC, Generic[Data]):
    """Nothing is queued: what cannot be sent now is dropped and counted, as the next tick has a newer command."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.dropped = 0
        self.listeners: list[Callable[[Data], None]] = []
        self.unread_span = (0.0, 0.0)  # from the end of one read to the start of the latest
        self._read_at = 0.0
        self._failing_since: float | None = None
        self._shared: dict[object, Any] = {}

    def shared(self, kind: Callable[["Link[Data]"], Shared]) -> Shared:
        """Returns the one object of that class that the drivers on this link have in common."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)
        found: Shared = self._shared[kind]
        return found

    @property
    def blocking(self) -> float:
        """The time that a read takes even when it is told not to wait."""
        return 0.0

    def send(self, data: Data) -> None:
        if self._write(data):
            self._failing_since = None
            return
        self.dropped += 1
        now = time.perf_counter()
        self._failing_since = self._failing_since or now
        if now - self._failing_since >= _LASTING:
            raise LinkError(
                f"{self.name} takes no more data: its transmit queue stays full; check the cable and the device's power"
            )

    def pump(self, deadline: float) -> None:
        """Gives the listeners all that has arrived. If nothing has, it waits until the deadline."""
        began = time.perf_counter()
        arrived = self._read(max(deadline - began, 0.0))
        self.unread_span = (self._read_at, began)
        self._read_at = time.perf_counter()
        for data in arrived:
            for listener in self.listeners:
                listener(data)

    def pump_until(self, is_done: Callable[[], object], timeout: float) -> None:
        give_up = time.perf_counter() + timeout
        while not is_done() and time.perf_counter() < give_up:
            self.pump(give_up)

    @abstractmethod
    def _write(self, data: Data) -> bool:
        """Writes the data, or returns False if there was no room. Raises LinkError if the link is gone."""

    @abstractmethod
    def _read(self, wait: float) -> list[Data]: ...

    @abstractmethod
    def close(self) -> None:
        """Closes the link. It never raises, and is safe to call twice."""
