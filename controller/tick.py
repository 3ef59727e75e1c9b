"""The controller's part of every tick, from `Sensors` to `Actuators` and `Status`: check → plan → guide → actuate.

After any of these stages it may need the executive, which is plain Python. It then returns, and goes on from the
next stage when it is called again.
"""

from enum import IntEnum, auto

import numpy as np

from controller.actuators.burning import ActiveBurn, BurnEvent, fly_burn
from controller.actuators.torquers import Torquers, detumble
from controller.actuators.valves import Valves, is_ready_to_fire, torque_to_absorb
from controller.attitude.estimate import BIAS, AttitudeFilter, knows_bias
from controller.attitude.estimator import estimate_attitude
from controller.attitude.guidance import Guidance, choose_target, guide, hold_still
from controller.attitude.law import voltage_law
from controller.attitude.orbit_filter import OrbitFilter, follow_orbit
from controller.attitude.pointing import Pointing, apply_demand, find_error, follow_back_emf, start_pointing
from controller.attitude.prediction import Predictor, note_acceleration, predict
from controller.attitude.readings import Screen, screen_readings
from controller.attitude.sun_safe import SunSeeker, seek_sun, take_bias
from controller.attitude.sun_safe_entry import SunSafeEntry, find_danger
from controller.attitude.tracking import track
from controller.parameters import Configuration
from controller.planner.magnetic import unload
from controller.planner.momentum import MomentumMonitor, monitor_momentum
from controller.protection.checks import Protection, check_all
from controller.protection.wrong_way import apply_test
from controller.vectors import add, add_scaled, composed, cross, matvec, norm, scaled, sub, to_body, turn_by
from controller.wheels.allocation import WheelSet, total_momentum
from controller.wheels.staircase import Staircase, climb
from controller.wheels.wheel import AllocatedMotor, ask_for, full_torque
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import blank, zeros
from firmware_iface.messages import (
    ZERO,
    Actuators,
    BodySensors,
    FlightSoftware,
    Matrix,
    Output,
    Quaternion,
    Sensors,
    Vector,
    matrix_of,
)


class Stage(IntEnum):
    """The last one that has run."""

    BETWEEN_TICKS = 0
    CHECKED = auto()
    PLANNED = auto()
    GUIDED = auto()
    ACTUATED = auto()


class Control(IntEnum):
    """What drives the wheels. Each mode names one."""

    COAST = 0
    ATTITUDE = auto()
    VOLTAGE = auto()
    SPEED = auto()
    STAIRCASE = auto()
    B_DOT = auto()  # the wheels coast


