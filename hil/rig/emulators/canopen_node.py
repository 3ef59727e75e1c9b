"""The CANopen side of an emulated drive: its objects, SDOs, PDOs, network state and heartbeats."""

import math
from collections.abc import Callable

from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Entry, Nmt, Service
from firmware_iface.protocols.frame import Frame

_PRE_OPERATIONAL = 0x7F  # these three are network states
_OPERATIONAL = 0x05
_STOPPED = 0x04
_MAPPED = 8  # objects in a PDO, at most
_PRODUCER = Entry(0x1017, 0, "H")
_STORE = Entry(0x1010, 1, "I")

# An abort's code.
_UNKNOWN_COMMAND = 0x05040001
_READ_ONLY = 0x06010002
_NO_OBJECT = 0x06020000
_NOT_MAPPABLE = 0x06040041
_TOO_LONG_A_PDO = 0x06040042
_WRONG_LENGTH = 0x06070010
_NO_SUBINDEX = 0x06090011
BAD_VALUE = 0x06090030
_WRONG_STATE = 0x08000022


class CanopenNode:
    """`accept` gives the code with which a write of one of the drive's own objects is aborted, or 0."""

    def __init__(
        self, node: int, mappable: set[Entry], accept: Callable[[Entry, int], int], events: list[str]
    ) -> None:
        self.values: dict[Entry, int] = {}
        self.writable: set[Entry] = set()
        self.error = 0  # that the drive has yet to take
        self._node = node
        self._mappable = {entry.mapping: entry for entry in mappable}
        self._accept = accept
        self._events = events
        self.reset_communication()

    def reset_communication(self) -> None:
        """Goes back to the stored settings, in which the PDOs carry neither torque nor speed."""
        stored = {cia402.HEARTBEAT_CONSUMER: 0, _PRODUCER: 0, _STORE: 1}
        for index, service, entry in (
            (cia402.RPDO_PARAMETERS, Service.RPDO, cia402.CONTROL),
            (cia402.TPDO_PARAMETERS, Service.TPDO, cia402.STATUS),
        ):
            for number in range(cia402.PDO_COUNT):
                flags = (1 << 30 | cia402.INVALID * (number > 0)) * (service == Service.TPDO)
                stored[Entry(index + number, 1, "I")] = flags | service + 0x100 * number + self._node
                stored[Entry(index + number, 2, "B")] = cia402.ON_CHANGE
                stored[Entry(index + number + 0x200, 0, "B")] = 1
                for place in range(1, _MAPPED + 1):
                    stored[Entry(index + number + 0x200, place, "I")] = entry.mapping * (place == 1)
        self.values |= stored
        self.writable |= stored.keys()
        self.unsent = [Frame(Service.HEARTBEAT + self._node, cia402.BOOT_UP)]
        self.has_lost_host = False
        self._state = _PRE_OPERATIONAL
        self._heard_at = self._beat_at = math.inf
        self._pdos: list[tuple[int, int, bool, tuple[Entry, ...]]] = []
        self._held: dict[Entry, int] = {}  # until the next SYNC
        self._last_sent: dict[int, bytes] = {}

    def tick(self, t: float) -> None:
        """Watches the host, and sends what is due unasked."""
        if t - self._heard_at > (self.values[cia402.HEARTBEAT_CONSUMER] & 0xFFFF) / 1e3:
            self._heard_at = math.inf
            self._state = _PRE_OPERATIONAL
            self.error = cia402.LOST_HEARTBEAT
            self.has_lost_host = True
        if self.values[_PRODUCER] and not t < self._beat_at < math.inf:
            self._beat_at = t + self.values[_PRODUCER] / 1e3
            self.unsent.append(Frame(Service.HEARTBEAT + self._node, bytes([self._state])))
        self._transmit(on_sync=False)

    def _transmit(self, on_sync: bool) -> None:
        for identifier, transmission, is_outgoing, entries in (
            self._pdos if self._state == _OPERATIONAL else ()
        ):
            if is_outgoing and on_sync == (transmission != cia402.ON_CHANGE):
                data = cia402.packed(entries, *(self.values[entry] for entry in entries))
                if on_sync or data != self._last_sent.get(identifier):
                    self._last_sent[identifier] = data
                    self.unsent.append(Frame(identifier, data))

    def receive(self, t: float, frame: Frame) -> None:
        host, timeout = divmod(self.values[cia402.HEARTBEAT_CONSUMER], 1 << 16)
        if frame.extended or frame.remote:
            return
        if frame.id == Service.NMT and len(frame.data) == 2 and frame.data[1] in (0, self._node):
            self._obey(frame.data[0])
        elif frame.id == Service.HEARTBEAT + host and timeout:
            self._heard_at = t
        elif (
            frame.id == Service.SDO_REQUEST + self._node and len(frame.data) == 8 and self._state != _STOPPED
        ):
            self.unsent.append(Frame(Service.SDO_REPLY + self._node, self._serve(frame.data)))
        elif frame.id == Service.SYNC and self._state == _OPERATIONAL:
            self._transmit(on_sync=True)
            self._write_all(self._held)
            self._held = {}
        elif self._state == _OPERATIONAL:
            self._take_pdo(frame)

    def _obey(self, command: int) -> None:
        if command in (Nmt.RESET_NODE, Nmt.RESET_COMMUNICATION):
            self.reset_communication()
        states: dict[int, int] = {
            Nmt.START: _OPERATIONAL,
            Nmt.STOP: _STOPPED,
            Nmt.PRE_OPERATIONAL: _PRE_OPERATIONAL,
        }
        self._state = states.get(command, self._state)
        self._pdos = []
        for first in (cia402.RPDO_PARAMETERS, cia402.TPDO_PARAMETERS):
            for index in range(first, first + cia402.PDO_COUNT):
                identifier, transmission = (
                    self.values[Entry(index, 1, "I")],
                    self.values[Entry(index, 2, "B")],
                )
                entries = self._mapped(index + 0x200, self.values[Entry(index + 0x200, 0, "B")])
                if not identifier & cia402.INVALID and entries:
                    self._pdos.append(
                        (identifier & 0x7FF, transmission, first == cia402.TPDO_PARAMETERS, entries)
                    )

    def _mapped(self, index: int, count: int) -> tuple[Entry, ...]:
        listed = (self.values[Entry(index, place, "I")] for place in range(1, count + 1))
        return tuple(self._mappable[mapping] for mapping in listed if mapping)

    def _take_pdo(self, frame: Frame) -> None:
        for identifier, transmission, is_outgoing, entries in self._pdos:
            if is_outgoing or identifier != frame.id:
                continue
            if (values := cia402.unpacked(entries, frame.data)) is None:
                self.error = cia402.SHORT_PDO
            elif transmission == cia402.ON_CHANGE:
                self._write_all(dict(zip(entries, values)))
            else:
                self._held |= zip(entries, values)

    def _write_all(self, values: dict[Entry, int]) -> None:
        for entry, value in values.items():
            if entry in self.writable and not self._accept(entry, value):
                self.values[entry] = value

    def _serve(self, request: bytes) -> bytes:
        first, index, subindex, data = cia402.SDO.unpack(request)
        siblings = [entry for entry in self.values if entry.index_ == index]
        entry = next((each for each in siblings if each.subindex == subindex), None)
        if not entry:
            code = _NO_SUBINDEX if siblings else _NO_OBJECT
        elif first & 0xE0 == cia402.UPLOAD:
            return cia402.expedited(cia402.UPLOAD, entry, self.values[entry])
        elif first & 0xE2 != cia402.DOWNLOAD | 2:
            code = _UNKNOWN_COMMAND
        elif first & 1 and 4 - (first >> 2 & 3) != entry.size:
            code = _WRONG_LENGTH
        else:
            value = int.from_bytes(data[: entry.size], "little", signed=entry.form.islower())
            code = self._write(entry, value)
        return cia402.SDO.pack(
            cia402.ABORT if code else cia402.DOWNLOADED, index, subindex, code.to_bytes(4, "little")
        )

    def _write(self, entry: Entry, value: int) -> int:
        is_of_a_pdo = cia402.RPDO_PARAMETERS <= entry.index_ < 0x1C00
        if entry not in self.writable:
            return _READ_ONLY
        if code := self._check_pdo(entry, value) if is_of_a_pdo else self._accept(entry, value):
            return code
        if entry == _STORE:
            self._events.append("ITS STORED SETTINGS WERE OVERWRITTEN")
        if entry == cia402.HEARTBEAT_CONSUMER:
            self._heard_at = math.inf
        self.values[entry] = value
        return 0

    def _check_pdo(self, entry: Entry, value: int) -> int:
        """Returns the code that refuses a change to a PDO, which must be made in the standard's order."""
        if self._state != _PRE_OPERATIONAL:
            return _WRONG_STATE
        is_mapping = bool(entry.index_ & 0x200)
        identifier = self.values[Entry(entry.index_ & ~0x200, 1, "I")]
        is_on = not identifier & cia402.INVALID
        if not is_mapping:
            return BAD_VALUE * (entry.subindex == 1 and is_on and bool((value ^ identifier) & 0x7FF))
        if is_on or (entry.subindex and self.values[Entry(entry.index_, 0, "B")]):
            return _WRONG_STATE
        if entry.subindex:
            return _NOT_MAPPABLE * bool(value and value not in self._mappable)
        return _TOO_LONG_A_PDO * (
            value > _MAPPED or sum(each.size for each in self._mapped(entry.index_, value)) > 8
        )
