"""Mistakes planted in our own controller. Each fails a strict run that the sound controller passes.

Where a compiled function is replaced, the loop runs as plain Python, so that it need not all be compiled again.
"""

import pytest

import hil
from controller import tick
from controller.actuators import burning
from controller.attitude import guidance, tracking
from controller.executive.executive import Executive
from controller.planner import navigator
from controller.planner.maneuvers import keeping, steering
from controller.planner.maneuvers.miss import Miss
from controller.planner.unloading import Unloader
from controller.vectors import composed, scaled, turn_by
from firmware_iface.messages import UNLOAD_MODE
from hil.flight import loop
from tests.hil.orbits.flights import J2, on_a_circle, spacecraft
from tests.hil.orbits.stations import GEOSTATIONARY

# A body that turns in a few seconds.
NIMBLE = {
    "strict": True,
    "duration": 16,
    "spacecraft": {"inertia": [0.05, 0.04, 0.03], "mass": 10},
    "wheel": {"max_torque": "40 mNm", "max_momentum": "100 mNms", "max_speed": "6000 rpm"},
    "controller": {"rate": 10, "bandwidth": 2},
    "initial.euler": [0, 0, 0],
    "orbit": {"a": 7e6, "i": 1},
}
NADIR = NIMBLE | {"target.track": "nadir"}
TURNED = NIMBLE | {"commands": [{"at": 2, "do": "point", "euler": [0.3, 0, 1]}]}
BURN = NIMBLE | {
    "engine": {"thrust": 10, "max_delay": 2},
    "commands": [{"do": "burn", "time": 7, "dv": [0, 1, 0]}],
}
FULL = NIMBLE | {"duration": 40, "thrusters.torque": 0.005, "initial.wheel_speed": [590, 0, 0]}
TOLD_TO_UNLOAD = FULL | {"initial.wheel_speed": [200, 100, 0], "commands": [{"at": 2, "do": "unload"}]}
ASKEW = {"strict": True, "truth.engine.axis": [1, 0.2, 0.2]}


@pytest.fixture
def uncompiled(monkeypatch):
    class Plain:
        __call__ = staticmethod(loop.run_ticks._function)

        def prepare(self, everything):
            pass

    monkeypatch.setattr(loop, "run_ticks", Plain())


def reasons(settings):
    summary = hil.simulate("slew", settings).summary
    assert summary["passed"] == (not summary["reasons"])
    return {reason["kind"] for reason in summary["reasons"]} | {
        warning["kind"] for warning in summary["warnings"]
    }


def wrap(monkeypatch, holder, name, changed):
    """`changed` gets the sound function, and then its arguments."""
    sound = getattr(holder, name)
    monkeypatch.setattr(holder, name, lambda *arguments, **keys: changed(sound, *arguments, **keys))


@pytest.mark.parametrize("settings", [NADIR, TURNED, BURN, FULL, TOLD_TO_UNLOAD])
def test_the_sound_controller_passes(uncompiled, settings):
    assert not reasons(settings)


@pytest.mark.parametrize("reversed_line", [tracking.Direction.NADIR, tracking.Direction.ORBIT_NORMAL])
def test_a_direction_reversed(uncompiled, monkeypatch, reversed_line):
    def direction(sound, tracker, kind, *rest):
        return scaled(sound(tracker, kind, *rest), -1.0 if kind == reversed_line else 1.0)

    wrap(monkeypatch, tracking, "_direction", direction)
    run = hil.simulate("slew", NADIR)
    assert not run.summary["passed"] and run["angle_error"][-1] == pytest.approx(3.1416, abs=1e-3)


def test_a_target_ignored(monkeypatch):
    wrap(monkeypatch, Executive, "_aim_at", lambda sound, self, aim: self.state.t or sound(self, aim))
    assert reasons(TURNED) == {"strict", "not_settled"}


def test_a_false_estimate(uncompiled, monkeypatch):
    def estimate(sound, state, *rest):
        sound(state, *rest)
        state.attitude = composed(state.as_read, turn_by((0.0, 0.05, 0.0)))

    wrap(monkeypatch, tick, "estimate_attitude", estimate)
    summary = hil.simulate("slew", TURNED | {"estimator": {}}).summary
    assert not summary["passed"] and summary["final"]["angle_error"] == pytest.approx(0.05, rel=0.01)
    assert summary["estimate"]["rms"] == pytest.approx(0.05, rel=0.01) and summary["estimate"]["sigma"] < 1e-3


def test_a_false_claim_that_a_slew_has_arrived(uncompiled, monkeypatch):
    def steer(sound, state, *rest):
        if guidance.norm(guidance.rotation_between(state.reference.attitude, state.target.attitude)) > 0.5:
            return sound(state, *rest)
        state.target.attitude = state.tracker.motion.attitude = state.reference.attitude
        return False

    wrap(monkeypatch, guidance, "_steer", steer)
    summary = hil.simulate("slew", TURNED).summary
    assert not summary["passed"] and summary["slews"][-1]["time"] is None


@pytest.mark.parametrize("claim", ["aims_for_burn", "mode"])
def test_a_false_status_does_not_excuse_an_error(uncompiled, monkeypatch, claim):
    def publish(sound, state):
        sound(state)
        setattr(state.status, claim, {"aims_for_burn": True, "mode": UNLOAD_MODE}[claim])

    wrap(monkeypatch, tick, "_publish", publish)
    wrap(monkeypatch, Executive, "_aim_at", lambda sound, self, aim: self.state.t or sound(self, aim))
    assert "not_settled" in reasons(TURNED | {"thrusters": {}, "unloading.method": "stop"})


