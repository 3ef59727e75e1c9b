"""On/off thrusters: a couple for each way about each body axis."""

import math
from collections.abc import Sequence

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Pulse
from firmware_iface.parameters import STANDARD_GRAVITY, Thrusters
from plant.body import Body
from plant.integrator import advance


class Valve(Record):
    """Those of one axis."""

    full_torque: float
    torque: float  # now, with its sign
    opened: float
    closes: float


class ThrusterSet(Record):
    valves: Sequence[Valve]
    min_on_time: float
    impulse_per_kilogram: float
    impulse: float  # N·m·s spent so far, added over the axes

    def __init__(self, thrusters: Thrusters | None) -> None:
        """Sets up the valves. Without any thrusters, it gives no torque."""
        torques = thrusters.torques if thrusters else ZERO
        self.valves = [Valve(full_torque=torque, closes=math.inf) for torque in torques]
        if thrusters:
            self.min_on_time = thrusters.min_on_time
            self.impulse_per_kilogram = thrusters.arm * thrusters.isp * STANDARD_GRAVITY

    @property
    def propellant(self) -> float:
        return self.impulse / self.impulse_per_kilogram


@compiled
def fire(thrusters: ThrusterSet, body: Body, pulse: Pulse) -> None:
    """Carries out a pulse. A valve that has opened stays open for the minimum on-time, whatever it is told."""
    valve = thrusters.valves[pulse.axis]
    torque = pulse.direction * valve.full_torque
    if torque and torque != valve.torque:
        valve.torque = torque
        valve.opened = body.t
    if valve.torque:
        valve.closes = max(body.t + pulse.length, valve.opened + thrusters.min_on_time)
    _close_valves_that_are_due(thrusters, body)


@compiled_apart()
def advance_through_pulses(thrusters: ThrusterSet, body: Body, end: float) -> None:
    """Moves the body on to `end`, stopping at each moment at which a valve closes."""
    while True:
        until, torque = end, 0.0
        for valve in thrusters.valves:
            until = min(until, valve.closes)
            torque = torque + abs(valve.torque)
        thrusters.impulse += torque * (until - body.t)
        advance(body, until)
        _close_valves_that_are_due(thrusters, body)
        if until == end:
            return


@compiled
def _close_valves_that_are_due(thrusters: ThrusterSet, body: Body) -> None:
    valves = thrusters.valves
    for valve in valves:
        if valve.closes <= body.t + 1e-9:
            valve.torque = 0.0
            valve.closes = math.inf
    body.thruster_torque = valves[0].torque, valves[1].torque, valves[2].torque
