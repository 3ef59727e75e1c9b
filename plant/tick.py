"""The plant's part of every tick: move on and fill in the sensors, then take up the controller's commands."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Actuators, Sensors
from plant.body import Body
from plant.driver import SimulatedDriver, command_driver, read_driver
from plant.environment import SpaceEnvironment, act_on
from plant.orbit import Trajectory, advance_orbit, fire_engine
from plant.sensor import AttitudeSensor, sample
from plant.sky import Sky, sun_and_earth
from plant.thrusters import ThrusterSet, advance_through_pulses, fire
from plant.torquers import TorquerSet, energise
from plant.vectors import (
    add,
    scaled,
)
from plant.wheel import read_wheel


class Plant(Record):
    """A real wheel or body is marked as measured. Its readings come from outside."""

    body: Body
    body_is_measured: bool
    sensor: AttitudeSensor
    thrusters: ThrusterSet
    drivers: list[SimulatedDriver]  # for each wheel
    is_in_orbit: bool
    trajectory: Trajectory
    sky: Sky
    environment: SpaceEnvironment
    torquers: TorquerSet

    def __init__(
        self, body: Body, sensor: AttitudeSensor, thrusters: ThrusterSet, trajectory: Trajectory | None
    ) -> None:
        self.body, self.sensor, self.thrusters = body, sensor, thrusters
        self.drivers = blank(SimulatedDriver, len(body.wheels))
        if trajectory:
            self.is_in_orbit, self.trajectory = True, trajectory


@compiled
def sense(plant: Plant, t: float, sensors: Sensors) -> None:
    """Raises PlantError."""
    body, around, navigation = plant.body, plant.environment, sensors.navigation
    advance_through_pulses(plant.thrusters, body, t)
    if plant.is_in_orbit:
        advance_orbit(plant.trajectory, t)
        navigation.position, navigation.velocity = plant.trajectory.position, plant.trajectory.velocity
        if len(plant.sky.nodes):
            navigation.sun, navigation.earth = sun_and_earth(plant.sky, t)
        if around.is_on:
            act_on(around, plant.sky, navigation.sun, body, plant.trajectory)

    sensors.t, sensors.delta_v = t, plant.trajectory.delta_v
    if plant.body_is_measured:
        body.attitude, body.rate = sensors.attitude, sensors.rate
    else:
        sample(plant.sensor, t, body.attitude, body.rate)
        sensors.attitude, sensors.rate = plant.sensor.attitude, plant.sensor.rate
        sensors.attitude_overdue = plant.sensor.silent_for
        sensors.fix_age = t - plant.sensor.fixed_at
    if len(around.grid.nodes):
        sensors.field = add(around.field, plant.sensor.field_error)
    for index, wheel in enumerate(body.wheels):
        if plant.drivers[index].is_fitted:
            sensors.wheels[index] = read_driver(plant.drivers[index], wheel, t)
        elif not wheel.is_measured:
            read_wheel(wheel, sensors.wheels[index])


@compiled
def actuate(plant: Plant, actuators: Actuators) -> None:
    body = plant.body
    for index, wheel in enumerate(body.wheels):
        if plant.drivers[index].is_fitted:
            command_driver(plant.drivers[index], wheel, actuators.voltages[index])
        else:
            wheel.voltage = actuators.voltages[index]
    for pulse in actuators.pulses:
        if pulse.is_new:
            fire(plant.thrusters, body, pulse)
    if len(plant.environment.grid.nodes):
        energise(plant.torquers, body.t, actuators.dipole)
        body.dipole = add(plant.environment.dipole, plant.torquers.dipole)
    path, body.engine_torque = plant.trajectory, ZERO
    if actuators.engine:
        fire_engine(path, body.t, actuators.engine, body.attitude)
        body.engine_torque = scaled(
            path.engine_torque, (path.fires_until - body.t) / plant.environment.period
        )
