"""The electrical energy that a wheel's motor takes in each tick. It is negative if braking gives some back."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import NOT_MEASURED
from plant.wheel import Flywheel, applied_voltage, motor_current


class Draw(Record):
    """Of one wheel, as the last tick began."""

    voltage: float
    current: float
    speed: float


@compiled
def true_current(wheel: Flywheel) -> float:
    """Returns the true current. For a wheel on a link the last reading stands for it, and that may be NaN."""
    if not wheel.is_measured:
        return motor_current(wheel, wheel.speed)
    if not math.isfinite(wheel.measured_current):
        return NOT_MEASURED
    return 0.0 if math.isnan(wheel.voltage) else wheel.measured_current


@compiled
def begin_draw(draw: Draw, wheel: Flywheel, current: float) -> None:
    """Begins a tick, once the wheel has its command."""
    draw.voltage = 0.0 if math.isnan(wheel.voltage) else applied_voltage(wheel)
    draw.current = current
    draw.speed = wheel.speed


@compiled
def mean_power(draw: Draw, wheel: Flywheel) -> float:
    """Returns the motor's mean power over the tick that has passed. It is not finite if no current was measured."""
    current = draw.current
    if wheel.is_measured:  # a reading tells of the command before it
        current = wheel.measured_current
    elif current and not wheel.limiter.is_fitted:  # the rising back-EMF has worn the current down meanwhile
        worn = (
            (wheel.speed - draw.speed) * wheel.ke * wheel.conductance / (1 + wheel.weakening * wheel.speed**2)
        )
        current = _mean_of_decay(current, current - worn)
    return draw.voltage * current


@compiled
def _mean_of_decay(first: float, last: float) -> float:
    ratio = last / first
    return (last - first) / math.log(ratio) if 0 < ratio < 0.8 else (first + last) / 2
