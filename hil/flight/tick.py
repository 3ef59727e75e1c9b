"""The compiled loop, which chains the plant and the controller. Every flight runs on it, a link's too."""

import math

from controller.tick import ControllerState, Stage, observe_wheel, step
from firmware_iface.common.compiling import EntryPoint, compiled
from firmware_iface.common.records import Record
from hil.flight.rows import Extra, RowBlock, add_row, true_current
from hil.recording.controls import ControlLog, log_controls
from hil.rig.simulated import plant_for
from hil.scenario.schema import Scenario
from hil.verdict.budget import Budget, add_to_budget
from hil.verdict.energy import EnergyMeter, meter_wheel
from hil.verdict.estimation import EstimateFigures, note_estimate
from hil.verdict.monitors import Monitors, watch_attitude, watch_wheel
from plant.body import Body
from plant.tick import Plant, actuate, sense
from plant.vectors import (
    attitude_error,
)
from plant.wheel import follow_real_wheel

# Signals are noticed only in Python, so a very stiff plant must not keep the loop from returning.
_MOST_STEPS = 200_000


class LoopState(Record):
    plant: Plant
    controller: ControllerState
    rows: RowBlock
    monitors: Monitors
    energy: EnergyMeter
    budget: Budget
    estimation: EstimateFigures
    log: ControlLog
    keeps_log: bool

    rate: float
    duration: float
    last_tick: int
    ticks_per_row: int
    tick: int  # the one that runs next, or is under way
    stop: int  # it returns before this one
    t: float  # of the last tick that began
    next_kept: int

    def __init__(self, scenario: Scenario, ticks_per_block: int, is_operated: bool = False) -> None:
        self.plant, self.controller = (
            plant_for(scenario, is_operated),
            ControllerState(scenario.configuration),
        )
        self.rows, self.monitors = RowBlock(scenario, ticks_per_block), Monitors(scenario)
        self.energy, self.budget = EnergyMeter(scenario), Budget(self.plant)
        self.estimation = EstimateFigures(counts_from=min(0.1 * scenario.duration, 100.0), sigma=math.nan)
        self.rate, self.duration = scenario.controller.rate, scenario.duration
        self.last_tick, self.ticks_per_row = scenario.last_tick, scenario.ticks_per_row


@compiled
def time_of_tick(loop: LoopState) -> float:
    return loop.tick / loop.rate if loop.tick < loop.last_tick else loop.duration


@compiled
def _follow_real_wheels(body: Body, controller: ControllerState, t: float) -> None:
    """The simulated body answers to the observer's estimate, which is free of the readings' lag and zeros."""
    for index, wheel in enumerate(body.wheels):
        if wheel.is_measured:
            observer = controller.observers[index]
            # A first reading tells where the wheel is, and not that it has moved.
            span = (
                t - body.t if observer.is_tracking and not controller.sensors.wheels[index].starting else 0.0
            )
            observe_wheel(controller, index, t)
            motion = observer.motion
            angle, speed, _, _ = motion.kalman.state
            follow_real_wheel(wheel, speed, angle if motion.has_angle else math.nan, span)


@compiled
def _judge_tick(loop: LoopState) -> None:
    """Show the true state to the monitors, and add its row."""
    body, controller, rows = loop.plant.body, loop.controller, loop.rows
    error, side = attitude_error(body.attitude, controller.guidance.target.attitude)
    watch_attitude(loop.monitors, controller, error, side)
    rows.power = loop.energy.idle_power
    for index, wheel in enumerate(body.wheels):
        rows.currents[index] = current = true_current(wheel, controller.sensors.wheels[index])
        rows.power += meter_wheel(loop.energy, index, wheel, current, controller.dt)
        watch_wheel(loop.monitors, controller, body, index, current)
    if not rows.has_three_axes and side[2] < 0 and error < math.pi:
        error = -error
    if controller.estimate.is_filtering or rows.extras & Extra.ESTIMATE_ERROR.value:
        off = attitude_error(body.attitude, controller.estimate.attitude)[0]
        note_estimate(loop.estimation, controller.estimate, loop.t, off)
    rows.estimate_error, rows.estimate_sigma = loop.estimation.error, loop.estimation.sigma
    if loop.plant.environment.is_on:
        add_to_budget(loop.budget, loop.plant, controller.dt)
    add_row(rows, loop.plant, controller.sensors, controller.actuators, error, controller.mode)


@EntryPoint
def run_ticks(loop: LoopState) -> bool:
    """False if the controller needs the executive in mid-tick. Calling it again then goes on from there."""
    plant, controller = loop.plant, loop.controller
    sensors, actuators = controller.sensors, controller.actuators
    step_limit = plant.body.steps + _MOST_STEPS
    while loop.tick < loop.stop and plant.body.steps < step_limit:
        if controller.stage == Stage.BETWEEN_TICKS:
            loop.t = time_of_tick(loop)
            _follow_real_wheels(plant.body, controller, loop.t)
            sense(plant, loop.t, sensors)
        if not step(controller):
            return False
        actuate(plant, actuators)

        is_kept = loop.tick >= loop.next_kept or loop.tick == loop.last_tick
        loop.rows.kept[loop.rows.count] = 1.0 if is_kept else 0.0
        _judge_tick(loop)
        if is_kept:
            loop.next_kept = loop.tick - loop.tick % loop.ticks_per_row + loop.ticks_per_row
            if loop.keeps_log:
                log_controls(loop.log, sensors, actuators)
        loop.tick += 1
    return True
