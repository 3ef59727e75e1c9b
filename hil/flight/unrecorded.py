"""Flying with nothing written."""

from collections.abc import Callable

from firmware_iface.events import Event
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.results import Comparer
from hil.recording.controls import ControlBlock
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary


class RowsOnly:
    keeps_controls = False

    def __init__(self, take: Callable[[Block], object]) -> None:
        self._take = take

    def take(self, rows: Block, controls: ControlBlock | None) -> None:
        if len(rows):
            self._take(rows)

    def event(self, event: Event) -> None:
        pass  # the summary has them


def fly_unrecorded(
    scenario: Scenario,
    take: Callable[[Block], object] = len,
    ended: Callable[[Flight], object] = id,
    against: Comparer | None = None,
) -> Summary:
    """Flies a scenario. Each block of its kept rows goes to `take`, and then the flight to `ended`."""
    flight = Flight(scenario, clock_for(scenario), against)
    with flight.connected():
        summary = flight.fly(RowsOnly(take))
    ended(flight)
    flight.pass_on_signal()
    return summary
