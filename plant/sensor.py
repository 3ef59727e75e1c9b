"""The attitude sensor, the gyro and the magnetometer, with delay, bias and seeded noise."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, as_array, blank
from firmware_iface.messages import ZERO, Quaternion, Vector
from plant.faults import Fault
from plant.parameters import SensorErrors, as_vector
from plant.vectors import add, add_scaled, attitude_error, norm, product, scaled, sub


class PastMotion(Record):
    t: float
    attitude: Quaternion
    rate: Vector


class Noise(Record):
    turn: Vector
    rate: Vector


class MoreNoise(Record):
    """From a stream of its own, so that a seed's other noise is the same with or without it."""

    bias_step: Vector  # for one second
    field: Vector


class AttitudeSensor(Record):
    delay: float
    bias: Vector
    history: Sequence[PastMotion]  # a ring, for the delay
    oldest: int  # both count samples from the start
    taken: int
    noise: Sequence[Noise]  # drawn ahead by a NoiseSource; empty if there is none
    more_noise: Sequence[MoreNoise]
    noise_used: int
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
        self.noise = blank(Noise, 0)
        self.more_noise = blank(MoreNoise, 0)
        self.attitude = (1.0, 0.0, 0.0, 0.0)

    def inject(self, fault: Fault, t: float) -> None:
        setattr(self, f"{fault.kind.partition('_')[2]}_until", fault.end_from(t))
        self.silent_since = self.silent_since if self.silent_for else t


def _as_table(noise: Sequence[Record]) -> Array:
    return as_array(noise).view(float).reshape(len(noise), -1)


class NoiseSource:
    """Draws a sensor's noise in batches. The numbers are the same whatever the size of a batch."""

    def __init__(
        self, sensor: AttitudeSensor, errors: SensorErrors, axes: int, seed: int, batch: int
    ) -> None:
        self._sensor = sensor
        self._batch = batch
        on_axes = [axes == 3, axes == 3, True]
        self._streams: list[tuple[np.random.Generator, Array, Array]] = []
        sizes = np.outer([errors.angle_noise, errors.rate_noise], on_axes).ravel()
        if sizes.any():
            sensor.noise = blank(Noise, batch)
            sensor.noise_used = batch
            self._streams.append((np.random.default_rng(seed), _as_table(sensor.noise), sizes))
        sizes = np.outer([errors.bias_walk, errors.field_noise], on_axes).ravel()
        if sizes.any():
            sensor.more_noise = blank(MoreNoise, batch)
            sensor.noise_used = batch
            self._streams.append((np.random.default_rng([seed, 1]), _as_table(sensor.more_noise), sizes))

    def refill(self) -> int:
        """Returns how many samples the sensor may take before the next call."""
        if self._sensor.noise_used == self._batch:
            for random, numbers, sizes in self._streams:
                random.standard_normal(out=numbers)
                numbers *= sizes
            self._sensor.noise_used = 0
        return self._batch - self._sensor.noise_used


@compiled
def sample(sensor: AttitudeSensor, t: float, attitude: Quaternion, rate: Vector) -> None:
    """Takes a new reading of the true motion."""
    if sensor.delay:
        attitude, rate = _delayed(sensor, t, attitude, rate)
    is_silent = t < sensor.silent_until
    is_fix = t >= sensor.next_fix - 1e-9 and t >= sensor.lost_until and not is_silent
    if is_fix and sensor.fix_period:
        sensor.next_fix = (math.floor(t / sensor.fix_period + 1e-6) + 1) * sensor.fix_period
    if len(sensor.more_noise):
        more = sensor.more_noise[sensor.noise_used]
        sensor.bias = add_scaled(sensor.bias, more.bias_step, math.sqrt(t - sensor.sampled_at))
        sensor.field_error = add(sensor.field_bias, more.field)
        sensor.sampled_at = t
    if len(sensor.noise):
        noise = sensor.noise[sensor.noise_used]
        attitude = _turned(attitude, noise.turn)
        rate = add(rate, noise.rate)
    sensor.noise_used += len(sensor.noise) + len(sensor.more_noise) > 0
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
