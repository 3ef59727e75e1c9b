"""Turning one body axis to the measured Sun, with no attitude, orbit or clock.

The gyro carries a frame of its own, which starts anywhere. The Sun's readings keep that frame from drifting across the
Sun line, so the Sun stands still in it. The target is then a fixed attitude in that frame, for the usual guidance.
"""

import math

import numpy as np

from controller.attitude.tracking import Motion
from controller.parameters import Configuration
from controller.vectors import (
    add_scaled,
    aligned,
    composed,
    cross,
    dot,
    norm,
    normalised,
    rotate,
    scaled,
    sub,
    to_body,
    turn_by,
)
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Quaternion, Vector

_SMOOTHING = 5.0  # s, of the Sun's readings
_GAP = 5.0  # s without the Sun, after which its direction is taken anew
_JUMP = math.cos(math.radians(45))  # and so it is if it has moved this far
_WAIT = 1.4  # times the longest eclipse, which makes 50 minutes in a low orbit
# The bias is learnt only here, as it is seen only across the Sun line.
_ON_THE_AXIS = math.cos(math.radians(15))
# The bias is the mean drift over up to a sunlit arc, less what the Sun sensor's own error could explain.
_SHORTEST_AVERAGING = 30.0  # s
_LONGEST_AVERAGING = 4000.0  # s
_EXPLAINED = 2.0  # σ of a reading. That is a little over the most that albedo gives
_SEARCH_RATE = math.radians(2)  # a second, at most
_SEARCH_MOMENTUM = 0.25  # of what a wheel holds, at most
# Each turn of the search is about another axis. With this step, two cover the sky for a half-angle of 50°.
_SEARCH_STEP = math.radians(80)


class SunSeeker(Record):
    axis: Vector  # to turn to the Sun
    sensor_axis: Vector  # to sweep over the sky
    sees_whole_sky: bool
    longest_eclipse: float  # s. The executive sets it once, from the first orbit that it is given
    search_rate: float
    false_drift: float  # rad

    is_on: bool  # it ran on the last tick
    attitude: Quaternion  # in its own frame
    rate: Vector
    bias: Vector
    known_bias: Vector  # the estimator's as this began, if that was good. `drift` adds to it
    drift: Vector  # rad that the gyro has seemed to turn across the Sun line, in `learnt_for` seconds
    learnt_for: float
    has_sun: bool  # since it began
    line: Vector  # to the Sun, in its own frame
    dark_for: float  # s
    searched: float  # rad of the present turn, or NaN if it is not searching
    search_axis: Vector  # in body axes
    target: Motion

    def __init__(self, configuration: Configuration, capacity: float) -> None:
        sensing = configuration.sensing
        self.axis = sensing.sun_axis
        self.sensor_axis = sensing.sun_sensor_axis
        self.false_drift = _EXPLAINED * sensing.sun_sigma
        self.sees_whole_sky = sensing.sees_whole_sky
        self.search_axis = rotate(
            aligned((1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 1.0), self.sensor_axis), (1.0, 0.0, 0.0)
        )
        by_momentum = _SEARCH_MOMENTUM * capacity / float(np.max(np.diag(configuration.spacecraft.tensor)))
        self.search_rate = min(_SEARCH_RATE, by_momentum, (configuration.tuning.max_rate or math.inf) / 2)


@compiled
def take_bias(seeker: SunSeeker, bias: Vector) -> None:
    """Begins from a bias that is known, and forgets what it has learnt by itself."""
    seeker.bias = seeker.known_bias = bias
    seeker.drift = ZERO
    seeker.learnt_for = 0.0


@compiled
def seek_sun(seeker: SunSeeker, sun: Vector, gyro: Vector, dt: float) -> bool:
    """Moves the frame and the target on to this tick. Returns True if the target has jumped."""
    rate = sub(gyro, seeker.bias)
    is_first = not seeker.is_on
    if is_first:
        seeker.attitude = (1.0, 0.0, 0.0, 0.0)
        seeker.has_sun = False
        seeker.dark_for = 0.0
        _hold(seeker, seeker.attitude)
    else:
        turn = add_scaled(scaled(seeker.rate, dt / 2), rate, dt / 2)
        seeker.attitude = normalised(composed(seeker.attitude, turn_by(turn)))
    seeker.rate = rate
    if sun != ZERO:
        return _follow_sun(seeker, sun, dt) or is_first
    seeker.dark_for += dt
    may_be_eclipse = seeker.has_sun or seeker.sees_whole_sky
    if may_be_eclipse and seeker.dark_for < _WAIT * seeker.longest_eclipse:
        return is_first
    return _search(seeker, dt) or is_first


@compiled
def _hold(seeker: SunSeeker, attitude: Quaternion) -> None:
    seeker.target.attitude = attitude
    seeker.target.rate = ZERO
    seeker.searched = math.nan


@compiled
def _follow_sun(seeker: SunSeeker, sun: Vector, dt: float) -> bool:
    expected = to_body(seeker.attitude, seeker.line)
    is_new = not seeker.has_sun or seeker.dark_for > _GAP or dot(sun, expected) < _JUMP
    seeker.has_sun = True
    seeker.dark_for = 0.0
    if is_new:
        seeker.line = rotate(seeker.attitude, sun)
        _hold(seeker, aligned(seeker.attitude, seeker.axis, seeker.line))
        return True
    correction = scaled(cross(sun, expected), min(dt / _SMOOTHING, 0.5))
    seeker.attitude = composed(seeker.attitude, turn_by(correction))
    if dot(expected, seeker.axis) > _ON_THE_AXIS:
        _learn_bias(seeker, correction, dt)
    return False


@compiled
def _learn_bias(seeker: SunSeeker, correction: Vector, dt: float) -> None:
    kept = min(_LONGEST_AVERAGING / (seeker.learnt_for + dt), 1.0)
    seeker.drift = scaled(
        sub(add_scaled(seeker.drift, sub(seeker.bias, seeker.known_bias), dt), correction), kept
    )
    seeker.learnt_for = kept * (seeker.learnt_for + dt)
    share = max(1 - seeker.false_drift / max(norm(seeker.drift), 1e-300), 0.0)
    seeker.bias = add_scaled(
        seeker.known_bias, seeker.drift, share / max(seeker.learnt_for, _SHORTEST_AVERAGING)
    )


@compiled
def _search(seeker: SunSeeker, dt: float) -> bool:
    """Turns the target steadily, so that the sensor sweeps a great circle. Returns True as each turn begins."""
    target = seeker.target
    if seeker.searched < math.tau:
        seeker.searched += seeker.search_rate * dt
        target.attitude = normalised(composed(turn_by(scaled(target.rate, dt)), target.attitude))
        return False
    if math.isnan(seeker.searched):
        target.attitude = seeker.attitude
    else:
        seeker.search_axis = rotate(turn_by(scaled(seeker.sensor_axis, _SEARCH_STEP)), seeker.search_axis)
    seeker.searched = 0.0
    target.rate = scaled(rotate(target.attitude, seeker.search_axis), seeker.search_rate)
    return True
