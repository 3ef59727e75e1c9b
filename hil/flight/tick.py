"""The compiled loop, which joins the plant, the control chain and the judge. Every flight runs on it, a link's too."""

from collections.abc import Sequence

from firmware_iface.common.compiling import EntryPoint, compiled
from firmware_iface.common.records import Record
from hil.flight.chain import ChainState, software_of, step_chain
from hil.flight.conditions import SignalWatch, watch_signals
from hil.judge.tick import JudgeState, judge_tick
from hil.recording.controls import ControlLog, log_controls
from hil.rig.simulated import plant_for
from hil.scenario.schema import Scenario
from plant.tick import Plant, actuate, sense

# Signals are noticed only in Python, so a very stiff plant must not keep the loop from returning.
_MOST_STEPS = 200_000


class LoopState(Record):
    plant: Plant
    chain: ChainState
    judge: JudgeState
    log: ControlLog
    keeps_log: bool
    watches: Sequence[SignalWatch]

    rate: float
    duration: float
    last_tick: int
    ticks_per_row: int

    tick: int  # the one that runs next, or is under way
    stop: int  # it returns before this one
    t: float  # of the last tick that began
    next_kept: int

    def __init__(self, scenario: Scenario, ticks_per_block: int, is_operated: bool = False) -> None:
        self.plant = plant_for(scenario, is_operated)
        self.chain = ChainState(scenario)
        self.judge = JudgeState(scenario, self.plant, ticks_per_block)
        self.rate = scenario.controller.rate
        self.duration = scenario.duration
        self.last_tick = scenario.last_tick
        self.ticks_per_row = scenario.ticks_per_row


@compiled
def time_of_tick(loop: LoopState) -> float:
    return loop.tick / loop.rate if loop.tick < loop.last_tick else loop.duration


@EntryPoint
def run_ticks(loop: LoopState) -> bool:
    """Runs until the tick `loop.stop`, or until a command's condition is met or the judge has an event.

    Returns False if the chain needs Python, and then goes on when called again.
    """
    plant, chain = loop.plant, loop.chain
    step_limit = plant.body.steps + _MOST_STEPS
    while loop.tick < loop.stop and plant.body.steps < step_limit:
        if not chain.is_in_tick:
            loop.t = time_of_tick(loop)
            sense(plant, loop.t, chain.readings)
        if not step_chain(chain):
            return False
        actuate(plant, chain.commands)

        is_kept = loop.tick >= loop.next_kept or loop.tick == loop.last_tick
        judge_tick(loop.judge, plant, chain.commands, software_of(chain).status, is_kept)
        if is_kept:
            loop.next_kept = loop.tick - loop.tick % loop.ticks_per_row + loop.ticks_per_row
            if loop.keeps_log:
                log_controls(loop.log, chain.readings, chain.commands)
        loop.tick += 1
        is_met = len(loop.watches) > 0 and watch_signals(loop.watches, loop.judge.rows.count - 1, loop.t)
        if is_met or loop.judge.has_event or loop.judge.escape.has_escaped:
            break
    return True
