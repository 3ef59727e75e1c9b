"""An ODrive as it is delivered, but calibrated, with the right torque constant, and with somewhere to brake into."""

import math

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.protocols import odrive
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.odrive import Command
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor

_ENCODER_EVERY = 0.01  # s
_HEARTBEAT_EVERY = 0.1  # s
_OVERSPEED = 1.2  # times the velocity limit
_POWER_BANDWIDTH = 20.0  # rad/s
_ENCODER_COUNTS = 8192  # in a turn
_CONTROL_RATE = 8000  # Hz
# Firmware 0.5 gives the part that failed in its heartbeat, and the cause only when asked.
_ON_OLD_FIRMWARE = {
    "gate driver": ("motor", "gate driver"),
    "over-temperature": ("motor", "inverter too hot"),
    "over-voltage": ("motor", "bus voltage or current"),
    "under-voltage": ("motor", "bus voltage or current"),
    "bus over-regeneration": ("motor", "bus voltage or current"),
    "velocity limit": ("controller", "velocity limit"),
    "spinout": ("controller", "spinout"),
}


def _bit(names: dict[int, str], name: str) -> int:
    return next(bit for bit, known in names.items() if known == name)


class _SpeedPll:
    """The rate of the counted angle through b²/(s + b)², which lags by 2/b."""

    def __init__(self, motor: EmulatedMotor) -> None:
        self._motor = motor
        self._half_lag = motor.wheel.lag / 2
        self._first = self._second = self._true_speed = motor.speed
        self._angle = motor.sensed.angle
        count = motor.sensed.hall_step or math.tau / _ENCODER_COUNTS
        self._least = count / (2 * _CONTROL_RATE * self._half_lag**2) if self._half_lag else 0.0

    @property
    def speed(self) -> float:
        return self._second if abs(self._second) >= self._least else 0.0

    def follow(self, span: float) -> None:
        """Moves the estimate on, by the exact answer to a steady change.

        With Halls, that is the steps spread over the span.
        """
        sensed = self._motor.sensed
        start = self._true_speed
        end = self._motor.speed
        if sensed.hall_step:
            start = end = (sensed.angle - self._angle) / span
        self._true_speed = self._motor.speed
        self._angle = sensed.angle
        if not self._half_lag:
            self._second = sensed.speed
            return
        lags = span / self._half_lag
        behind = (end - start) / lags
        decay = math.exp(-lags)
        first = self._first - start + behind
        second = self._second - start + 2 * behind
        self._first = end - behind + first * decay
        self._second = end - 2 * behind + (second + first * lags) * decay


