"""A body that is measured: from a sensor's own readings to the body's attitude and rate."""

import math
import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from firmware_iface.drivers.sensor import AttitudeSample
from firmware_iface.messages import ZERO, Quaternion, Vector
from hil.rig.emulators.truth import TrueMotion
from hil.rig.guard.devices import GuardedDevices
from hil.scenario.schema import Scenario
from plant.vectors import attitude_error, conjugate, norm, product, scaled, sub, to_inertial

_UNTURNED: Quaternion = (1.0, 0.0, 0.0, 0.0)
_UPSIDE_DOWN: Quaternion = (0.0, 1.0, 0.0, 0.0)
_AT_REST = 0.005  # rad over the whole of the zeroing; less could be the sensor's noise
_HAS_Z_DOWN = {"vn100": True, "wt901": False}  # in its own world axes


def _turn(start: Quaternion, end: Quaternion) -> Vector:
    angle, axis = attitude_error(end, start)
    return scaled(axis, angle / (norm(axis) or 1.0))


def _about_z(turn: Quaternion) -> Quaternion:
    half = math.atan2(turn[3], turn[0])
    return math.cos(half), 0.0, 0.0, math.sin(half)


def _to_start(scenario: Scenario, attitude: Quaternion) -> Quaternion:
    """Returns the turn of the world that makes this attitude `[initial]`. An air bearing's vertical has to stay."""
    turn = product(scenario.initial.quaternion, conjugate(attitude))
    return _about_z(turn) if scenario.air_bearing else turn


class RealBody:
    def __init__(self, scenario: Scenario, devices: GuardedDevices, stopping: Callable[[], object]) -> None:
        """Takes `sensor.zero_bias` seconds."""
        self._devices = devices
        self._mounting = scenario.sensor.mounting
        self._one_axis = scenario.axes == 1
        self._bias = self._measure_bias(scenario.sensor.zero_bias, stopping)
        self._frame = _UNTURNED
        # About one axis, angles count about the body's z, whether the sensor's world has z up or down.
        is_down = to_inertial(self._tilted(), (0.0, 0.0, 1.0))[2] < 0
        if scenario.air_bearing and scenario.sensor.is_real:  # a body mounted upside down must not hide
            is_down = _HAS_Z_DOWN.get(scenario.sensor.driver, is_down)
        if is_down and (self._one_axis or scenario.air_bearing):
            self._frame = _UPSIDE_DOWN
        if scenario.sensor.from_start:
            self._frame = product(_to_start(scenario, self.motion()[0]), self._frame)
        self._is_emulated = scenario.sensor.is_emulated
        self._true_frame = _UNTURNED
        if scenario.sensor.from_start and (truth := devices.report.truth):
            self._true_frame = _to_start(scenario, truth.attitude)

    @property
    def _sample(self) -> AttitudeSample:
        assert self._devices.report.attitude
        return self._devices.report.attitude

    def _measure_bias(self, span: float, stopping: Callable[[], object]) -> Vector:
        """Returns the mean rate, less whatever the attitude shows the body to have turned meanwhile."""
        samples = [self._sample]
        end = time.perf_counter() + span
        while time.perf_counter() < end and not stopping():
            time.sleep(self._devices.report.attitude_period / 2)
            self._devices.poll()
            samples += [self._sample] if self._sample.at != samples[-1].at else []
        if len(samples) < 2:
            return ZERO
        turned = np.sum([_turn(a.attitude, b.attitude) for a, b in pairwise(samples)], axis=0)
        true_rate = turned / (samples[-1].at - samples[0].at) * (np.linalg.norm(turned) > _AT_REST)
        x, y, z = (np.mean([sample.rate for sample in samples], axis=0) - true_rate).tolist()
        return x, y, z

    def _tilted(self) -> Quaternion:
        return product(self._frame, product(self._sample.attitude, conjugate(self._mounting)))

    def motion(self) -> tuple[Quaternion, Vector]:
        attitude = self._tilted()
        rate = to_inertial(self._mounting, sub(self._sample.rate, self._bias))
        if not self._one_axis:
            return attitude, rate
        return _about_z(attitude), (0.0, 0.0, rate[2])  # a table is never quite level

    def true_motion(self, truth: TrueMotion | None) -> tuple[Quaternion, Vector]:
        """Returns an emulated body's true attitude and rate. For a real one, the readings stand in."""
        if truth and self._is_emulated:
            return product(self._true_frame, truth.attitude), truth.rate
        return self.motion()

    @property
    def overdue(self) -> float:
        report = self._devices.report
        return max(report.polled_at - self._sample.at - report.attitude_period, 0.0)
