"""A maxon EPOS4 as it is delivered, but set up for its motor. It has no watchdog, and most ways to stop it brake."""

import math

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Entry, Service, State
from firmware_iface.protocols.frame import Frame
from hil.rig.emulators.canopen_node import BAD_VALUE, CanopenNode
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor, within

_RPM = math.tau / 60
_DECELERATION = 10000 * _RPM  # rad/s²
_STOPPED = 0.5  # rad/s
_HOLDING = 0.02  # s: the time constant with which it stops the last of the speed. Assumed
_CYCLE = 0.001  # s between looks at the control word
_COUNTS = 4096  # in a turn
_ERROR_CODES = {name: code for code, name in cia402.ERRORS.items()} | {"gate driver": 0x2310}

_DEVICE_TYPE = Entry(0x1000, 0, "I")
_NOMINAL_CURRENT = Entry(0x3001, 1, "I")
_CURRENT = Entry(0x30D1, 2, "i")
_ON_QUICK_STOP = Entry(0x605A, 0, "h")
_POSITION = Entry(0x6064, 0, "i")
_TORQUES = range(-cia402.MOST_TORQUE, cia402.MOST_TORQUE + 1)
# What may be written: each one's stored value, and the values that it takes.
_SETTINGS: dict[Entry, tuple[int, range | tuple[int, ...]]] = {
    cia402.ON_LOST_HOST: (3, (2, 3)),
    cia402.CONTROL: (0, range(1 << 16)),
    _ON_QUICK_STOP: (6, (6,)),
    cia402.ON_SHUTDOWN: (0, (0, 1)),
    cia402.ON_DISABLING: (1, (0, 1)),
    cia402.ON_FAULT: (2, (0, 1, 2)),
    cia402.MODE: (1, (1, 3, 6, 8, 9, 10)),
    cia402.TARGET_TORQUE: (0, _TORQUES),
    cia402.TORQUE_OFFSET: (0, _TORQUES),
}
_MAPPABLE = {
    *(cia402.CONTROL, cia402.STATUS, cia402.MODE, cia402.MODE_SHOWN, cia402.ERROR_CODE, cia402.SPEED),
    *(cia402.TARGET_TORQUE, cia402.TORQUE, cia402.TORQUE_OFFSET, _CURRENT, _POSITION),
}


