"""The attitude sensor and the gyro, with their delay, errors and seeded noise."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Quaternion, Vector
from firmware_iface.parameters import on_each_axis
from plant.faults import Fault
from plant.noise import NoiseSource, WhiteNoise, next_row, vector_at
from plant.parameters import SensorErrors, as_vector
from plant.vectors import add, add_scaled, attitude_error, dot, each_scaled, norm, product, scaled, sub


class PastMotion(Record):
    t: float
    attitude: Quaternion
    rate: Vector


class AttitudeSensor(Record):
    delay: float
    bias: Vector
    history: Sequence[PastMotion]  # a ring, for the delay
    oldest: int  # both count samples from the start
    taken: int
    noise: WhiteNoise  # of the fix and the rate
    more_noise: WhiteNoise  # the bias's step for one second, and the magnetometer's
    has_flaws: bool  # one of the next two
    misalignment: Vector
    rate_scale: Vector
    boresight: Vector
    across: float  # the shares of the fix's noise that it has across the boresight, and about it
    about: float
    reacquisition: float
    field_bias: Vector
    fix_period: float  # 0 for a fix on every tick
    next_fix: float
    fixed_at: float
    has_fix: bool  # it has had one
    sampled_at: float

    frozen_until: float
    invalid_until: float
    silent_until: float
    lost_until: float
    blind_until: float
    gives_fixes: bool  # nothing keeps it from them, though the next may not be due
    is_holding: bool  # its last reading, being frozen or silent

    attitude: Quaternion  # the newest reading
    rate: Vector
    field_error: Vector
    silent_since: float
    silent_for: float

    def __init__(self, errors: SensorErrors, sample_rate: float) -> None:
        self.delay = errors.delay
        self.bias = as_vector(errors.rate_bias)
        self.field_bias = self.field_error = as_vector(errors.field_bias)
        self.fix_period = 1 / (errors.attitude_rate or math.inf)
        self.history = blank(PastMotion, math.ceil(errors.delay * sample_rate) + 4)
        self.attitude = (1.0, 0.0, 0.0, 0.0)
        self.misalignment = as_vector(errors.misalignment)
        self.rate_scale = on_each_axis(errors.rate_scale)
        self.boresight = errors.boresight
        self.across, self.about = (noise / (max(errors.fix_noises) or 1.0) for noise in errors.fix_noises)
        self.has_flaws = any((*self.misalignment, *self.rate_scale))
        self.reacquisition = errors.reacquisition
        self.blind_until = 0.0 if errors.tracker else math.inf

    def add_noise(self, source: NoiseSource, errors: SensorErrors, axes: int) -> None:
        on_axes = [axes == 3, axes == 3, True]
        source.add(self.noise, 0, np.outer([max(errors.fix_noises), errors.rate_noise], on_axes).ravel())
        source.add(self.more_noise, 1, np.outer([errors.bias_walk, errors.field_noise], on_axes).ravel())

    def inject(self, fault: Fault, t: float) -> None:
        fault.apply_to(self, t)
        self.lost_until += self.reacquisition if fault.kind == "attitude_lost" else 0.0
        self.silent_since = self.silent_since if self.silent_for else t


@compiled
def blind(sensor: AttitudeSensor, t: float) -> None:
    """Keeps it from giving a fix at this time, and until it has found the stars again."""
    sensor.blind_until = t + sensor.reacquisition + 1e-9


@compiled
def sample(sensor: AttitudeSensor, t: float, attitude: Quaternion, rate: Vector) -> None:
    """Takes a new reading of the true motion."""
    if sensor.delay:
        attitude, rate = _delayed(sensor, t, attitude, rate)
    is_silent = t < sensor.silent_until
    sensor.gives_fixes = t >= max(sensor.lost_until, sensor.blind_until) and not is_silent
    is_fix = t >= sensor.next_fix - 1e-9 and sensor.gives_fixes
    if is_fix and sensor.fix_period:
        sensor.next_fix = (math.floor(t / sensor.fix_period + 1e-6) + 1) * sensor.fix_period
    if sensor.more_noise.width:
        place = next_row(sensor.more_noise)
        step = vector_at(sensor.more_noise, place)
        sensor.bias = add_scaled(sensor.bias, step, math.sqrt(t - sensor.sampled_at))
        sensor.field_error = add(sensor.field_bias, vector_at(sensor.more_noise, place + 3))
        sensor.sampled_at = t
    if sensor.has_flaws:
        attitude = _turned(attitude, sensor.misalignment) if is_fix else attitude
        rate = add(rate, each_scaled(rate, sensor.rate_scale))
    if sensor.noise.width:
        place = next_row(sensor.noise)
        rate = add(rate, vector_at(sensor.noise, place + 3))
        if is_fix:
            attitude = _turned(attitude, _shaped(sensor, vector_at(sensor.noise, place)))
    if is_fix:
        sensor.fixed_at = t
        sensor.has_fix = True
    else:
        attitude = sensor.attitude
    if t < sensor.invalid_until:
        sensor.attitude = attitude
        sensor.rate = (math.nan, math.nan, math.nan)
        sensor.is_holding = False
        return
    holds = is_silent or t < sensor.frozen_until
    if not (holds and sensor.is_holding):
        sensor.attitude = attitude
        sensor.rate = add(rate, sensor.bias)
    sensor.is_holding = holds
    sensor.silent_since = sensor.silent_since if is_silent else t
    sensor.silent_for = t - sensor.silent_since


@compiled
def _shaped(sensor: AttitudeSensor, turn: Vector) -> Vector:
    """Returns the noise of a fix, from a turn that has the larger of its two sizes on every axis."""
    roll = dot(turn, sensor.boresight)
    return add_scaled(scaled(turn, sensor.across), sensor.boresight, roll * (sensor.about - sensor.across))


@compiled
def _delayed(
    sensor: AttitudeSensor, t: float, attitude: Quaternion, rate: Vector
) -> tuple[Quaternion, Vector]:
    """Returns the motion as it was, between the two samples on either side of that time.

    Before the first sample, the body is taken to have turned steadily.
    """
    history = sensor.history
    then = t - sensor.delay
    newest = history[sensor.taken % len(history)]
    newest.t = t
    newest.attitude = attitude
    newest.rate = rate
    sensor.taken += 1
    while sensor.taken - sensor.oldest > 2 and history[(sensor.oldest + 1) % len(history)].t <= then:
        sensor.oldest += 1
    before = history[sensor.oldest % len(history)]
    after = history[(sensor.oldest + 1) % len(history)]
    if then <= before.t:
        return _turned(before.attitude, scaled(before.rate, then - before.t)), before.rate
    span = after.t - before.t
    share = (then - before.t) / span
    change = sub(after.rate, before.rate)
    angle, axis = attitude_error(after.attitude, before.attitude)
    chord = scaled(axis, share * angle / norm(axis)) if angle else ZERO
    # A rate that changes evenly leaves the turn behind its chord by this much.
    sag = scaled(change, share * (1 - share) * span / 2)
    return _turned(before.attitude, sub(chord, sag)), add_scaled(before.rate, change, share)


@compiled
def _turned(attitude: Quaternion, turn: Vector) -> Quaternion:
    """Returns the attitude after a turn by a rotation vector in body axes."""
    angle = norm(turn)
    x, y, z = scaled(turn, math.sin(angle / 2) / angle if angle else 0.0)
    return product(attitude, (math.cos(angle / 2), x, y, z))
