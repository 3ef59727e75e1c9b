"""A scenario's low thrust, planned from the time at which its engine can be lit."""

import math
from dataclasses import replace

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit.elements import to_elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_state
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, Plan, Request
from controller.planner.maneuvers import low_thrust
from controller.planner.maneuvers.correction import TIME_TO_TURN
from controller.planner.maneuvers.steering import Situation
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from firmware_iface.parameters import STANDARD_GRAVITY
from hil.scenario.schema import Scenario


def plan_low_thrust(scenario: Scenario, maneuver: Maneuver, now: Situation) -> Plan:
    """Plans low thrust that begins once the engine is on its line. Raises KeyProblem."""
    body = now.body
    request = Request(maneuver, body, mean_state(now.state, body))
    push = low_thrust.push_for(request, now.vehicle or _unflown_vehicle(scenario))
    if not push:
        met = "is open already" if maneuver.until else "has that size already"
        return Plan((), request.start, doubts=(f"the orbit {met}, so there is nothing to do",))
    if (vehicle := now.vehicle) and push.acceleration:
        size = abs(push.acceleration)
        if size * vehicle.mass > vehicle.thrust * (1 + 1e-9):
            cause = "{push:g m/s²} takes {force:.4g N}, and engine.thrust is {thrust:g N}"
            raise KeyProblem(
                "maneuver.acceleration",
                worded(cause, push=size, force=size * vehicle.mass, thrust=vehicle.thrust),
            )
        angle = now.turn_to(now.state.velocity * push.acceleration)
        wait = vehicle.turn_time(angle + 0.1) + TIME_TO_TURN if angle > 1e-3 else 0.0
        request = replace(request, start=mean_state(drift(now.state, now.state.t + wait, body), body))
    found = low_thrust.plan(request, push)
    assert found.trajectory is not None
    return replace(found, notes=(_left_out(found.trajectory, body),)) if body.oblateness else found


def _unflown_vehicle(scenario: Scenario) -> Vehicle | None:
    """Returns the engine and the mass of a spacecraft that cannot turn, and so is only planned for."""
    if not (engine := scenario.engine):
        return None
    mass = scenario.spacecraft.mass
    return Vehicle(mass, engine.dry_mass(mass), engine.thrust, engine.isp * STANDARD_GRAVITY, ())


def _left_out(trajectory: Array, body: CentralBody) -> str:
    """Returns a note of what the path leaves out with J2, and of how far the node turns meanwhile."""
    t, position, velocity = trajectory[:, 0], trajectory[:, 1:4], trajectory[:, 4:]
    i = to_elements(position[0], velocity[0], body.mu).i
    h = np.linalg.norm(np.cross(position, velocity), axis=1)
    # For each radian of the orbit, the node goes back by 1.5·J2·(R/p)²·cos i.
    rates = body.oblateness * (body.mu / h**2) ** 2 * math.cos(i) * h / (position**2).sum(axis=1)
    turn = math.degrees(abs((rates[1:] + rates[:-1]) / 2 @ np.diff(t)))
    return (
        f"the path and the last orbit are mean ones, and leave out how J2 turns them (the node, by about {turn:.2g}°):"
        " trust their size, and not their raan, argp or place"
    )
