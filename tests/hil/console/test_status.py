"""What the server tells of a flight beside its rows and alarms."""

import math

import numpy as np
import pytest

from tests.hil.console.watching import Watched

SPEED = {"do": "speed", "speed": 100.0}


def test_restore_goes_back_to_the_speed_that_safe_ended_with_no_tick_of_pointing():
    requests = [(0, SPEED), (3, {"do": "safe"}), (4, {"do": "restore"})]
    run = Watched({"duration": 8, "initial.angle": 0, "wheel.max_current": 20}, requests=requests)
    assert [run.at(t)["left"] and run.at(t)["left"]["message"] for t in (2, 3.9, 6)] == [
        None,
        "speed 100 rad/s",
        None,
    ]
    assert [answer["message"] for answer in run.answers] == ["speed 100 rad/s", "safe", "speed 100 rad/s"]
    assert min(state["row"]["wheel_speed"] for state in run.states if state["t"] > 3) > 99


def test_restore_is_refused_as_its_reset_is():
    settings = {"duration": 4, "faults": [{"at": 1, "kind": "driver_fault"}]}
    run = Watched(settings, requests=[(0, SPEED), (2, {"do": "restore"})])
    assert run.answers[1]["message"].startswith("reset: the cause is still there")
    assert run.at()["left"]["mode"] == "speed" and run.at()["mode"] == "safe"


def test_pointing_leaves_nothing_to_restore():
    run = Watched({"duration": 4}, requests=[(0, SPEED), (1, {"do": "point"}), (2, {"do": "safe"})])
    assert run.at()["mode"] == "safe" and run.at()["left"] is None


def test_timed_entries_are_announced_until_they_are_given():
    commands = [{"at": 2, "do": "gains", "bandwidth": 1}, {"at": 8, "do": "safe"}]
    run = Watched({"duration": 10, "commands": commands, "faults": [{"at": 5, "kind": "wheel_dead"}]}, pace=1)
    assert [[entry["t"] for entry in run.at(t)["upcoming"]] for t in (1, 4, 9)] == [[2, 5, 8], [5, 8], []]
    assert [run.at(t)["bandwidth"] for t in (1, 4)] == [None, 1]


@pytest.mark.parametrize("east", [0, 20, 60])
def test_a_sites_elevation_is_that_of_the_triangle_with_the_earths_centre(east):
    settings = {"orbit": {"a": 7e6, "epoch": "2027-03-20T20:25:00"}, "duration": 0.2, "commands": []}
    below = Watched(settings, "three-axis", pace=1).at(0)["ground"]["ahead"][0][0]
    site = {"track": "ground", "latitude": 0, "longitude": below + math.radians(east)}
    state = Watched(settings | {"target": site}, "three-axis", pace=1).at(0)
    apart = math.radians(east)
    elevation = math.atan2(7000 * math.cos(apart) - 6378.137, 7000 * math.sin(apart))
    assert state["site"] == {"elevation": pytest.approx(elevation, abs=0.04), "hidden": east == 60}


def test_the_map_of_an_equatorial_orbit_at_the_equinox():
    orbit = {"a": 7e6, "epoch": "2027-03-20T20:25:00"}
    settings = {"orbit": orbit, "controller.rate": 10, "duration": 20, "initial.angle": 0}
    ground = Watched(settings).at(0)["ground"]
    lap = math.tau * math.sqrt(7e6**3 / 3.986004418e14)
    # At 20:25 UTC the mean Sun is over 126.25° W, and in March the true one is 7.4 minutes behind it.
    assert np.degrees(ground["sun"]) == pytest.approx([-124.4, 0], abs=0.1)
    assert ground["ahead"][0] == pytest.approx(ground["sun"], abs=0.01)
    assert ground["ahead"][-1][0] - ground["ahead"][0][0] == pytest.approx(-math.tau * lap / 86164, abs=1e-3)
    assert not ground["eclipse"]
    assert ground["changes_at"] == pytest.approx(lap * (0.5 - math.asin(6378 / 7000) / math.tau), abs=10)
