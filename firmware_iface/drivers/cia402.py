"""Host side of a CiA 402 drive on CANopen, in cyclic torque mode. Its watchdog is our heartbeat."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from firmware_iface.drivers import cia402_setup as setup
from firmware_iface.drivers.base import CELSIUS, WheelDriver, WheelSample, watchdog_for
from firmware_iface.drivers.sdo import Procedure, SdoClient, Transfer, optional, write_and_check
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Control, Nmt, Service, State
from firmware_iface.protocols.frame import Frame, frame_bits

# Each word is sent until the drive shows the state beside it.
_ARMING = (
    (Control.SHUTDOWN, State.READY),
    (Control.SWITCH_ON, State.SWITCHED_ON),
    (Control.ENABLE, State.ENABLED),
)
_ARMS_WITHIN = 1.0  # s, and two ticks for each step
_HEALTH_EVERY = 0.05  # s
_SILENT_AFTER = 0.3  # s with no PDO, after which it is set up again
_RECOVERS_EVERY = 0.3  # s
_RESTART = 0.1  # s that a reset of communication may take. Assumed
_LEAVES_WITHIN = 0.15  # s
_LIMITED_FOR = 0.1  # s


class _Network:
    """What the drives on one bus share: each tick has one SYNC and one heartbeat for them all."""

    def __init__(self, link: Link[Frame]) -> None:
        self.drives = 0
        self.syncs = 0
        self.synced_at = self.beat_at = -math.inf


class Cia402(WheelDriver):
    buses = ("can",)
    nodes = cia402.NODES
    host_node = cia402.HOST
    needs_own_bus = True
    default_bitrate = 1_000_000
    holds_current = takes_torque = True
    sets_voltage = False
    greets_every = 0.01
    cautions = (
        "Until the drive restarts, its PDOs are remapped, and every kind of stop coasts in place of braking. "
        "Nothing is stored.",
    )

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._node = settings.node
        self._network = link.shared(_Network)
        self._network.drives += 1
        self._syncs = self._network.syncs
        self._sdo = SdoClient(link, self._node)
        self._drive: setup.Drive | None = None
        self._is_set_up = self._is_repairing = self._is_limited = False
        self._step: int | None = None  # of arming. It is past the last once armed, and None while it coasts
        self._fault = ""
        self._health: tuple[float | None, float | None] = (None, None)
        self._armed_at = self._health_at = self._repaired_at = self._unlimited_at = -math.inf
        self._owed = 0.0  # steps of torque that rounding has held back

    # Procedures

    def _set_up(self) -> Procedure[None]:
        drive = yield from setup.read_drive()
        was_enabled = cia402.state_of((yield Transfer(cia402.STATUS))) == State.ENABLED
        yield from setup.make_every_stop_coast()
        yield from setup.release()
        if (error := (yield Transfer(cia402.ERROR_CODE))) in cia402.NEED_RESET:
            self.link.send(cia402.nmt(Nmt.RESET_COMMUNICATION, self._node))
            yield _RESTART
            yield from setup.make_every_stop_coast()
        self.link.send(cia402.nmt(Nmt.PRE_OPERATIONAL, self._node))
        yield from setup.enter_torque_mode()
        yield from setup.map_pdos(self._node)
        yield from self._reset_fault()
        yield from self._read_health()
        # It begins to watch at our first heartbeat.
        watchdog = min(round(1e3 * watchdog_for(self.period)), 0xFFFF)
        yield from write_and_check(cia402.HEARTBEAT_CONSUMER, cia402.HOST << 16 | watchdog)
        self.link.send(cia402.nmt(Nmt.START, self._node))
        if not self._drive:
            self._introduce(drive, was_enabled, error)
        self._drive = drive
        self._is_set_up = True
        self._repaired_at = time.perf_counter()

    def _introduce(self, drive: setup.Drive, was_enabled: bool, error: int) -> None:
        self.firmware = f"maxon CiA 402 drive, firmware {drive.revision >> 16:#06x}"
        self.found["node"] = str(self._node)
        self.found["rated torque"] = f"{1e3 * drive.torque_step:.4g} N·m, which it takes in thousandths"
        self.take_constants(back_emf=drive.torque_constant)
        self.take_limits(max_speed=drive.max_speed, max_current=drive.max_current)
        if was_enabled:
            self.warnings.append("it was already enabled, so it may have been driving the motor")
        if error and not self._fault:
            self.found["cleared"] = cia402.error_name(error)

    def _reset_fault(self) -> Procedure[None]:
        yield from setup.reset_fault()
        error = yield Transfer(cia402.ERROR_CODE)
        self._fault = cia402.error_name(error) if error else ""

    def _read_error(self) -> Procedure[None]:
        self._take_error((yield Transfer(cia402.ERROR_CODE)))

    def _read_health(self) -> Procedure[None]:
        supply = yield from optional(cia402.SUPPLY)
        heat = yield from optional(cia402.TEMPERATURE)
        self._health = (
            None if supply is None else supply / 10,
            None if heat is None else heat / 10 + CELSIUS,
        )

    def _repair(self, procedure: Procedure[None]) -> None:
        """Starts a procedure that no other but `leave` may interrupt."""
        self._is_repairing = True
        self._repaired_at = time.perf_counter()
        self._sdo.start(procedure)

    def _run_procedures(self) -> None:
        self._sdo.poll()
        self._is_repairing &= self._sdo.procedure is not None
        if error := self._sdo.error:
            self._sdo.error = ""
            raise LinkError(f"{self.link.name}: node {self._node}: {error}")

    # Telemetry

    def greet(self) -> None:
        self._run_procedures()
        if self._is_set_up:
            self.request()
        elif not self._is_repairing:
            self._repair(self._set_up())

    def wire_time(self) -> float:
        shared = (frame_bits(0) + frame_bits(1)) / self._network.drives
        health = min(4 * self.period / _HEALTH_EVERY, 4) * frame_bits(8)
        return self.can_time(round(shared + frame_bits(4) + frame_bits(8) + health))

    def request(self) -> bool:
        network = self._network
        now = time.perf_counter()
        if self._syncs == network.syncs:  # no other drive has sent this tick's
            network.syncs += 1
            network.synced_at = now
            self.link.send(Frame(Service.SYNC))
        self._syncs = network.syncs
        self.answered = bool(self.sample and self.sample.at > network.synced_at)
        self._run_procedures()
        if self._is_set_up and not self._sdo.procedure and now >= self._health_at:
            self._health_at = now + _HEALTH_EVERY
            self._sdo.start(self._read_health())
        return True

    def receive(self, data: Frame) -> None:
        if data.extended or data.id & 0x7F != self._node:
            return
        self._sdo.receive(data)
        service = data.id - self._node
        if not (self._is_set_up and self._drive):
            return
        if service == Service.TPDO and (values := cia402.unpacked(setup.TELEMETRY, data.data)):
            self.answered = True
            self._take(self._drive, data.at, *values)
        elif (
            service == Service.SYNC and (code := int.from_bytes(data.data[:2], "little")) in cia402.NEED_RESET
        ):
            self._take_error(code)  # from an emergency, as no more PDOs will come
        elif service == Service.HEARTBEAT and data.data == cia402.BOOT_UP:
            self._is_set_up = False
            self._report("it has restarted; check its supply")

    def _take_error(self, code: int) -> None:
        self._is_set_up &= code not in cia402.NEED_RESET
        self._report(cia402.error_name(code) if code else "it left the enabled state by itself")

    def _report(self, fault: str) -> None:
        self._fault = self._fault or fault
        self._repaired_at = time.perf_counter()  # so that it is seen before it is cleared
        self.sample = self.sample and replace(self.sample, fault=self._fault)

    def _take(self, drive: setup.Drive, at: float, status: int, speed: int, torque: int) -> None:
        state = cia402.state_of(status)
        is_armed = self._step == len(_ARMING)
        if state in (State.FAULT, State.FAULT_REACTION) or (is_armed and state != State.ENABLED):
            if not (self._fault or self._is_repairing):
                self._repair(self._read_error())
        elif self._step is not None and not is_armed:
            self._step += state == _ARMING[self._step][1]
            if at - self._armed_at > _ARMS_WITHIN + 2 * len(_ARMING) * self.period:
                self._report(
                    f"it cannot be enabled, and its status stays 0x{status:04X}; is its STO input open?"
                )
        if not (is_armed and status & cia402.LIMIT_ACTIVE):
            self._unlimited_at = at
        elif at - self._unlimited_at > _LIMITED_FOR and not self._is_limited:
            self._is_limited = True
            self.warnings.append("its own limit on current, heat or speed is taking torque away")
        current = torque * drive.torque_step / (drive.torque_constant or self.settings.ke)
        is_starting = self._step is not None and self._step < len(_ARMING)
        self.sample = WheelSample(
            at, speed * drive.speed_step, current, *self._health, self._fault, is_starting
        )

    # Commands

    def _send(self, control: Control, torque: int = 0) -> None:
        now = time.perf_counter()
        is_resetting = self._is_repairing and self._fault  # a command would undo the edge that does it
        if self._is_set_up and not is_resetting:  # or its mapping is unknown
            self.link.send(Frame(Service.RPDO + self._node, cia402.packed(setup.COMMAND, control, torque)))
        if now - self._network.beat_at > self.period / 2:
            self._network.beat_at = now
            self.link.send(Frame(Service.HEARTBEAT + cia402.HOST, cia402.OPERATIONAL))

    def drive(self, voltage: float) -> None:
        if self._fault or not (self._is_set_up and self._drive):
            self.coast()
            return
        if self._step is None:
            self._step = 0
            self._armed_at = time.perf_counter()
            self._owed = 0.0
        if self._step < len(_ARMING):
            self._send(_ARMING[self._step][0])
            return
        ke, step = self.settings.ke, self._drive.torque_step
        most = min(math.floor(self.torque_limit() / step + 1e-6), cia402.MOST_TORQUE)
        wanted = min(max(ke * self.wanted_current / step + self._owed, -most), most)
        self._owed = wanted - round(wanted)
        self._send(Control.ENABLE, round(wanted))

    def coast(self) -> None:
        self._step = None
        now = time.perf_counter()
        self._send(Control.DISABLE_VOLTAGE)
        if self._is_repairing or not self.sample or now - self._repaired_at < _RECOVERS_EVERY:
            return
        if now - self.sample.at > _SILENT_AFTER + 2 * self.period:  # as it soon is if it is not set up
            self._is_set_up = False
            self._repair(self._set_up())
        elif self._fault:
            self._repair(self._reset_fault())

    def leave(self) -> None:
        with suppress(LinkError):
            self._send(Control.DISABLE_VOLTAGE)
            self._repair(setup.release())
            give_up = time.perf_counter() + _LEAVES_WITHIN
            while self._sdo.procedure and time.perf_counter() < give_up:
                self.link.pump(time.perf_counter() + self.greets_every)
                self._sdo.poll()
        self._step = self._sdo.procedure = None
        self._is_set_up = self._is_repairing = False
