"""Smoothing a noisy position, and carrying the orbit on while it is lost."""

from controller.orbit.gravity import gravity
from controller.parameters import Configuration
from controller.vectors import add, add_scaled, scaled, sub
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Navigation, Vector

_AVERAGING = 100.0  # s of positions. Chosen: at 10 Hz that leaves a fortieth of the noise
_EASING = 20.0  # s in which the position follows that mean. A target's acceleration is its second difference


class OrbitFilter(Record):
    is_noisy: bool
    mu: float
    oblateness: float

    count: int  # of the readings in the mean
    mean: Vector
    position: Vector
    velocity: Vector
    delta_v: Vector

    def __init__(self, configuration: Configuration) -> None:
        self.is_noisy = configuration.sensing.has_noisy_position
        if configuration.orbit:
            self.mu = configuration.orbit.mu
            self.oblateness = configuration.orbit.oblateness


@compiled
def follow_orbit(orbit: OrbitFilter, navigation: Navigation, delta_v: Vector, dt: float) -> None:
    """Smooths a noisy position in place, and carries a lost one on. `delta_v` is all that the engine has given."""
    if orbit.is_noisy or navigation.is_lost:
        _filter_orbit(orbit, navigation, sub(delta_v, orbit.delta_v), dt)
    else:
        orbit.position = orbit.mean = navigation.position
        orbit.velocity = navigation.velocity
    orbit.delta_v = delta_v


@compiled_apart("sensors")
def _filter_orbit(orbit: OrbitFilter, navigation: Navigation, push: Vector, dt: float) -> None:
    if orbit.position == ZERO:
        orbit.position = orbit.mean = navigation.position
        orbit.velocity = navigation.velocity
        orbit.count = 1
        return
    pull = gravity(orbit.position, orbit.mu, orbit.oblateness)
    velocity = add_scaled(orbit.velocity, add_scaled(push, pull, dt), 0.5)
    step = scaled(velocity, dt)
    orbit.position = add(orbit.position, step)
    orbit.mean = add(orbit.mean, step)
    if navigation.is_lost:
        pull = gravity(orbit.position, orbit.mu, orbit.oblateness)
        orbit.velocity = add_scaled(velocity, add_scaled(push, pull, dt), 0.5)
    else:
        orbit.velocity = navigation.velocity
        orbit.count += 1
        share = max(1 / orbit.count, min(dt / _AVERAGING, 1.0))
        orbit.mean = add_scaled(orbit.mean, sub(navigation.position, orbit.mean), share)
        orbit.position = add_scaled(orbit.position, sub(orbit.mean, orbit.position), min(dt / _EASING, 1.0))
    navigation.position = orbit.position
    navigation.velocity = orbit.velocity
