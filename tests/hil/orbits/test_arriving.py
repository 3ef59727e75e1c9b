"""Maneuvers in closed loop, judged by integrating and averaging apart from the product."""

import pickle
from functools import cache

import numpy as np
import pytest

import hil
from controller.planner.maneuvers import planning
from tests.controller.orbit.judges import EARTH, MU, coasted, state_of
from tests.hil.orbits.flights import (
    J2,
    STRONG_AND_ASKEW,
    WEAK_AND_ASKEW,
    averaged,
    events,
    flight,
    meeting,
    on_a_circle,
    share_missed,
    sound,
    spacecraft,
)
from tests.missions import vectors
from tests.support import SMALLSAT, planned

NOISY = {"sensor": {"angle_noise": 5e-5, "rate_noise": 1e-5}, "estimator": {}}
DEORBIT = {"kind": "deorbit", "periapsis_altitude": 100e3}
TRANSFER = {"kind": "transfer", "a": 7078e3}


@pytest.fixture(autouse=True, scope="module")
def each_search_once():
    """Many flights here start from the same request, and its search for impulses takes longer than they do."""
    search = planning.plan
    found = cache(lambda request: pickle.dumps(search(pickle.loads(request))))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planning, "plan", lambda request: pickle.loads(found(pickle.dumps(request))))
        yield


def test_a_deorbit_that_would_burn_for_over_an_orbit_arrives_in_passes():
    settings = {"controller.rate": 4, "record.rate": 0.01, "orbit.a": 6928e3, "engine.thrust": 1}
    run = sound(hil.simulate("slew", SMALLSAT | settings | {"maneuver": DEORBIT, "duration": 70000}))
    high, low = 6928e3, EARTH + 100e3
    impulse = np.sqrt(MU / high) * (1 - np.sqrt(2 * low / (high + low)))
    assert share_missed(run, DEORBIT, False) < 0.01
    assert impulse < 300 * 9.80665 * np.log(120 / run.summary["orbit"]["mass"]) < 1.05 * impulse


def test_the_passes_are_the_fewest_under_5_percent_or_as_many_as_fit():
    def plan(**keys):
        return planned(spacecraft(thrust=1) | {"maneuver": DEORBIT | keys}, "slew")

    free = plan()
    hurried = plan(within=free["final"]["t"] - 1000)
    assert (
        len(hurried["burns"]) == len(free["burns"]) - 1 and hurried["final"]["t"] < free["final"]["t"] - 1000
    )
    assert free["total_dv"] < 1.05 * free["ideal_dv"] < hurried["total_dv"]
    with pytest.raises(hil.InputError, match=r"maneuver\.within: is too short for this engine"):
        plan(within=3000)


def test_a_slow_body_is_given_time_to_turn():
    slow = {"initial.angle": 3, "target.angle": 3, "controller.max_rate": "0.2 deg/s", "engine.thrust": 20}
    maneuver, orbit = {"kind": "transfer", "a": 7020e3}, {"a": 7e6, "true_anomaly": "-90 deg"}
    settings = {"maneuver": maneuver, "orbit": orbit, "duration": 6000, "record.rate": 0.01}
    assert share_missed(sound(hil.simulate("slew", SMALLSAT | slow | settings)), maneuver, False) < 0.01


@pytest.mark.parametrize(
    ("maneuver", "mass", "more"),
    [
        ({"kind": "correct", "a": 6890e3, "i": np.radians(51.7)}, 120, WEAK_AND_ASKEW),
        ({"kind": "correct", "a": 6890e3, "i": np.radians(51.7)}, 1000, STRONG_AND_ASKEW | J2),
        (TRANSFER, 120, STRONG_AND_ASKEW | NOISY | {"target.track": "nadir", "controller.rate": 10}),
        ({"kind": "transfer", "a": 7020e3}, 1000, WEAK_AND_ASKEW | J2 | {"orbit": {"a": 7e6}}),
        (DEORBIT, 120, WEAK_AND_ASKEW | J2 | {"orbit": {"a": 7078e3, "e": 0.001, "i": "98.2 deg"}}),
        (DEORBIT, 120, STRONG_AND_ASKEW | J2 | {"orbit": {"a": 12e6, "e": 0.4, "i": 0.5, "true_anomaly": 2}}),
    ],
)
def test_one_percent_is_met_with_an_engine_that_is_not_as_declared(maneuver, mass, more):
    run = sound(flight(maneuver | {"tolerance": 0.01}, 18000, more, mass=mass))
    assert share_missed(run, maneuver, "environment.j2" in more) < 0.01
    assert run.summary["orbit"]["dv"] < 1.06 * run.summary["plan"]["ideal_dv"]


