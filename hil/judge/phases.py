"""The figures of each phase that the rows do not show: the settled error, the energy and the lowest charge."""

import math
from collections import defaultdict

from hil.judge.slews import Settled
from hil.judge.tick import JudgeState
from hil.scenario.columns import measured
from hil.scenario.schema import Scenario
from hil.scenario.summary import Pointing
from hil.system.aliases import Json


class PhaseMeter:
    """The judge's state counts for the present phase alone. This keeps what the earlier ones counted."""

    def __init__(self, scenario: Scenario, state: JudgeState) -> None:
        self._scenario = scenario
        self._state = state
        self._phase: str | None = None
        self._settled: dict[str | None, Settled] = defaultdict(Settled)
        self._energies: dict[str | None, float] = defaultdict(float)
        self._energy_at_start = 0.0
        self._charges: dict[str | None, float] = {}  # the lowest

    def begin(self, phase: str, t: float) -> None:
        """Begins a phase, before the tick at `t` is judged."""
        state = self._state
        self._settled[self._phase] = self._settled_in(self._phase)
        state.monitors.figures.settled.clear()
        self._charges[self._phase] = self._lowest_charge_in(self._phase)
        state.battery.lowest_in_phase = math.inf
        energy = state.energy.until(t, state.t)
        self._energies[self._phase] += energy - self._energy_at_start
        self._phase, self._energy_at_start = phase, energy

    def of_the_run(self) -> Pointing:
        parts = [*self._settled.values(), self._state.monitors.figures.settled]
        return Settled.merged(parts).pointing(self._scenario)

    def of_a_phase(self, phase: str) -> Json:
        state = self._state
        energy = self._energies[phase]
        if phase == self._phase:
            energy += state.energy.until(state.t, state.t) - self._energy_at_start
        figures: Json = {
            "pointing": self._settled_in(phase).pointing(self._scenario),
            "energy": measured(energy),
        }
        if self._scenario.battery:
            figures["battery"] = {"lowest": measured(self._lowest_charge_in(phase))}
        return figures

    def _lowest_charge_in(self, phase: str | None) -> float:
        present = self._state.battery.lowest_in_phase if phase == self._phase else math.inf
        return min(self._charges.get(phase, math.inf), present)

    def _settled_in(self, phase: str | None) -> Settled:
        present = [self._state.monitors.figures.settled] * (phase == self._phase)
        return Settled.merged([self._settled[phase], *present])
