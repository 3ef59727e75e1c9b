"""The figures that say whether the wheels will do: the settled error, and each slew's time beside its bound."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, blank
from firmware_iface.messages import Vector
from hil.judge.envelope import Envelope
from hil.scenario import summary
from hil.scenario.schema import Scenario

_MOST_SLEWS = 1000


class Turn(Record):
    t: float
    angle: float
    axis: Vector  # in body axes, of any length
    outside_at: float  # the last tick outside the tolerance
    has_arrived: bool


class Settled(Record):
    """Sums over some ticks on which the error had settled."""

    ticks: int
    square_sum: float
    worst: float
    most_torque: float  # both as shares of a wheel's limit
    most_momentum: float

    @staticmethod
    def merged(parts: Sequence["Settled"]) -> "Settled":
        whole = Settled(sum(part.ticks for part in parts), sum(part.square_sum for part in parts))
        for name in ("worst", "most_torque", "most_momentum"):
            setattr(whole, name, np.max([getattr(part, name) for part in parts]))  # a NaN stays
        return whole

    def pointing(self, scenario: Scenario) -> summary.Pointing:
        if not self.ticks:
            return {"rms": None, "worst": None, "torque": None, "momentum": None}
        has_limit = any(wheel.max_current for wheel in scenario.believed_wheels)
        return {
            "rms": math.sqrt(self.square_sum / self.ticks),
            "worst": self.worst,
            "torque": self.most_torque if has_limit and math.isfinite(self.most_torque) else None,
            "momentum": self.most_momentum if scenario.believed_wheels else None,
        }


class PointingFigures(Record):
    slews: Sequence[Turn]
    slew_count: int
    is_slewing: bool  # the last slew has not settled yet
    is_counting: bool  # the error, for the present target
    settled: Settled  # of the present phase

    def __init__(self) -> None:
        self.slews = blank(Turn, _MOST_SLEWS)

    def listed_slews(self, scenario: Scenario) -> list[summary.Slew]:
        turns = as_array(self.slews)[: self.slew_count]
        bounds = _least_times(scenario, turns["axis"], turns["angle"])
        return [
            {
                "t": turn.t,
                "angle": turn.angle,
                "time": round(turn.outside_at - turn.t, 9) if turn.has_arrived else None,
                "bound": bound,
            }
            for turn, bound in zip(self.slews, bounds)
        ]


@compiled
def begin_slew(figures: PointingFigures, t: float, angle: float, axis: Vector, is_a_turn: bool) -> None:
    figures.is_counting = False
    figures.is_slewing = is_a_turn and figures.slew_count < len(figures.slews)
    if figures.is_slewing:
        slew = figures.slews[figures.slew_count]
        slew.t = t
        slew.angle = angle
        slew.axis = axis
        figures.slew_count += 1


@compiled
def backdate_slew(figures: PointingFigures, t: float) -> None:
    if figures.is_slewing:
        figures.slews[figures.slew_count - 1].t = t


@compiled
def follow_slew(
    figures: PointingFigures, t: float, error: float, is_inside: bool, is_passing: bool, is_settled: bool
) -> None:
    figures.is_counting |= is_settled and is_inside
    if figures.is_slewing:
        slew = figures.slews[figures.slew_count - 1]
        slew.outside_at = slew.outside_at if is_inside else t
        slew.has_arrived = is_inside and not is_passing
        figures.is_slewing = not figures.is_counting
    if figures.is_counting:
        settled = figures.settled
        settled.ticks += 1
        settled.square_sum += error * error
        settled.worst = max(settled.worst, error)


def _least_times(scenario: Scenario, axes: Array, angles: Array) -> Sequence[float | None]:
    """Returns the time of each turn from rest to rest about its body axis, by all that empty wheels can give."""
    if not scenario.is_turned_by_wheels:
        return [None] * len(angles)
    wheels = Envelope(scenario.true_wheels)
    per_rate = axes / np.linalg.norm(axes, axis=1, keepdims=True) @ scenario.true_spacecraft.tensor
    acceleration = wheels.reach(wheels.torques, per_rate)
    rate = wheels.reach(wheels.momenta, per_rate)
    coasts = angles * acceleration >= rate * rate
    times: list[float] = np.where(
        coasts, angles / rate + rate / acceleration, 2 * np.sqrt(angles / acceleration)
    ).tolist()
    return times