class ControllerState(FlightSoftware):
    has_started: bool
    t: float
    dt: float  # since the last tick
    known: BodySensors  # the readings, with the estimated attitude and rate
    wheels: WheelSet
    protection: Protection
    sun_safe_entry: SunSafeEntry
    is_in_orbit: bool
    screen: Screen
    orbit: OrbitFilter
    estimate: AttitudeFilter
    seeker: SunSeeker
    guidance: Guidance
    predictor: Predictor
    pointing: Pointing
    tolerance: float  # rad, of the target
    inverse_inertia: Matrix
    is_unbalanced: bool  # it floats on an air bearing, with an offset
    weight_moment: Vector  # m·g·offset
    burn: ActiveBurn
    momentum: MomentumMonitor
    valves: Valves
    torquers: Torquers
    # Set by the executive.
    control: int
    is_unloading: bool
    seeks_sun: bool
    has_thrusters: bool
    has_own_law: bool
    is_last_tick_of_mode: bool
    setpoints: list[float]  # each wheel's voltage or speed, for the controls that hold one
    staircases: list[Staircase]
    # For the executive.
    has_lost_wheel: bool
    wheels_are_full: bool
    has_first_fix: bool  # it came on this tick, and late

    def __init__(self, configuration: Configuration) -> None:
        tuning = configuration.tuning
        count = len(configuration.wheels)
        period = 1 / tuning.rate
        motors = [
            AllocatedMotor(wheel, configuration.spacecraft, period, count) for wheel in configuration.wheels
        ]
        self.sensors = Sensors(count)
        self.actuators = Actuators(count)
        self.wheels = WheelSet(motors, tuning.wheel_bias or 0.0, tuning.slew == "shaped")
        self.protection = Protection(configuration, motors)
        self.estimate = AttitudeFilter(configuration)
        self.is_in_orbit = bool(configuration.orbit)
        self.screen = Screen(configuration)
        self.orbit = OrbitFilter(configuration)
        if configuration.sensing.senses_sun:
            self.seeker = SunSeeker(configuration, self.wheels.capacity)
        self.guidance = Guidance(configuration)
        self.predictor = Predictor(configuration)
        self.pointing = Pointing(configuration)
        self.tolerance = configuration.target.tolerance
        self.inverse_inertia = matrix_of(np.linalg.inv(configuration.spacecraft.tensor).astype(float))
        self.weight_moment = configuration.weight_moment
        self.is_unbalanced = any(self.weight_moment)
        self.valves = Valves(configuration.thrusters, period)
        self.has_thrusters = bool(configuration.thrusters) and configuration.unloading.method != "magnetic"
        weakest = min(full_torque(motor) for motor in motors)
        self.torquers = Torquers(configuration, weakest)
        self.setpoints = zeros(count)
        self.staircases = blank(Staircase, count)


@compiled_apart()
def step(state: ControllerState, has_commands: bool) -> bool:
    """Runs the tick's stages. Returns False if it needs the executive before it can finish."""
    if state.stage == Stage.BETWEEN_TICKS:
        state.stage = Stage.CHECKED
        if _check(state) or has_commands:
            return False
    if state.stage == Stage.CHECKED:
        state.stage = Stage.PLANNED
        if _plan(state):
            return False
    if state.stage == Stage.PLANNED:
        state.stage = Stage.GUIDED
        if _guide(state):
            return False
    if state.stage == Stage.GUIDED:
        state.stage = Stage.ACTUATED
        if _actuate(state):
            return False
    _publish(state)
    state.stage = Stage.BETWEEN_TICKS
    return True


@compiled
def take_wheel_states(state: ControllerState) -> None:
    """Copies what the servos know into the controller's model of each wheel."""
    state.has_lost_wheel = False
    for index, motor in enumerate(state.wheels.motors):
        state.has_lost_wheel |= motor.state.is_healthy and not state.sensors.wheels[index].is_healthy
        motor.state = state.sensors.wheels[index]


@compiled
def _check(state: ControllerState) -> bool:
    """Takes in the sensors. Returns True at the start, for a fault, and when attitude fixes go wrong or come back."""
    sensors = state.sensors.body
    take_wheel_states(state)
    is_first = not state.has_started
    if is_first:
        state.has_started = True
        state.t = sensors.t
        start_pointing(state.pointing, state.wheels, ZERO)
    state.dt = sensors.t - state.t
    state.t = sensors.t

    estimate = state.estimate
    known = state.known
    awaited_fix = known.awaits_fix
    state.known = sensors
    if state.is_in_orbit:
        _take_space_readings(state)
    estimate_attitude(estimate, known, state.dt, state.t < state.valves.busy_until + 3 * state.dt)
    state.has_first_fix = awaited_fix and not estimate.awaits_fix
    known.awaits_fix = estimate.awaits_fix
    known.attitude = estimate.attitude
    known.rate = estimate.rate
    if state.is_unbalanced and not known.awaits_fix:
        gravity = cross(state.weight_moment, to_body(estimate.attitude, (0.0, 0.0, -1.0)))
        state.guidance.gravity = state.protection.wrong_way.balance.gravity = gravity

    is_pointing = state.control == Control.ATTITUDE and not state.is_unloading
    is_on_target = not state.guidance.is_slewing and norm(state.pointing.error) < state.tolerance
    needs_attitude = state.control != Control.B_DOT and not state.seeks_sun
    check_all(state.protection, state.wheels.motors, sensors, is_pointing, is_on_target, needs_attitude)
    must_stop = (state.protection.trip != 0 or state.sensors.is_safe) and state.control != Control.COAST
    if state.sun_safe_entry.is_on:
        follows_target = (state.control == Control.ATTITUDE or state.is_unloading) and not state.seeks_sun
        state.sun_safe_entry.danger = find_danger(state.sun_safe_entry, estimate, sensors, follows_target)
        must_stop |= state.sun_safe_entry.danger != 0
    has_event = estimate.event != 0 or state.screen.new_failures != 0
    return is_first or must_stop or state.has_lost_wheel or state.has_first_fix or has_event


