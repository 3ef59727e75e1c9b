"""Host side of a VESC with its stock firmware.

It is sent a current. A duty would be spoilt by the dead band, and by the slow loop through which it falls.
"""

import math
import time
from abc import abstractmethod
from contextlib import suppress
from typing import Any

from firmware_iface.drivers import vesc_findings
from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample
from firmware_iface.drivers.broadcasts import Broadcast
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import vesc, vesc_configuration
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE, VQ_PER_VOLT
from firmware_iface.protocols.frame import Frame, frame_bits
from firmware_iface.protocols.vesc import Command, Packet
from firmware_iface.protocols.vesc_configuration import Configuration

_MILLIAMPERE = 1e-3  # the step of SET_CURRENT
_DUTY_STEP = 1e-3
_QUERY_TIMEOUT = 0.15  # s, besides the answer's time on the wire
_LONGEST_FRAME = 520  # bytes
_FLAGS = vesc.selective(vesc.mask_of("status"))
_SETTLING = 0.1  # s after the first command, by when the timeout's flag has surely cleared

_HOST = 254  # on CAN; each VESC's reply names its sender
_FAULT = vesc.selective(vesc.mask_of("fault"))
_FAULT_POLL = 0.04  # s; a fault clears itself after 0.5 s, and must be acted on within 0.15 s
_SLOW_DATA_LASTS = 1.0  # s; firmware 6 sends its second group of statuses at 5 Hz
_TICKS_PER_STATUS = 2.5
_STATUS_NUMBERS = {Packet.STATUS: 1, Packet.STATUS_4: 4, Packet.STATUS_5: 5}


