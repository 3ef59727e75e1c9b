"""Setting up the plant that a scenario describes."""

import math

from controller.orbit.parameters import Orbit
from firmware_iface.parameters import Engine, Spacecraft
from hil.judge.elements import described
from hil.rig.field import grid_of
from hil.rig.sky import ephemeris_of, sky_of
from hil.scenario.initial_orbit import initial_state
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.driver import SimulatedDriver
from plant.environment import SpaceEnvironment
from plant.magnetometer import Magnetometer
from plant.noise import NoiseSource
from plant.orbit import EARTH_OBLATENESS, Trajectory
from plant.parameters import Disturbance, Initial
from plant.power import PowerSystem
from plant.sensor import AttitudeSensor
from plant.star_tracker import StarTracker
from plant.sun_sensor import SunSensors
from plant.thrusters import ThrusterSet
from plant.tick import Plant
from plant.torquers import TorquerSet

_BENCH = Spacecraft(inertia=1e9)


def true_body(scenario: Scenario, is_bolted_down: bool = False) -> Body:
    """Returns the true wheels on their spacecraft, or on a bench that nothing turns."""
    wheels, truth = scenario.true_wheels, scenario.truth.wheel
    if is_bolted_down:
        return Body(_BENCH, wheels, Initial(wheel_speed=scenario.initial.wheel_speed), Disturbance(), truth)
    body = Body(scenario.true_spacecraft, wheels, scenario.initial, scenario.disturbance, truth)
    if bearing := scenario.true_air_bearing:
        body.float_on(bearing, scenario.true_spacecraft)
    return body


def plant_for(scenario: Scenario, is_operated: bool = False) -> Plant:
    """Returns the plant, with no field or air yet. If it `is_operated`, it is ready for any command."""
    rate = scenario.controller.rate
    around = scenario.orbit_setting
    sensor = AttitudeSensor(scenario.sensor, rate)
    thrusters = ThrusterSet(scenario.true_thrusters)
    trajectory = trajectory_of(scenario.orbit, scenario, scenario.true_engine) if scenario.orbit else None
    plant = Plant(true_body(scenario), sensor, thrusters, trajectory)
    for index, (settings, wheel) in enumerate(zip(scenario.true_wheels, plant.body.wheels)):
        if wheel.limiter.can_shut_down and not settings.link:
            plant.drivers[index] = SimulatedDriver(settings, wheel, 0.0, rate, scenario.seed + index)
    plant.torquers = TorquerSet(scenario.magnetorquers)
    plant.power = PowerSystem(scenario.panels, scenario.battery, scenario.true_wheels, scenario.magnetorquers)
    plant.environment = SpaceEnvironment(scenario.environment, scenario.true_spacecraft, 1 / rate)
    plant.environment.is_on = scenario.needs_surroundings
    plant.environment.needs_sunlight = scenario.needs_sunlight
    _add_sensors(scenario, plant)
    wants_sky = is_operated or scenario.needs_sky
    if scenario.orbit and around and around.is_earth and around.from_gcrf and wants_sky:
        plant.sky = sky_of(scenario.orbit, scenario.duration)
    return plant


def _add_sensors(scenario: Scenario, plant: Plant) -> None:
    plant.star_tracker = StarTracker(scenario.sensor)
    plant.magnetometer = Magnetometer(scenario.sensor, scenario.magnetorquers)
    if scenario.senses_sun:
        plant.sun_sensors = SunSensors(scenario.sun_sensor)
    receiver = plant.receiver
    receiver.gives_field = scenario.estimates_from_field
    receiver.is_on = receiver.gives_field or bool(scenario.navigation)
    receiver.along_track_error = scenario.navigation.along_track_error if scenario.navigation else 0.0


def noise_for(scenario: Scenario, plant: Plant, batch: int) -> NoiseSource:
    """Returns the source of all the sensors' noise, which draws that many samples at a time."""
    source = NoiseSource(scenario.seed, batch)
    plant.sensor.add_noise(source, scenario.sensor, scenario.axes)
    if scenario.sun_sensor:
        plant.sun_sensors.add_noise(source, scenario.sun_sensor)
    if scenario.navigation:
        source.add(plant.receiver.noise, 3, [scenario.navigation.position_noise] * 3)
    return source


def add_field(scenario: Scenario, plant: Plant) -> str:
    """Returns a warning, if there is one."""
    assert scenario.orbit
    path = plant.trajectory
    farthest = described(0.0, path.position, path.velocity, path.mu)["apoapsis"] or math.inf
    plant.environment.grid, warning = grid_of(
        scenario.orbit, scenario.duration, math.inf if scenario.engine else 1.02 * farthest
    )
    return warning


def trajectory_of(orbit: Orbit, scenario: Scenario, engine: Engine | None = None) -> Trajectory:
    """Returns the true path from that orbit, about the scenario's central body."""
    body = scenario.central_body
    start = initial_state(orbit, body)
    position, velocity = tuple(start.position.tolist()), tuple(start.velocity.tolist())
    path = Trajectory(position, velocity, body.mu, body.radius, scenario.true_spacecraft.mass, engine)
    path.oblateness = EARTH_OBLATENESS * scenario.environment.j2
    if scenario.environment.third_bodies:
        assert scenario.orbit  # whose epoch and frame are a target's too
        path.ephemeris = ephemeris_of(scenario.orbit, scenario.duration)
    return path
