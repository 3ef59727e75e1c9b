"""The bench's part of outside software's tick: check the sensors, find the target, ask, and take the reply.

As our controller does, it may return after any stage for its executive, and goes on when it is called again.
"""

import math
from enum import IntEnum, auto

from controller.attitude.orbit_filter import OrbitFilter, follow_orbit
from controller.attitude.tracking import Tracker, track
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import (
    COAST,
    NOT_MEASURED,
    ZERO,
    Actuators,
    FlightSoftware,
    Mode,
    Navigation,
    Output,
    Quaternion,
    Sensors,
    Vector,
    WheelCommand,
    is_finite,
)
from hil.scenario.schema import Scenario
from hil.software.wire import Wire, exchange, unpack_reply

_SAME_TIME = 1e-9  # s: rounding
_UNLIMITED = 1e9  # rad/s and rad/s², of the target's turn about its own axis
_NO_ESTIMATE = (NOT_MEASURED, NOT_MEASURED, NOT_MEASURED, NOT_MEASURED)
_UNIT_LENGTH = 0.1  # how far from 1 a quaternion's length may be


class Stage(IntEnum):
    """The last one that has run."""

    BETWEEN_TICKS = 0
    CHECKED = auto()
    ASKED = auto()
    ANSWERED = auto()


class Injection(Record):
    """One wheel's part of one tick, while `tune` measures the loop."""

    signal: float  # it is added to the command
    command: float  # as the software gave it
    speed: float  # as the software read it


class OutsideState(FlightSoftware):
    wire: Wire
    tracker: Tracker
    orbit: OrbitFilter
    navigation: Navigation  # as that has smoothed it, for the target
    rate: float  # of the ticks
    start_time: float
    fix_period: float
    most_overdue: float  # s, for a sample that is still valid
    has_sensor_link: bool
    stale: float  # s: the age at which a command or a link's reading trips
    has_tracker: bool
    has_orbit: bool
    has_thrusters: bool
    has_engine: bool
    injections: list[Injection]  # for each tick in turn, or none

    t: float
    dt: float  # since the last tick
    tick: int
    has_target: bool  # that was found from a fix of the attitude
    has_reply: bool  # in the wire, and not yet taken
    asked_at: float  # the time of the tick that it answers
    lacks_actuator: bool  # it has fired thrusters or an engine that are not there

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.software
        count = len(scenario.believed_wheels)
        self.sensors = Sensors(count)
        self.actuators = Actuators(count)
        self.actuators.wheels = [WheelCommand(Output[scenario.software.output.upper()], COAST)] * count
        self.status.telemetry = [NOT_MEASURED] * len(scenario.telemetry)
        self.status.attitude = _NO_ESTIMATE
        self.status.attitude_sigma = NOT_MEASURED
        self.status.gyro_bias = _NO_ESTIMATE[1:]
        self.rate = rate = scenario.controller.rate
        self.tracker.period = 1 / rate
        self.tracker.top_twist_rate = self.tracker.twist_acceleration = _UNLIMITED
        self.start_time = scenario.software.start_time
        self.fix_period = scenario.configuration.fix_period
        self.stale = scenario.protection.stale_at(rate) - _SAME_TIME
        self.has_sensor_link = bool(scenario.sensor.link)
        self.most_overdue = self.stale if self.has_sensor_link else _SAME_TIME
        self.has_tracker = scenario.sensor.tracker
        self.orbit = OrbitFilter(scenario.configuration)
        self.has_orbit = bool(scenario.orbit)
        self.has_thrusters = bool(scenario.thrusters)
        self.has_engine = not scenario.why_it_cannot_burn


@compiled_apart("software")
def step_outside(state: OutsideState, has_commands: bool) -> bool:
    """Runs the tick's stages. Returns False if it needs the executive before it can finish."""
    if state.stage == Stage.BETWEEN_TICKS:
        state.stage = Stage.CHECKED
        if _check(state) or has_commands:
            return False
    if state.stage == Stage.CHECKED:
        state.stage = Stage.ASKED
        _guide(state)
        if not exchange(state.wire, state.tick):
            return False
        state.has_reply = True
        state.asked_at = state.t
    if state.stage == Stage.ASKED:
        state.stage = Stage.ANSWERED
        lacked_actuator = state.lacks_actuator
        if state.has_reply:
            take_reply(state)
        if is_command_stale(state) or state.lacks_actuator != lacked_actuator:
            return False
    if state.sensors.mode == Mode.SAFE:
        _switch_off(state.actuators)
    state.stage = Stage.BETWEEN_TICKS
    return True


