"""The electrical energy that goes into the wheels. What braking gives back counts against it."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from hil.scenario.schema import Scenario
from plant.draw import Draw, begin_draw, mean_power
from plant.wheel import Flywheel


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
    meter.energy += mean_power(draw, wheel) * dt
    begin_draw(draw, wheel, current)
    return draw.voltage * current
