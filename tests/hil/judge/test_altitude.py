"""When `low_altitude` holds, in flights that are looked at as they go."""

import pytest

from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from tests.hil.orbits.flights import J2, spacecraft
from tests.support import scenario

DOWN = {"at": 10, "do": "burn", "time": 700, "tnb": [-120, 0, 0]}  # it fires from 350 to 1050 s
UP = {"do": "burn", "time": 1700, "tnb": [120, 0, 0]}
DEORBIT = {"kind": "deorbit", "periapsis_altitude": 50e3}


class Watcher:
    """An operator who gives no command, and looks at the warning after each block of ticks."""

    def __init__(self, flight):
        self.flight, self.seen = flight, []

    def commands(self):
        return []

    def hear(self, event):
        pass

    def watch(self, block):
        t = self.flight.judge.state.t
        for warning in self.flight.judge.orbit.warnings():
            if warning.details["last_at"] == t:
                self.seen.append((t, warning.advice))


def flown(commands, duration, is_watched=True, **more):
    flight = Flight(
        scenario(spacecraft() | {"commands": commands, "duration": duration} | more), FreeRunning()
    )
    watcher = Watcher(flight)
    flight.results.operator = watcher if is_watched else None
    with flight.connected():
        summary = flight.fly(RowsOnly(len))
    return [warning for warning in summary["warnings"] if warning["kind"] == "low_altitude"], dict(
        watcher.seen
    )


@pytest.mark.parametrize("more", [{}, J2])
def test_it_holds_from_when_the_burn_is_queued_until_that_is_cancelled(more):
    commands = [DOWN, {"at": 50, "do": "cancel"}]
    [warning], seen = flown(commands, 100, **more)
    assert warning["spans"] == [[10, 49.75]] and (min(seen), max(seen)) == (10, 49.75)
    assert "the burns that wait lead to a path that comes down to" in warning["message"]
    assert flown(commands, 100, is_watched=False, **more)[0] == [warning]


def test_its_advice_follows_the_burn_and_works():
    [warning], seen = flown([DOWN, UP | {"at": 1200}], 2100)
    assert warning["spans"] == [[10, 1199.75]]
    assert seen[100].startswith("cancel") and seen[400] == "stop the engine with cutoff"
    assert "cutoff, and then raise" in seen[1040] and seen[1100].startswith("raise periapsis")
    assert flown([DOWN, {"at": 400, "do": "cutoff"}], 500)[0][0]["last_at"] == 399.75


def test_an_orbit_that_is_too_low_is_warned_of_from_the_first_tick():
    [warning], _ = flown([], 100, is_watched=False, orbit={"a": 6.7e6, "e": 0.03, "true_anomaly": 3})
    assert warning["spans"] == [[0, 100]] and "comes down to 120.9 km" in warning["message"]


def test_a_burn_that_helps_too_little_is_not_to_be_stopped():
    _, seen = flown([DOWN, UP | {"at": 1200, "tnb": [5, 0, 0]}], 1800)
    assert all(seen[t].startswith("raise periapsis") for t in (1300, 1700))


def test_a_low_orbit_that_a_queued_burn_leaves_in_time_is_no_cause():
    assert flown([DOWN, UP | {"at": 10}], 2100) == ([], {})


def test_a_burn_that_comes_too_late_does_not_mend_it():
    [warning], _ = flown([DOWN, UP | {"at": 10, "time": 6300}], 100)
    assert warning["t"] == 10


def test_a_deorbit_is_no_cause_unless_it_is_taken_back():
    assert flown([], 7000, maneuver=DEORBIT | {"periapsis_altitude": 100e3}) == ([], {})
    assert flown([{"at": 5, "do": "cancel"}], 100, maneuver=DEORBIT) == ([], {})
    [warning], _ = flown([{"at": 5, "do": "cancel"}, DOWN], 100, maneuver=DEORBIT)
    assert warning["t"] == 10


def test_a_burn_of_one_s_own_in_a_maneuver_counts():
    [warning], _ = flown(
        [DOWN | {"time": 1500, "tnb": [-200, 0, 0]}], 100, maneuver={"kind": "transfer", "a": 6900e3}
    )
    assert warning["t"] == 10