@compiled_apart("orbit")
def _take_space_readings(state: ControllerState) -> None:
    is_swamped = state.torquers.swamp_magnetometer and state.actuators.body.dipole != ZERO
    screen_readings(state.screen, state.known, is_swamped)
    follow_orbit(state.orbit, state.known.navigation, state.known.delta_v, state.dt)


@compiled
def _plan(state: ControllerState) -> bool:
    """Flies the burn and watches the momentum. Returns True for a burn's event, full wheels or the next pulses."""
    is_pointing = state.control == Control.ATTITUDE
    can_turn = is_pointing and not state.known.awaits_fix
    event = BurnEvent.NONE
    if state.burn.size and state.t >= state.burn.turn_from:
        event = fly_burn(state.burn, state.known, state.dt, can_turn, state.is_unloading)
    state.burn.event = event
    state.wheels_are_full = False
    if state.is_unloading:
        return is_ready_to_fire(state.valves, state.wheels, state.t) or event != BurnEvent.NONE
    if state.has_thrusters:
        state.wheels_are_full = monitor_momentum(state.momentum, state.wheels, state.known) and is_pointing
    return state.wheels_are_full or event != BurnEvent.NONE


@compiled
def _guide(state: ControllerState) -> bool:
    """Finds the reference, the error and the law's demand. Returns True for a user's law."""
    guidance = state.guidance
    pointing = state.pointing
    tracker = state.guidance.tracker
    burn = state.burn
    if tracker.first:
        track(tracker, state.known.navigation, state.dt)
    choose_target(guidance, burn.number if burn.has_attitude else 0, burn.attitude, burn.rate)
    if state.predictor.delay:
        is_guided = state.control == Control.ATTITUDE
        note_acceleration(state.predictor, guidance.reference.acceleration if is_guided else ZERO)
    if state.control != Control.ATTITUDE:
        state.seeker.is_on = False
        return False
    # With no tracker it must see the Sun to find its attitude.
    seeks_sun = state.seeks_sun or (state.known.awaits_fix and not state.estimate.has_tracker)
    guidance.must_restart |= seeks_sun != state.seeker.is_on
    attitude = _aim_at_sun(state) if seeks_sun else state.known.attitude
    state.seeker.is_on = seeks_sun
    rate = state.known.rate
    is_adrift = state.known.awaits_fix and not seeks_sun
    if state.predictor.delay:
        attitude, rate = predict(state.predictor, guidance, attitude, rate)
    valves = state.valves
    if valves.is_spreading:  # the wobble is planned, and undoes itself
        attitude = composed(
            attitude, turn_by(matvec(state.inverse_inertia, scaled(valves.borrowed_sum, -1.0)))
        )
        rate = sub(rate, matvec(state.inverse_inertia, valves.borrowed))
    if state.is_unloading and not pointing.feedforward:
        # The back-EMF falls far faster than the integral could follow.
        start_pointing(pointing, state.wheels, rate)
    if is_adrift:
        hold_still(guidance, attitude)
    else:
        guide(guidance, state.wheels, attitude, rate, state.dt)
    find_error(pointing, guidance, state.wheels, attitude, rate)
    guidance.must_restart |= is_adrift
    if state.has_own_law:
        return True
    pointing.demand = voltage_law(
        pointing.law, pointing.error, pointing.rate_error, state.dt, pointing.limited
    )
    return False


