"""How a stock VESC drives its motor and estimates its speed. Currents here are Iq, as in its firmware."""

import math
from dataclasses import replace

from firmware_iface.protocols import vesc
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.vesc_configuration import ENCODER, HALL, Configuration
from hil.rig.emulators.motor import EmulatedMotor, within

# The defaults of firmware 6.05.
_MAX_DUTY = 0.95
_DUTY_MARGIN = 0.01  # these three are of the loop through which a duty falls
_DUTY_KP = 50.0
_DUTY_KI = 1000.0
_HALL_STEPS_BELOW = 500.0  # ERPM; above it the angle is interpolated
_RATE_FILTER = 100 / 12_500  # s: 0.01 in each control cycle
_MOST_OVER_RATE = 3.0


class Pll:
    """The speed that it reports: the rate of the commutation angle through a lag, capped by that rate."""

    def __init__(self, motor: EmulatedMotor) -> None:
        self._motor = motor
        wheel = motor.wheel
        self._lag = wheel.lag
        self._steps_below = _HALL_STEPS_BELOW / vesc.erpm_per_speed(wheel.pole_pairs) if wheel.hall else 0.0
        self.speed = self._rate = motor.speed
        self._angle = self._commutation_angle()

    def _commutation_angle(self) -> float:
        motor = self._motor
        return motor.sensed.angle if abs(motor.speed) < self._steps_below else motor.angle

    def advance(self, span: float) -> None:
        if not self._lag:
            self.speed = self._motor.sensed.speed
            return
        before = self._angle
        self._angle = self._commutation_angle()
        rate = (self._angle - before) / span
        self._rate -= (rate - self._rate) * math.expm1(-span / _RATE_FILTER)
        speed = self.speed - (rate - self.speed) * math.expm1(-span / self._lag)
        self.speed = within(speed, _MOST_OVER_RATE * abs(self._rate))


class Control:
    """Its modes and limits. The current loop itself is taken to be instant."""

    def __init__(self, motor: EmulatedMotor) -> None:
        self._motor = motor
        wheel = motor.wheel
        stock = Configuration()
        self.settings = replace(
            stock, sensor_mode=HALL if wheel.hall else ENCODER, pll_ki=stock.pll_kp / max(wheel.lag, 1e-6)
        )
        self._ke = wheel.ke
        self._dead_band = wheel.lost_voltage
        self._weakening = wheel.weakening
        self._resistance = 2 * wheel.resistance / IQ_PER_AMPERE  # V of the model's U for each A of Iq
        self.mode = "SET_CURRENT"
        self.setting = 0.0
        self.stays_on_until = 0.0  # the end of the off-delay
        self._integral = 0.0

    @property
    def voltage(self) -> float:
        """The voltage that it measures, which is the back-EMF while the bridge is off."""
        voltage = self._motor.voltage
        return self._ke * self._motor.speed if voltage is None else voltage

    def apply(self, span: float = 0.0) -> None:
        """Sets the motor's voltage. `span` is the time since it last did."""
        motor = self._motor
        speed = motor.speed
        bus = motor.stage.bus_voltage
        back_emf = self._ke * speed
        resistance = self._resistance * (1 + self._weakening * speed * speed)
        iq = self.setting
        duty = within(self.setting, _MAX_DUTY)
        if self.mode != "SET_DUTY":
            is_held_on = motor.voltage is not None and motor.stage.t < self.stays_on_until
            if abs(iq) < self.settings.least_current and not is_held_on:
                motor.drive(None)
                return
        if self.mode == "SET_CURRENT_BRAKE":  # it never drives the wheel the other way
            iq = within(_beyond(-back_emf, self._dead_band) / resistance, abs(iq))
        elif self.mode == "SET_DUTY" and abs(duty) < abs(self.voltage) / bus - _DUTY_MARGIN:
            iq = self._lower_duty(duty * bus - back_emf, resistance, bus, span)
        elif self.mode == "SET_DUTY":
            iq = _beyond(duty * bus - back_emf, self._dead_band) / resistance
            self._integral = within(iq / self.settings.most_current, 1.0)
            if self._limited(iq, back_emf, resistance, bus) == iq:
                motor.drive(duty * bus)
                return
        iq = self._limited(iq, back_emf, resistance, bus)
        lost = math.copysign(self._dead_band, iq) if iq else 0.0
        motor.drive(within(back_emf + lost + resistance * iq, _MAX_DUTY * bus))

    def _lower_duty(self, net_voltage: float, resistance: float, bus: float, span: float) -> float:
        """Returns the PI loop's current.

        The duty that it sees depends on that current, so the two are solved together.
        """
        if self._integral * self.voltage > 0:
            self._integral = 0.0
        most = self.settings.most_current
        gain = most * (_DUTY_KP + _DUTY_KI * span) / bus**2  # A/V
        iq = _beyond(gain * net_voltage + most * self._integral, gain * self._dead_band) / (
            1 + gain * resistance
        )
        lost = math.copysign(self._dead_band, iq) if iq else 0.0
        error = (net_voltage - lost - resistance * within(iq, most)) / bus**2
        self._integral = within(self._integral + _DUTY_KI * span * error, 1.0)
        return iq

    def _limited(self, iq: float, back_emf: float, resistance: float, bus: float) -> float:
        """Limits the current by the motor's limit, and by the power that the battery cut-off leaves.

        Braking takes none.
        """
        settings = self.settings
        share = min(max((bus - settings.cut_end) / (settings.cut_start - settings.cut_end), 0.0), 1.0)
        power = share * settings.most_supply_current * bus * IQ_PER_AMPERE
        against = back_emf * math.copysign(1.0, iq) + self._dead_band
        supplied = (math.sqrt(against * against + 4 * resistance * power) - against) / (2 * resistance)
        return within(iq, min(settings.most_current, supplied))


def _beyond(value: float, band: float) -> float:
    return value - within(value, band)
