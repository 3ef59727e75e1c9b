"""The judge's part of every tick: it measures the true error, keeps the figures, and adds a row."""

import math
from enum import IntEnum, auto

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import UNLOAD_MODE, DeviceCommands, Status
from hil.judge.battery import BatteryMonitor, watch_battery
from hil.judge.budget import BudgetMeter, add_to_budget
from hil.judge.burns import BurnMeter, meter_burn
from hil.judge.energy import EnergyMeter, meter_wheel
from hil.judge.episodes import Episode, note
from hil.judge.errors import fill_knowledge_error, fill_pointing_error
from hil.judge.escape import EscapeMonitor, watch_escape
from hil.judge.estimation import EstimateMeter, meter_estimate, meter_wait
from hil.judge.momentum import MomentumTrend, follow_momentum
from hil.judge.monitors import Monitors, begin_acquisition, watch_attitude, watch_wheel
from hil.judge.passes import PassMonitor, watch_passes
from hil.judge.rows import RowBlock, fill_extras, fill_row, fill_wheel_row
from hil.judge.slews import backdate_slew
from hil.judge.star_tracker import TrackerMonitor, watch_tracker
from hil.judge.sun_safe import SunMonitor, watch_sun
from hil.judge.target import AskedTarget, measure_error, target_of
from hil.judge.tilt import TiltMonitor, watch_tilt
from hil.judge.unloading import UnloadingMonitor, watch_unloading
from hil.scenario.schema import Scenario
from plant.draw import true_current
from plant.orbit import Trajectory, advance_orbit
from plant.tick import Plant

_PARTNER_STEP = 100.0  # s, at most, in one tick: an operator may name a partner long after t = 0
_PARTNER_LAG = 1.0  # s by which it may be behind. Python makes that up when it needs the place


class Task(IntEnum):
    """What the commands so far have asked for."""

    POINT = 0
    SPEED = auto()
    DETUMBLE = auto()
    OTHER = auto()  # a voltage, `characterize` or `safe`: nothing that can be reached


class JudgeState(Record):
    task: int
    target: AskedTarget  # the commanded one
    has_new_target: bool
    burn: BurnMeter
    aimed_burn: int  # the number of the burn whose target is in force, or 0
    unloading: UnloadingMonitor
    has_three_axes: bool
    t: float
    monitors: Monitors
    energy: EnergyMeter
    budget: BudgetMeter
    estimate: EstimateMeter
    momentum: MomentumTrend
    escape: EscapeMonitor
    battery: BatteryMonitor
    passes: PassMonitor
    has_event: bool  # of those two, which Python is still to tell of
    tracker: TrackerMonitor
    sun: SunMonitor
    tilt: TiltMonitor
    has_partner: bool
    partner: Trajectory  # of what a rendezvous meets
    gated: Episode
    first_gate_action: int
    rows: RowBlock

    def __init__(self, scenario: Scenario, plant: Plant, rows_per_block: int) -> None:
        self.target = target_of(scenario.target, scenario)
        self.unloading = UnloadingMonitor(scenario)
        self.has_three_axes = scenario.axes == 3
        self.monitors = Monitors(scenario)
        self.energy = EnergyMeter(scenario)
        self.budget = BudgetMeter(plant)
        self.estimate = EstimateMeter(scenario)
        self.battery = BatteryMonitor(plant)
        self.passes = PassMonitor(scenario)
        self.tracker = TrackerMonitor(scenario)
        self.sun = SunMonitor(scenario)
        self.tilt = TiltMonitor(scenario)
        self.gated = Episode()
        self.rows = RowBlock(scenario, rows_per_block)


@compiled
def target_in_force(state: JudgeState) -> AskedTarget:
    if state.sun.is_on:
        return state.sun.target
    return state.burn.target if state.aimed_burn else state.target


