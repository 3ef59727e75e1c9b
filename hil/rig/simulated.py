"""Setting up the plant that a scenario describes."""

import math

import numpy as np

from controller.orbit.bodies import central_body
from controller.orbit.elements import to_elements
from hil.rig.field import grid_of
from hil.rig.sky import sky_of
from hil.scenario.initial_orbit import initial_state
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.environment import SpaceEnvironment
from plant.orbit import EARTH_OBLATENESS, Trajectory
from plant.sensor import AttitudeSensor
from plant.thrusters import ThrusterSet
from plant.tick import Plant
from plant.torquers import TorquerSet


def true_body(scenario: Scenario) -> Body:
    return Body(scenario.true_spacecraft, scenario.true_wheels, scenario.initial, scenario.disturbance)


def plant_for(scenario: Scenario, is_operated: bool = False) -> Plant:
    """If it `is_operated`, anything that could be commanded must be ready. It has no field or air yet."""
    rate, around = scenario.controller.rate, scenario.surroundings
    sensor, thrusters = AttitudeSensor(scenario.sensor, rate), ThrusterSet(scenario.true_thrusters)
    plant = Plant(true_body(scenario), sensor, thrusters, _trajectory_of(scenario))
    plant.torquers = TorquerSet(scenario.magnetorquers)
    plant.environment = SpaceEnvironment(scenario.environment, scenario.true_spacecraft, 1 / rate)
    plant.environment.is_on = scenario.needs_surroundings
    plant.trajectory.oblateness = EARTH_OBLATENESS * scenario.environment.j2
    wants_sky = is_operated or scenario.needs_sky
    if scenario.orbit and around and around.is_earth and around.from_gcrf and wants_sky:
        plant.sky = sky_of(scenario.orbit, scenario.duration)
    return plant


def add_field(scenario: Scenario, plant: Plant) -> str:
    """Returns a warning, if there is one."""
    assert scenario.orbit
    path = plant.trajectory
    farthest = to_elements(np.array(path.position), np.array(path.velocity), path.mu).apoapsis
    plant.environment.grid, warning = grid_of(
        scenario.orbit, scenario.duration, math.inf if scenario.engine else 1.02 * farthest
    )
    return warning


def _trajectory_of(scenario: Scenario) -> Trajectory | None:
    if scenario.orbit is None:
        return None
    body = central_body(scenario.orbit)
    start, mass = initial_state(scenario.orbit, body), scenario.true_spacecraft.mass
    position, velocity = tuple(start.position.tolist()), tuple(start.velocity.tolist())
    return Trajectory(position, velocity, body.mu, body.radius, mass, scenario.true_engine)
