"""What the judge watches on every tick, in the true motion: full wheels, lost pointing, swinging, and limits."""

import math
from collections.abc import Sequence

from controller.tick import Control, ControllerState
from controller.wheels.envelope import share_filled
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Vector
from hil.scenario.schema import Scenario
from hil.verdict.figures import PointingFigures, begin_slew, follow_slew
from plant.body import Body, momentum_of
from plant.vectors import (
    dot,
    matvec,
    sub,
    to_body,
)

_FULL, _FULL_AT_TOP_VOLTAGE = 0.95, 0.8  # of a wheel's top speed
_OVER_CURRENT, _OVER_SPEED = 1.15, 1.05  # of the limit: what the controller promises
_LEAST_TICKS = 3  # past a limit, in a row
_LEAST_DWELL, _DWELL = 1.0, 0.25  # to count as settled: s, and a share of the time that it took to arrive
# A slew's integral carries it slowly through the target, and by up to this share of the turn beyond. That is no loss,
# unless it comes after the error has stayed inside for this many times as long as it took to arrive.
_OVERSHOOT, _LONG_DWELL = 0.1, 3.0
_STILL_FOR = (
    10.0  # s: one that begins on target, and would stay there this long by itself, has settled already
)
_LOST = 1.2  # of the tolerance, so that an error which grazes it is no loss
_NEXT_TO_NONE = 0.01  # of the tolerance
_SWING = 0.3  # of a motor's full current, either way
# Noise reverses the current too, but not at even intervals.
_CURRENT_SWINGS, _EVEN = 16, 1.35
_TUMBLING = 2.5  # rad: a body that goes right round changes sides too, and that is no swing
_ERROR_SWINGS = 6  # a well-damped loop overshoots once


class Episode(Record):
    """All the ticks on which one thing was amiss."""

    ticks: int
    began: float
    last_at: float
    worst: float
    worst_at: float
    wheel: int  # the index of the worst


class Swings(Record):
    """Of a wheel's current."""

    sign: float
    reversed_at: float
    interval: float  # between the last two reversals
    count: int  # at even intervals, in a row
    began: float
    size: float  # the largest since then


class WheelMonitor(Record):
    top_speed: float
    swings: Swings
    ticks_over: int


class Acquisition(Record):
    """Of the present target."""

    began: float
    first_error: float
    is_automatic: bool  # the controller is going back to its target, and nobody asked for a turn
    outside_at: float  # the last tick outside the tolerance
    took: float  # to arrive for the first time, or NaN
    lost_beyond: float  # infinite until it has settled
    side: Vector  # of the last error beyond the tolerance
    swings: int  # from one side to the other
    second_swing_at: float


class Monitors(Record):
    tolerance: float
    driven_interval: float  # half the period of the disturbance, which a sound loop follows
    wheels: Sequence[WheelMonitor]

    target_number: int
    was_pointing: bool
    acquisition: Acquisition
    figures: PointingFigures
    error: float
    is_closing: bool  # the error fell on the last tick

    saturated: Episode  # its worst is a speed
    lost: Episode  # an error
    was_lost_blind: bool  # it began with no attitude fixes coming
    ringing: Episode  # an error
    chattering: Episode  # a current
    chatter_interval: float
    over_current: Episode
    over_speed: Episode

    def __init__(self, scenario: Scenario) -> None:
        self.tolerance, disturbance = scenario.target.tolerance, scenario.disturbance
        self.driven_interval = disturbance.period / 2 if disturbance.amplitude else math.inf
        self.figures = PointingFigures()
        self.wheels = blank(WheelMonitor, len(scenario.believed_wheels))
        for monitor, true, believed in zip(self.wheels, scenario.true_wheels, scenario.believed_wheels):
            monitor.top_speed = min(believed.max_speed or math.inf, believed.max_voltage / true.ke)


@compiled
def watch_attitude(monitors: Monitors, controller: ControllerState, error: float, side: Vector) -> None:
    """`side` is along the turn from the target to the body."""
    is_pointing, t, guidance = controller.control == Control.ATTITUDE, controller.t, controller.guidance
    if is_pointing and (guidance.number != monitors.target_number or not monitors.was_pointing):
        monitors.target_number = guidance.number
        _begin_acquisition(monitors, t, error, guidance.is_automatic and monitors.was_pointing)
        drift = sub(controller.known.rate, to_body(controller.known.attitude, guidance.target.rate))
        if error + _STILL_FOR * math.sqrt(dot(drift, drift)) <= monitors.tolerance:
            monitors.acquisition.lost_beyond = _LOST * monitors.tolerance
        begin_slew(monitors.figures, t, error, side, error > 2 * monitors.tolerance)
    monitors.was_pointing, monitors.is_closing, monitors.error = is_pointing, error < monitors.error, error
    if not is_pointing:
        return
    acquisition = monitors.acquisition
    # The end of the approach is left out: it has settled once the error stops falling, or has long been inside.
    has_calmed = not monitors.is_closing or t - acquisition.outside_at > max(acquisition.took, _LEAST_DWELL)
    has_calmed |= error < _NEXT_TO_NONE * monitors.tolerance  # a sound slew's error may fall for ever
    is_settled = acquisition.lost_beyond < math.inf and has_calmed and not guidance.is_slewing
    follow_slew(monitors.figures, t, error, error <= monitors.tolerance, is_settled)
    if error <= monitors.tolerance:
        _dwell(acquisition, t, _LOST * monitors.tolerance)
        return
    acquisition.outside_at = t
    if error > acquisition.lost_beyond:
        monitors.was_lost_blind |= controller.estimate.is_blind and not monitors.lost.ticks
        _note(monitors.lost, t, error, 0)
    if error > _TUMBLING:
        acquisition.swings = 0
    elif dot(side, acquisition.side) < 0:
        acquisition.swings += 1
        if acquisition.swings == 2:
            acquisition.second_swing_at = t
    acquisition.side = side
    if acquisition.swings >= _ERROR_SWINGS:
        interval = (t - acquisition.second_swing_at) / (acquisition.swings - 2)
        if not _are_alike(interval, monitors.driven_interval):
            _note(monitors.ringing, t, error, 0)