class _Vesc(WheelDriver):
    cautions = (
        "If the host dies, a VESC keeps its current, and so may pass max_speed, until its app timeout: "
        "1 s unless set lower in VESC Tool.",
        "It is sensorless as delivered, and then cannot control a wheel near zero speed.",
    )
    holds_current = True
    bus_step = 0.1
    current_step = 0.01 / IQ_PER_AMPERE

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._values: dict[str, float] = {}  # the newest of each field
        self._answers: dict[int, bytes] = {}  # the newest to each command
        self._configuration: Configuration | None = None
        self._cut_off = 0.0  # V of bus under which to warn
        self._most = math.inf  # A of Iq over which to warn
        self._count: int | None = None  # the tachometer, unwrapped
        self._owed = 0.0  # A of Iq, for one tick, that were too small to send
        self._direction = 0.0  # of the last current that it was sent

    @abstractmethod
    def _set_current(self, iq: float) -> None: ...

    @abstractmethod
    def _send(self, payload: bytes) -> None: ...

    @abstractmethod
    def _transfer_time(self, size: int) -> float: ...

    def connect(self) -> None:
        super().connect()
        configuration = vesc_configuration.unpack(self._query(bytes([Command.GET_MCCONF])))
        flags = self._query(_FLAGS)[:1]  # older firmware has none
        status = int.from_bytes(flags, "big")
        bus = self._values["bus_voltage"]
        self.found |= vesc_findings.of_settings(configuration, self.settings)
        self.found |= vesc_findings.of_supply(configuration, bus)
        self.found |= vesc_findings.of_flags(status) if flags else {}
        self.warnings += vesc_findings.warnings(configuration, status, self.settings)
        self.warnings += (
            vesc_findings.hidden_limits(configuration, self.settings, bus) if configuration else []
        )
        self._configuration = configuration
        self._cut_off = (configuration or Configuration()).cut_start
        self._most = configuration.limit if configuration else math.inf
        self._check_supply()

    def _query(self, request: bytes) -> bytes:
        """Returns what follows the request in its answer, or nothing with no answer.

        It waits, so call it only before the first tick.
        """

        def is_answered() -> bool:
            return self._answers.get(request[0], b"").startswith(request)

        self._send(request)
        self.link.pump_until(is_answered, _QUERY_TIMEOUT + self._transfer_time(_LONGEST_FRAME))
        return self._answers[request[0]][len(request) :] if is_answered() else b""

    def drive(self, voltage: float) -> None:
        """Sends the wanted current.

        One under cc_min_current turns its bridge off, so it goes as pulses with the same mean.

        An off-delay would keep the bridge on instead, but it would also put off the coast.
        """
        iq = self.wanted_current * IQ_PER_AMPERE
        if abs(iq) > self._most:
            self.warnings.append(vesc_findings.over_limit(self._most, iq))
            self._most = math.inf  # once is enough
        least = round((self._configuration or Configuration()).least_current + _MILLIAMPERE, 3)
        least = min(least, (self.settings.max_current or math.inf) * IQ_PER_AMPERE)
        if abs(iq) < least:
            self._owed += iq
            is_due = iq * self._owed > 0 and abs(self._owed) >= least / 2
            iq = math.copysign(least, iq) if is_due else 0.0
            self._owed -= iq
        self._direction = iq or self._direction
        # Between pulses a current too small to act tells anyone who listens that this is no coast.
        self._set_current(round(iq, 3) or math.copysign(_MILLIAMPERE, self._owed))

    def coast(self) -> None:
        self._owed = 0.0
        self._set_current(0.0)

    def _take(self, at: float, has_angle: bool) -> None:
        values = self._values
        pole_pairs = self.settings.pole_pairs
        step = vesc.tachometer_step(pole_pairs)
        count = int(values["tachometer"])
        self._count = count if self._count is None else self._count + vesc.wrapped(count - self._count)
        is_killed = int(values.get("status", 0)) & vesc.KILL_SWITCH
        self.sample = WheelSample(
            at,
            values["erpm"] / vesc.erpm_per_speed(pole_pairs),
            values["iq"] / IQ_PER_AMPERE,
            values["bus_voltage"],
            max(values["fet_temperature"], values["motor_temperature"]) + CELSIUS,
            vesc.fault_name(int(values["fault"])) or ("its kill switch is on" if is_killed else ""),
            angle=self._count * step if has_angle else None,
            angle_step=step,
            voltage=self._applied_voltage(),
        )
        self._check_supply()

    def _applied_voltage(self) -> float:
        if "vq" in self._values:
            return self._values["vq"] / VQ_PER_VOLT
        # Both are cut off towards zero, so each is taken from the middle of its step.
        duty = self._values["duty"]
        bus = self._values["bus_voltage"] + self.bus_step / 2
        return (duty + math.copysign(_DUTY_STEP / 2, duty)) * bus if duty else 0.0

    def _check_supply(self) -> None:
        if (bus := self._values["bus_voltage"]) < self._cut_off:
            self.warnings.append(vesc_findings.low_supply(self._configuration, bus))
            self._cut_off = -math.inf  # once is enough


def _name_in(version: bytes) -> str:
    hardware = "".join(filter(str.isprintable, version[2:].partition(b"\0")[0].decode("ascii", "ignore")))
    return f"VESC {version[0]}.{version[1]:02} {hardware}".strip()


