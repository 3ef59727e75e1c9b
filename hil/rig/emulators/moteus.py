"""A moteus as it is delivered, but calibrated."""

import math

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.protocols import moteus
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE, VQ_PER_VOLT
from firmware_iface.protocols.frame import FD_LENGTHS, Frame
from firmware_iface.protocols.moteus import Action, Item, Mode, Register, Size
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor

_SETTLING = 0.009  # s, both to start and to wind down
_KP = 4.0  # N·m a turn
_KD = 0.05  # N·m for each turn a second
_TIMEOUT_TORQUE = 5.0  # N·m
_BOUNDS_FADE = 0.02  # turns
_SPEED_FADE = 2.0  # turns a second
_DERATES_FROM = 50.0  # °C
_HOTTEST = 75.0  # °C
_UNKNOWN_REGISTER = 1  # an error's code
_FAULT_CODES = {name: code for code, name in moteus.FAULTS.items()}
_LIMITED_BY_SPEED = 96  # these five are codes in the fault register
_LIMITED_BY_CURRENT = 99
_LIMITED_BY_HEAT = 100
_LIMITED_BY_COMMAND = 102
_LIMITED_BY_BOUNDS = 103
_DEFAULT_COMMAND: dict[int, float] = {
    **dict.fromkeys(range(Register.Q_VOLTAGE_COMMAND - 1, Register.IGNORE_BOUNDS + 1), 0.0),
    **dict.fromkeys((Register.KP_SCALE, Register.KD_SCALE, Register.INTEGRAL_SCALE), 1.0),
    Register.MAX_TORQUE: math.nan,
}


