"""A CANopen SDO client that never waits. The `canopen` package's does, on a thread that must own the bus."""

import math
import time
from collections.abc import Generator
from typing import NamedTuple, TypeVar

from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Entry, Service
from firmware_iface.protocols.frame import Frame

_RETRY = 0.1  # s


class Transfer(NamedTuple):
    entry: Entry
    value: int | None = None  # None reads it


class Refused(LinkError):
    """The node has aborted a transfer."""


Result = TypeVar("Result")
# It yields each transfer, and is sent its value. It may also yield seconds to pause for.
Procedure = Generator[Transfer | float, int, Result]


def optional(entry: Entry) -> Procedure[int | None]:
    """Returns the entry's value, or None if the node has no such object."""
    try:
        return (yield Transfer(entry))
    except Refused:
        return None


def write_and_check(entry: Entry, value: int) -> Procedure[None]:
    yield Transfer(entry, value)
    if (found := (yield Transfer(entry))) != value:
        raise LinkError(f"object {entry} reads {found} after {value} was written to it")


class SdoClient:
    """Runs one procedure at a time, a step for each reply."""

    def __init__(self, link: Link[Frame], node: int) -> None:
        self._link = link
        self._node = node
        self.procedure: Procedure[None] | None = None
        self.error = ""  # that ended the last procedure
        self._transfer: Transfer | None = None
        self._due_at = math.inf  # of a retry, or of a pause's end

    def start(self, procedure: Procedure[None]) -> None:
        """Starts a procedure, in place of any that is under way."""
        self.procedure = procedure
        self.error = ""
        self._step(None)

    def poll(self) -> None:
        """Ends a pause, or repeats a request, if that is due."""
        if self.procedure and time.perf_counter() >= self._due_at:
            self._send(self._transfer) if self._transfer else self._step(0)

    def receive(self, frame: Frame) -> None:
        transfer = self._transfer
        if not (
            self.procedure
            and transfer
            and frame.id == Service.SDO_REPLY + self._node
            and len(frame.data) == 8
        ):
            return
        first, index, subindex, data = cia402.SDO.unpack(frame.data)
        entry, value = transfer
        if (index, subindex) != entry[:2]:  # a request that was repeated is answered twice
            return
        if first == cia402.ABORT:
            action = "reading" if value is None else f"writing {value} to"
            self._step(
                Refused(f"it refuses {action} object {entry}, with the code 0x{data[::-1].hex().upper()}")
            )
        elif value is not None and first == cia402.DOWNLOADED:
            self._step(value)
        elif value is None and first & 0xE2 == cia402.UPLOAD | 2:  # expedited
            self._step(int.from_bytes(data[: entry.size], "little", signed=entry.form.islower()))

    def _step(self, outcome: int | Refused | None) -> None:
        procedure = self.procedure
        assert procedure
        try:
            if outcome is None:
                step = next(procedure)
            else:
                step = procedure.throw(outcome) if isinstance(outcome, Refused) else procedure.send(outcome)
            if isinstance(step, Transfer):
                self._send(step)
            else:
                self._transfer = None
                self._due_at = time.perf_counter() + step
        except StopIteration:
            self.procedure = None
        except LinkError as error:  # which must not escape into the read of another node's reply
            self.procedure = None
            self.error = str(error)

    def _send(self, transfer: Transfer) -> None:
        self._transfer = transfer
        self._due_at = time.perf_counter() + _RETRY
        self._link.send(cia402.sdo_request(self._node, *transfer))
