"""The body's motion and the wheels' momentum, from a recording's sensor readings alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, Slerp

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from hil.recording.reader import Recording
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.identify.body.windows import LEAST_ROWS, longest_step
from hil.tools.identify.recorded import counts_electrical_turns

Mask = NDArray[np.bool_]

_HIGHEST_RATE = 100.0  # Hz: more rows than this tell no more of a table's motion
_MOST_ROWS = 200_000  # which take about 0.5 GB to fit
_OLD = 0.25  # s: a wheel's reading this old, or a sensor's that has not changed for so long, is left out
_OVERDUE = 0.05  # s, likewise
_LONGEST_BLIND = 20.0  # s between fixes, over which the gyro carries the attitude


@dataclass(frozen=True)
class Motion:
    """The readings that can be used, each at the time that it was taken."""

    t: Array
    rate: Array  # in body axes
    attitude: Array  # each a matrix from body to inertial axes
    attitude_noise: float  # rad·√s, on each axis
    speeds: list[CubicSpline]  # of each wheel, as read
    lags: list[float]  # of those readings
    spins: Array  # each wheel's axis, times its inertia
    notes: list[str]

    def stored(self, shift: float = 0.0) -> Array:
        """Returns the wheels' momentum in body axes, with their speeds taken `shift` seconds later."""
        speeds = []
        for speed, lag, spin in zip(self.speeds, self.lags, self.spins):
            t = np.clip(self.t + shift, speed.x[0], speed.x[-1])
            speeds.append(speed(t) + lag * speed(t, 1) + self.rate @ spin / np.linalg.norm(spin))
        return np.asarray(np.transpose(speeds) @ self.spins)


def motion_of(recording: Recording, scenario: Scenario) -> Motion:
    """Returns the motion. `scenario` is the recording's own, with any corrections. Raises InputError."""
    wheels = scenario.believed_wheels
    if not wheels:
        raise InputError("it has no wheels, and only their momentum can give the inertia its scale")
    impulses: list[tuple[float, float]] = []
    rows = np.fromiter(_rows(recording, impulses), (float, 10 + 2 * len(wheels)))
    notes = [f"only the first {_MOST_ROWS} readings were fitted"] * (len(rows) == _MOST_ROWS)
    notes += [f"the recording is not whole: {recording.damage}"] if recording.damage else []
    _need(
        len(rows), "it holds too few readings: record for longer with `wheelbench run`, or raise record.rate"
    )
    t, overdue, fix_age, rate, fixes, speeds, ages = np.split(
        rows, [1, 2, 3, 6, 10, 10 + len(wheels)], axis=1
    )
    t, overdue, fix_age = t[:, 0], overdue[:, 0], fix_age[:, 0]

    splines = []
    for index, (wheel, flown) in enumerate(zip(wheels, recording.scenario.believed_wheels)):
        factor = flown.pole_pairs / wheel.pole_pairs if counts_electrical_turns(flown) else 1.0
        splines.append(_speed_of(t - ages[:, index], factor * speeds[:, index], scenario, index + 1))
    is_read = np.isfinite(rate).all(axis=1) & (overdue < _OVERDUE)
    is_sound = ((ages < _OLD) & np.isfinite(speeds)).all(axis=1) & ~_is_frozen(t, np.hstack([rate, fixes]))
    t, fix_age, rate, fixes, is_sound = (each[is_read] for each in (t, fix_age, rate, fixes, is_sound))
    _need(int(is_sound.sum()), "the body did not move, or its sensors or its wheels gave too few readings")

    attitude = np.tile(np.eye(3), (len(t), 1, 1))
    noise = 0.0
    if scenario.axes == 3:
        attitude, is_known, noise = _attitudes(t, rate, t - fix_age, fixes)
        is_sound &= is_known
    t = t - scenario.sensor.delay
    is_sound &= t >= 0
    if scenario.thrusters and scenario.ticks_per_row > 1:  # its rows have only some of the pulses
        events = (event for event in recording.summary["events"] if event["kind"] == "pulse")
        impulses += [(event["start"], event["length"]) for event in events]
    if impulses:
        is_sound &= ~_is_near(t, impulses)
        notes.append("the times at which thrusters or the engine fired were left out")
    if scenario.air_bearing:
        is_over = attitude[:, 2, 2] < math.cos(scenario.air_bearing.max_tilt)
        if (is_over := is_over & is_sound).any():
            is_sound &= ~_is_near(t, [(each, 0.0) for each in t[is_over]])
            note = "the times past air_bearing.max_tilt were left out, from {t:.4g s}, as the table may be on its stop"
            notes.append(worded(note, t=t[is_over][0]))
    _need(
        int(is_sound.sum()), "too few of its readings have an attitude, no thrust and a tilt within max_tilt"
    )
    spins = np.array([np.multiply(wheel.axis, wheel.inertia) for wheel in wheels])
    lags = [wheel.lag for wheel in wheels]
    return Motion(t[is_sound], rate[is_sound], attitude[is_sound], noise, splines, lags, spins, notes)


def _need(count: int, cause: str) -> None:
    if count < LEAST_ROWS:
        raise InputError(cause)


