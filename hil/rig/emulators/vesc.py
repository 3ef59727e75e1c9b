"""A VESC with firmware 6.05 in FOC mode. It is as delivered, but for its shaft sensor and its highest voltage."""

import math

from firmware_iface.drivers.base import CELSIUS
from firmware_iface.protocols import vesc, vesc_configuration
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE, VQ_PER_VOLT
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.vesc import Command, Packet
from hil.rig.emulators.device import EmulatedDriver
from hil.rig.emulators.motor import EmulatedMotor
from hil.rig.emulators.vesc_control import Control, Pll

_LOWEST_SUPPLY = 8.4  # V: two full lithium cells. Under 8 V it would give nothing but a fault
_LONGEST_OFF_DELAY = 5.0  # s
_SLOW_STATUS = 0.02  # s
# Between its steps the plant holds a voltage. With this many to the wheel's time constant, a current sags by 1%.
_STEPS_PER_TIME_CONSTANT = 50
_SHORTEST_STEP = 5e-4  # s
_AVERAGED = ("motor_current", "input_current", "iq", "vq")


class _Vesc(EmulatedDriver):
    watchdog = 1.0
    first_count = 0  # of the tachometer

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        stage, wheel = motor.stage, motor.wheel
        stage.supply_voltage = stage.bus_voltage = max(stage.supply_voltage, _LOWEST_SUPPLY)
        self.control = Control(motor)
        self._pll = Pll(motor)
        time_constant = 2 * wheel.resistance * wheel.inertia / wheel.ke**2
        self._step = max(time_constant / _STEPS_PER_TIME_CONSTANT, _SHORTEST_STEP)
        self._t = stage.t
        self._at_last_step = self._electrical()
        # For each averaged field, its integral since it was last read, and when that was.
        self._sums = dict.fromkeys(_AVERAGED, 0.0)
        self._read_at = dict.fromkeys(_AVERAGED, stage.t)

    @property
    def is_driving(self) -> bool:
        """Whether it drives, which includes being asked for too little current to turn its bridge on."""
        return super().is_driving or bool(self.control.setting)

    def tick(self, t: float) -> list[Frame]:
        self._advance()
        return []

    def _advance(self) -> None:
        """Moves the firmware on to the plant's time."""
        motor = self.motor
        stage = self.motor.stage
        span = stage.t - self._t
        self._t = stage.t
        if span <= 0:
            return
        self._pll.advance(span)
        for name, before, now in zip(_AVERAGED, self._at_last_step, self._electrical()):
            self._sums[name] += span * (before + now) / 2
        if self.control.setting and self._has_timed_out():
            stage.timed_out = True
        self._apply(span if motor.voltage is not None else None)

    def _has_timed_out(self) -> bool:
        return self._t - self.motor.stage.fed_at >= self.watchdog

    def _apply(self, span: float | None) -> None:
        """Runs the control loop for `span`. With no span, the bridge is off, and only a command can turn it on."""
        if self.motor.fault or self.motor.stage.timed_out:
            self.control.mode = "SET_CURRENT"
            self.control.setting = 0.0
        if span is not None:
            self.control.apply(span)
        self._at_last_step = self._electrical()
        self._schedule()

    def _schedule(self) -> None:
        self.next_broadcast = math.inf if self.motor.voltage is None else self._t + self._step

    def _set(self, mode: str, data: bytes) -> None:
        if values := vesc.SETTERS[mode].unpack(data):
            self.control.mode = mode
            self.control.setting = values["value"]
            self.motor.feed()
            self._apply(0.0)

    def _electrical(self) -> tuple[float, ...]:
        """Returns the fields of _AVERAGED, as they are now."""
        voltage, current = self.control.voltage, self.motor.current
        iq = current * IQ_PER_AMPERE
        supplied = current * voltage / self.motor.stage.bus_voltage
        return iq * math.copysign(1, voltage), supplied, iq, voltage * VQ_PER_VOLT

    def _values(self) -> dict[str, float]:
        motor = self.motor
        pole_pairs = self.motor.wheel.pole_pairs
        temperature = motor.stage.temperature - CELSIUS
        bus = motor.stage.bus_voltage
        count = math.floor(motor.angle / vesc.tachometer_step(pole_pairs) + 0.5)
        return dict(zip(_AVERAGED, self._at_last_step)) | {
            "fet_temperature": temperature,
            "motor_temperature": temperature,
            "duty": self.control.voltage / bus,
            "erpm": self._pll.speed * vesc.erpm_per_speed(pole_pairs),
            "bus_voltage": bus,
            "tachometer": vesc.wrapped(self.first_count + count),
            "fault": vesc.FAULTS.index(motor.fault),
            "controller_id": self.node,
            "status": vesc.TIMED_OUT * self._has_timed_out(),
        }

    def _read(self, mask: int) -> bytes:
        layout = vesc.selection(mask)
        values = self._values()
        for name in (field.name for field in layout.fields if field.name in self._sums):
            if span := self._t - self._read_at[name]:
                values[name] = self._sums[name] / span
            self._sums[name] = 0.0
            self._read_at[name] = self._t
        return layout.pack(values)

    def _execute(self, payload: bytes) -> list[bytes]:
        match payload[0]:
            case Command.FW_VERSION:
                return [b"\0\6\5wheelbench emulator\0" + bytes(12)]
            case Command.GET_MCCONF:
                return [payload[:1] + vesc_configuration.pack(self.control.settings)]
            case Command.GET_VALUES:
                return [payload[:1] + self._read(vesc.ALL)]
            case Command.GET_VALUES_SELECTIVE if len(payload) >= 5:
                return [payload[:5] + self._read(int.from_bytes(payload[1:5], "big"))]
            case Command.SET_DUTY | Command.SET_CURRENT | Command.SET_CURRENT_BRAKE:
                self._set(Command(payload[0]).name, payload[1:])
            case Command.ALIVE:
                self.motor.feed()
        return []