class Cia402(EmulatedDriver):
    watchdog = math.inf

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        wheel = motor.wheel
        self.config = {
            "vendor": cia402.MAXON,
            "nominal_current": wheel.max_current or wheel.max_voltage / (20 * wheel.resistance),
            "torque_constant": wheel.ke,
            "speed_exponent": 0,  # its speed counts this power of ten of an rpm
        }
        self._has_power = False

    def _power_up(self) -> None:
        config = self.config
        self._can = can = CanopenNode(self.node, _MAPPABLE, self._refusal, self.events)
        nominal, constant = round(1e3 * config["nominal_current"]), round(1e6 * config["torque_constant"])
        can.writable |= _SETTINGS.keys()
        can.values |= {entry: stored for entry, (stored, _) in _SETTINGS.items()}
        can.values |= {
            _DEVICE_TYPE: 0x20192,
            cia402.VENDOR: int(config["vendor"]) % 2**32,
            cia402.REVISION: 0x0170 << 16,
            cia402.SUPPORTED_MODES: 0x3A5,
            _NOMINAL_CURRENT: nominal,
            cia402.CURRENT_LIMIT: 2 * nominal,
            cia402.TORQUE_CONSTANT: constant,
            cia402.RATED_TORQUE: min(round(nominal * constant / 1000), 2**32 - 1),
            cia402.MAX_SPEED: 50000,
            cia402.SPEED_UNIT: int(config["speed_exponent"]) % 256 << 24 | cia402.RPM,
            cia402.ERROR_CODE: 0,
        }
        self._state = State.DISABLED
        self._after_braking: State | None = None
        self._last_word = 0
        self._looked_at = -math.inf
        self._is_limited = False

    def _refusal(self, entry: Entry, value: int) -> int:
        return BAD_VALUE * (entry in _SETTINGS and value not in _SETTINGS[entry][1])

    def _stop(self, state: State, brakes: bool) -> None:
        """Goes to that state, at once or once it has braked."""
        is_driving = self._state in (State.ENABLED, State.QUICK_STOP, State.FAULT_REACTION)
        self._after_braking = state if brakes and is_driving else None
        if not self._after_braking:
            self._state = state
        elif state == State.FAULT:
            self._state = State.FAULT_REACTION

    def _fail(self, code: int, brakes: bool) -> None:
        if self._state not in (State.FAULT, State.FAULT_REACTION):
            self._can.values[cia402.ERROR_CODE] = code
            self._can.unsent.append(Frame(Service.SYNC + self.node, code.to_bytes(8, "little")))
            self.events.append(cia402.error_name(code))
            self._stop(State.FAULT, brakes)

    def _obey(self, word: int) -> None:
        values, state = self._can.values, self._state
        is_reset = word & ~self._last_word & cia402.Control.RESET_FAULT
        self._last_word = word
        if state in (State.FAULT, State.FAULT_REACTION):
            if state == State.FAULT and is_reset and not (self.motor.fault or self._can.has_lost_host):
                values[cia402.ERROR_CODE] = 0
                self._state = State.DISABLED
        elif not word & 2:
            self._stop(State.DISABLED, values[cia402.ON_SHUTDOWN] != 0)
        elif not word & 4:
            self._state = State.QUICK_STOP if state in (State.ENABLED, State.QUICK_STOP) else State.DISABLED
        elif not word & 1:
            self._stop(State.READY if state != State.QUICK_STOP else state, values[cia402.ON_SHUTDOWN] != 0)
        elif state == State.READY or (state == State.ENABLED and not word & 8):
            self._stop(State.SWITCHED_ON, values[cia402.ON_DISABLING] != 0)
        elif state != State.DISABLED and word & 8:
            self._stop(State.ENABLED, brakes=False)

    def tick(self, t: float) -> list[Frame]:
        if not self._run(t):
            return []
        self._can.tick(t)
        return self._take_unsent()

    def _take_unsent(self) -> list[Frame]:
        frames = self._can.unsent
        self._can.unsent = []
        return frames

    def _run(self, t: float) -> bool:
        """Moves the drive on. Returns False if it has no supply."""
        motor = self.motor
        if motor.stage.bus_voltage < motor.stage.supply_voltage / 2:
            self._has_power = False
            motor.drive(None)
            return False
        if not self._has_power:
            self._has_power = True
            self._power_up()
        values = self._can.values
        if motor.fault:
            self._fail(_ERROR_CODES[motor.fault], brakes=False)
        if error := self._can.error:
            self._can.error = 0
            option = (
                values[cia402.ON_LOST_HOST] - 2 if error in cia402.NEED_RESET else values[cia402.ON_FAULT]
            )
            self._fail(error, option != 0)
        if t - self._looked_at >= _CYCLE:
            self._looked_at = t
            self._obey(values[cia402.CONTROL])
            values[cia402.MODE_SHOWN] = values[cia402.MODE]
        if self._after_braking and abs(motor.speed) < _STOPPED:
            self._stop(self._after_braking, brakes=False)
        self._control()
        self._measure()
        return True

    def _control(self) -> None:
        motor, values = self.motor, self._can.values
        self._is_limited = False
        if self._state not in (State.ENABLED, State.QUICK_STOP, State.FAULT_REACTION):
            motor.drive(None)
            return
        if (
            self._state == State.ENABLED
            and values[cia402.MODE] == cia402.CYCLIC_TORQUE
            and not self._after_braking
        ):
            current = (
                (values[cia402.TARGET_TORQUE] + values[cia402.TORQUE_OFFSET]) * values[_NOMINAL_CURRENT] / 1e6
            )
        else:  # it brakes, or holds its position
            slowing = within(motor.speed / _HOLDING, _DECELERATION)
            current = -slowing * motor.wheel.inertia / motor.wheel.ke
        most = values[cia402.CURRENT_LIMIT] / 1e3
        self._is_limited = abs(current) > most
        motor.drive_current(within(current, most))

    def _measure(self) -> None:
        motor, values = self.motor, self._can.values
        counted = {
            cia402.STATUS: self._state | 0x210 | cia402.LIMIT_ACTIVE * self._is_limited,
            cia402.SPEED: motor.sensed.speed / _RPM / 10 ** self.config["speed_exponent"],
            cia402.TORQUE: 1e6 * motor.current / max(values[_NOMINAL_CURRENT], 1),
            _CURRENT: 1e3 * motor.current,
            _POSITION: math.remainder(motor.sensed.angle / math.tau * _COUNTS, 2**32),
            cia402.SUPPLY: 10 * motor.stage.bus_voltage,
            cia402.TEMPERATURE: 10 * (motor.stage.temperature - CELSIUS),
        }
        for entry, value in counted.items():
            most = 2 ** (8 * entry.size - 1) - 1
            values[entry] = min(max(round(value), -most), most)

    def receive(self, t: float, data: Frame) -> list[Frame]:
        if not self._run(t):
            return []
        self._can.receive(t, data)
        self._run(t)
        return self._take_unsent()
