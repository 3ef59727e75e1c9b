"""How fast the wheels truly fill, and so when they will next be unloaded."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Vector
from hil.judge.monitors import WheelMonitor
from plant.body import Body
from plant.vectors import add_scaled, dot, matvec, scaled, sub, to_inertial

_SAMPLE_EVERY = 0.1  # s
_SHORTEST_TREND = 1.0  # s


class MomentumTrend(Record):
    next_sample: float
    momentum: Vector  # of the body and the wheels in use, in inertial axes
    # The outside torque, from how that momentum has moved since the last unloading.
    has_trend: bool
    trend_began: float
    momentum_then: Vector
    torque: Vector

    def time_until(self, size: float) -> float | None:
        """Returns the time until the momentum has that size, or None if that is over thirty years."""
        speed_squared, along = dot(self.torque, self.torque), dot(self.momentum, self.torque)
        room = size**2 - dot(self.momentum, self.momentum)
        if room <= 0:
            return 0.0
        if not speed_squared > (size / 1e9) ** 2:
            return None
        return (math.sqrt(along**2 + speed_squared * room) - along) / speed_squared


@compiled
def momentum_in_use(body: Body, wheels: Sequence[WheelMonitor]) -> Vector:
    """Returns the momentum of the body and of the wheels that have not been dropped, in body axes."""
    momentum = matvec(body.inertia, body.rate)
    for index, wheel in enumerate(body.wheels):
        if wheels[index].is_in_use:
            momentum = add_scaled(
                momentum, wheel.axis, wheel.inertia * (wheel.speed + dot(wheel.axis, body.rate))
            )
    return momentum


@compiled
def follow_momentum(
    trend: MomentumTrend, body: Body, wheels: Sequence[WheelMonitor], is_unloading: bool
) -> None:
    trend.has_trend &= not is_unloading
    if is_unloading or body.t < trend.next_sample:
        return
    trend.next_sample = body.t + _SAMPLE_EVERY - 1e-9
    trend.momentum = to_inertial(body.attitude, momentum_in_use(body, wheels))
    if not trend.has_trend:
        trend.has_trend = True
        trend.trend_began = body.t
        trend.momentum_then = trend.momentum
    span = body.t - trend.trend_began
    if span >= _SHORTEST_TREND:
        trend.torque = scaled(sub(trend.momentum, trend.momentum_then), 1 / span)
