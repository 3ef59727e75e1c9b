"""Making the Sun, the field and the orbit fit for use: dropping what cannot be right, and smoothing the position."""

from enum import IntEnum

from controller.orbit.gravity import gravity
from controller.parameters import Configuration
from controller.vectors import add, add_scaled, scaled, sub
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Navigation, Vector

_AVERAGING = 100.0  # s of positions. Chosen: at 10 Hz that leaves a fortieth of the noise
_PERSISTENCE = (
    1.0  # s, and at least this many ticks, so that a reading which is missed or repeated is no failure
)
_LEAST_TICKS = 5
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


class Failure(IntEnum):
    """Each is one bit."""

    SUN_FROZEN = 1
    FIELD_FROZEN = 2
    FIELD_DEAD = 4
    ORBIT_LOST = 8


class Screen(Record):
    has_magnetometer: bool
    persistence: int  # ticks
    sun_may_repeat: bool  # as it does while one narrow cell alone is lit
    last_sun: Vector
    last_field: Vector
    failures: int  # all that this tick shows
    ticks: int  # for which they have been the same
    confirmed: int
    new_failures: int  # those that were confirmed on this tick

    def __init__(self, configuration: Configuration) -> None:
        self.has_magnetometer = bool(configuration.magnetorquers) or configuration.sensing.uses_field
        self.persistence = max(round(_PERSISTENCE * configuration.tuning.rate), _LEAST_TICKS)
        self.sun_may_repeat = configuration.sensing.sun_jumps > 0


@compiled
def screen_readings(screen: Screen, sensors: BodySensors, is_swamped: bool) -> None:
    """Notes which sensors have failed. Sets the Sun or the field to zero if it is frozen, or if the torquers swamp it.

    In orbit a sound one is not the same to the bit on two ticks.
    """
    sun = sensors.sun
    field = sensors.field
    failures = 0
    if sensors.navigation.is_lost:
        failures |= Failure.ORBIT_LOST
    if sun != ZERO and sun == screen.last_sun and not screen.sun_may_repeat:
        failures |= Failure.SUN_FROZEN
        sensors.sun = ZERO
    if screen.has_magnetometer and (field == ZERO or field == screen.last_field):
        failures |= Failure.FIELD_DEAD if field == ZERO else Failure.FIELD_FROZEN
        sensors.field = ZERO
    if is_swamped:
        sensors.field = ZERO
    screen.ticks = screen.ticks + 1 if failures == screen.failures else 1
    screen.new_failures = 0
    if screen.ticks == screen.persistence:
        screen.new_failures = failures & ~screen.confirmed
        screen.confirmed = failures
    screen.failures = failures
    screen.last_sun = sun
    screen.last_field = field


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