@compiled_apart("sensors")
def _aim_at_sun(state: ControllerState) -> Quaternion:
    """Sets the target and the rate, and returns the attitude, all by the seeker's own frame."""
    guidance = state.guidance
    seeker = state.seeker
    if not seeker.is_on and knows_bias(state.estimate):
        take_bias(seeker, state.estimate.kalman.parts[BIAS].value)
    if seek_sun(seeker, state.known.sun, state.sensors.body.rate, state.dt):
        guidance.is_slewing = guidance.is_shaped
    guidance.target = seeker.target
    state.known.rate = seeker.rate
    return seeker.attitude


@compiled
def _actuate(state: ControllerState) -> bool:
    """Commands the wheels and the magnetorquers. Returns True when the mode has done its work."""
    wheels, torquers = state.wheels, state.torquers
    torquers.dipole = ZERO
    if state.control == Control.ATTITUDE:
        outside = torque_to_absorb(state.valves, state.t) if state.is_unloading else ZERO
        if torquers.unloads:  # what the wheels would hold if the body turned with its target
            target_rate = ZERO if state.known.awaits_fix or state.seeker.is_on else state.guidance.target.rate
            drift = sub(state.known.rate, to_body(state.known.attitude, target_rate))
            excess = total_momentum(state.pointing.inertia, wheels, drift, False)
            outside = unload(torquers, state.known, excess, state.dt)
        if state.burn.on_time:
            outside = add_scaled(outside, state.burn.torque, state.burn.on_time / state.burn.period)
        if state.is_unbalanced:
            outside = add(outside, state.guidance.gravity)
            follow_back_emf(state.pointing, state.guidance.gravity, state.dt)
        apply_demand(state.pointing, wheels, outside, state.dt)
        state.pointing.limited |= apply_test(state.protection.wrong_way, wheels.motors)
    elif state.control == Control.B_DOT:
        return detumble(torquers, state.known, state.dt)
    elif state.control == Control.STAIRCASE:
        return _climb_staircases(state)
    elif state.control != Control.COAST:
        output = Output.SPEED if state.control == Control.SPEED else Output.VOLTAGE
        for index, motor in enumerate(wheels.motors):
            if motor.state.is_healthy:
                ask_for(motor, output, state.setpoints[index])
    return state.is_last_tick_of_mode


@compiled_apart("bench")
def _climb_staircases(state: ControllerState) -> bool:
    """Runs each wheel's staircase. Returns True once all are done, or one has failed."""
    all_done, any_failed = True, False
    for index, motor in enumerate(state.wheels.motors):
        stairs = state.staircases[index]
        if motor.state.is_healthy and not stairs.is_done:
            climb(stairs, motor, state.t, state.dt)
            all_done = all_done and stairs.is_done
            any_failed = any_failed or stairs.failure != 0
    return all_done or any_failed


@compiled
def _publish(state: ControllerState) -> None:
    actuators = state.actuators
    actuators.t = state.t
    for index, motor in enumerate(state.wheels.motors):
        actuators.wheels[index] = motor.command
        motor.command.is_new = False
    for axis, pulse in enumerate(state.valves.pulses):
        actuators.pulses[axis] = pulse
        pulse.is_new = False
    actuators.body.engine = state.burn.on_time
    actuators.body.dipole = ZERO if state.control == Control.COAST else state.torquers.dipole

    status, estimate = state.status, state.estimate
    status.attitude = estimate.attitude
    status.attitude_sigma = estimate.sigma
    status.gyro_bias = estimate.kalman.parts[BIAS].value
    status.is_blind = estimate.is_blind
    status.aims_for_burn = state.guidance.burn != 0