class ODrive(EmulatedDriver):
    """With a `phase_resistance` of 0 it takes no copper loss off, which is the worst case for a spinout."""

    watchdog = math.inf  # its own runs in every state, and latches
    next_broadcast = 0.0

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self.config = {
            "watchdog_timeout": math.inf,
            "torque_constant": motor.wheel.ke / IQ_PER_AMPERE,
            "phase_resistance": motor.wheel.resistance,
            "vel_gain": 1 / 6,  # N·m for each turn a second
            "dc_max_negative_current": -math.inf,
            "spinout_mechanical_power_threshold": -10.0,
            "spinout_electrical_power_threshold": 10.0,
        }
        self._firmware = motor.wheel.firmware or 0.6
        self._state = odrive.IDLE
        self._errors = 0
        self._causes = dict.fromkeys(odrive.CAUSES, 0)
        self._torque = 0.0
        self._in_torque_mode = False
        self._iq_setpoint = 0.0
        self._speed_limit = 2.0  # turns a second
        self._current_limit = 10.0  # A of Iq
        self._sees_its_encoder = self._firmware == 0.6
        self._pll = _SpeedPll(motor)
        self._mechanical_power = self._electrical_power = 0.0
        self._t = self._heartbeat_at = self._fed_at = 0.0

    def _fail(self, name: str) -> None:
        if self._firmware == 0.5 and name in _ON_OLD_FIRMWARE:
            name, cause = _ON_OLD_FIRMWARE[name]
            self._causes[name] |= _bit(odrive.CAUSES[name], cause)
        self._errors |= _bit(odrive.ERRORS[self._firmware], name)
        self._state = odrive.IDLE

    @property
    def _power(self) -> float:
        return self.motor.current * (self.motor.voltage or 0.0)

    def _estimate(self, t: float) -> None:
        span = t - self._t
        config = self.config
        if span <= 0:
            return
        self._t = t
        self._pll.follow(span)
        mechanical = self._iq_setpoint * config["torque_constant"] * self._pll.speed
        electrical = self._power - 2 * config["phase_resistance"] * self.motor.current**2
        share = -math.expm1(-_POWER_BANDWIDTH * span)
        self._mechanical_power += share * (mechanical - self._mechanical_power)
        self._electrical_power += share * (electrical - self._electrical_power)

    def _trouble(self) -> str:
        config = self.config
        closed = self._state == odrive.CLOSED_LOOP
        found = {
            "watchdog": self._t - self._fed_at > config["watchdog_timeout"],
            "velocity limit": closed and abs(self._pll.speed) / math.tau > _OVERSPEED * self._speed_limit,
            "bus over-regeneration": self._power / self.motor.stage.bus_voltage
            < config["dc_max_negative_current"],
            "spinout": closed
            and self._mechanical_power < config["spinout_mechanical_power_threshold"]
            and self._electrical_power > config["spinout_electrical_power_threshold"],
        }
        return self.motor.fault or next(filter(found.get, found), "")

    def _control(self) -> None:
        if trouble := self._trouble():
            self._fail(trouble)
        if self._state != odrive.CLOSED_LOOP:
            self._iq_setpoint = 0.0
            self.motor.drive(None)
            return
        turns = self._pll.speed / math.tau
        gain = self.config["vel_gain"]
        most = self._current_limit
        low, high = ((limit - turns) * gain for limit in (-self._speed_limit, self._speed_limit))
        torque = min(max(self._torque, low), high) if self._in_torque_mode else -turns * gain
        self._iq_setpoint = min(max(torque / self.config["torque_constant"], -most), most)
        self.motor.drive_current(self._iq_setpoint / IQ_PER_AMPERE)

    def tick(self, t: float) -> list[Frame]:
        self._estimate(t)
        self._control()
        if not self.is_due(t, _ENCODER_EVERY):
            return []
        frames = self._reply(Command.GET_ENCODER)
        if t >= self._heartbeat_at:
            self._heartbeat_at = t + _HEARTBEAT_EVERY - _ENCODER_EVERY / 2
            flags = [bool(cause) for cause in self._causes.values()]
            frames.append(odrive.frame(self.node, Command.HEARTBEAT, self._errors, self._state, *flags))
        return frames

    def _reply(self, command: Command) -> list[Frame]:
        motor = self.motor
        bus = self.motor.stage.bus_voltage
        estimates = (motor.sensed.angle / math.tau, self._pll.speed / math.tau)
        values: dict[Command, tuple[float, ...]] = {
            Command.GET_ENCODER: estimates if self._sees_its_encoder else (0.0, 0.0),
            Command.GET_IQ: (self._iq_setpoint, motor.current * IQ_PER_AMPERE),
            Command.GET_BUS: (bus, self._power / bus),
            Command.GET_TEMPERATURE: (0.0, 0.0),
        }
        if self._firmware == 0.6:
            values[Command.GET_VERSION] = (2, 4, 4, 58, 0, 6, 10, 0)
            values[Command.GET_TEMPERATURE] = (motor.stage.temperature - CELSIUS,) * 2
            values[Command.GET_ERROR] = (self._errors if self._trouble() else 0, self._errors)
        else:
            values |= {poll: (self._causes[part], 0) for part, poll in odrive.CAUSE_POLLS.items()}
        return [odrive.frame(self.node, command, *values[command])] if command in values else []

    def receive(self, t: float, data: Frame) -> list[Frame]:
        command = odrive.command_of(self.node, data)
        if command is None:
            return []
        if self._firmware == 0.5 or command == Command.SET_TORQUE:
            self._fed_at = t
        match command, odrive.values_of(command, data):
            case Command.CLEAR_ERRORS, _:
                self._errors = 0
                self._causes = dict.fromkeys(self._causes, 0)
            case Command.ESTOP, _:
                self._fail("emergency stop")
            case _, None:
                return [] if data.data else self._reply(command)
            case Command.SET_AXIS_STATE, (state,):
                self._state = state if state == odrive.CLOSED_LOOP and not self._errors else odrive.IDLE
                self._sees_its_encoder |= self._state == odrive.CLOSED_LOOP
            case Command.SET_CONTROLLER_MODE, modes:
                self._in_torque_mode = modes == (odrive.TORQUE_CONTROL, odrive.PASSTHROUGH)
            case Command.SET_TORQUE, (torque,):
                self._torque = torque if math.isfinite(torque) else 0.0
            case Command.SET_LIMITS, (speed, current):
                self._speed_limit = speed
                self._current_limit = current
        self._control()
        return []
