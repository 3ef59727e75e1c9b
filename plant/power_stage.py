"""A motor driver's bridge, supply and watchdog. An emulator and a wheel in memory both stand on it."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import COAST
from firmware_iface.parameters import Wheel
from plant.faults import Fault
from plant.limiter import Limiter
from plant.wheel import Flywheel, motor_current

FAULTS = ("", "gate driver", "over-temperature", "over-voltage", "under-voltage")
_GATE_DRIVER = 1  # these four are places in FAULTS
_OVER_TEMPERATURE = 2
_OVER_VOLTAGE = 3
_UNDER_VOLTAGE = 4

_AMBIENT = 298.15  # K
_HEADROOM = 1.06  # of the supply over max_voltage: a VESC's duty stops at 0.95
_HEATING = 50.0  # K/s
_COOLING = 10.0  # K/s
_SHUTDOWN_TEMPERATURE = 393.15  # K
_SHUTDOWN_VOLTAGE = 1.4  # times the supply's
_BROWNOUT = 0.25  # of the supply's voltage
_CAPACITANCE = 0.02  # F
_BLEED = 5.0  # s, for the stored energy
_FAULT_LASTS = 0.5  # s after its cause has gone, as on a VESC


class PowerStage(Record):
    supply_voltage: float
    watchdog: float  # s; infinite if there is none
    own_friction: float  # the wheel's dry friction without a fault
    seizing_friction: float  # more than the motor can ever beat
    usual_friction_rise: float

    t: float
    voltage: float  # or COAST
    bus_voltage: float
    temperature: float
    fault: int  # its place in FAULTS
    fault_shown_until: float
    fed_at: float
    timed_out: bool

    wheel_dead_until: float
    wheel_stuck_until: float
    friction_rise_until: float
    friction_rise: float
    overheating_until: float
    driver_fault_until: float
    supply_blocked_until: float
    brownout_until: float

    def __init__(self, wheel: Wheel, watchdog: float, t: float = 0.0) -> None:
        self.supply_voltage = self.bus_voltage = _HEADROOM * wheel.max_voltage
        self.watchdog = watchdog
        self.own_friction = wheel.coulomb_friction
        stall_current = wheel.max_voltage / (2 * wheel.resistance)
        self.seizing_friction = 3 * wheel.ke * stall_current
        self.usual_friction_rise = 0.01 * wheel.ke * (wheel.max_current or stall_current)
        self.voltage = COAST
        self.temperature = _AMBIENT
        self.t = self.fed_at = t

    def inject(self, fault: Fault, t: float) -> None:
        setattr(self, f"{fault.kind}_until", fault.end_from(t))
        if fault.kind == "friction_rise":
            self.friction_rise = self.usual_friction_rise if fault.torque is None else fault.torque


@compiled
def feed_watchdog(stage: PowerStage) -> None:
    stage.fed_at = stage.t
    stage.timed_out = False


@compiled
def drive(stage: PowerStage, wheel: Flywheel, voltage: float) -> None:
    """Applies a voltage to the wheel, or COAST."""
    if math.isnan(voltage) or stage.fault or stage.timed_out:
        stage.voltage = COAST
    else:
        stage.voltage = min(max(voltage, -stage.bus_voltage), stage.bus_voltage)
    wheel.voltage = COAST if stage.t < stage.wheel_dead_until else stage.voltage


@compiled
def update(stage: PowerStage, wheel: Flywheel, t: float) -> None:
    """Moves the temperature, the bus, the faults and the watchdog on. Call it after the body has reached `t`."""
    span = t - stage.t
    stage.t = t
    warming = _HEATING if t < stage.overheating_until else -_COOLING
    hottest = _given_or(wheel.limiter.max_temperature, _SHUTDOWN_TEMPERATURE)
    stage.temperature = max(min(stage.temperature + warming * span, hottest), _AMBIENT)
    _charge_bus(stage, wheel, span)

    cause = _cause_of_fault(stage, wheel.limiter)
    if cause:
        stage.fault = cause
        stage.fault_shown_until = t + _FAULT_LASTS
    elif t >= stage.fault_shown_until:
        stage.fault = 0
    if not math.isnan(stage.voltage) and t - stage.fed_at >= stage.watchdog - 1e-9:
        stage.timed_out = True

    added = stage.friction_rise if t < stage.friction_rise_until else 0.0
    wheel.coulomb_friction = stage.own_friction + (
        stage.seizing_friction if t < stage.wheel_stuck_until else added
    )
    drive(stage, wheel, stage.voltage)


@compiled
def _charge_bus(stage: PowerStage, wheel: Flywheel, span: float) -> None:
    """Updates the bus voltage. While the supply is blocked, what braking returns goes into the capacitors."""
    if stage.t >= stage.supply_blocked_until or stage.t < stage.brownout_until:
        stage.bus_voltage = stage.supply_voltage * (_BROWNOUT if stage.t < stage.brownout_until else 1.0)
        return
    returned = 0.0 if math.isnan(stage.voltage) else -stage.voltage * motor_current(wheel, wheel.speed) * span
    squared = stage.bus_voltage * stage.bus_voltage * math.exp(-span / _BLEED) + 2 * returned / _CAPACITANCE
    stage.bus_voltage = max(math.sqrt(max(squared, 0.0)), stage.supply_voltage)


@compiled
def _cause_of_fault(stage: PowerStage, limiter: Limiter) -> int:
    if stage.t < stage.driver_fault_until:
        return _GATE_DRIVER
    if stage.t < stage.brownout_until:
        return _UNDER_VOLTAGE
    if stage.temperature >= _given_or(limiter.max_temperature, _SHUTDOWN_TEMPERATURE):
        return _OVER_TEMPERATURE
    highest = _given_or(limiter.max_bus_voltage, _SHUTDOWN_VOLTAGE * stage.supply_voltage)
    return _OVER_VOLTAGE if stage.bus_voltage >= highest else 0


@compiled
def _given_or(limit: float, usual: float) -> float:
    return limit if limit < math.inf else usual
