"""The plant's part of every tick: move on and fill in the readings, then take up the commands."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, DeviceCommands, Quaternion, Readings, Vector
from plant.body import Body
from plant.driver import SimulatedDriver, command_driver, read_driver
from plant.environment import SpaceEnvironment, act_on
from plant.magnetometer import Magnetometer, read_field
from plant.navigation import Receiver, navigate
from plant.orbit import Trajectory, advance_orbit, fire_engine
from plant.power import PowerSystem, advance_power, switch_loads
from plant.sensor import AttitudeSensor, blind, sample
from plant.sky import Sky, sun_and_earth
from plant.star_tracker import StarTracker, is_blinded
from plant.sun_sensor import SunSensors, read_sun
from plant.thrusters import ThrusterSet, advance_through_pulses, fire
from plant.torquers import TorquerSet, energise
from plant.vectors import (
    add,
    scaled,
)
from plant.wheel import read_wheel


class Plant(Record):
    """The truth. A wheel or a body on a link is marked as measured, and the rig says how it moves."""

    body: Body
    body_is_measured: bool
    measured_attitude: Quaternion
    measured_rate: Vector
    sensor: AttitudeSensor
    thrusters: ThrusterSet
    drivers: list[SimulatedDriver]  # for each wheel
    is_in_orbit: bool
    trajectory: Trajectory
    sky: Sky
    sun: Vector  # these two as in a SkyNode, or zeros if the sky has no nodes
    earth: Quaternion
    environment: SpaceEnvironment
    torquers: TorquerSet
    power: PowerSystem
    star_tracker: StarTracker
    sun_sensors: SunSensors
    magnetometer: Magnetometer
    receiver: Receiver

    def __init__(
        self, body: Body, sensor: AttitudeSensor, thrusters: ThrusterSet, trajectory: Trajectory | None
    ) -> None:
        self.body = body
        self.sensor = sensor
        self.thrusters = thrusters
        self.drivers = blank(SimulatedDriver, len(body.wheels))
        if trajectory:
            self.is_in_orbit = True
            self.trajectory = trajectory


@compiled
def sense(plant: Plant, t: float, readings: Readings) -> None:
    """Moves the plant on to `t`, and fills in the readings that it simulates. Raises PlantError."""
    sensors = readings.body
    body = plant.body
    environment = plant.environment
    navigation = sensors.navigation
    path = plant.trajectory
    advance_through_pulses(plant.thrusters, body, t)
    if plant.is_in_orbit:
        advance_orbit(path, t)
        if len(plant.sky.nodes):
            plant.sun, plant.earth = sun_and_earth(plant.sky, t)
            navigation.sun = plant.sun
            navigation.earth = plant.earth
        if environment.is_on:
            act_on(environment, plant.sky, plant.sun, body, path)
        if plant.receiver.is_on:
            navigate(plant.receiver, path, environment.grid, body.field, navigation)
        else:
            navigation.position = path.position
            navigation.velocity = path.velocity

    if plant.power.is_on:
        advance_power(plant.power, environment, body)
        sensors.charge = plant.power.charge

    sensors.t = t
    sensors.delta_v = path.delta_v
    if plant.body_is_measured:
        body.attitude = plant.measured_attitude
        body.rate = plant.measured_rate
    else:
        tracker = plant.star_tracker
        if tracker.can_be_blinded and is_blinded(
            tracker, body, path.position, environment.sun, environment.sunlight
        ):
            blind(plant.sensor, t)
        sample(plant.sensor, t, body.attitude, body.rate)
        sensors.attitude = plant.sensor.attitude
        sensors.rate = plant.sensor.rate
        sensors.attitude_overdue = plant.sensor.silent_for
        sensors.fix_age = t - plant.sensor.fixed_at
        sensors.awaits_fix = not plant.sensor.has_fix
    if len(environment.grid.nodes):
        error = plant.sensor.field_error
        sensors.field = read_field(plant.magnetometer, t, environment.field, error, plant.torquers.dipole)
    if plant.sun_sensors.is_on:
        sensors.sun = read_sun(plant.sun_sensors, t, environment, body.attitude, path.position)
    for index, wheel in enumerate(body.wheels):
        if plant.drivers[index].is_fitted:
            readings.wheels[index] = read_driver(plant.drivers[index], wheel, t)
        elif not wheel.is_measured:
            read_wheel(wheel, readings.wheels[index])


@compiled
def actuate(plant: Plant, commands: DeviceCommands) -> None:
    body = plant.body
    for index, wheel in enumerate(body.wheels):
        if plant.drivers[index].is_fitted:
            command_driver(plant.drivers[index], wheel, commands.wheels[index].voltage)
        else:
            wheel.voltage = commands.wheels[index].voltage
    for pulse in commands.pulses:
        if pulse.is_new:
            fire(plant.thrusters, body, pulse)
    if len(plant.environment.grid.nodes):
        energise(plant.torquers, body.t, commands.body.dipole)
        body.dipole = add(plant.environment.dipole, plant.torquers.dipole)
    if plant.power.capacity:
        switch_loads(plant.power, body, plant.torquers.dipole)
    path = plant.trajectory
    body.engine_torque = ZERO
    if commands.body.engine:
        fire_engine(path, body.t, commands.body.engine, body.attitude)
        body.engine_torque = scaled(
            path.engine_torque, (path.fires_until - body.t) / plant.environment.period
        )
