"""How full the wheels are, and how soon they will be."""

import math

from controller.vectors import dot, matvec, norm, rotate, scaled, sub
from controller.wheels.allocation import WheelSet, total_momentum
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import Matrix, Sensors, Vector

_LOOK_EVERY = 0.1  # s
_SHORTEST_TREND = 1.0  # s
_INERTIA_DOUBT = 0.3  # the body's share of the momentum is known only as well as its inertia


class MomentumMonitor(Record):
    inertia: Matrix
    threshold: float  # the share of the capacity at which the wheels count as full; infinite if never
    next_look: float
    momentum: Vector  # in inertial axes

    # The outside torque, from how that momentum has moved since a thruster last fired.
    has_trend: bool
    trend_began: float
    momentum_then: Vector
    torque: Vector

    def time_until(self, size: float) -> float | None:
        """None if it would take over thirty years."""
        speed_squared, along = dot(self.torque, self.torque), dot(self.momentum, self.torque)
        room = size**2 - dot(self.momentum, self.momentum)
        if room <= 0:
            return 0.0
        if not speed_squared > (size / 1e9) ** 2:
            return None
        return (math.sqrt(along**2 + speed_squared * room) - along) / speed_squared


@compiled
def monitor_momentum(monitor: MomentumMonitor, wheels: WheelSet, sensors: Sensors) -> bool:
    """True if this tick finds the wheels full."""
    if sensors.t < monitor.next_look:
        return False
    monitor.next_look = sensors.t + _LOOK_EVERY - 1e-9
    momentum = total_momentum(monitor.inertia, wheels, sensors.rate, False)
    monitor.momentum = rotate(sensors.attitude, momentum)
    if not monitor.has_trend:
        monitor.has_trend, monitor.trend_began, monitor.momentum_then = True, sensors.t, monitor.momentum
    span = sensors.t - monitor.trend_began
    if span >= _SHORTEST_TREND:
        monitor.torque = scaled(sub(monitor.momentum, monitor.momentum_then), 1 / span)
    certain = norm(momentum) - _INERTIA_DOUBT * norm(matvec(monitor.inertia, sensors.rate))
    return certain >= monitor.threshold * wheels.capacity * (1 - 1e-9)
