"""A Rocket Lab RW4 or RW3. It starts in its bootloader, and has no watchdog."""

import math
import struct

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.protocols import nsp
from firmware_iface.protocols.nsp import Command, Packet
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.hall_timer import HallTimer
from hil.rig.emulators.motor import EmulatedMotor, within

_MEMORY = 1536  # bytes
_FRAME_RATES = {"rw4": 100.0, "rw3": 93.0}  # Hz
_STARTUP_FRAMES = 5
_NAMES = {"rw4": "RW4-12", "rw3": "RW3-0.06"}  # the first is from a capture
_SPEED_LOOP = 0.1  # s, its time constant. Assumed
_LOWEST_BUS = 0.5  # of the supply: an RW4 on 28 V runs down to 14.5 V
_COLDEST = -40.0  # °C. Assumed, as are the other thresholds
_HOTTEST = 100.0  # °C

_DUTY_MODE = 0x01
_SPEED_MODE = 0x03
_ACCELERATION_MODE = 0x10
_MOMENTUM_MODE = 0x11
_TORQUE_MODE = 0x12
_STORING_MODES = (0x16, 0x17)

_TEMPERATURE_FILES = (0x10, 0x11, 0x12, 0x13)
_MOMENTUM_FILE = 0x16
_DUTY_FILE = 0x1A
_SPEED_LIMIT_FILE = 0x33
_CURRENT_LIMIT_FILE = 0x35
_THRESHOLD_FILES = (0x70, 0x71, 0x72, 0x73)
_MODE_ADDRESS = 0x5C3


