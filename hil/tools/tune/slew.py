"""The scenario's first slew, on which new gains are proved, and the least time that it can take."""

import math
from dataclasses import dataclass

import numpy as np

from controller.vectors import rotation_between
from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from hil.flight.unrecorded import fly_unrecorded
from hil.scenario.entries import MAX_DURATION
from hil.scenario.schema import Scenario, table_of
from hil.system.errors import InputError
from hil.tools.tune import links


@dataclass(frozen=True)
class Slew:
    scenario: Scenario  # with no fault, and no command but those that lead to it
    t: float
    angle: float
    bound: float  # from rest to rest

    def to_prove(self, settling_time: float) -> Scenario:
        """Returns the slew's scenario in memory, for long enough to see that it stays settled."""
        span = min(max(self.scenario.duration - self.t, 2.5 * settling_time), 10 * settling_time)
        return links.for_proof(self.scenario).changed(duration=min(self.t + span, MAX_DURATION))

    def least_time(self) -> tuple[float, str]:
        """Returns a lower bound on the settling time, and what sets it. It is 0 if either end moves."""
        scenario = self.scenario
        aims = [scenario.target, *sorted(scenario.commands, key=lambda command: command.at)]
        if any(aim.track for aim in aims) or np.any(scenario.initial.rate):
            return 0.0, f"from rest to rest, the wheels' limits allow it in {self.bound:.3g} s"
        turn = np.array(rotation_between(aims[-1].quaternion, scenario.initial.quaternion))
        if np.linalg.norm(turn) <= scenario.target.tolerance:
            return 0.0, "a disturbance has turned the body by then"
        return _least_time(scenario, turn / np.linalg.norm(turn), self.angle)


def first_slew(scenario: Scenario) -> Slew:
    """Returns the slew to the target at the start, or else to that of a `point` command.

    Raises InputError if there is none.
    """
    points = [each for each in scenario.commands if each.do == "point" and each.arguments and not each.waits]
    points = [each for each in points if each.at < scenario.duration]

    def until(t: float) -> Scenario:
        kept = [each for each in points if scenario.first_tick_from(each.at) <= scenario.first_tick_from(t)]
        commands = [table_of(each, given_only=True) for each in kept]
        return scenario.changed(commands=commands, faults=[], expect=[], strict=False, maneuver=None)

    tick = 1 / scenario.controller.rate
    for end in (-tick, *sorted(each.at for each in points)[-1:]):  # with no command, and then with all
        flown = links.for_proof(until(end)).changed(duration=max(end, 0.0) + 2 * tick)
        for slew in fly_unrecorded(flown)["slews"][:1]:
            return Slew(until(min(end, slew["t"])), slew["t"], slew["angle"], slew["bound"])
    raise InputError(
        "--settling-time: the scenario starts on its target; give it a slew, like --set initial.angle=0.5"
    )


def _least_time(scenario: Scenario, direction: Array, angle: float) -> tuple[float, str]:
    """Returns a lower bound on the settling time from rest, by the wheels' torque or the body's rate, and its cause."""
    inertia = direction @ np.array(scenario.true_spacecraft.tensor) @ direction
    torque = 0.0
    momentum = 0.0
    tolerance = scenario.target.tolerance
    speeds = np.broadcast_to(scenario.initial.wheel_speed, len(scenario.true_wheels))
    for wheel, speed in zip(scenario.true_wheels, speeds):
        share = abs(float(direction @ wheel.axis))
        torque += share * wheel.ke * min(wheel.max_current or math.inf, wheel.max_voltage / wheel.resistance)
        momentum += share * wheel.inertia * (wheel.top_speed + abs(speed))
    rate = min(momentum / inertia, scenario.controller.max_rate or math.inf)
    by_rate = (
        f"the wheels hold {momentum:.3g} N·m·s"
        if rate == momentum / inertia
        else "controller.max_rate applies"
    )
    return max(
        (
            _bang_bang_time(angle, torque / inertia, tolerance),
            f"the wheels' limits allow a torque of {torque:.3g} N·m",
        ),
        (
            (angle - tolerance) / rate,
            by_rate + worded(", and the body turns at no more than {rate:.3g rad/s}", rate=rate),
        ),
    )


def _bang_bang_time(angle: float, acceleration: float, tolerance: float) -> float:
    """Returns when the quickest turn enters the tolerance, which it crosses while it brakes to rest on the far edge."""
    travel, band = angle + tolerance, 2 * tolerance
    if travel < 2 * band:  # it enters before it has to brake
        return math.sqrt(2 * (angle - tolerance) / acceleration)
    return 2 * math.sqrt(travel / acceleration) - math.sqrt(2 * band / acceleration)