def _rows(recording: Recording, impulses: list[tuple[float, float]]) -> Iterator[list[float]]:
    """Yields the numbers of each tick, and adds the start and the length of each firing to `impulses`."""
    count = 0
    due = 0.0
    for message in recording.controls():
        sensors, actuators = message["sensors"], message["actuators"]
        t = sensors["t"]
        impulses += [(pulse["start"], pulse["length"]) for pulse in actuators["pulses"] if pulse["length"]]
        impulses += [(t, actuators["engine"])] if actuators["engine"] else []
        if t >= due:
            due = t + 0.99 / _HIGHEST_RATE
            yield [math.nan if each is None else each for each in _numbers(sensors)]
            if (count := count + 1) == _MOST_ROWS:
                return


def _numbers(sensors: Json) -> list[float | None]:
    """Returns one tick's readings. The older formats lack some fields, and a wheel in memory has no driver."""
    ages: list[float | None] = [0.0] * len(sensors["speeds"])
    for driver in sensors["drivers"]:
        ages[driver["wheel"] - 1] = None if driver.get("starting") else driver["age"]
    fix_age = None if sensors.get("awaits_fix") else sensors.get("fix_age", 0.0)
    times = [sensors["t"], sensors.get("attitude_overdue", 0.0), fix_age]
    return [*times, *sensors["rate"], *sensors["attitude"], *sensors["speeds"], *ages]


def _is_new(taken: Array, least_step: float) -> Mask:
    """Returns which rows have a new sample, by the time that each was taken. That is NaN where there is none."""
    latest = np.maximum.accumulate(np.nan_to_num(taken, nan=-1e9))
    return np.isfinite(taken) & (np.diff(latest, prepend=-2e9) > least_step)


def _speed_of(taken: Array, speed: Array, scenario: Scenario, number: int) -> CubicSpline:
    is_new = _is_new(taken + 0 * speed, 0.25 / scenario.controller.rate)
    _need(int(is_new.sum()), f"wheel {number} gave too few readings of its speed")
    return CubicSpline(taken[is_new], speed[is_new])


def _is_frozen(t: Array, readings: Array) -> Mask:
    """Returns the rows of each long stretch in which nothing changed, though the gyro shows a rate."""
    has_changed = np.diff(readings, axis=0, prepend=np.nan).any(axis=1)
    starts = np.flatnonzero(has_changed)
    lasted = t[np.append(starts[1:], len(t)) - 1] - t[starts]
    return np.asarray((lasted >= _OLD)[np.cumsum(has_changed) - 1] & readings[:, :3].any(axis=1))


def _is_near(t: Array, spans: list[tuple[float, float]]) -> Mask:
    """Returns the rows around these starts and lengths. Without them, the gap is one that no window spans."""
    margin = 0.6 * longest_step(t)
    starts, lengths = np.transpose(spans)
    begun = np.sort(starts).searchsorted(t + margin, "right")
    return np.asarray(begun > np.sort(starts + lengths).searchsorted(t - margin))


def _attitudes(t: Array, rate: Array, fixed_at: Array, fixes: Array) -> tuple[Array, Mask, float]:
    """Returns the attitude at each row, where it is known, and its noise. Between fixes it follows the gyro."""
    is_new = _is_new(np.where(np.abs(fixes).sum(axis=1) > 0, fixed_at, np.nan), 1e-6) & (fixed_at >= t[0])
    if is_new.sum() < 3:
        raise InputError("it has no attitude fixes")
    fixed_at, fixed = fixed_at[is_new], Rotation.from_quat(np.roll(fixes[is_new], -1, axis=1))
    is_short = np.diff(fixed_at) <= max(_LONGEST_BLIND, longest_step(t))
    bias = np.zeros(3)
    for _ in range(2):  # the first pass finds the bias
        by_gyro = _integrated(t, rate - bias)
        at_fixes = Slerp(t, by_gyro)(fixed_at)
        drifts = (fixed[1:].inv() * fixed[:-1] * at_fixes[:-1].inv() * at_fixes[1:]).as_rotvec()
        bias += drifts[is_short].sum(axis=0) / (np.diff(fixed_at)[is_short].sum() or 1.0)
    corrections = Slerp(fixed_at, fixed * at_fixes.inv())(np.clip(t, fixed_at[0], fixed_at[-1]))
    is_known = np.pad(is_short, 1)[fixed_at.searchsorted(t)]
    # A fix's error is in one drift, and with the other sign in the next.
    variance = max(-float((drifts[1:] * drifts[:-1]).mean()), 0.0)
    return (corrections * by_gyro).as_matrix(), is_known, math.sqrt(variance * np.median(np.diff(fixed_at)))


def _integrated(t: Array, rate: Array) -> Rotation:
    """Returns the turn from the first row to each. Every pass doubles the number of steps that a row has taken in."""
    steps = np.diff(CubicSpline(t, rate).antiderivative()(t), axis=0, prepend=0.0)
    turns = Rotation.from_rotvec(steps)
    for reach in 2 ** np.arange(math.ceil(math.log2(len(t)))):
        turns = Rotation.concatenate([turns[:reach], turns[:-reach] * turns[reach:]])
    return turns
