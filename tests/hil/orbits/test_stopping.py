"""Taking back a burn, a maneuver or station keeping: by `cancel` or by `cutoff`."""

import numpy as np
import pytest

import hil
from controller.orbit.maneuver import how_far
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from hil.tools.replay import replay
from tests.hil.orbits.flights import events, flight, sound, spacecraft
from tests.support import scenario

LONG = {"at": 0, "do": "burn", "time": 300, "tnb": [20, 0, 0]}  # it fires from 240 to 360 s
LATER = {"at": 0, "do": "burn", "time": 700, "tnb": [1, 0, 0]}
EXHAUST = 220 * 9.80665


def flown(*commands, duration=900, **more):
    return hil.simulate("slew", spacecraft() | {"commands": list(commands), "duration": duration} | more)


def test_cutoff_stops_the_engine_on_its_tick_drops_what_waits_and_goes_on_pointing():
    run = sound(flown(LONG, LATER, {"at": 270, "do": "cutoff"}))
    [cut] = events(run, "cutoff")
    fired = 270 - cut["start"]
    given = -EXHAUST * np.log(1 - 20 * fired / EXHAUST / 120)
    assert (cut["t"], cut["length"], cut["dv"]) == pytest.approx((270, fired, given))
    assert run.summary["orbit"]["dv"] == pytest.approx(given) and len(events(run, "burn_start")) == 1
    assert run.summary["final"]["mode"] == "point" and run.summary["final"]["angle_error"] < 1e-3


def test_cancel_still_lets_a_lit_burn_run_on():
    run = sound(flown(LONG, LATER, {"at": 270, "do": "cancel"}))
    assert run.summary["orbit"]["dv"] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("at", [100, 500])
def test_cutoff_with_no_lit_engine_drops_what_waits(at):
    run = sound(flown(LONG, LATER, {"at": at, "do": "cutoff"}))
    assert not events(run, "cutoff") and run.summary["orbit"]["dv"] == pytest.approx(
        20 * (at > 360), abs=0.01
    )


def test_cutoff_stops_a_throttled_burn():
    run = sound(flown(LONG | {"acceleration": 0.05}, {"at": 270, "do": "cutoff"}))
    assert run.summary["orbit"]["dv"] == pytest.approx(0.05 * 170, abs=0.05)


def test_cutoff_stops_a_burn_that_has_paused_to_unload():
    more = {"engine.offset": [0, 0.002, 0], "thrusters": {"torque": 0.05}, "unloading.method": "hold"}
    whole = flown(LONG, **more)
    pause = events(whole, "unload")[0]["t"]
    assert 240 < pause < pause + 1 < events(whole, "unloaded")[0]["t"] < events(whole, "burn_end")[0]["t"]
    run = sound(flown(LONG, {"at": pause + 1, "do": "cutoff"}, **more))
    assert run.summary["orbit"]["dv"] == pytest.approx(events(run, "cutoff")[0]["dv"], rel=1e-3)
    assert run.summary["orbit"]["dv"] == pytest.approx((pause - 240) * 20 / 120, abs=0.2)


def test_an_engine_that_fires_on_after_cutoff_fails_the_run(monkeypatch):
    monkeypatch.setattr("controller.actuators.burn_queue.BurnQueue.cut_off", lambda *_: None)
    assert "that no burn asked for" in flown(LONG, {"at": 270, "do": "cutoff"}).summary["failures"][0]


def test_cutoff_is_recorded_and_replays(tmp_path):
    settings = spacecraft() | {
        "commands": [LONG, {"at": 270, "do": "cutoff"}],
        "duration": 280,
        "record.rate": 4,
    }
    recording = Recording(fly_recorded(Flight(scenario(settings), FreeRunning()), tmp_path / "run")[1])
    found = replay(recording, recording.scenario)
    assert found.passed and [command["do"] for command in found.commands] == ["burn", "cutoff"]


@pytest.mark.parametrize("maneuver", [{"kind": "transfer", "a": 6978e3}, {"kind": "low_thrust", "a": 6978e3}])
def test_a_maneuver_that_is_cut_off_has_missed_and_says_why(maneuver):
    lit = events(flight(maneuver, 600, {"commands": [{"at": 600, "do": "point"}]}), "burn_start")[0]["t"]
    run = flight(maneuver, 4000, {"commands": [{"at": lit + 10, "do": "cutoff"}]})
    [missed] = events(run, "maneuver_missed")
    assert run.summary["failures"] == [missed["message"]] and not run.summary["warnings"]
    assert missed["cause"] == "cancelled" and "it was cut off" in missed["message"]
    assert run.summary["orbit"]["dv"] == pytest.approx(10 * 20 / 120, abs=0.05)


KEEP = {"kind": "keep", "band": 500}
IN_THE_AIR = {"orbit.a": "6728 km", "environment.drag": True, "spacecraft.size": [1, 1, 1]}


