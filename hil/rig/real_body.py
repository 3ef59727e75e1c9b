"""A body that is measured: from a sensor's own readings to the body's attitude and rate."""

import math
import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from controller.vectors import composed, inverse, rotate, rotation_between, sub
from firmware_iface.drivers.sensor import AttitudeSample
from firmware_iface.messages import ZERO, Quaternion, Vector
from hil.rig.hardware import Hardware
from hil.scenario.schema import Scenario

_UNTURNED: Quaternion = (1.0, 0.0, 0.0, 0.0)
_UPSIDE_DOWN: Quaternion = (0.0, 1.0, 0.0, 0.0)
_AT_REST = 0.005  # rad over the whole of the zeroing; less could be the sensor's noise


class RealBody:
    def __init__(self, scenario: Scenario, hardware: Hardware, stopping: Callable[[], object]) -> None:
        """Takes `sensor.zero_bias` seconds."""
        self._hardware, self._driver = hardware, hardware.sensor()
        self._mounting, self._one_axis = scenario.sensor.mounting, scenario.axes == 1
        self._bias = self._measure_bias(scenario.sensor.zero_bias, stopping)
        self._frame = _UNTURNED
        # About one axis, angles count about the body's z, whether the sensor's world has z up or down.
        if self._one_axis and rotate(self._tilted(), (0.0, 0.0, 1.0))[2] < 0:
            self._frame = _UPSIDE_DOWN
        if scenario.sensor.from_start:
            self._frame = composed(
                composed(scenario.initial.quaternion, inverse(self.motion()[0])), self._frame
            )

    @property
    def _sample(self) -> AttitudeSample:
        assert self._driver.sample
        return self._driver.sample

    def _measure_bias(self, span: float, stopping: Callable[[], object]) -> Vector:
        """The mean rate, less whatever the attitude shows the body to have turned meanwhile."""
        samples, end = [self._sample], time.perf_counter() + span
        while time.perf_counter() < end and not stopping():
            time.sleep(self._driver.sample_period / 2)
            self._hardware.poll()
            samples += [self._sample] if self._sample is not samples[-1] else []
        if len(samples) < 2:
            return ZERO
        turned = np.sum([rotation_between(a.attitude, b.attitude) for a, b in pairwise(samples)], axis=0)
        true_rate = turned / (samples[-1].at - samples[0].at) * (np.linalg.norm(turned) > _AT_REST)
        x, y, z = (np.mean([sample.rate for sample in samples], axis=0) - true_rate).tolist()
        return x, y, z

    def _tilted(self) -> Quaternion:
        return composed(self._frame, composed(self._sample.attitude, inverse(self._mounting)))

    def motion(self) -> tuple[Quaternion, Vector]:
        attitude, rate = self._tilted(), rotate(self._mounting, sub(self._sample.rate, self._bias))
        if not self._one_axis:
            return attitude, rate
        half = math.atan2(attitude[3], attitude[0])  # a table is never quite level
        return (math.cos(half), 0.0, 0.0, math.sin(half)), (0.0, 0.0, rate[2])

    @property
    def overdue(self) -> float:
        return max(self._hardware.polled_at - self._sample.at - self._driver.sample_period, 0.0)