@pytest.mark.parametrize(
    ("within", "ahead", "tilt", "mass", "more"),
    [
        (3000, 0.3, 0, 1000, WEAK_AND_ASKEW),
        (9000, -1, 97.4, 120, STRONG_AND_ASKEW | NOISY),
        (30000, 3, 51.6, 120, WEAK_AND_ASKEW),
    ],
)
def test_a_rendezvous_under_j2_meets_its_target(within, ahead, tilt, mass, more):
    target = on_a_circle(6888e3, ahead, tilt + 0.02)
    maneuver = {"kind": "rendezvous", "within": within, "max_miss": 20, "target": target}
    run = sound(flight(maneuver, within + 5, J2, more, {"orbit": on_a_circle(6878e3, 0, tilt)}, mass=mass))
    t, distance, speed = meeting(run, target, True)
    assert t <= within and distance < 20 and speed < 0.1
    assert run.summary["orbit"]["miss_distance"] == pytest.approx(distance, abs=0.5)


def test_four_burns_that_keep_above_the_air_are_flown():
    target = on_a_circle(6700e3, 9)
    maneuver = {"kind": "rendezvous", "within": 7200, "target": target}
    run = sound(flight(maneuver, 7300, {"orbit": on_a_circle(6700e3, 0), "record.rate": 0.1}))
    assert len(events(run, "burn_end")) == 4 and meeting(run, target, False)[1] < 100
    assert np.linalg.norm(vectors(run, "position"), axis=1).min() > EARTH + 145e3


def test_a_burn_waits_a_revolution_if_the_body_cannot_turn_to_it_from_the_one_before():
    maneuver = {"kind": "transfer", "a": 6898e3}
    run = sound(flight(maneuver, 16000, {"controller.max_rate": "0.05 deg/s"}))
    first, second = events(run, "burn_end")
    assert second["t"] - first["t"] == pytest.approx(1.5 * 5690, rel=0.01)
    assert share_missed(run, maneuver, False) < 0.01


def test_a_meeting_that_leaves_no_time_to_turn_says_so_and_fails():
    run = flight({"kind": "rendezvous", "within": 500, "target": on_a_circle(6878e3, 0.003)}, 600, mass=1000)
    assert "the turn between them may take" in run.summary["plan"]["notes"][-1]
    assert "off its line" in run.summary["failures"][0] and events(run, "maneuver_stopped")


@pytest.mark.parametrize(
    ("push", "duration", "more"),
    [(0.1, 70000, {"engine.isp": 3000}), (-0.005, 15000, WEAK_AND_ASKEW), (0.02, 15000, J2)],
    ids=["escape", "braking", "j2"],
)
def test_low_thrust_follows_its_plan(push, duration, more):
    maneuver = {"kind": "low_thrust", "acceleration": push, "duration": duration}
    run = sound(flight(maneuver, duration + 300, more))
    plan, radii = run.summary["plan"], np.linalg.norm(vectors(run, "position"), axis=1)
    lit, end = plan["final"]["t"] - duration, plan["final"]["t"]
    start = coasted(state_of(plan["initial"]), 0, lit)
    assert np.interp(end, run["t"], radii) == pytest.approx(
        np.linalg.norm(plan["final"]["position"]), rel=0.005
    )
    for t in (lit + duration / 3, end):
        expected = np.linalg.norm(coasted(start, lit, t, push)[:3])
        assert np.interp(t, run["t"], radii) == pytest.approx(expected, rel=0.005)
    assert (run.summary["orbit"]["e"] > 1) == (push == 0.1)