@pytest.mark.parametrize("settings", [FULL, TOLD_TO_UNLOAD])
def test_a_false_claim_to_have_unloaded(monkeypatch, settings):
    monkeypatch.setattr(Unloader, "fire", lambda self, *_: self._announce("unloaded", "unloaded"))
    assert reasons(settings | {"duration": 3}) >= {"strict", "unloading_unfinished"}


def test_an_unloading_that_never_ends_does_not_excuse_an_error(monkeypatch):
    settings = FULL | {"unloading.method": "stop", "duration": 130}
    assert not reasons(settings)
    monkeypatch.setattr(Unloader, "fire", lambda *_: True)
    assert reasons(settings) & {"not_settled", "pointing_lost"}


def test_a_run_that_ends_in_an_unloading_with_the_pointing_stopped():
    assert reasons(FULL | {"unloading.method": "stop", "duration": 2}) == {"strict", "unloading_unfinished"}


def test_a_command_that_the_gate_must_clamp(uncompiled, monkeypatch):
    def publish(sound, state):
        sound(state)
        state.actuators.body.dipole = (1.0 * (0.25 < state.t < 0.55), 0.0, 0.0)

    wrap(monkeypatch, tick, "_publish", publish)
    summary = hil.simulate("slew", NIMBLE | {"duration": 1}).summary
    [warning] = summary["warnings"]
    assert (warning["kind"], warning["spans"]) == ("gate", [[0.3, 0.5]]) and not summary["passed"]
    assert "clamp a command" in warning["message"] and "on 3 ticks" in warning["message"]


def test_a_burn_that_is_claimed_and_not_flown(uncompiled, monkeypatch):
    def fly_burn(sound, burn, sensors, *rest):
        if burn.size and sensors.t > burn.ignition - 0.2:
            burn.gained = burn.size
            return burning.BurnEvent.DONE
        return sound(burn, sensors, *rest)

    wrap(monkeypatch, tick, "fly_burn", fly_burn)
    summary = hil.simulate("slew", BURN | {"strict": False, "expect": [{"event": "burn_end"}]}).summary
    [failure] = summary["failures"]
    assert failure.startswith("the burn of 1 m/s at 7.0 s truly gave 0 m/s along its line; check")


def test_a_burn_that_is_turned_for_and_never_lit(uncompiled, monkeypatch):
    monkeypatch.setattr(burning, "_fire_if_on_line", lambda *_: burning.BurnEvent.NONE)
    assert "burn_missed" in reasons(BURN | {"strict": False})


@pytest.mark.parametrize("share", [0.5, 2.0])
def test_a_burn_of_the_wrong_size(monkeypatch, share):
    def load(sound, queue):
        sound(queue)
        queue._burn.size *= share

    wrap(monkeypatch, navigator.BurnQueue, "_load_first", load)
    assert reasons(BURN) == {"burn_missed"}


def test_a_burn_that_is_cancelled_and_flown_all_the_same(monkeypatch):
    monkeypatch.setattr(navigator.BurnQueue, "cancel", lambda *_: None)
    assert "burn_missed" in reasons(BURN | {"commands": [*BURN["commands"], {"at": 1, "do": "cancel"}]})


@pytest.mark.parametrize(
    ("maneuver", "more"),
    [
        ({"kind": "correct", "a": 6900e3, "i": "51.6 deg", "tolerance": 0.01}, {}),
        ({"kind": "correct", "a": 6900e3, "i": "51.6 deg", "tolerance": 0.01}, J2),
        ({"kind": "rendezvous", "within": 3000, "max_miss": 20, "target": on_a_circle(6888e3, 0.3)}, J2),
    ],
)
def test_a_false_claim_that_a_maneuver_has_arrived(monkeypatch, maneuver, more):
    settings = spacecraft() | ASKEW | more | {"maneuver": maneuver, "duration": 7000}
    assert not reasons(settings)

    def carry_on(program, now):
        return steering.Outcome(program if program.passes else None, Miss(0.0, 1.0, ""))

    monkeypatch.setattr(steering, "carry_on", carry_on)
    assert reasons(settings) == {"maneuver_missed"}


def test_a_plan_for_another_orbit_than_was_asked(monkeypatch):
    def begin(sound, maneuver, *rest):
        return sound(maneuver.model_copy(update={"a": 6890e3}), *rest)

    wrap(monkeypatch, steering, "begin", begin)
    summary = hil.simulate(
        "slew", spacecraft() | {"maneuver": {"kind": "correct", "a": 6900e3}, "duration": 900}
    ).summary
    assert [event["miss"] for event in summary["events"] if "miss" in event] == pytest.approx([10e3], abs=50)
    assert not summary["passed"]


def test_a_station_that_is_not_kept(monkeypatch):
    monkeypatch.setattr(keeping, "look", lambda station, *_: keeping.Look(station))
    assert (
        "true mean a"
        in hil.simulate("station-keeping", {"duration": 120000, "expect": []}).summary["failures"][0]
    )


def test_a_station_whose_inclination_is_let_go(monkeypatch):
    monkeypatch.setattr(keeping, "look", lambda station, *_: keeping.Look(station))
    settings = GEOSTATIONARY | {
        "orbit.i": 0,
        "maneuver": {"kind": "keep", "band": 1000, "i": 0},
        "duration": 2e5,
    }
    assert "true mean i" in hil.simulate("slew", settings).summary["failures"][0]


def test_a_station_that_is_not_brought_to_its_inclination(monkeypatch):
    monkeypatch.setattr(navigator.Navigator, "commands", lambda *_: [])
    settings = spacecraft() | {"maneuver": {"kind": "keep", "band": 500, "i": "51.7 deg"}, "duration": 100}
    warnings = hil.simulate("slew", settings).summary["warnings"]
    assert any("the e and i that were asked for" in warning["message"] for warning in warnings)