@compiled_apart()
def judge_tick(
    state: JudgeState, plant: Plant, commands: DeviceCommands, status: Status, is_kept: bool
) -> None:
    """Judges the true state, once the tick's commands have been applied. `status` is only a claim."""
    body, rows = plant.body, state.rows
    dt = body.t - state.t
    state.t = body.t
    state.monitors.dt = dt
    if commands.gate_action:
        state.first_gate_action = state.first_gate_action or commands.gate_action
        note(state.gated, body.t, body.t, dt, 0.0)
    unloading = state.unloading
    if unloading.has_thrusters:
        watch_unloading(unloading, body, state.monitors.capacity, status.mode == UNLOAD_MODE)
    is_unloading = unloading.is_believed
    is_pointing = state.task == Task.POINT and not (is_unloading and unloading.stops_wheels)
    meter_burn(state.burn, plant.trajectory)
    if plant.is_in_orbit:
        watch_escape(state.escape, plant.trajectory)
    if state.passes.is_on:
        state.has_event |= watch_passes(state.passes, plant)
    if plant.power.capacity:
        state.has_event |= watch_battery(state.battery, plant)
    if state.tilt.limit:
        watch_tilt(state.tilt, body, dt)
    is_pursuing = is_pointing and not state.sun.is_on
    if state.estimate.awaits_attitude:
        meter_wait(state.estimate, body.t, is_pursuing)
        state.target.is_pursued |= is_pursuing
        is_pursuing = False
    error = _judge_attitude(state, plant, status, is_pursuing, dt)
    if len(state.tracker.causes):
        watch_tracker(state.tracker, plant, status, target_in_force(state), state.monitors)

    power = state.energy.idle_power
    for index, wheel in enumerate(body.wheels):
        current = true_current(wheel)
        voltage = commands.wheels[index].voltage
        power += meter_wheel(state.energy, index, wheel, current, dt)
        if not math.isnan(voltage):
            watch_wheel(state.monitors, body, index, voltage, current, is_pointing and not is_unloading)
        fill_wheel_row(rows.wheels[rows.count * len(body.wheels) + index], plant, commands, index, current)
    meter_estimate(state.estimate, body, status)
    if unloading.has_thrusters:
        follow_momentum(state.momentum, body, state.monitors.wheels, is_unloading)
    if plant.environment.is_on:
        add_to_budget(state.budget, plant, dt)
    if state.has_partner and body.t > state.partner.t + _PARTNER_LAG:
        advance_orbit(state.partner, min(body.t, state.partner.t + _PARTNER_STEP))

    fill_row(rows.rows[rows.count], plant, status, error)
    if rows.has_extras:
        fill_extras(rows.rows[rows.count], plant, status, power)
    if len(rows.errors):
        fill_pointing_error(rows.errors[rows.count], target_in_force(state))
        if rows.needs_knowledge:
            fill_knowledge_error(rows.errors[rows.count], body.attitude, status.attitude)
    for index, value in enumerate(status.telemetry):
        rows.telemetry[rows.count * len(status.telemetry) + index] = value
    rows.kept[rows.count] = 1.0 if is_kept else 0.0
    rows.count += 1


@compiled
def _judge_attitude(state: JudgeState, plant: Plant, status: Status, is_pointing: bool, dt: float) -> float:
    """Returns the error from the target in force. With one axis it has a sign."""
    monitors = state.monitors
    aimed_burn = state.burn.number if status.aims_for_burn else 0
    is_automatic = aimed_burn != state.aimed_burn
    state.aimed_burn = aimed_burn
    measure_error(state.target, plant, dt)  # in a burn too, to follow its roll
    if aimed_burn:
        state.burn.target.ticks *= not is_automatic
        measure_error(state.burn.target, plant, dt)
    if state.sun.is_on:
        watch_sun(state.sun, plant, dt)
    target = target_in_force(state)
    if is_pointing and (state.has_new_target or is_automatic or not monitors.was_pointing):
        begin_acquisition(monitors, target, state.t, is_automatic and monitors.was_pointing)
        if not math.isnan(state.estimate.asked_at):  # the wait for its first attitude is part of the slew
            backdate_slew(monitors.figures, max(state.estimate.asked_at, target.given_at))
            state.estimate.asked_at = math.nan
    state.has_new_target = False
    watch_attitude(monitors, target, plant.body, is_pointing, status)
    is_behind = not state.has_three_axes and target.side[2] < 0 and target.error < math.pi
    return -target.error if is_behind else target.error