def test_an_engine_off_the_centre_pauses_to_unload_and_arrives():
    run = sound(flight(TRANSFER, 12000, {"engine.offset": [0, 0.002, 0], "thrusters.torque": 0.5}))
    first = events(run, "burn_end")[0]
    assert any(first["start"] < event["t"] < first["t"] for event in events(run, "unloaded"))
    assert share_missed(run, TRANSFER, False) < 0.05


@pytest.mark.parametrize(
    ("maneuver", "more", "cause"),
    [
        (TRANSFER, {"engine.offset": [0, 0.002, 0]}, r"engine\.offset: would put 26 N·m·s"),
        (TRANSFER, {"engine.offset": [0, 0.05, 0], "thrusters.torque": 0.5}, "makes a torque of 1 N·m"),
        ({"kind": "low_thrust", "acceleration": 1, "duration": 100}, {}, r"acceleration: .* takes 120 N"),
    ],
)
def test_what_the_engine_or_the_wheels_cannot_do_is_refused(maneuver, more, cause):
    with pytest.raises(hil.InputError, match=cause):
        flight(maneuver, 100, more)


ASKEW = {"truth.engine.axis": [1, 0.2, 0.2]}
RAISE = {"kind": "correct", "a": 6978e3, "tolerance": 0.001}
LEVEL = RAISE | {"i": np.radians(51.6)}


@pytest.mark.parametrize(
    ("maneuver", "duration", "more", "cause"),
    [
        (TRANSFER, 4000, ASKEW | {"engine.propellant": 6}, "out of propellant: the rest needs"),
        (TRANSFER, 4000, {"truth.engine.propellant": 4}, "gives no thrust"),
        (LEVEL | {"within": 420}, 4000, ASKEW, "maneuver.within"),
        (LEVEL, 450, ASKEW, "the run ended before its trim"),
        (
            RAISE | {"a": 6878.01e3, "tolerance": 1e-6},
            40000,
            J2 | {"orbit.i": 0, "environment.drag": True, "spacecraft.size": [1, 1, 1]},
            "does not converge",
        ),
        (TRANSFER, 4000, {"commands": [{"at": 300, "do": "safe"}]}, "went safe"),
        (TRANSFER, 4000, {"commands": [{"at": 300, "do": "cancel"}]}, "it was cancelled"),
        (TRANSFER, 4000, {"commands": [{"at": 1500, "do": "cancel"}]}, "it was cancelled"),
        (TRANSFER, 4000, {"truth.engine.offset": [0, 0.002, 0]}, "check engine.offset"),
    ],
)
def test_a_maneuver_that_cannot_arrive_fails_and_says_how_far_it_got(maneuver, duration, more, cause):
    run = flight(maneuver, duration, more)
    assert not run.summary["passed"] and cause in run.summary["failures"][0]
    [told] = events(run, "maneuver_missed") + events(run, "maneuver_stopped")
    reached = averaged(state_of(run.summary["orbit"]), "environment.j2" in more)
    wanted = ({"e": 0, "i": np.radians(51.6)} if maneuver is TRANSFER else {}) | maneuver
    off = max(
        abs(reached[name] - wanted[name]) * (1 if name == "a" else wanted["a"])
        for name in "aei"
        if name in wanted
    )
    assert told["miss"] == pytest.approx(off, abs=100)


def test_low_thrust_that_the_engine_cannot_keep_up_fails():
    run = flight(
        {"kind": "low_thrust", "acceleration": 0.16, "duration": 2000}, 4000, {"truth.engine.thrust": 12}
    )
    assert "had not kept up" in run.summary["failures"][0]


def test_planning_again_leaves_a_burn_of_the_users_own_alone():
    own = [{"at": 1, "do": "burn", "time": time, "tnb": [0, 0, 0.5]} for time in (4500, 5000)]
    taken_back = {"at": 2, "do": "cancel", "time": 4500}
    run = sound(flight(TRANSFER, 5100, WEAK_AND_ASKEW, {"commands": [*own, taken_back]}))
    assert [event["planned_t"] for event in events(run, "burn_end")][2:] == [5000]