@pytest.mark.parametrize("verb", ["cancel", "cutoff"])
def test_to_end_station_keeping_is_no_miss_and_its_figures_end_there(verb):
    kept = flight(KEEP, 6000, IN_THE_AIR).summary["keeping"]
    later = [{"at": 6000, "do": verb}, {"at": 6010, "do": "burn", "time": 6500, "tnb": [10, 0, 0]}]
    run = sound(flight(KEEP, 12000, IN_THE_AIR, {"commands": later}))
    assert run.summary["orbit"]["a"] > 6740e3 and "has ended" in events(run, "maneuver_stopped")[0]["message"]
    for name in ("lowest", "highest", "dv_per_year"):
        assert run.summary["keeping"][name] == pytest.approx(kept[name], rel=1e-3)


@pytest.mark.parametrize("verb", ["cancel", "cutoff"])
def test_station_keeping_may_be_ended_in_a_burn_and_short_of_its_inclination(verb):
    maneuver = KEEP | {"i": "51.8 deg"}
    lit = events(flight(maneuver, 4000), "burn_start")[0]["t"]
    run = sound(flight(maneuver, 9000, {"commands": [{"at": lit + 10, "do": verb}]}))
    assert len(events(run, "burn_start")) == 1


def test_a_station_that_is_outside_its_band_when_it_is_ended_has_missed():
    commands = [{"at": 0, "do": "burn", "time": 300, "tnb": [1, 0, 0]}, {"at": 303, "do": "cutoff"}]
    [failure] = flight(KEEP, 900, {"commands": commands}).summary["failures"]
    assert "km off, where 0.5 km is allowed" in failure


def test_a_burn_of_one_s_own_that_takes_a_station_out_of_its_band_is_named():
    commands = [{"at": 0, "do": "burn", "time": 300, "tnb": [1, 0, 0]}]
    [missed] = events(flight(KEEP, 900, {"commands": commands}), "maneuver_missed")
    assert missed["cause"] == "other_burn" and "drifts" not in missed["message"]
    sound(flight(KEEP, 900, {"commands": [{"at": 0, "do": "cancel"}, *commands]}))


def test_a_miss_by_a_hair_shows_the_hair():
    assert how_far(500.004, 500) == ", which is 0.500004 km off, where 0.5 km is allowed"


def test_station_keeping_goes_on_once_one_of_its_burns_is_cancelled():
    maneuver = KEEP | {"i": "51.61 deg"}
    first = events(flight(maneuver, 4000), "burn_end")[0]["planned_t"]
    run = sound(flight(maneuver, 9000, {"commands": [{"at": first - 50, "do": "cancel", "time": first}]}))
    assert events(run, "burn_end")[0]["planned_t"] > first + 2000


def test_station_keeping_rests_in_safe_and_goes_on_after_a_reset():
    commands = [{"at": 10, "do": "safe"}, {"at": 3000, "do": "reset"}]
    assert events(sound(flight(KEEP, 50000, IN_THE_AIR, {"commands": commands})), "burn_end")


def test_a_station_that_is_given_up_inside_its_band_is_not_said_to_be_off():
    [failure] = flight(KEEP, 60000, IN_THE_AIR, {"engine.propellant": 0.001}).summary["failures"]
    assert "out of propellant" in failure and "is allowed" not in failure


BEHIND = {"at": 0, "do": "burn", "time": 310, "dv": [0, -1, 0]}
AHEAD = {"at": 0, "do": "burn", "time": 300, "dv": [0, 1, 0]}


@pytest.mark.parametrize(
    ("commands", "cause", "words", "mended"),
    [
        (
            [AHEAD, BEHIND, {"at": 296, "do": "cancel", "time": 300}],
            "no_time_to_turn",
            "waited behind the burn of 1 m/s at 300.0 s until that was cancelled",
            [AHEAD, BEHIND | {"time": 500}, {"at": 295, "do": "cancel", "time": 300}],
        ),
        (
            [BEHIND | {"at": 305}],
            "no_time_to_turn",
            "was given at 305.0 s, which left 2 s for a turn",
            [BEHIND | {"at": 305, "time": 500}],
        ),
        (
            [BEHIND, {"at": 1, "do": "speed", "speed": 0}, {"at": 305, "do": "point"}],
            "not_pointing",
            "could not point until 305.0 s",
            [BEHIND, {"at": 1, "do": "speed", "speed": 0}, {"at": 5, "do": "point"}],
        ),
    ],
)
def test_a_burn_that_had_no_time_to_turn_does_not_blame_the_pointing(commands, cause, words, mended):
    [called_off] = events(flown(*commands, **{"engine.max_delay": 2}), "burn_called_off")
    assert called_off["cause"] == cause and words in called_off["message"]
    assert "check the gains" not in called_off["message"]
    sound(flown(*mended, **{"engine.max_delay": 2}))
