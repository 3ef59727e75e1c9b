"""A SimpleFOC 2.4 sketch in torque mode, with the full motor handler bound, no current sensor, and no watchdog."""

import math
import re
from struct import pack, unpack

from firmware_iface.protocols.field_oriented import VQ_PER_VOLT
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor

_LONGEST_COMMAND = 20  # bytes
_SERIAL_BUFFER = 64  # bytes
# Seconds from a reset. The library enables the bridge, sweeps and holds; the vendor's examples then wait for 1 s.
_SWEEP_BEGINS = 1.0
_SWEEP_ENDS = 3.2
_HOLD_ENDS = 4.1
_LISTENS = 5.1
_ALIGNING_VOLTAGE = 3.0  # V of Vq
_PULL = 12.0  # rad/s: how quickly the rotor follows the field that aligns it
_CONTROLS = ("torque", "vel", "angle", "vel open", "angle open")
_TORQUE_TYPES = ("volt", "dc curr", "foc curr", "est. curr")


def _leading_number(text: str) -> float:
    """Returns the number that the text starts with, as C's atof does."""
    found = re.match(r"[-+]?(\d+\.?\d*|\.\d+)", text)
    return float(found[0]) if found else 0.0


class SimpleFoc(EmulatedDriver):
    """With a `phase_resistance` it is a 2.3.5, which then takes the target as a current."""

    watchdog = math.inf

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self.config = {"watchdog_timeout": math.inf, "phase_resistance": math.nan}
        self._line = ""
        self._mode = 2
        self._decimals = 3
        self._target = 0.0
        self._vq = 0.0
        self._limit = 12.0
        self._control = self._torque_type = 0
        self._unread = b""
        self._heard_at = 0.0
        # A start would stop the wheel, so one that is spinning has a board that started long ago.
        self._starting = self._enabled = not motor.speed

    def tick(self, t: float) -> list[bytes]:
        if not self._starting:
            self._move(t)
            return []
        if t < _LISTENS:
            self.motor.drive(self._aligning_voltage(t))
            return []
        self._starting = False
        self._heard_at = t
        return [b"MOT: Ready.\r\n", *self.receive(t, self._unread)]

    def _aligning_voltage(self, t: float) -> float:
        """Returns the voltage that stands for alignment.

        The model has no field to turn, so it pulls the rotor one electrical turn out and back.
        """
        if not _SWEEP_BEGINS <= t < _HOLD_ENDS:
            return 0.0
        motor = self.motor
        wheel = self.motor.wheel
        progress = min((t - _SWEEP_BEGINS) / (_SWEEP_ENDS - _SWEEP_BEGINS), 1.0)
        field = math.tau / wheel.pole_pairs * math.sin(math.pi * progress) ** 2
        torque = wheel.inertia * _PULL * (_PULL * (field - motor.angle) - 2 * motor.speed)
        torque += math.copysign(wheel.coulomb_friction, torque) * (progress < 1)
        most = _ALIGNING_VOLTAGE / VQ_PER_VOLT
        return min(max(motor.voltage_for(torque / wheel.ke), -most), most)

    def _move(self, t: float) -> None:
        self._enabled &= t - self._heard_at <= self.config["watchdog_timeout"]
        if self._enabled:  # otherwise Vq is stale
            resistance = self.config["phase_resistance"]
            wanted = self._target if math.isnan(resistance) else self._target * resistance
            by_voltage = not (self._control or self._torque_type)
            self._vq = min(max(wanted, -self._limit), self._limit) if by_voltage else 0.0
        self.motor.drive(self._vq / VQ_PER_VOLT if self._enabled else None)

    def receive(self, t: float, data: bytes) -> list[bytes]:
        if self._starting:
            self._unread = (self._unread + data)[:_SERIAL_BUFFER]
            return []
        replies = []
        for letter in data.decode("latin-1"):
            line = self._line + letter
            self._line = "" if letter in "\r\n" or len(line) >= _LONGEST_COMMAND else line
            if letter in "\r\n" and (reply := self._execute(t, line[:-1])) and self._mode:
                replies.append(f"{reply}\r\n".encode("latin-1"))
        self._move(t)
        return replies

    def _execute(self, t: float, line: str) -> str:
        if re.fullmatch("@[0-3]", line):
            self._mode = int(line[1])
            return "@machine" if self._mode == 3 else "Verb:on!"
        if re.fullmatch(r"#\d", line):
            self._decimals = int(line[1])
            return {3: "#", 2: "Decimal:"}.get(self._mode, "") + line[1]
        if not line.startswith(self.motor.wheel.letter):
            return ""
        self._heard_at = t
        name = re.match(r"LU|MG|MD|[^-+\d]|", line[1:])[0]  # type: ignore[index]
        value = self._motor_command(name, line[1 + len(name) :])
        label = "Status" if name == "E" else name or "Target"
        return {3: f"{line[0]}{name}", 2: f"{label}: "}.get(self._mode, "") + value

    def _printed(self, value: float) -> str:
        return f"{unpack('f', pack('f', value))[0]:.{self._decimals}f}"

    def _motor_command(self, name: str, argument: str) -> str:
        """Answers a motor's command. Without an argument, a setter only reads."""
        number = _leading_number(argument)
        match name:
            case "":
                self._target = number if argument else self._target
                return self._printed(self._target)
            case "E":
                self._enabled = bool(number) if argument else self._enabled
                return str(int(self._enabled))
            case "C":
                if argument and 0 <= number < len(_CONTROLS) and int(number) != self._control:
                    self._control = int(number)
                    self._target = 0.0
                return _CONTROLS[self._control]
            case "T":
                if argument and 0 <= number < len(_TORQUE_TYPES):
                    self._torque_type = int(number)
                return _TORQUE_TYPES[self._torque_type]
            case "LU":
                self._limit = abs(number) if argument else self._limit
                return self._printed(self._limit)
            case "R":
                self.config |= {"phase_resistance": number} if argument else {}
                resistance = self.config["phase_resistance"]
                return "0" if math.isnan(resistance) else self._printed(resistance)
            case "MG" if 0 <= number <= 7:
                sensed = self.motor.sensed
                state = (self._target, self._vq, 0, 0, 0, sensed.speed, sensed.angle)
                values = [self._printed(value) for value in state]
                return ";".join(values) if int(number) == 7 else values[int(number)]
        return "0" if name == "MD" else "err"
