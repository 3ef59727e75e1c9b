"""A log from a recording: what the controller was told, and what it commanded."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.drivers import WheelDriver
from firmware_iface.drivers.registry import BUILT_IN, by_bus
from firmware_iface.parameters import MountedWheel, Wheel
from firmware_iface.protocols.field_oriented import VQ_PER_VOLT
from hil.recording.format import MAGIC
from hil.recording.reader import Recording
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.identify.log import Log, Uncertainty

_ROUNDING = 0.002  # relative uncertainty from a driver's own rounding and timing
_IN_MEMORY = Uncertainty(2e-4, 2e-4)  # the fit takes the body's acceleration to be steady over a tick
_LEAST_TIMING = 5e-4  # s
_DUTY_STEP = 0.001  # of the bus


def is_recording(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return path.is_dir()


def wheel_of(scenario: Scenario, number: int) -> MountedWheel:
    if number > len(scenario.believed_wheels):
        raise InputError(f"--wheel: is {number}, but the last wheel is {len(scenario.believed_wheels)}")
    return scenario.believed_wheels[number - 1]


def counts_electrical_turns(wheel: Wheel) -> bool:
    """Returns whether the host divides the device's speed by `pole_pairs`. The other drivers give the shaft's own."""
    return bool(wheel.link) and wheel.driver == "vesc"


def held_by(recording: Recording, number: int) -> dict[str, float]:
    """Returns the constants that a wheel's device held in its own settings."""
    listed: list[dict[str, float]] = recording.summary.get("wheel_constants", [])
    found = next((each for each in listed if each["wheel"] == number), {})
    return {key: value for key, value in found.items() if key != "wheel"}


def from_recording(recording: Recording, number: int, pole_pairs: float) -> Log:
    """Returns one wheel's log from a recording. `pole_pairs` may correct the number that it was flown with."""
    scenario = recording.scenario
    wheel = wheel_of(recording.scenario, number)
    ticks = np.array([_numbers(message, number) for message in recording.controls()], dtype=float)
    t, command, speed, angle, current, age, reported, bus, holds_current, is_off = ticks.reshape(-1, 10).T
    if counts_electrical_turns(wheel):
        speed, angle = (each * wheel.pole_pairs / pole_pairs for each in (speed, angle))
    driver: Any = (
        by_bus("wheel", wheel.driver)[wheel.bus]
        if wheel.link and wheel.driver in BUILT_IN["wheel"]
        else WheelDriver
    )
    current = current + np.sign(current) * driver.current_step / 2
    if wheel.link and wheel.driver == "simplefoc":  # sent in whole millivolts, which shows on a slow wheel
        command = np.round(command * VQ_PER_VOLT, 3) / VQ_PER_VOLT
    period = 1 / scenario.controller.rate
    coasting = np.isnan(command) | (is_off > 0)

    log = Log(t, np.nan_to_num(command), current, speed, coasting, expected=(wheel.lag, wheel.lost_voltage))
    log.hall_step = driver.speed_step
    log.lags = (0, 1) if scenario.ticks_per_row > 1 else (1, 2) if wheel.link else (1,)
    if wheel.link:
        scale = math.hypot(_ROUNDING, driver.bus_step / math.sqrt(3) / wheel.max_voltage)
        timing = max(_LEAST_TIMING, recording.summary.get("timing", {}).get("round_trip_p50", 0.0) / 2)
        voltage_step = _DUTY_STEP * float(np.nanmax(bus, initial=0.0)) * bool(driver.bus_step)
        log.uncertainty = Uncertainty(scale, _ROUNDING, voltage_step / 2, driver.current_step / 10, timing)
    else:
        log.uncertainty = _IN_MEMORY
    if holds_current.any() or not driver.sets_voltage:
        log.voltage = reported
        log.angle = angle
        if wheel.driver == "vesc":
            # Its means are over one tick. With fewer rows than ticks, they are just samples that are a little old.
            log.is_averaged = wheel.bus == "serial" and scenario.ticks_per_row == 1
            log.is_broadcast = not log.is_averaged
        log = _as_held(log, age, period)
    else:
        log.speed, log.current = (np.where(age > period / 2, np.nan, each) for each in (speed, current))
        has_changed = np.diff(log.voltage, prepend=0.0) != 0
        if scenario.ticks_per_row > 1 and has_changed.sum() < 0.75 * len(t):
            # A step came on this row's tick or on one that was not kept, so either voltage may have drawn its current.
            log.current = np.where(has_changed, np.nan, log.current)
    if scenario.sensor.link or not wheel.link:
        log.body_rate = _body_rate(recording, wheel, log.t)
    if len(t) and np.isnan(log.voltage).all() and not held_by(recording, number):
        log.notes.append(
            f'"{wheel.driver}" reports no voltage, so the back-EMF must be known: add --set wheel.kv=…'
        )
    log.notes += [f"the recording is not whole: {recording.damage}"] if recording.damage else []
    return log


def _numbers(message: Json, number: int) -> tuple[float | None, ...]:
    """Returns a wheel's numbers from one tick.

    Format 1 has no `angles`, `voltage` or `holds_current`, and a wheel in memory has no driver.
    """
    sensors = message["sensors"]
    index = number - 1
    driver: Json = next((each for each in sensors["drivers"] if each["wheel"] == number), {})
    return (
        sensors["t"],
        message["actuators"]["voltages"][index],
        sensors["speeds"][index],
        sensors["angles"][index] if "angles" in sensors else None,
        sensors["currents"][index],
        driver.get("age", 0.0),
        driver.get("voltage"),
        driver.get("bus_voltage"),
        driver.get("holds_current", False),
        bool(driver.get("starting") or driver.get("fault")),
    )


def _as_held(log: Log, age: Array, period: float) -> Log:
    """Returns a row for each new sample, at the time that it was taken, and with the command that was then in force."""
    assert log.coasting is not None and log.angle is not None
    taken = log.t - age
    is_new = np.diff(np.maximum.accumulate(taken), prepend=-np.inf) > 0.25 * period
    tick = np.maximum(np.searchsorted(log.t, taken[is_new] - _LEAST_TIMING) - 1, 0)
    log.t = taken[is_new]
    log.coasting = log.coasting[tick]
    log.lags = (0,)
    log.voltage = log.voltage[is_new]
    log.current = log.current[is_new]
    log.speed = log.speed[is_new]
    log.angle = log.angle[is_new]
    # A current flows from its tick to the next. Those of the ticks between two samples are not known.
    began = (np.ceil((log.t - _LEAST_TIMING) / period) - 1) * period + _LEAST_TIMING
    changed = (began + np.roll(began, 1) + period) / 2
    held_for = np.clip((log.t - changed) / np.diff(log.t, prepend=-np.inf), 0.0, 1.0)
    log.held_for = np.ones(len(log.t)) if log.is_averaged else held_for
    return log


def _body_rate(recording: Recording, wheel: MountedWheel, t: Array) -> Array | None:
    """Returns the body's rate about the wheel's axis. The rows have it without a simulated sensor's noise and delay."""
    scenario = recording.scenario
    rows = dict(zip(scenario.columns, recording.rows().T))
    rates = np.array([rows[name] for name in rows if name.startswith("rate")])
    return np.interp(t, rows["t"], np.array(wheel.axis[-scenario.axes :]) @ rates) if rates.size else None
