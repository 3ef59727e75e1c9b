"""Host side of a Rocket Lab wheel. An RW4 is sent a voltage and an RW3 a current, and neither has a watchdog.

A command asks for no reply, so that every wheel on a bus gets its own at once. The next poll reads it back.
"""

import math
import re
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from firmware_iface.common.wording import worded
from firmware_iface.drivers.alternating_bit import AlternatingBit
from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample
from firmware_iface.drivers.rs485 import NspBus
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import nsp
from firmware_iface.protocols.nsp import Command, Packet

_IDLE = nsp.mode_item(nsp.IDLE)
_READ_FLAGS = nsp.at_address(nsp.FLAGS_ADDRESS, b"\1")
_FLAGS_EVERY = 0.05  # s
_SETTLING = 0.1  # s after INIT. For the first 50 ms the wheel stays idle, while it finds its speed
_IGNORED_FOR = 0.1  # s of commands that do not read back, which is then a fault
_LATE = 1.5  # times its usual round trip, after which the next wheel on the bus has its turn
_SLACK = 1e-3  # s more: a frame of full-speed USB
_SHARE_FOR_READS = 0.75  # of a tick
_LOW_SUPPLY = 0.95  # of max_voltage: an RW4 only infers its supply's voltage
_STARTS_WITHIN = 0.05  # s from idle, until it measures a current: a few control frames
_LEAVING_TRIES = 4
_LEAVING_TIMEOUT = 0.03  # s for each
_CONFIRMS_WITHIN = 0.3  # s, and two ticks
_BOOTLOADER = (
    "it has reset, and fallen back to its bootloader, so it coasts; check its supply, which may have dipped, "
    "or risen as the wheel braked"
)