class Moteus(EmulatedDriver):
    watchdog = math.inf  # its own runs only in two modes, and latches

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self.config = {
            "firmware": 0x010100,
            "timeout_mode": Mode.ZERO_SPEED,
            "position_bound": 0.01,  # turns, either way
            "max_velocity": 500.0,  # turns a second
            "max_current_A": 100.0,
            "torque_constant": motor.wheel.ke / IQ_PER_AMPERE,
        }
        self._mode = self._wanted_mode = int(Mode.STOPPED)
        self._command = dict(_DEFAULT_COMMAND)
        self._fault = self._limit = 0
        self._t = self._commanded_at = 0.0
        self._settled_at = -math.inf
        self._position_target = 0.0

    @property
    def _position(self) -> float:
        return math.remainder(self.motor.sensed.angle / math.tau, 65536)

    @property
    def _speed(self) -> float:
        return self.motor.sensed.speed / math.tau

    @property
    def _heat(self) -> float:
        return self.motor.stage.temperature - CELSIUS

    def _enter(self, mode: int, fault: int = 0) -> None:
        if mode in (Mode.STOPPED, Mode.FAULT, Mode.STARTING):
            is_active = self._mode not in (Mode.STOPPED, Mode.FAULT)
            self._settled_at = self._t + _SETTLING if is_active or mode == Mode.STARTING else self._settled_at
        self._mode = mode
        self._fault = fault
        self._position_target = self._position

    def _is_outside_bounds(self) -> bool:
        is_bounded = not self._command[Register.IGNORE_BOUNDS]
        return is_bounded and abs(self._position) > self.config["position_bound"]

    def _take_mode(self, mode: int) -> None:
        self._commanded_at = self._t
        self._wanted_mode = mode
        if mode == Mode.STOPPED:
            self._enter(mode)
        elif self._mode == Mode.STOPPED:
            self._enter(Mode.STARTING)
        elif self._mode not in (Mode.FAULT, Mode.TIMEOUT, Mode.STARTING, mode):
            self._begin(mode)
        if math.isfinite(self._command[Register.POSITION_COMMAND]):
            self._position_target = self._command[Register.POSITION_COMMAND]

    def _begin(self, mode: int) -> None:
        if mode == Mode.POSITION and self._is_outside_bounds():
            self._enter(Mode.FAULT, moteus.OUTSIDE_BOUNDS)
        else:
            self._enter(mode)

    def tick(self, t: float) -> list[Frame]:
        self._position_target += self._command[Register.SPEED_COMMAND] * max(t - self._t, 0.0)
        self._t = max(t, self._t)
        trouble = self.motor.fault or "over-temperature" * (self._heat > _HOTTEST)
        if trouble and self._mode not in (Mode.STOPPED, Mode.FAULT):
            self._enter(Mode.FAULT, _FAULT_CODES[trouble])
        if self._mode == Mode.STARTING and t >= self._settled_at:
            self._begin(self._wanted_mode)
        timeout = self._command[Register.WATCHDOG] or 0.1
        if self._mode in (Mode.POSITION, Mode.STAY_WITHIN) and t - self._commanded_at > timeout:
            self._enter(Mode.TIMEOUT)
            self.events.append("watchdog")
        self._control()
        return []

    def _control(self) -> None:
        command = self._command
        mode = self.config["timeout_mode"] if self._mode == Mode.TIMEOUT else self._mode
        self._limit = 0
        damping = command[Register.KD_SCALE] * _KD
        if mode == Mode.POSITION:
            if self._mode == Mode.TIMEOUT:
                command = _DEFAULT_COMMAND
                damping = _KD
            torque = command[Register.KP_SCALE] * _KP * (self._position_target - self._position)
            torque += (
                damping * (command[Register.SPEED_COMMAND] - self._speed) + command[Register.FEEDFORWARD]
            )
            self._drive_torque(torque, command[Register.MAX_TORQUE])
        elif mode == Mode.ZERO_SPEED:
            self._drive_torque(-damping * self._speed, _TIMEOUT_TORQUE)
        elif mode == Mode.CURRENT:
            self._drive_torque(command[Register.Q_CURRENT_COMMAND] * self.config["torque_constant"], math.nan)
        elif mode in (Mode.VOLTAGE, Mode.BRAKE):  # with no limit of any kind
            self.motor.drive(command[Register.Q_VOLTAGE_COMMAND] / VQ_PER_VOLT * (mode == Mode.VOLTAGE))
        elif mode in (Mode.STARTING, Mode.STAY_WITHIN) or self._t < self._settled_at:
            self.motor.drive_current(0.0)
        else:
            self.motor.drive(None)

    def _drive_torque(self, torque: float, most: float) -> None:
        config = self.config
        current = torque / config["torque_constant"] if math.isfinite(torque) else 0.0
        outward = math.copysign(1.0, current)
        beyond = (outward * self._position - config["position_bound"]) * self._is_outside_bounds()
        full = config["max_current_A"]
        limits = {
            _LIMITED_BY_COMMAND: abs(most) / config["torque_constant"] if math.isfinite(most) else math.inf,
            _LIMITED_BY_CURRENT: full,
            _LIMITED_BY_HEAT: full * (_HOTTEST - self._heat) / (_HOTTEST - _DERATES_FROM),
            _LIMITED_BY_SPEED: abs(current)
            * (1 - (outward * self._speed - config["max_velocity"]) / _SPEED_FADE),
            _LIMITED_BY_BOUNDS: abs(current) * (1 - beyond / _BOUNDS_FADE),
        }
        code = min(limits, key=limits.__getitem__)
        if limits[code] < abs(current):
            self._limit = code
            current = outward * max(limits[code], 0.0)
        self.motor.drive_current(current / IQ_PER_AMPERE)

    def _registers(self) -> dict[int, float]:
        current = self.motor.current * IQ_PER_AMPERE
        return self._command | {
            Register.MODE: self._mode,
            Register.POSITION: self._position,
            Register.SPEED: self._speed,
            Register.TORQUE: current * self.config["torque_constant"],
            Register.Q_CURRENT: current,
            Register.BUS_VOLTAGE: self.motor.stage.bus_voltage,
            Register.TEMPERATURE: self._heat,
            Register.FAULT: self._fault or self._limit,
            Register.FIRMWARE: self.config["firmware"],
        }

    def _answer(self, items: list[Item], registers: dict[int, float]) -> bytes:
        first = items[0]
        if all(item.register in registers for item in items):
            values = [registers[item.register] for item in items]
            if first.register != Register.FIRMWARE or first.size == Size.INT32:
                return moteus.subframe(Action.REPLY, first.size, first.register, values)
        if len(items) > 1:
            return b"".join(self._answer([item], registers) for item in items)
        return moteus.error(Action.READ_ERROR, first.register, _UNKNOWN_REGISTER)

    def receive(self, t: float, data: Frame) -> list[Frame]:
        if data.id >> 16 or data.id & 0xFF not in (self.node, 0x7F):  # which every servo obeys
            return []
        self.tick(t)
        registers = self._registers()  # so a reply shows the state from before its own frame's command
        unknown = {Register.IGNORE_BOUNDS} if self.config["firmware"] < moteus.KNOWS_IGNORE_BOUNDS else set()
        command: dict[int, float] = {}
        reply = b""
        for items in filter(None, moteus.subframes_in(data.data)):
            if items[0].action == Action.READ:
                answer = self._answer(items, registers)
                reply += answer if len(reply + answer) <= FD_LENGTHS[-1] else b""
            for item in items if items[0].action == Action.WRITE else ():
                if item.register == Register.MODE:
                    command = _DEFAULT_COMMAND | {Register.MODE: item.value}
                elif item.register in _DEFAULT_COMMAND.keys() - unknown:
                    command[item.register] = item.value
                else:
                    reply += moteus.error(Action.WRITE_ERROR, item.register, _UNKNOWN_REGISTER)
        if (mode := command.pop(Register.MODE, math.nan)) in (
            Mode.STOPPED,
            *range(Mode.VOLTAGE, Mode.BRAKE + 1),
        ):
            self._command = command
            self._take_mode(int(mode))
            self._control()
        if not (data.id & moteus.WANTS_REPLY and reply):
            return []
        return [moteus.frame(self.node, data.id >> 8 & 0x7F, reply[: FD_LENGTHS[-1]])]
