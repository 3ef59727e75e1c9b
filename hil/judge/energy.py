"""The electrical energy that goes into the wheels. What braking gives back counts against it."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from hil.scenario.schema import Scenario
from plant.wheel import Flywheel, applied_voltage


class Draw(Record):
    """Of one wheel, as the last tick began."""

    voltage: float
    current: float
    speed: float


class EnergyMeter(Record):
    idle_power: float  # of all the wheels; NaN if their power is not known
    wheels: Sequence[Draw]
    energy: float  # into the motors

    def __init__(self, scenario: Scenario) -> None:
        idle = sum(wheel.idle_power for wheel in scenario.true_wheels)
        self.idle_power = idle if scenario.knows_power else math.nan
        self.wheels = blank(Draw, len(scenario.true_wheels))

    def until(self, t: float, last_tick: float) -> float:
        """Returns the energy up to a time that is at or soon after the last tick. It is NaN if it is not known."""
        since = (
            sum(draw.voltage * draw.current for draw in self.wheels) * (t - last_tick)
            if t > last_tick
            else 0.0
        )
        return self.energy + self.idle_power * t + since


@compiled
def meter_wheel(meter: EnergyMeter, index: int, wheel: Flywheel, current: float, dt: float) -> float:
    """Counts the tick that has passed, and returns the motor's power now."""
    draw = meter.wheels[index]
    if wheel.is_measured:  # a reading tells of the command before it
        draw.current = wheel.measured_current
    elif (
        draw.current and not wheel.limiter.is_fitted
    ):  # the rising back-EMF has worn the current down meanwhile
        worn = (
            (wheel.speed - draw.speed) * wheel.ke * wheel.conductance / (1 + wheel.weakening * wheel.speed**2)
        )
        draw.current = _mean_of_decay(draw.current, draw.current - worn)
    meter.energy += draw.voltage * draw.current * dt
    draw.voltage = 0.0 if math.isnan(wheel.voltage) else applied_voltage(wheel)
    draw.current = current
    draw.speed = wheel.speed
    return draw.voltage * current


@compiled
def _mean_of_decay(first: float, last: float) -> float:
    ratio = last / first
    return (last - first) / math.log(ratio) if 0 < ratio < 0.8 else (first + last) / 2
