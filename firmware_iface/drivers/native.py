"""Host side of the native protocol, on either bus."""

import time
from dataclasses import dataclass
from typing import Any

from firmware_iface.drivers.base import CELSIUS, Device, Settings, WheelDriver, WheelSample, watchdog_for
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.messages import Pulse
from firmware_iface.protocols import native
from firmware_iface.protocols.frame import Frame, frame_bits
from firmware_iface.protocols.native import Kind

_SILENCE = 0.5  # s without an answer to a pulse


class NativeDevice(Device[Settings]):
    buses = ("serial", "can")
    nodes = native.NODES

    def __init__(self, settings: Settings, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder = native.SerialDecoder()
        self._on_can = settings.bus == "can"
        self._node = settings.node or 1
        self.identity: dict[str, float] = {}

    def send(self, kind: Kind, **values: float) -> None:
        self.link.send(
            native.to_can(self._node, kind, values) if self._on_can else native.to_serial(kind, values)
        )

    def time_of(self, *kinds: Kind) -> float:
        if self._on_can:
            return self.can_time(sum(frame_bits(native.LAYOUTS[kind].size) for kind in kinds))
        return self.serial_time(sum(map(native.serial_size, kinds)))

    def greet(self) -> None:
        self.send(Kind.HELLO, version=native.VERSION, watchdog=watchdog_for(self.period))

    def receive(self, data: bytes | Frame) -> None:
        messages = native.from_can(self._node, data) if isinstance(data, Frame) else self._decoder.feed(data)
        for kind, values in messages:
            if kind != Kind.IDENTITY:
                self.handle(kind, values)
            elif values["version"] != native.VERSION:
                speaks = f"speaks version {values['version']:.0f} of the native protocol"
                raise LinkError(
                    f"{self.link.name}: the device {speaks}, and this host version {native.VERSION}"
                )
            else:
                self.identity = values
                self.firmware = (
                    "native {version:.0f}, firmware {major:.0f}.{minor:.0f}, watchdog {watchdog:g} s".format(
                        **values
                    )
                )

    def handle(self, kind: Kind, values: dict[str, float]) -> None:
        raise NotImplementedError


class NativeWheel(NativeDevice[Any], WheelDriver):
    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._poll = self._command = 0
        self._polled_at: list[float | None] = [None] * 256
        self._motion: dict[str, float] = {}

    def greet(self) -> None:
        super().greet()
        self.request()

    def wire_time(self) -> float:
        return self.time_of(Kind.POLL, Kind.MOTION, Kind.HEALTH, Kind.COMMAND)

    def request(self) -> bool:
        self._poll = (self._poll + 1) % 256
        self._polled_at[self._poll] = time.perf_counter()
        self.send(Kind.POLL, sequence=self._poll)
        return True

    def handle(self, kind: Kind, values: dict[str, float]) -> None:
        if kind == Kind.MOTION:
            self._motion = values
        if kind != Kind.HEALTH or values["sequence"] != self._motion.get("sequence"):
            return
        # A sample is as old as the poll that it answers, however late it comes.
        sequence = int(values["sequence"])
        motion = self._motion
        self._motion = {}
        at = self._polled_at[sequence]
        self._polled_at[sequence] = None
        if at is None or (self.sample and at < self.sample.at):
            return
        bits = int(values["faults"])
        faults = [name for bit, name in enumerate(native.FAULTS) if bits >> bit & 1] if bits else []
        if bits & native.NOT_GREETED:
            faults.append(f"it restarted ({values['device_time']:g} s ago)")
            super().greet()
        temperature = values["temperature"] + CELSIUS
        self.sample = WheelSample(
            at, motion["speed"], motion["current"], values["bus_voltage"], temperature, ", ".join(faults)
        )
        self.answered = sequence == self._poll

    def drive(self, voltage: float) -> None:
        self._send_command(native.VOLTAGE, voltage)

    def coast(self) -> None:
        self._send_command(native.COAST, 0.0)

    def _send_command(self, mode: int, voltage: float) -> None:
        self._command = (self._command + 1) % 256
        self.send(Kind.COMMAND, sequence=self._command, mode=mode, voltage=voltage)


@dataclass
class _Firing:
    sequence: int
    direction: int
    ends: float
    heard_at: float
    acknowledged: bool = False


class NativeThrusters(NativeDevice[Any]):
    """Each pulse is repeated on every tick until it ends. That makes up for a lost one, and feeds the watchdog."""

    role = "thrusters"

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._sequence = 0
        self._firings: dict[int, _Firing] = {}

    def wire_time(self) -> float:
        return 3 * self.time_of(Kind.PULSE, Kind.PULSE_ACK)

    def fire(self, pulse: Pulse) -> None:
        now = time.perf_counter()
        self._sequence = (self._sequence + 1) % 256
        self._firings[pulse.axis] = _Firing(self._sequence, pulse.direction, now + pulse.length, now)
        try:
            self._send_pulse(pulse.axis, pulse.length)
        except LinkError as error:
            self.failure = str(error)

    def request(self) -> bool:
        now = time.perf_counter()
        self.failure = ""
        for axis, firing in list(self._firings.items()):
            if firing.acknowledged and now >= firing.ends:
                del self._firings[axis]
            elif now - firing.heard_at > max(_SILENCE, 3 * self.period):
                self.failure = "a pulse is not acknowledged"
                del self._firings[axis]
            else:
                self._send_pulse(axis, max(firing.ends - now, 0.0))
        return False

    def _send_pulse(self, axis: int, length: float) -> None:
        firing = self._firings[axis]
        direction, length = (firing.direction, max(length, self.settings.min_on_time)) if length else (0, 0.0)
        self.send(Kind.PULSE, sequence=firing.sequence, axis=axis, direction=direction, length=length)

    def handle(self, kind: Kind, values: dict[str, float]) -> None:
        firing = self._firings.get(int(values["axis"])) if kind == Kind.PULSE_ACK else None
        if firing and firing.sequence == values["sequence"]:
            firing.acknowledged = True
            firing.heard_at = time.perf_counter()

    def leave(self) -> None:
        for axis in list(self._firings) * 3:
            self.fire(Pulse(axis, 0, 0.0, 0.0))
            time.sleep(self.wire_time() / 3)