class Nsp(EmulatedDriver):
    watchdog = math.inf
    next_broadcast = 0.0  # of its control frame

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        wheel = motor.wheel
        self._name = wheel.family or "rw4"
        self._family = nsp.FAMILIES[self._name]
        stall_current = wheel.max_voltage / (2 * wheel.resistance)
        self.config = {
            "max_speed_age": 0.2,
            "over_speed": 1.2 * wheel.top_speed,
            "over_current": max(2 * (wheel.max_current or stall_current), 0.1 * stall_current),
            "echo": 0.0,
        }
        self._decoder = nsp.Decoder()
        self._halls = HallTimer(wheel.pole_pairs, motor.angle, motor.speed)
        self._memory = bytearray(_MEMORY)
        self._is_running = False  # its application
        self._idle_frames = 0
        self._target = 0.0  # of its speed loop
        self._order: tuple[str, float] = ("coast", 0.0)  # or a voltage or a current, until the next frame
        self._t = self._reset_at = 0.0
        self._resets = 0

    def _get(self, file: int) -> float:
        return float(struct.unpack_from("<f", self._memory, 4 * file)[0])

    def _set(self, files: dict[int, float]) -> None:
        for file, value in files.items():
            struct.pack_into("<f", self._memory, 4 * file, value)

    def _start(self) -> None:
        """Starts the application, with the stored settings. Those that were only written are lost."""
        wheel = self.motor.wheel
        family = self._family
        self._memory = bytearray(_MEMORY)
        self._set({nsp.INERTIA: wheel.inertia, nsp.TORQUE_CONSTANT: wheel.ke})
        self._set({_SPEED_LIMIT_FILE: wheel.top_speed, _CURRENT_LIMIT_FILE: self.config["over_current"] / 2})
        self._set(
            {family.over_speed: self.config["over_speed"], family.over_current: self.config["over_current"]}
        )
        self._set({nsp.MAX_SPEED_AGE: self.config["max_speed_age"]})
        # On an RW3 that file is a gain.
        self._set({nsp.RESISTANCE: 2 * wheel.resistance if family.has_flags else 0.5})
        if family.has_flags:
            self._set(dict(zip(_THRESHOLD_FILES, (_HOTTEST, _COLDEST, _HOTTEST, _HOTTEST))))
        else:
            self._memory[nsp.FLAGS_ADDRESS] = 0xFF  # an unrelated setting
        self._is_running = True
        self._idle_frames = _STARTUP_FRAMES
        self._measure()

    def _reset(self) -> None:
        if self._is_running:
            self.events.append("reset, to its bootloader")
            self._resets += 1
        self._is_running = False
        self._reset_at = self._t
        self._order = ("coast", 0.0)

    @property
    def _has_power(self) -> bool:
        return self.motor.stage.bus_voltage > _LOWEST_BUS * self.motor.stage.supply_voltage

    def tick(self, t: float) -> list[bytes]:
        motor = self.motor
        self._t = t
        self._halls.follow(t, motor.angle)
        is_too_hot = motor.fault == "over-temperature" and not self._family.has_flags
        if not self._has_power or motor.fault == "over-voltage" or is_too_hot:
            self._reset()
        if self.is_due(t, 1 / _FRAME_RATES[self._name]) and self._is_running:
            self._measure()
            self._idle_frames = max(self._idle_frames - 1, 0)
            self._order = ("coast", 0.0) if self._idle_frames else self._control()
        kind, value = self._order
        if kind == "current":
            motor.drive_current(value)
        else:
            motor.drive(value if kind == "voltage" else None)
        return []

    def _measure(self) -> None:
        motor = self.motor
        speed = self._halls.speed(self._get(nsp.MAX_SPEED_AGE))
        self._set(dict.fromkeys(_TEMPERATURE_FILES, motor.stage.temperature - CELSIUS))
        self._set({nsp.SPEED: speed, _MOMENTUM_FILE: speed * self._get(nsp.INERTIA)})
        self._set({self._family.bus_voltage: motor.stage.bus_voltage})
        self._set({_DUTY_FILE: abs(motor.voltage or 0.0) / motor.stage.bus_voltage})
        if self._family.takes_current:
            self._set({nsp.CURRENT: motor.current if self._order[0] == "current" else math.nan})

    def _control(self) -> tuple[str, float]:
        """Returns what to do until the next frame."""
        speed = self._get(nsp.SPEED)
        kind, value = self._wanted(self._memory[_MODE_ADDRESS], self._get(nsp.MODE), speed)
        if not math.isfinite(value):
            kind = "coast"
        is_too_fast = abs(speed) > self._get(self._family.over_speed)
        if not self._family.has_flags:
            return ("coast", 0.0) if is_too_fast else (kind, value)
        # It has no current sensor, so it works the current out.
        current = (value - self._get(nsp.TORQUE_CONSTANT) * speed) / (self._get(nsp.RESISTANCE) or math.nan)
        is_too_strong = kind == "voltage" and abs(current) > self._get(self._family.over_current)
        heat = self._get(_TEMPERATURE_FILES[0])
        winding, coldest, transistors, _ = map(self._get, _THRESHOLD_FILES)
        has_bad_halls = self.motor.fault == "gate driver"
        raised = (
            heat > winding,
            heat < coldest,
            heat > transistors,
            False,
            is_too_fast,
            is_too_strong,
            has_bad_halls,
        )
        for index, is_raised in enumerate(raised):
            self._memory[nsp.FIRST_FLAG_ADDRESS + index] |= is_raised
        return ("coast", 0.0) if self._sum_up_flags() else (kind, value)

    def _sum_up_flags(self) -> bool:
        """Updates the byte of flags, and returns whether one that is not masked is set."""
        memory = self._memory
        flags = sum(bool(memory[nsp.FIRST_FLAG_ADDRESS + bit]) << bit for bit in range(len(nsp.FLAGS)))
        is_active = bool(flags & ~memory[nsp.FLAGS_ADDRESS + 1])
        memory[nsp.FLAGS_ADDRESS] = flags | nsp.FAULT_ACTIVE * is_active
        return is_active

    def _wanted(self, mode: int, value: float, speed: float) -> tuple[str, float]:
        inertia = self._get(nsp.INERTIA) or math.nan
        most = self._get(_CURRENT_LIMIT_FILE)
        if mode in (_ACCELERATION_MODE, _TORQUE_MODE):  # so zero torque holds the speed, and does not coast
            self._target += value / (inertia if mode == _TORQUE_MODE else 1.0) / _FRAME_RATES[self._name]
        else:
            self._target = {_SPEED_MODE: value, _MOMENTUM_MODE: value / inertia}.get(mode, speed)
        self._target = within(self._target, self._get(_SPEED_LIMIT_FILE))
        if mode in (_SPEED_MODE, _ACCELERATION_MODE, _MOMENTUM_MODE, _TORQUE_MODE):
            wheel = self.motor.wheel
            return "current", within(wheel.inertia * (self._target - speed) / (wheel.ke * _SPEED_LOOP), most)
        if mode == _DUTY_MODE:
            return "voltage", within(value, 1.0) * self.motor.stage.bus_voltage
        if mode == nsp.DRIVE and self._family.takes_current:
            return "current", within(value, min(most, nsp.RW3_MOST_CURRENT))
        return ("voltage", value) if mode == nsp.DRIVE else ("coast", 0.0)

    def receive(self, t: float, data: bytes) -> list[bytes]:
        replies = []
        for request in self._decoder.feed(data):
            if request.destination != self.node or not self._has_power:
                continue
            answer = self._obey(request.command, request.data)
            if request.control & nsp.POLL:
                control = request.control & ~nsp.ACK | (0 if answer is None else nsp.ACK)
                data = request.data if answer is None else answer
                replies.append(nsp.framed(Packet(request.source, self.node, control, data)))
        return replies

    def _obey(self, command: int, data: bytes) -> bytes | None:
        """Returns the data of the ACK, or None for a NACK."""
        if command == Command.PING:  # the application's text names the bootloader too
            model = self.motor.wheel.model
            name = model if model and model.lower().startswith(self._name) else _NAMES[self._name]
            text = f"Sinclair Interplanetary Bootloader 1.0.159 {name} Reaction Wheel"
            return text.encode() + b", application 1.0" * self._is_running
        if command == Command.INIT:
            return self._initialise(data)
        if command == Command.DIAGNOSTIC and len(data) == 1:
            known = {0x05: 1, 0x21: round(100 * (self._t - self._reset_at))}
            value = (known if self._family.has_flags else {0x01: self._resets}).get(data[0])
            return None if value is None else data + value.to_bytes(4, "little")
        if not (self._is_running and data):
            return None
        if command == Command.READ_FILE:
            return self._files(data)
        if command == Command.WRITE_FILE and (files := nsp.files_in(data)):
            self._write_files(files)
            return self._files(bytes(files.values))
        return self._obey_on_memory(command, data)

    def _initialise(self, data: bytes) -> bytes | None:
        if not data:
            self._reset()
        elif len(data) != 4 or self._is_running:
            return None
        elif int.from_bytes(data, "little") == self._family.application:
            self._start()
        else:
            self.events.append("INIT jumped to the wrong address")
        return data

    def _files(self, files: bytes) -> bytes:
        mode = self._memory[_MODE_ADDRESS : _MODE_ADDRESS + 1]
        return b"".join(
            bytes([file]) + mode * (file == nsp.MODE) + self._memory[4 * file : 4 * file + 4]
            for file in files
        )

    def _write_files(self, files: nsp.Files) -> None:
        self._set(files.values)
        if files.mode is not None:
            self._memory[_MODE_ADDRESS] = files.mode
        if files.mode in _STORING_MODES and files.values[nsp.MODE] == 1.0:
            self.events.append("ITS STORED SETTINGS WERE OVERWRITTEN")

    def _obey_on_memory(self, command: int, data: bytes) -> bytes | None:
        address = int.from_bytes(data[:2], "little")
        if command == Command.READ_EDAC and len(data) in (3, 4):
            count = int.from_bytes(data[2:], "little") or 256 * (len(data) == 3)
            return data[:2] + self._memory[address : address + count] if address + count <= _MEMORY else None
        if command == Command.WRITE_EDAC and len(data) > 2 and address + len(data) - 2 <= _MEMORY:
            self._memory[address : address + len(data) - 2] = data[2:]
            return data
        if command == Command.GATHER_EDAC and len(data) % 4 == 0:
            spans = list(struct.iter_unpack("<2H", data))
            if all(start + count <= _MEMORY for start, count in spans):
                return b"".join(
                    struct.pack("<2H", start, count) + self._memory[start : start + count]
                    for start, count in spans
                )
        return None
