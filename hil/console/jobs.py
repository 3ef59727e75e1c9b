"""The console's slow jobs. Each goes to a Worker, so that the server stays quick to pass on a SAFE."""

import pickle
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from controller.orbit.maneuver import Maneuver
from controller.orbit.records import State
from controller.vectors import rotate
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import worded
from firmware_iface.messages import Quaternion
from hil.scenario import orbits
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system import outputs
from hil.system.aliases import Json
from hil.system.errors import InputError

if TYPE_CHECKING:  # these load scipy's optimisers, which the server and a download can do without
    from controller.planner.maneuvers.steering import Situation
    from controller.planner.navigator import Assignment
    from hil.orbits.plans import Planned


_READING = 30.0  # s that a plan leaves for the operator to read it, as if every turn took that much longer


def preview(scenario: Json, maneuver: Json, orbit: Json, attitude: Quaternion) -> tuple[Json, Json | None]:
    """Returns the plan as `--json` gives it, and what the loop needs to fly it, if there is anything to fly."""
    from hil.orbits.plans import first_situation, plan_for

    now = State(orbit["t"], np.array(orbit["position"]), np.array(orbit["velocity"]))
    flown, asked = Scenario.model_validate(scenario), Maneuver.model_validate(maneuver)
    if flown.orbit and asked.target:
        try:
            asked = asked.model_copy(
                update={
                    "target": orbits.with_target(flown.orbit, asked.target, flown.central_body.oblateness)[1]
                }
            )
        except KeyProblem as problem:
            raise InputError(f"{problem.path}: " + problem.message) from None
    first = first_situation(flown)
    vehicle = first.vehicle and first.vehicle.after(orbit["dv"])  # as the controller knows it
    unhurried = vehicle
    if vehicle and asked.kind != "keep":  # whose burns are not planned, but chosen in flight
        unhurried = replace(vehicle, turn_times=tuple(time + _READING for time in vehicle.turn_times))
    planned = plan_for(flown, asked, replace(first, state=now, vehicle=unhurried, thrust_lines=None))
    assignment = planned.assignment(asked)
    if not (assignment.steady_dv or planned.station or planned.summary["burns"]):
        return planned.summary, None
    deadline = None
    if vehicle and flown.engine:
        line = np.array([rotate(attitude, flown.engine.axis)])
        deadline = _deadline(
            planned, assignment, replace(first, state=now, vehicle=vehicle, thrust_lines=line)
        )
    return planned.summary, {"begins": deadline, "planned": pickle.dumps(assignment).hex()}


def _deadline(planned: "Planned", assignment: "Assignment", now: "Situation") -> float | None:
    """Returns the last time at which Confirm can still fly the first burn as it is shown. Raises InputError."""
    from controller.planner.maneuvers.keeping import lead_time

    assert now.vehicle
    if planned.station:
        last_look = planned.passes[0].start.t - lead_time(now.vehicle) if planned.passes else None
        return last_look and max(last_look, now.state.t + _READING)
    ignition = assignment.begins
    way = now.state.velocity * assignment.steady_dv
    if planned.program:
        first = planned.program.passes[0]
        ignition = first.start.t
        way = first.course.inertial(first.dv, first.start)
    angle = now.turn_to(way)
    turn = now.vehicle.turn_time(angle)
    deadline = float(ignition - max(turn - now.max_delay, 0.0))
    if deadline < now.state.t:
        cause = "after: leaves {gap:.0f s} for a turn of {angle:.3g rad (°)} that may take {turn:.0f s}; leave it out"
        raise InputError(worded(cause, gap=ignition - now.state.t, angle=angle, turn=turn))
    return deadline


def download(run: Path, so_far: Summary | None, path: Path) -> None:
    """Writes the file that `path` names, in a folder of its own. `so_far` is the summary of a run that goes on."""
    from hil.recording.reader import Recording
    from hil.recording.snapshot import write_snapshot
    from hil.report.flight import write_report_beside

    write_snapshot(Recording(run, still_running=bool(so_far)), path.with_name(outputs.RECORDING), so_far)
    if path.name == outputs.REPORT:
        write_report_beside(Recording(path.parent))