class VescSerial(_Vesc):
    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self._decoder = vesc.Decoder(waits=True)

    def receive(self, t: float, data: bytes) -> list[bytes]:
        self._advance()
        return [
            vesc.framed(reply) for payload in self._decoder.feed(data) for reply in self._execute(payload)
        ]


class VescCan(_Vesc):
    """With statuses 1 and 5 on at 1.25 times the loop's rate (125 to 1000 Hz), and status 4 at 50 Hz or less."""

    next_broadcast = 0.0
    _status_at = _slow_status_at = 0.0

    def __init__(self, motor: EmulatedMotor, loop_rate: float) -> None:
        super().__init__(motor, loop_rate)
        self.status_period = 1 / min(max(1.25 * loop_rate, 125), 1000)

    def tick(self, t: float) -> list[Frame]:
        self._advance()
        if t < self._status_at:
            return []
        self._status_at = max(self._status_at + self.status_period, t + self.status_period / 2)
        self._schedule()
        packets = [Packet.STATUS, Packet.STATUS_5]
        if t >= self._slow_status_at:
            packets = list(vesc.STATUSES)
            self._slow_status_at = t + _SLOW_STATUS
        values = self._values()
        return [vesc.can_frame(packet, self.node, vesc.STATUSES[packet].pack(values)) for packet in packets]

    def _schedule(self) -> None:
        super()._schedule()
        self.next_broadcast = min(self.next_broadcast, self._status_at)

    def receive(self, t: float, data: Frame) -> list[Frame]:
        packet, node = divmod(data.id, 256)
        if not data.extended or node not in (self.node, 255):
            return []
        self._advance()
        if packet == Packet.SET_CURRENT and len(data.data) >= 6:
            delay = min(int.from_bytes(data.data[:2], "big", signed=True) / 1e3, _LONGEST_OFF_DELAY)
            self.control.stays_on_until = max(self.control.stays_on_until, self._t + delay)
            self._set("SET_CURRENT", data.data[2:])
        elif packet in (Packet.SET_DUTY, Packet.SET_CURRENT, Packet.SET_CURRENT_BRAKE):
            self._set(Packet(packet).name, data.data)
        elif packet == Packet.PROCESS_SHORT_BUFFER and len(data.data) > 2 and data.data[1] == 0:
            replies = self._execute(data.data[2:])
            return [frame for reply in replies for frame in vesc.can_reply(data.data[0], self.node, reply)]
        return []
