"""An attitude sensor with delay, bias and seeded noise."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from firmware_iface.messages import ZERO, Quaternion, Vector
from plant.faults import ActiveFaults, Fault
from plant.parameters import SensorErrors, as_vector


class AttitudeSensor:
    def __init__(self, errors: SensorErrors, axes: int, seed: int) -> None:
        self._delay = errors.delay
        self._history: deque[tuple[float, Quaternion, Vector]] = deque()
        bias = as_vector(errors.rate_bias)
        perfect = not errors.angle_noise and not errors.rate_noise and bias == ZERO
        self._errors = None if perfect else _errors(errors, axes, seed)
        self.is_perfect = perfect and not errors.delay
        self._faults = ActiveFaults()
        self.silent_for = self._spoke_at = 0.0
        self._held: tuple[Quaternion, Vector] | None = None

    def inject(self, fault: Fault, t: float) -> None:
        self._faults.inject(fault, t)
        self.is_perfect = False
        self._spoke_at = self._spoke_at if self.silent_for else t

    def sample(self, t: float, attitude: Quaternion, rate: Vector) -> tuple[Quaternion, Vector]:
        reading = self._measure(t, attitude, rate)
        if self._faults:
            self._faults.expire(t)
        if "sensor_invalid" in self._faults:
            return reading[0], (math.nan, math.nan, math.nan)
        silent = "sensor_silent" in self._faults
        self._spoke_at = self._spoke_at if silent else t
        self.silent_for = t - self._spoke_at
        self._held = (self._held or reading) if silent or "sensor_frozen" in self._faults else None
        return self._held or reading

    def _measure(self, t: float, attitude: Quaternion, rate: Vector) -> tuple[Quaternion, Vector]:
        if self._delay:
            self._history.append((t, attitude, rate))
            attitude, rate = self._recall(t - self._delay)
        if self._errors:
            a, b, c, d, p, q, r = next(self._errors)
            w, x, y, z = attitude
            attitude = (
                w * a - x * b - y * c - z * d,
                w * b + x * a + y * d - z * c,
                w * c + y * a + z * b - x * d,
                w * d + z * a + x * c - y * b,
            )
            rate = (rate[0] + p, rate[1] + q, rate[2] + r)
        return attitude, rate

    def _recall(self, then: float) -> tuple[Quaternion, Vector]:
        history = self._history
        while len(history) > 2 and history[1][0] <= then:
            history.popleft()
        before, attitude, rate = history[0]
        if then <= before:
            return attitude, rate
        after, next_attitude, next_rate = history[1]
        share = (then - before) / (after - before)
        pairs = zip(attitude + rate, next_attitude + next_rate)
        w, x, y, z, p, q, r = [old + share * (new - old) for old, new in pairs]
        length = math.hypot(w, x, y, z)
        return (w / length, x / length, y / length, z / length), (p, q, r)


def _errors(errors: SensorErrors, axes: int, seed: int) -> Iterator[list[float]]:
    """For each sample, a small turn as a quaternion and then an error of rate."""
    random = np.random.default_rng(seed)
    used = np.array([axes == 3, axes == 3, True])
    while True:
        noise = random.standard_normal((64, 2, 3)) * used
        turn = noise[:, 0] * errors.angle_noise
        angle = np.linalg.norm(turn, axis=1, keepdims=True)
        rate = noise[:, 1] * errors.rate_noise + as_vector(errors.rate_bias)
        yield from np.hstack([np.cos(angle / 2), turn * np.sinc(angle / math.tau) / 2, rate]).tolist()