class VescSerial(_Vesc):
    """Asks for what changes quickly on every tick, and for the rest as often as the link has room."""

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder = vesc.Decoder()
        self._choose_fields((6, 0))
        self._unanswered = 0
        self._asked_for_all_at = -math.inf
        self._driving_since = math.inf
        self._has_timed_out = False

    def _choose_fields(self, version: tuple[int, int]) -> None:
        quick = vesc.mask_of("iq", "erpm", "tachometer", "fault", "vq" if version >= (3, 62) else "duty")
        slow = vesc.mask_of("fet_temperature", "motor_temperature", "bus_voltage")
        slow |= vesc.mask_of("status") if version >= (5, 3) else 0
        self._quick = vesc.selective(quick)
        self._all = vesc.selective(quick | slow)
        self._replies = {self._quick: vesc.selection(quick), self._all: vesc.selection(quick | slow)}
        if version < (3, 42):
            self._quick = self._all = bytes([Command.GET_VALUES])
            self._replies = {self._all: vesc.selection(vesc.IN_EVERY_FIRMWARE)}

    def greet(self) -> None:
        self._send(self._all if self.firmware else bytes([Command.FW_VERSION]))

    def wire_time(self) -> float:
        """Returns a tick's time on the wire.

        The seven bytes of slow fields are left out, as they come back while the next command goes out.
        """
        framing, setter = 5, 5
        return self.serial_time(3 * framing + setter + 2 * len(self._quick) + self._replies[self._quick].size)

    def request(self) -> bool:
        now, busy = time.perf_counter(), self.wire_time()
        request = self._quick
        if now - self._asked_for_all_at >= (2 if self.period > 2 * busy else 8) * busy:
            request = self._all
            self._asked_for_all_at = now
        self._unanswered += 1
        self.link.send(self._padding() + vesc.framed(request))
        return True

    def _padding(self) -> bytes:
        """Returns bytes that free a stuck parser.

        After a corrupt length byte the firmware hears nothing until that many bytes have come.
        """
        if not 2 <= self._unanswered <= 12:
            return b""
        spare = int(0.8 * (self.period - self.wire_time()) / self.serial_time(1))
        return bytes(min(max(spare, 0), _LONGEST_FRAME))

    def drive(self, voltage: float) -> None:
        self._driving_since = min(self._driving_since, time.perf_counter())
        super().drive(voltage)

    def coast(self) -> None:
        self._driving_since = math.inf
        super().coast()

    def leave(self) -> None:
        if self._unanswered or not self.sample:  # a host that died may have left half a frame behind
            with suppress(LinkError):
                self.coast()
                self.link.send(bytes(_LONGEST_FRAME))
                time.sleep(self.serial_time(_LONGEST_FRAME))
        super().leave()

    def receive(self, data: bytes) -> None:
        for payload in self._decoder.feed(data):
            self._answers[payload[0]] = payload
            if payload[0] == Command.FW_VERSION and len(payload) >= 3:
                self._identify(payload[1:])
            elif (
                self.firmware
                and (request := payload[: len(self._all)]) in self._replies
                and payload != request
            ):
                values = self._replies[request].unpack(payload[len(request) :])
                if values is None:
                    raise LinkError(
                        f"{self.link.name}: {self.firmware} replies in an unknown layout; use stock firmware"
                    )
                self._values |= values
                self.answered = True
                self._unanswered = 0
                if "bus_voltage" in self._values:
                    self._take(time.perf_counter(), has_angle=True)
                if int(values.get("status", 0)) & vesc.TIMED_OUT:
                    self._note_timeout()

    def _note_timeout(self) -> None:
        if not self._has_timed_out and time.perf_counter() - self._driving_since > _SETTLING:
            self._has_timed_out = True
            self.warnings.append(
                "its app timeout ran out between two commands, and it let go of the wheel; "
                f"set that to {2500 * self.period:.0f} ms or more in VESC Tool, and check the link"
            )

    def _identify(self, data: bytes) -> None:
        version = (data[0], data[1])
        name = _name_in(data)
        if version < (3, 40):
            raise LinkError(f"{self.link.name}: {name} has an unknown layout; update it to 3.40 or later")
        self._choose_fields(version)
        self.firmware = name
        self.greet()

    def _set_current(self, iq: float) -> None:
        self._send(vesc.setter(Command.SET_CURRENT, iq))

    def _send(self, payload: bytes) -> None:
        self.link.send(vesc.framed(payload))

    def _transfer_time(self, size: int) -> float:
        return self.serial_time(size)