class Nsp(WheelDriver):
    is_addressed = True
    nodes = range(1, 254)
    host_node = nsp.HOST
    speed_step = math.pi  # its speed is the mean over a turn, so it is half a turn old
    cautions = (
        "A Rocket Lab wheel has no watchdog: if the cable comes out or the host loses power, it KEEPS ITS LAST "
        "COMMAND. Keep its power switch in reach.",
    )
    without_node = "a Rocket Lab wheel's address is set by its pins, or at the factory"

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._address = settings.node
        self._bus = link.shared(NspBus)
        self._bus.byte_time = self.serial_time(1)
        self._slot = len(self._bus.wheels) + next(iter(self._bus.wheels), self._address)
        self._bus.wheels[self._address] = self._take_reply
        self._use_family(settings.family or "rw4")
        self._sequence = AlternatingBit()
        self._values: dict[int, float] = {}  # the newest of each file
        self._sent: deque[bytes] = deque([_IDLE], maxlen=4)  # modes, which a late reply may still show
        self._polls = self._ignored = self._flags = 0
        self._coasting_since = self._idle_at = 0.0
        self._is_idle = False  # by a reply that was asked for since then
        self._has_warned = False  # that it may not be
        self._is_waiting = False  # for its turn on the bus
        self._may_start = True

    def _use_family(self, name: str) -> None:
        self._family = family = nsp.FAMILIES[name]
        self.holds_current = family.takes_current
        self._fast_files = bytes([nsp.MODE, nsp.SPEED] + [nsp.CURRENT] * family.takes_current)
        self._slow_files = bytes([family.bus_voltage, *family.temperatures])  # one of them on each poll

    @classmethod
    def on_arming(cls, settings: Any) -> list[str]:
        return [] if settings.family == "rw3" else super().on_arming(settings)

    # Starting

    def connect(self) -> None:
        give_up = time.perf_counter() + self.patience
        text = self._reply_to(Command.PING, b"", give_up).data.decode("latin-1")
        text = "".join(filter(str.isprintable, text))[:120]
        self.found["family"] = name = self._family_in(text)
        self.found["address"] = f"{self._address:#04x}"
        self._use_family(name)
        if not self._reply_to(Command.READ_FILE, bytes([nsp.SPEED]), give_up).is_ack:
            if not self._may_start:
                return
            self._start_application()
        if (mode := self._read(bytes([nsp.MODE])).mode) != nsp.IDLE:
            self.warnings.append(f"it was in mode {mode:#04x}, so it may have been driving the motor")
        self._accepted(Command.WRITE_FILE, _IDLE)
        self._read_settings()
        self.firmware = text or name
        super().connect()

    def _reply_to(self, command: Command, data: bytes, give_up: float) -> Packet:
        if reply := self._bus.ask_until(give_up, self._address, command, data):
            return reply
        raise LinkError(f"{self.link.name}: {self.why_not_ready()}")

    def _accepted(self, command: Command, data: bytes) -> bytes:
        reply = self._reply_to(command, data, time.perf_counter() + self.patience)
        if not reply.is_ack:
            raise LinkError(f"{self.link.name}: the wheel refuses {command.name} {data.hex(' ')} with a NACK")
        return reply.data

    def _read(self, files: bytes) -> nsp.Files:
        found = nsp.files_in(self._accepted(Command.READ_FILE, files))
        if not found or found.values.keys() != set(files):
            raise LinkError(f"{self.link.name}: the wheel does not send the files that are asked for")
        return found

    def _family_in(self, text: str) -> str:
        """Returns the family, which is never found by trial: the other's INIT would jump into RAM."""
        named = {f"rw{digit}" for digit in re.findall(r"RW([34])\b", text.upper())}
        given = self.settings.family
        if given and named - {given}:
            raise LinkError(
                f'{self.link.name}: wheel.family or wheel.model means an {given.upper()}, but it says "{text}"'
            )
        if not given and len(named) != 1:
            raise LinkError(
                f'{self.link.name}: the wheel says "{text}", which does not tell an RW4 from an RW3; set '
                "wheel.family. The smaller wheels are not supported"
            )
        return str(given or named.pop())

    def _start_application(self) -> None:
        give_up = time.perf_counter() + self.patience
        reply = None
        while time.perf_counter() < give_up:
            # Only a read tells that it has started: the first reply may be lost, and a second INIT is refused.
            reply = reply or self._bus.ask(
                self._address, Command.INIT, self._family.application.to_bytes(4, "little")
            )
            time.sleep(_SETTLING)
            if self._reply_to(Command.READ_FILE, bytes([nsp.SPEED]), give_up).is_ack:
                self.found["application"] = "started from the bootloader"
                return
        raise LinkError(f"{self.link.name}: the wheel stays in its bootloader after INIT; check wheel.family")

    def _read_settings(self) -> None:
        family = self._family
        files = [nsp.INERTIA, nsp.TORQUE_CONSTANT, family.over_speed, family.over_current]
        files += [nsp.RESISTANCE] * (not family.takes_current)
        self._values = values = self._read(bytes(files) + self._slow_files).values
        self.take_constants(
            inertia=values[nsp.INERTIA],
            back_emf=values[nsp.TORQUE_CONSTANT],
            resistance=values.get(nsp.RESISTANCE, 0.0) / 2,
        )
        most = min(values[family.over_current], nsp.RW3_MOST_CURRENT if family.takes_current else math.inf)
        self.take_limits(max_speed=values[family.over_speed], max_current=most)
        bus = values[family.bus_voltage]
        if 0 < bus < _LOW_SUPPLY * self.settings.max_voltage and self.settings.was_given("max_voltage"):
            self.warnings.append(worded("its supply is {bus:.3g V}, which is under max_voltage", bus=bus))
        if family.has_flags:
            flags, mask = self._accepted(Command.READ_EDAC, nsp.at_address(nsp.FLAGS_ADDRESS, b"\2"))[2:4]
            if nsp.flag_names(mask):
                self.warnings.append(f"it will not stop for these masked faults: {nsp.flag_names(mask)}")
            if flags:
                self.warnings.append(f"it held a fault, which is now cleared: {nsp.flag_names(flags)}")
                self._clear_flags()

    def greet(self) -> None:
        self.ask()
        self.collect(time.perf_counter() + self.greets_every)

    def why_not_ready(self) -> str:
        return (
            f"{super().why_not_ready()}; node is {self._address:#04x}, and an RW4 on two wires is usually at 0x67 "
            "or 0x57, and an RW3 at 0x36 or 0x06"
        )

    # Polling

    def _poll_time(self) -> float:
        files = self._fast_files + self._slow_files[:1]
        return self.serial_time(nsp.frame_size(len(files)) + nsp.frame_size(nsp.files_size(files)))

    def longest_turn(self) -> float:
        return (1 + self._family.has_flags) * self._timeout()

    def _timeout(self) -> float:
        usual = self.typical_round_trip or self.round_trip or 0.0  # the second while it connects
        return _LATE * max(self._poll_time(), usual) + _SLACK

    def wire_time(self) -> float:
        turnaround = max(self.typical_round_trip - self._poll_time(), 0.0)
        reads = self._poll_time() + turnaround
        if self._family.has_flags:  # which are read from one wheel of the bus on each tick
            reads += (self.serial_time(2 * nsp.frame_size(3)) + turnaround) / len(self._bus.wheels)
        return max(reads + self.serial_time(nsp.frame_size(len(_IDLE))), reads / _SHARE_FOR_READS)

    def how_to_go_faster(self) -> str:
        return "give the wheels a port each" if len(self._bus.wheels) > 1 else super().how_to_go_faster()

    def request(self) -> bool:
        # The first wheel of a bus asks at once, and the others as each is collected.
        self._is_waiting = self._address != next(iter(self._bus.wheels))
        if not self._is_waiting:
            self._send_poll()
        return True

    def _send_poll(self) -> None:
        self._polls += 1
        self._asked_at = now = time.perf_counter()
        slow = self._slow_files[self._polls % len(self._slow_files)]
        control = nsp.POLL | nsp.SEQUENCE * self._sequence.ask(now) | Command.READ_FILE
        self._bus.send(self._address, control, self._fast_files + bytes([slow]))

    def collect(self, deadline: float) -> None:
        """Takes its turn on the bus. It has its share of the time that is left, and at least its usual round trip."""
        if self._asked_at is None:
            return
        addresses = list(self._bus.wheels)
        now = time.perf_counter()
        share = (deadline - now) / (len(addresses) - addresses.index(self._address))
        every = max(len(addresses), round(_FLAGS_EVERY / self.period))
        try:
            if self._is_waiting:
                self._send_poll()
            super().collect(max(now + share, self._bus.sent_at + self._timeout()))
            if self.answered and self._family.has_flags and (self._polls + self._slot) % every == 0:
                self._bus.ask(self._address, Command.READ_EDAC, _READ_FLAGS, self._timeout())
        except LinkError as error:
            self.failure = str(error)

    def receive(self, data: bytes) -> None:
        """Does nothing, as the bus decodes what comes."""

    def _take_reply(self, reply: Packet) -> None:
        if not self.firmware:
            return
        if reply.command == Command.READ_FILE and self._sequence.is_awaited(
            bool(reply.control & nsp.SEQUENCE)
        ):
            self.answered = True
            at = self._sequence.take_reply()
            if not reply.is_ack:  # the application never refuses this read
                self._note_bootloader()
            elif at is not None:
                self._take_files(at, reply)
        elif reply.command == Command.READ_EDAC and reply.is_ack and reply.data[:-1] == _READ_FLAGS[:-1]:
            self._flags = reply.data[-1]
            if self.sample and not self.sample.in_bootloader:
                self.sample = replace(self.sample, fault=self._fault())

    def _note_bootloader(self) -> None:
        if self.sample and not self.sample.in_bootloader:
            if self._sent[-1] == _IDLE:  # so it may have tripped as stale already, while it restarted
                self.warnings.append(_BOOTLOADER)
            self.sample = replace(self.sample, fault=_BOOTLOADER, in_bootloader=True)

    def _take_files(self, at: float, reply: Packet) -> None:
        files = nsp.files_in(reply.data)
        if not files or files.mode is None or nsp.SPEED not in files.values:
            return
        self._values |= files.values
        values = self._values
        shown = _IDLE if files.mode == nsp.IDLE else nsp.mode_item(files.mode, values[nsp.MODE])
        self._ignored = 0 if shown in self._sent else self._ignored + 1
        self._is_idle = shown == _IDLE and at >= self._coasting_since
        self._idle_at = at if shown == _IDLE else self._idle_at
        current = files.values.get(nsp.CURRENT)
        if current is not None and math.isnan(current):  # as an RW3 gives it while its bridge is off
            current = 0.0 if at - self._idle_at < self.period + _STARTS_WITHIN else None
        self.sample = WheelSample(
            at,
            values[nsp.SPEED],
            current,
            values[self._family.bus_voltage],
            max(values[file] for file in self._family.temperatures) + CELSIUS,
            self._fault(),
            angle_step=self.speed_step,
        )

    def _fault(self) -> str:
        if self._flags & nsp.FAULT_ACTIVE:
            return nsp.flag_names(self._flags) or "a fault with no flag"
        if self._ignored >= max(3, _IGNORED_FOR / self.period):
            return "it answers, but does not take its commands"
        return ""

    # Commanding

    def _write_mode(self, item: bytes) -> None:
        self._sent.append(item)
        self._bus.send(self._address, Command.WRITE_FILE, item)

    def drive(self, voltage: float) -> None:
        self._coasting_since = math.inf
        self._is_idle = self._has_warned = False
        value, most = voltage, self._values[self._family.bus_voltage]
        if self.holds_current:
            value, most = self.wanted_current, nsp.RW3_MOST_CURRENT
        self._write_mode(
            nsp.mode_item(nsp.DRIVE, math.copysign(most, value) if abs(value) > most > 0 else value)
        )

    def coast(self) -> None:
        now = time.perf_counter()
        self._coasting_since = min(self._coasting_since, now)
        if now - self._coasting_since > _CONFIRMS_WITHIN + 2 * self.period:
            self._warn_unless_idle()
        self._write_mode(_IDLE)
        if self._flags & nsp.FAULT_ACTIVE and self._is_idle:  # or the drive would resume at once
            self._clear_flags()

    def _warn_unless_idle(self) -> None:
        if self.sample and not (self._is_idle or self.sample.in_bootloader or self._has_warned):
            self._has_warned = True
            self.warnings.append(
                "it has not confirmed the command to coast, and has no watchdog: SWITCH IT OFF"
            )

    def _clear_flags(self) -> None:
        self._bus.send(self._address, Command.WRITE_EDAC, nsp.at_address(nsp.FIRST_FLAG_ADDRESS, bytes(7)))

    def leave(self) -> None:
        """Writes idle until the wheel accepts it, and warns if it never does."""
        self._may_start = False  # a wheel that is only opened to be coasted is not restarted
        timeout = max(_LEAVING_TIMEOUT, self._timeout())
        for _ in range(_LEAVING_TRIES):
            with suppress(LinkError):
                reply = self._bus.ask(self._address, Command.WRITE_FILE, _IDLE, timeout)
                if reply and (reply.is_ack or (self.sample and self.sample.in_bootloader)):
                    self._is_idle = True
                    time.sleep(self.wire_time())  # for its next control frame
                    return
        self._warn_unless_idle()
