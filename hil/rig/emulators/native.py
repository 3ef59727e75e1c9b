"""A board that speaks the native protocol, on either bus."""

import math
from collections.abc import Callable

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.messages import Pulse
from firmware_iface.protocols import native
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.native import Kind, Message
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor


class Native(EmulatedDriver):
    watchdog = 0.1

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self._decoder = native.SerialDecoder()
        self._greeted = False
        self._last_command: float | None = None
        self._last_pulses: dict[float, float] = {}
        self._pulsed_at = math.inf
        self.on_pulse: Callable[[Pulse], None] = lambda pulse: None

    def tick(self, t: float) -> list[bytes | Frame]:
        if t - self._pulsed_at > self.motor.stage.watchdog:
            self._pulsed_at = math.inf
            for axis in range(3):
                self.on_pulse(Pulse(axis, 0, t, 0.0))
        return []

    def receive(self, t: float, data: bytes | Frame) -> list[bytes | Frame]:
        on_can = isinstance(data, Frame)
        messages = native.from_can(self.node, data) if isinstance(data, Frame) else self._decoder.feed(data)
        replies = [reply for kind, values in messages for reply in self._handle(t, kind, values)]
        return [native.to_can(self.node, *reply) if on_can else native.to_serial(*reply) for reply in replies]

    def _handle(self, t: float, kind: Kind, values: dict[str, float]) -> list[Message]:
        motor = self.motor
        if kind == Kind.HELLO:
            if values["version"] == native.VERSION:
                self._greeted = True
                self._last_command = None
                self._last_pulses = {}
                motor.stage.watchdog = values["watchdog"] or self.watchdog
            identity = {
                "version": native.VERSION,
                "watchdog": motor.stage.watchdog,
                "major": 1,
                "minor": 0,
                "thrusters": 7,
            }
            return [(Kind.IDENTITY, identity)]
        if kind == Kind.POLL:
            faults = 1 << native.FAULTS.index(motor.fault) if motor.fault else 0
            health = {
                "bus_voltage": motor.stage.bus_voltage,
                "temperature": motor.stage.temperature - CELSIUS,
                "faults": faults | (0 if self._greeted else native.NOT_GREETED),
                "device_time": int(t * 1e3) % 65536 / 1e3,
            }
            motion = {"speed": motor.sensed.speed, "current": motor.current}
            return [(Kind.MOTION, values | motion), (Kind.HEALTH, values | health)]
        if kind == Kind.COMMAND:
            if values["mode"] != native.VOLTAGE:
                motor.command(None)
            elif self._greeted and values["sequence"] != self._last_command:
                motor.command(values["voltage"])
            self._last_command = values["sequence"]
        if kind == Kind.PULSE and self._greeted and values["axis"] < 3:
            self._pulsed_at = t
            if self._last_pulses.get(values["axis"]) != values["sequence"]:
                self._last_pulses[values["axis"]] = values["sequence"]
                self.on_pulse(Pulse(int(values["axis"]), int(values["direction"]), t, values["length"]))
                axis = "xyz"[int(values["axis"])]
                self.events.append(
                    f"pulse {values['direction']:+.0f} about {axis} for {values['length']:g} s"
                )
            return [(Kind.PULSE_ACK, values)]
        return []