class VescCan(_Vesc):
    """Listens to status frames 1, 4 and 5, and polls for the fault code, which none of them holds."""

    buses = ("can",)
    current_step = 0.1 / IQ_PER_AMPERE

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node = settings.node
        self._decoder = vesc.CanDecoder(self._node)
        self._statuses = {packet: Broadcast() for packet in vesc.STATUSES}
        self._polled_at = self._answered_at = self._listening_since = 0.0
        self._has_angle = False
        # Statuses 1 to 5 leave in that order, one behind the other, if they are in one group.
        self._burst = 1e-3 + self.can_time(4 * frame_bits(8, extended=True))

    def greet(self) -> None:
        self._polled_at = time.perf_counter()
        self._send(_FAULT)

    def connect(self) -> None:
        super().connect()
        if len(version := self._query(bytes([Command.FW_VERSION]))) >= 2:
            self.found["firmware"] = _name_in(version)
        periods = {number: self._statuses[packet].period for packet, number in _STATUS_NUMBERS.items()}
        self.found["status rates"] = ", ".join(
            f"{number} at {1 / period:.3g} Hz" if period else f"{number} too seldom to time"
            for number, period in periods.items()
        )
        if not 0 < periods[5] < 1.5 * periods[1]:
            self.found["status rates"] += "; send 5 as often as 1, to have the wheel's angle on every tick"

    def why_not_ready(self) -> str:
        if not self._values:
            return super().why_not_ready()
        if not self.firmware:
            return "the VESC sends its status, but does not answer a poll for faults; it needs firmware 3.62 or later"
        return "the VESC answers, but status messages 1, 4 and 5 are not all on; enable them in VESC Tool"

    def wire_time(self) -> float:
        return self.can_time(frame_bits(4, extended=True) + 3 * frame_bits(8, extended=True))

    def highest_rate(self) -> float:
        return min(1 / self.wire_time(), _TICKS_PER_STATUS / max(self._statuses[Packet.STATUS].period, 1e-6))

    def how_to_go_faster(self) -> str:
        return f"{super().how_to_go_faster()} and the rate of status messages in VESC Tool"

    def request(self) -> bool:
        now = time.perf_counter()
        too_old = now - max(_SLOW_DATA_LASTS, 3 * self.period)
        if self._polled_at < too_old:  # the host was away, as while other devices connect
            self._listening_since = now
        if self.sample and now - self.sample.at < _FAULT_POLL and self._listening_since < too_old:
            for packet, status in self._statuses.items():
                if status.came_at < too_old:
                    self.failure = f"the VESC has stopped sending {packet.name}"
            if self._answered_at < too_old:
                self.failure = "the VESC has stopped answering the poll for faults"
        if now - self._polled_at < _FAULT_POLL:
            return False
        self.greet()
        return True

    def receive(self, data: Frame) -> None:
        packet, node = divmod(data.id, 256)
        if not data.extended:
            return
        if node == _HOST and (payload := self._decoder.feed(packet, data.data)):
            self._answers[payload[0]] = payload
            if payload[:-1] == _FAULT:
                self._values["fault"] = payload[-1]
                self._answered_at = data.at
                self.firmware = f"VESC {self._node} on CAN"
                self.answered = True
        elif (
            node == self._node
            and packet in vesc.STATUSES
            and (values := vesc.STATUSES[Packet(packet)].unpack(data.data))
        ):
            self._take_status(Packet(packet), values, data.at)
        else:
            return
        if self.firmware and all(status.stamps for status in self._statuses.values()):
            self._take(self._statuses[Packet.STATUS].came_at, self._has_angle)

    def _take_status(self, packet: Packet, values: dict[str, float], at: float) -> None:
        self._values |= values
        self._statuses[packet].hear(at, self.link.unread_span)
        if packet == Packet.STATUS:
            self._values["iq"] = self._signed_current(values)
            self._has_angle = False
        elif packet == Packet.STATUS_5 and (stamps := self._statuses[Packet.STATUS].stamps):
            self._has_angle = at - stamps[-1] <= self._burst

    def _signed_current(self, status: dict[str, float]) -> float:
        """Returns the current with its true sign.

        The VESC's has that of Iq × Vq. A duty that reads 0 hides Vq's, but Iq has the one that was sent.
        """
        if not status["duty"] and self._direction:
            return math.copysign(status["motor_current"], self._direction)
        return status["motor_current"] * math.copysign(1, status["duty"] or status["erpm"])

    def _set_current(self, iq: float) -> None:
        self.link.send(vesc.can_setter(Command.SET_CURRENT, self._node, iq))

    def _send(self, payload: bytes) -> None:
        self.link.send(vesc.can_frame(Packet.PROCESS_SHORT_BUFFER, self._node, bytes([_HOST, 0]) + payload))

    def _transfer_time(self, size: int) -> float:
        return self.can_time(size // 6 * frame_bits(8, extended=True))
