"""Unloading the wheels with the magnetorquers, while pointing."""

from controller.actuators.torquers import Torquers, begins_cycle, damping_rate, pulse, within_limits
from controller.vectors import cross, dot, norm, scaled
from firmware_iface.common.compiling import compiled_apart
from firmware_iface.messages import BodySensors, Vector


@compiled_apart("orbit")
def unload(torquers: Torquers, sensors: BodySensors, excess: Vector, dt: float) -> Vector:
    """Sets the dipole m = k·(H × B)/|B|², and returns the torque that it makes."""
    if begins_cycle(torquers, sensors, dt):
        torquers.last_field = field = sensors.field
        gain = min(
            damping_rate(torquers, sensors.navigation), torquers.most_torque / max(norm(excess), 1e-300)
        )
        dipole = scaled(cross(excess, field), gain / max(dot(field, field), 1e-30))
        torquers.wanted = within_limits(dipole, torquers.limits)
    pulse(torquers)
    return cross(torquers.dipole, torquers.last_field)