@compiled
def _dwell(acquisition: Acquisition, t: float, least_loss: float) -> None:
    if math.isnan(acquisition.took):
        acquisition.took = t - acquisition.began
    inside_for = t - acquisition.outside_at
    if inside_for >= max(_LEAST_DWELL, _DWELL * acquisition.took):
        overshoot = _OVERSHOOT * acquisition.first_error * (inside_for < _LONG_DWELL * acquisition.took)
        acquisition.lost_beyond = min(acquisition.lost_beyond, max(least_loss, overshoot))


@compiled
def _begin_acquisition(monitors: Monitors, t: float, error: float, is_automatic: bool) -> None:
    acquisition = monitors.acquisition
    acquisition.began, acquisition.first_error, acquisition.is_automatic = t, error, is_automatic
    acquisition.outside_at, acquisition.side, acquisition.swings = t, ZERO, 0
    acquisition.took, acquisition.lost_beyond = math.nan, math.inf
    for wheel in monitors.wheels:
        wheel.swings.count = 0


@compiled
def watch_wheel(
    monitors: Monitors, controller: ControllerState, body: Body, index: int, current: float
) -> None:
    motor, monitor, t = controller.wheels.motors[index], monitors.wheels[index], controller.t
    if math.isnan(motor.voltage):
        return
    speed = body.wheels[index].speed
    is_over = abs(current) > _OVER_CURRENT * motor.max_current
    monitor.ticks_over = monitor.ticks_over + 1 if is_over else 0
    if monitor.ticks_over >= _LEAST_TICKS:
        _note(monitors.over_current, t, abs(current), index)
    if abs(speed) > _OVER_SPEED * motor.max_speed:
        _note(monitors.over_speed, t, abs(speed), index)
    if controller.control != Control.ATTITUDE or controller.is_unloading:
        return
    figures = monitors.figures
    if figures.is_counting:
        figures.most_torque = max(figures.most_torque, abs(current) / motor.max_current)
        figures.most_momentum = max(figures.most_momentum, abs(speed) / motor.top_speed)

    full = (_FULL_AT_TOP_VOLTAGE if abs(motor.voltage) >= motor.max_voltage else _FULL) * monitor.top_speed
    if abs(speed) > full:
        # In a slew at top speed the body holds the opposite momentum, and gives it back.
        at_rest = speed + dot(motor.share, matvec(body.inertia, body.rate)) / body.wheels[index].inertia
        if controller.wheels.uses_envelope:  # the spares take over from a wheel, until all are full
            filled = share_filled(controller.wheels.motors, controller.wheels.faces, momentum_of(body))
            at_rest = math.copysign(filled * motor.top_speed, speed)
        if at_rest * math.copysign(1.0, speed) > full:
            _note(monitors.saturated, t, abs(speed), index)
    if abs(current) * motor.resistance > _SWING * motor.full_drive:
        _count_swings(monitors, monitor.swings, t, current, index)


@compiled
def _count_swings(monitors: Monitors, swings: Swings, t: float, current: float, index: int) -> None:
    if current * swings.sign <= 0:
        interval = t - swings.reversed_at
        if _are_alike(interval, swings.interval) and not _are_alike(interval, monitors.driven_interval):
            swings.count += 1
        else:
            swings.count, swings.began, swings.size = 0, t, 0.0
        swings.sign, swings.reversed_at, swings.interval = math.copysign(1.0, current), t, interval
        if swings.count >= _CURRENT_SWINGS:
            _note(monitors.chattering, swings.began, swings.size, index)
            monitors.chatter_interval = (t - swings.began) / swings.count
    swings.size = max(swings.size, abs(current))


@compiled
def _are_alike(a: float, b: float) -> bool:
    return a < _EVEN * b and b < _EVEN * a


@compiled
def _note(episode: Episode, t: float, value: float, wheel: int) -> None:
    if not episode.ticks:
        episode.began = t
    if value > episode.worst:
        episode.worst, episode.worst_at, episode.wheel = value, t, wheel
    episode.ticks, episode.last_at = episode.ticks + (not episode.ticks or t > episode.last_at), t
