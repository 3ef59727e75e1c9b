"""Planning beside a paced loop."""

import math

import pytest

from hil.api import fly_in_memory
from hil.flight.clock import Paced
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.flight.unrecorded import RowsOnly
from hil.recording.reader import Recording
from hil.system.worker import Worker
from hil.tools.replay import model_of, replay
from tests.controller.orbit.judges import state_of
from tests.hil.orbits.flights import J2, WEAK_AND_ASKEW, on_a_circle, spacecraft
from tests.support import VirtualTime, scenario, wait_for

MEETING = {"kind": "rendezvous", "within": 3000, "max_miss": 20, "target": on_a_circle(6888e3, 0.3)}
TRIMMED = {"kind": "correct", "a": 6888e3, "i": "51.6 deg", "tolerance": 0.01}


def paced(maneuver, duration, more):
    time, settings = VirtualTime(), spacecraft() | J2 | {"maneuver": maneuver, "duration": duration}
    clock = Paced(4, time.now, lambda span: time.sleep(span + 1.5e-3))
    return Flight(scenario(settings | more), clock)


def slow_worker(monkeypatch, delay):
    """Each job takes that long on the flight's clock, and to wait for one during the flight is an error."""

    class Slow(Worker):
        flight, due = None, -math.inf

        def __init__(self, is_apart):
            super().__init__(False)

        def submit(self, job, *arguments):
            super().submit(job, *arguments)
            self.due = self.flight.t + delay if self.flight else -math.inf

        @property
        def is_done(self):
            return self.flight.t >= self.due and super().is_done

        def result(self):
            assert not self.flight or self.is_done or self.flight.t == self.flight.scenario.duration
            return super().result()

    monkeypatch.setattr("hil.flight.maneuvers.Worker", Slow)
    return Slow


@pytest.mark.parametrize(
    ("maneuver", "duration", "delay", "more"),
    [
        (MEETING, 3010, 150, WEAK_AND_ASKEW),
        (MEETING | {"max_miss": 1000}, 3010, 5000, {}),
        (TRIMMED, 4000, 400, {"truth.engine.axis": [1, 0.2, 0.2], "environment.j2": False}),
    ],
)
def test_a_late_plan_does_no_harm(monkeypatch, maneuver, duration, delay, more):
    worker = slow_worker(monkeypatch, delay)
    worker.flight = paced(maneuver, duration, more)
    with worker.flight.connected():
        summary = worker.flight.fly(RowsOnly(len))
    kinds = [event["kind"] for event in summary["events"]]
    assert summary["passed"] and not summary["warnings"] and "refused" not in kinds, summary["events"]
    assert kinds.count("burn_end") >= 2


def test_a_flight_that_was_planned_again_in_another_process_replays(tmp_path):
    maneuver = MEETING | {"within": 490, "max_miss": 1, "target": on_a_circle(6878e3, 0.002)}
    flight = paced(maneuver, 500, WEAK_AND_ASKEW | {"record.rate": 4})

    class Patient:
        """The virtual clock stands still while the other process works."""

        def __getattr__(self, name):
            return lambda *arguments: []

        def commands(self):
            wait_for(
                lambda: not flight.maneuvers.navigator._take or flight.maneuvers.navigator._worker.is_done
            )
            return []

    flight.results.operator = Patient()
    summary, folder = fly_recorded(flight, tmp_path / "run")
    recording = Recording(folder)
    found = replay(recording, recording.scenario)
    assert found.passed and found.ticks == 2001 and not found.difference
    burns = [event for event in summary["events"] if event["kind"] == "burn_end"]
    assert summary["passed"] and len(burns) == 3
    model = fly_in_memory(model_of(recording, recording.scenario, found)).summary
    assert state_of(model["orbit"]) == pytest.approx(state_of(summary["orbit"]), abs=1e-6)
