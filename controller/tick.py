"""The controller's part of every tick: check → plan → guide → drive.

After any of these stages it may need the executive, which is plain Python. It then returns, and goes on from the
next stage when it is called again.
"""

from enum import IntEnum, auto

import numpy as np

from controller.actuators.burning import ActiveBurn, BurnEvent, fly_burn
from controller.actuators.torquers import Torquers, detumble
from controller.actuators.valves import Valves, is_ready_to_fire, torque_to_absorb
from controller.attitude.estimator import AttitudeFilter, estimate_attitude
from controller.attitude.guidance import Guidance, choose_target, guide
from controller.attitude.law import voltage_law
from controller.attitude.pointing import Pointing, apply_demand, find_error, start_pointing
from controller.attitude.tracking import track
from controller.parameters import Configuration
from controller.planner.magnetic import unload
from controller.planner.momentum import MomentumMonitor, monitor_momentum
from controller.protection.checks import Protection, check_all, restart_checks
from controller.protection.wrong_way import apply_test
from controller.vectors import add_scaled, composed, matvec, scaled, sub, to_body, turn_by
from controller.wheels.allocation import WheelSet, total_momentum
from controller.wheels.limits import command, set_up_limits, update_limits
from controller.wheels.motor import Motor, mean_current
from controller.wheels.observer import Observer, observe
from controller.wheels.speed import SpeedLoop, hold_speed
from controller.wheels.staircase import Staircase, climb
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank, zeros
from firmware_iface.messages import ZERO, Actuators, Matrix, Sensors, matrix_of

_WITH_GUESSES = (
    30.0  # times stronger than its model: `characterize` is for a wheel whose constants are not known
)


class Stage(IntEnum):
    """The last one that has run."""

    BETWEEN_TICKS = 0
    CHECKED = auto()
    PLANNED = auto()
    GUIDED = auto()
    DRIVEN = auto()


class Control(IntEnum):
    """What drives the wheels. Each mode names one."""

    COAST = 0
    ATTITUDE = auto()
    VOLTAGE = auto()
    SPEED = auto()
    STAIRCASE = auto()
    B_DOT = auto()  # the wheels coast


class ControllerState(Record):
    sensors: Sensors
    known: Sensors  # the same, with the estimated attitude and rate
    actuators: Actuators
    stage: int
    has_started: bool
    t: float
    dt: float  # since the last tick

    wheels: WheelSet
    observers: list[Observer]
    tolerance: float  # how many times stronger than its model a motor may be
    protection: Protection
    estimate: AttitudeFilter
    guidance: Guidance
    pointing: Pointing
    inverse_inertia: Matrix
    burn: ActiveBurn
    momentum: MomentumMonitor
    valves: Valves
    torquers: Torquers

    # Set by the executive.
    mode: int  # its place among the labels that rows show
    control: int
    is_unloading: bool
    has_thrusters: bool
    has_own_law: bool
    has_commands: bool  # for this tick
    is_last_tick_of_mode: bool
    voltages: list[float]  # each of these three has an entry for each wheel
    speed_loops: list[SpeedLoop]
    staircases: list[Staircase]

    # For the executive.
    wheels_are_full: bool

    def __init__(self, configuration: Configuration) -> None:
        tuning = configuration.tuning
        count, period = len(configuration.wheels), 1 / tuning.rate
        self.sensors, self.actuators = Sensors(count), Actuators(count)
        motors = [Motor(wheel, configuration.spacecraft, period, count) for wheel in configuration.wheels]
        self.wheels = WheelSet(motors, tuning.wheel_bias or 0.0, tuning.slew == "shaped")
        for motor in self.wheels.motors:
            set_up_limits(motor)
        self.observers = list(map(Observer, configuration.wheels, motors))
        self.tolerance = configuration.protection.following
        self.protection = Protection(configuration, self.wheels.motors)
        self.guidance, self.pointing = Guidance(configuration), Pointing(configuration)
        self.inverse_inertia = matrix_of(np.linalg.inv(configuration.spacecraft.tensor).astype(float))
        self.valves, self.has_thrusters = (
            Valves(configuration.thrusters, period),
            bool(configuration.thrusters) and configuration.unloading.method != "magnetic",
        )
        self.estimate = AttitudeFilter(configuration)
        self.torquers = Torquers(
            configuration, min(motor.full_drive * motor.torque_per_volt for motor in motors)
        )
        self.voltages, self.speed_loops = zeros(count), blank(SpeedLoop, count)
        self.staircases = blank(Staircase, count)


@compiled
def step(state: ControllerState) -> bool:
    """From `state.sensors` to `state.actuators`. False if it needs the executive before it can finish."""
    if state.stage == Stage.BETWEEN_TICKS:
        state.stage = Stage.CHECKED.value
        if _check(state):
            return False
    if state.stage == Stage.CHECKED:
        state.stage = Stage.PLANNED.value
        if _plan(state):
            return False
    if state.stage == Stage.PLANNED:
        state.stage = Stage.GUIDED.value
        if _guide(state):
            return False
    if state.stage == Stage.GUIDED:
        state.stage = Stage.DRIVEN.value
        if _drive(state):
            return False
    _publish(state)
    state.stage = Stage.BETWEEN_TICKS.value
    return True


@compiled
def observe_wheel(state: ControllerState, index: int, t: float) -> None:
    """A second call for the same tick does nothing."""
    tolerance = max(state.tolerance, _WITH_GUESSES) if state.control == Control.STAIRCASE else state.tolerance
    observe(state.observers[index], state.wheels.motors[index], state.sensors.wheels[index], t, tolerance)