@compiled
def _check(state: OutsideState) -> bool:
    """Begins a tick. Returns True for a trip, and until there is a target."""
    sensors = state.sensors.body
    state.dt = sensors.t - state.t
    state.t = sensors.t
    state.tick = math.ceil(sensors.t * state.rate - 1e-6)
    state.actuators.body.engine = 0.0  # a command that stands for a late one fires nothing again
    for pulse in state.actuators.pulses:
        pulse.is_new = False
    must_stop = state.sensors.is_safe or is_sensor_link_stale(state)
    needs_target = not state.has_target and not (sensors.awaits_fix and state.tick > 0)
    return needs_target or (must_stop and state.sensors.mode != Mode.SAFE)


@compiled
def is_sensor_link_stale(state: OutsideState) -> bool:
    return state.has_sensor_link and state.sensors.body.attitude_overdue > state.stale


@compiled
def is_command_stale(state: OutsideState) -> bool:
    return state.t - state.actuators.t > state.stale and state.sensors.mode != Mode.SAFE


@compiled
def _guide(state: OutsideState) -> None:
    """Fills in the bench's own part of `Sensors`."""
    sensors = state.sensors
    body = sensors.body
    is_answering = body.attitude_overdue <= state.most_overdue
    sensors.clock = state.start_time + state.t
    sensors.attitude_valid = (
        is_answering and not body.awaits_fix and body.fix_age <= state.fix_period + _SAME_TIME
    )
    sensors.rate_valid = is_answering and _are_finite(body.rate)
    sensors.field_valid = body.field != ZERO
    sensors.sun_valid = body.sun != ZERO
    sensors.position_valid = state.has_orbit and not body.navigation.is_lost
    state.status.is_blind = state.has_tracker and not sensors.attitude_valid

    tracker = state.tracker
    if state.has_orbit:
        state.navigation = body.navigation
        follow_orbit(state.orbit, state.navigation, body.delta_v, state.dt)
    if tracker.first:
        track(tracker, state.navigation, state.dt)
    sensors.target = tracker.motion.attitude
    sensors.target_rate = tracker.motion.rate


@compiled
def _are_finite(vector: Vector) -> bool:
    return is_finite(vector[0]) and is_finite(vector[1]) and is_finite(vector[2])


@compiled
def take_reply(state: OutsideState) -> None:
    """Turns the reply that is in the wire into `Actuators` and `Status`."""
    actuators = state.actuators
    unpack_reply(state.wire)
    state.has_reply = False
    actuators.t = state.asked_at
    state.status.attitude = _as_estimate(state.status.attitude)
    for index, value in enumerate(state.status.telemetry):
        state.status.telemetry[index] = value if math.isfinite(value) else NOT_MEASURED
    if state.sensors.mode == Mode.SAFE:
        return
    if len(state.injections):
        _inject(state)
    if actuators.body.engine and not state.has_engine:
        state.lacks_actuator = True
        actuators.body.engine = 0.0
    for axis, pulse in enumerate(actuators.pulses):
        seconds = actuators.thruster[axis]
        if seconds and not state.has_thrusters:
            state.lacks_actuator = True
        elif seconds:  # the gate refuses one that is not finite
            pulse.axis = axis
            pulse.direction = 1 if seconds > 0 else -1
            pulse.length = abs(seconds)
            pulse.is_new = True


@compiled
def _inject(state: OutsideState) -> None:
    wheels = state.actuators.wheels
    for index, wheel in enumerate(wheels):
        injection = state.injections[state.tick * len(wheels) + index]
        injection.command = wheel.value
        injection.speed = state.sensors.wheels[index].measured_speed
        wheel.value += injection.signal


@compiled
def _as_estimate(claimed: Quaternion) -> Quaternion:
    """Returns the quaternion with a length of 1, or NaN if it is none. All zeros would be no distance from any."""
    w, x, y, z = claimed
    length = math.sqrt(w * w + x * x + y * y + z * z)
    if not abs(length - 1.0) < _UNIT_LENGTH:
        return _NO_ESTIMATE
    return w / length, x / length, y / length, z / length


@compiled
def _switch_off(actuators: Actuators) -> None:
    """Obeys `safe` for the software, whatever it commands. The servos coast the wheels."""
    actuators.body.dipole = ZERO
    actuators.body.engine = 0.0
    for pulse in actuators.pulses:
        pulse.is_new = pulse.direction != 0
        pulse.direction = 0
        pulse.length = 0.0