@compiled
def _check(state: ControllerState) -> bool:
    """Take in the readings. The executive is needed at first, and for a new fault, a bad reading or commands."""
    sensors, motors = state.sensors, state.wheels.motors
    has_news = False
    for index, motor in enumerate(motors):
        observe_wheel(state, index, sensors.t)
        update_limits(motor)
        observer = state.observers[index]
        has_news |= observer.is_ignoring and motor.is_healthy and sensors.t >= observer.quiet_until
    is_first = not state.has_started
    if is_first:
        state.has_started, state.t = True, sensors.t
        start_pointing(state.pointing, state.wheels, ZERO)
        restart_checks(state.protection, motors)
    state.dt, state.t = sensors.t - state.t, sensors.t
    estimate = state.estimate
    estimate_attitude(estimate, sensors, state.dt, state.t < state.valves.busy_until + 3 * state.dt)
    state.known = sensors
    state.known.attitude, state.known.rate = estimate.attitude, estimate.rate
    has_news |= estimate.news != 0
    is_pointing = state.control == Control.ATTITUDE and not (state.is_unloading or state.burn.on_time)
    has_fault = check_all(
        state.protection, motors, state.observers, sensors, is_pointing, state.control != Control.B_DOT
    )
    return is_first or state.has_commands or has_news or (has_fault and state.control != Control.COAST)


@compiled
def _plan(state: ControllerState) -> bool:
    """The executive is needed for news of a burn, for full wheels, and for the next pulses."""
    is_pointing = state.control == Control.ATTITUDE
    news = fly_burn(state.burn, state.known, state.dt, is_pointing, state.is_unloading)
    state.burn.news, state.wheels_are_full = news.value, False
    if state.is_unloading:
        return is_ready_to_fire(state.valves, state.wheels, state.t) or news != BurnEvent.NONE
    if state.has_thrusters:
        state.wheels_are_full = monitor_momentum(state.momentum, state.wheels, state.known) and is_pointing
    return state.wheels_are_full or news != BurnEvent.NONE


@compiled
def _guide(state: ControllerState) -> bool:
    """Find the reference, the error and the law's demand. The executive is needed for a site's news or an own law."""
    guidance, pointing, tracker = state.guidance, state.pointing, state.guidance.tracker
    burn, tracker.has_news = state.burn, False
    if tracker.first:
        track(tracker, state.sensors.navigation, state.dt)
    choose_target(guidance, burn.number if burn.has_attitude else 0, burn.attitude, burn.rate)
    if state.control != Control.ATTITUDE:
        return tracker.has_news
    attitude, rate, valves = state.known.attitude, state.known.rate, state.valves
    if valves.is_spreading:  # the wobble is planned, and undoes itself
        attitude = composed(
            attitude, turn_by(matvec(state.inverse_inertia, scaled(valves.borrowed_sum, -1.0)))
        )
        rate = sub(rate, matvec(state.inverse_inertia, valves.borrowed))
    if state.is_unloading and not pointing.feedforward:
        # The back-EMF falls far faster than the integral could follow.
        start_pointing(pointing, state.wheels, rate)
    guide(guidance, state.wheels, attitude, rate, state.dt)
    find_error(pointing, guidance, state.wheels, attitude, rate)
    if state.has_own_law:
        return True
    pointing.demand = voltage_law(
        pointing.law, pointing.error, pointing.rate_error, state.dt, pointing.limited
    )
    return tracker.has_news


@compiled
def _drive(state: ControllerState) -> bool:
    """Command each motor, within its limits. The executive is needed when the mode has done its work."""
    wheels, torquers = state.wheels, state.torquers
    torquers.dipole = ZERO
    if state.control == Control.ATTITUDE:
        outside = torque_to_absorb(state.valves, state.t) if state.is_unloading else ZERO
        if torquers.unloads:  # what the wheels would hold if the body turned with its target
            drift = sub(state.known.rate, to_body(state.known.attitude, state.guidance.target.rate))
            outside = unload(
                torquers, state.known, total_momentum(state.pointing.inertia, wheels, drift, False)
            )
        if state.burn.on_time:
            outside = add_scaled(outside, state.burn.torque, state.burn.on_time / state.burn.period)
        apply_demand(state.pointing, wheels, outside, state.dt)
        state.pointing.limited |= apply_test(state.protection.wrong_way, wheels.motors)
    elif state.control == Control.B_DOT:
        return detumble(torquers, state.known, state.dt)
    elif state.control == Control.STAIRCASE:
        return _climb_staircases(state)
    else:
        for index, motor in enumerate(wheels.motors):
            if state.control == Control.VOLTAGE and motor.is_healthy:
                command(motor, state.voltages[index])
            elif state.control == Control.SPEED and motor.is_healthy:
                hold_speed(state.speed_loops[index], motor, state.dt)
    return state.is_last_tick_of_mode


@compiled
def _climb_staircases(state: ControllerState) -> bool:
    """True once all are done, or one has failed."""
    all_done, any_failed = True, False
    for index, motor in enumerate(state.wheels.motors):
        stairs = state.staircases[index]
        if motor.is_healthy and not stairs.is_done:
            climb(stairs, motor, state.t, state.dt, state.sensors.wheels[index].current)
            all_done, any_failed = all_done and stairs.is_done, any_failed or stairs.failure != 0
    return all_done or any_failed


@compiled
def _publish(state: ControllerState) -> None:
    actuators = state.actuators
    for index, motor in enumerate(state.wheels.motors):
        motor.current = mean_current(motor) if state.sensors.wheels[index].holds_current else 0.0
        actuators.voltages[index], actuators.currents[index] = motor.voltage, motor.current
    for axis, pulse in enumerate(state.valves.pulses):
        actuators.pulses[axis] = pulse
        pulse.is_new = False
    actuators.engine = state.burn.on_time
    actuators.dipole = ZERO if state.control == Control.COAST else state.torquers.dipole
