"""Station keeping, judged by averaging and by the energy that the air takes."""

import numpy as np
import pytest

import hil
from hil import InputError
from tests.controller.orbit.judges import MU, state_of
from tests.hil.orbits.flights import J2, averaged, events, flight, sound
from tests.hil.orbits.stations import ELECTRIC, GEOSTATIONARY, drawn, flown_with_advice
from tests.missions import vectors

KEEP = {"kind": "keep", "band": 500}
IN_THE_AIR = J2 | {
    "environment.drag": True,
    "spacecraft.size": [1.5, 1.5, 1.5],
    "orbit": {"a": 6734e3, "i": 0.9},
    "target.track": "nadir",
    "engine.thrust": 4,
}
DAY = 86400


def mean_elements(run, count):
    states = np.hstack([vectors(run, "position"), vectors(run, "velocity")])
    found = [averaged(states[row], True) for row in np.linspace(0, len(states) - 1, count).astype(int)]
    return {name: np.array([each[name] for each in found]) for name in found[0]}


@pytest.fixture(scope="module")
def daily_dv():
    """What the air takes from a spacecraft that is left to fall."""
    first, last = mean_elements(flight(None, DAY / 2, IN_THE_AIR, {"engine": None}), 2)["a"]
    return (first - last) * np.sqrt(MU / first**3)


def test_it_holds_its_band_for_what_the_air_takes(daily_dv):
    run = sound(flight(KEEP, 2 * DAY, IN_THE_AIR))
    a = mean_elements(run, 20)["a"]
    assert np.abs(a - a[0]).max() < 500
    per_metre = np.sqrt(MU / a[0] ** 3) / 2
    taken = 2 * daily_dv
    spent = 220 * 9.80665 * np.log(120 / run.summary["orbit"]["mass"])
    assert spent - (a[-1] - a[0]) * per_metre == pytest.approx(taken, rel=0.1)
    assert len(events(run, "burn_end")) <= taken / (600 * per_metre) + 1
    keeping, yearly = run.summary["keeping"], taken * 365.25 / 2
    assert keeping["dv_per_year"] == pytest.approx(yearly, rel=0.1)
    assert keeping["propellant_per_year"] == pytest.approx(
        -120 * np.expm1(-yearly / (220 * 9.80665)), rel=0.1
    )
    assert keeping["tank_lasts"] == pytest.approx(220 * 9.80665 * np.log(10) / taken * 2 * DAY, rel=0.1)
    assert np.median(run["angle_error"]) < 1e-3


@pytest.mark.parametrize("orbit", [{"a": 6728e3, "i": 1.7}, {"a": 26600e3, "e": 0.74, "i": 1.1}])
def test_it_does_not_chase_the_swings_of_j2(orbit):
    run = sound(flight(KEEP | {"band": 50}, 45000, J2, {"orbit": orbit}))
    assert run.summary["orbit"]["mass"] == 120


def test_a_named_e_and_i_are_reached_once_and_then_cost_nothing_more(daily_dv):
    run = sound(flight(KEEP | {"e": 0.0002, "i": 0.9}, DAY, IN_THE_AIR))
    first, last = (
        averaged(state_of(each), True) for each in (run.summary["plan"]["initial"], run.summary["orbit"])
    )
    assert (
        np.abs([last["a"] - first["a"], 6.7e6 * (last["e"] - 0.0002), 6.7e6 * (last["i"] - 0.9)]).max() < 500
    )
    assert run.summary["keeping"]["dv_per_year"] == pytest.approx(365.25 * daily_dv, rel=0.25)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"engine.thrust": 2e-4}, "left its band"),
        ({"engine.propellant": 0.001}, "out of propellant"),
        ({"commands": [{"at": 10, "do": "safe"}]}, "left its band"),
    ],
)
def test_an_orbit_that_cannot_be_kept_fails(more, cause):
    assert cause in flight(KEEP, 35000, IN_THE_AIR, more).summary["failures"][0]


def test_an_engine_of_twice_the_drag_lights_in_time():
    run = sound(hil.simulate("slew", ELECTRIC | {"duration": DAY}))
    a = mean_elements(run, 8)["a"]
    assert np.abs(a - a[0]).max() < 500
    assert events(run, "burn_end")[0]["length"] > 30_000


@pytest.mark.parametrize("seed", [20, 27])
def test_a_weak_engine_holds_e_too_in_a_narrow_band(seed):
    settings = drawn(seed)[0]
    band, e = (settings["maneuver"][name] for name in ("band", "e"))
    found = mean_elements(sound(hil.simulate("slew", settings)), 6)
    assert np.abs(found["a"] - found["a"][0]).max() < band + 10  # the average is that uncertain
    assert 6.7e6 * abs(found["e"][-1] - e) < 2 * band


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (ELECTRIC | {"engine.thrust": 3e-4, "maneuver.band": 150, "duration": DAY / 2}, "engine.thrust"),
        (GEOSTATIONARY | {"maneuver.band": 300, "duration": 2 * DAY}, "maneuver.band"),
    ],
)
def test_following_the_advice_holds_the_orbit(settings, key):
    failed, advised = flown_with_advice(settings)
    assert key in failed.summary["failures"][0]
    sound(advised)


def test_an_engine_weaker_than_drag_is_named_before_the_band_is_left():
    run = hil.simulate("slew", ELECTRIC | {"engine.thrust": 3e-4, "duration": 20_000})
    assert "cannot hold this orbit" in run.summary["warnings"][0]["message"]


def test_a_run_may_end_in_a_burn_and_between_two_ticks():
    run = sound(hil.simulate("slew", ELECTRIC | {"maneuver.band": 100, "duration": 12_000.05}))
    assert len(events(run, "burn_start")) > len(events(run, "burn_end"))


def test_a_far_e_is_reached_for_what_two_ideal_burns_take():
    a, e = 9000e3, 0.2
    more = {"orbit": {"a": a}, "engine.thrust": 100}
    run = sound(flight(KEEP | {"e": e}, 30_000, more))

    def speed(radius, other):
        return np.sqrt(2 * MU * other / (radius * (radius + other)))

    high, low = a * (1 + e), a * (1 - e)
    ideal = speed(a, high) - speed(a, a) + speed(high, a) - speed(high, low)
    assert run.summary["orbit"]["dv"] == pytest.approx(ideal, rel=0.03)
    assert run.summary["orbit"]["e"] == pytest.approx(e, abs=500 / a)


def test_an_e_that_meets_the_surface_is_refused():
    with pytest.raises(InputError, match=r"maneuver\.e.*surface"):
        flight(KEEP | {"e": 0.2}, 10)


def geostationary(days, *more):
    settings = GEOSTATIONARY | {"duration": days * DAY, "controller": {"rate": 0.2, "bandwidth": 0.02}}
    for each in more:
        settings |= each
    return hil.simulate("slew", settings)


# In 2026 the plane turns by 0.94°, and by 0.76° in 2034, when the Moon's orbit lies nearest the equator.
@pytest.mark.parametrize(
    ("epoch", "degrees"),
    [("2026-03-20", 0.94), ("2026-03-27", 0.94), ("2026-06-20", 0.94), ("2034-01-01", 0.76)],
)
def test_a_few_days_give_the_cost_of_a_geostationary_year(epoch, degrees):
    run = sound(geostationary(2, {"orbit.epoch": epoch, "maneuver": KEEP | {"band": 35e3, "i": 0}}))
    assert run.summary["keeping"]["dv_per_year"] == pytest.approx(3074.7 * np.radians(degrees), rel=0.04)


def test_weeks_with_a_burn_give_the_same_cost_and_hold_i():
    run = sound(geostationary(20))
    assert run.summary["orbit"]["dv"] > 0.5
    assert any("52.1 m/s for i" in note for note in run.summary["plan"]["notes"])
    assert run.summary["keeping"]["dv_per_year"] == pytest.approx(52.5, rel=0.05)
    assert np.abs(vectors(run, "position")[:, 2]).max() < 35e3


@pytest.mark.parametrize("orbit", [{"a": 42_164e3}, {"a": 26_600e3, "e": 0.72, "i": 1.1}])
def test_it_does_not_chase_the_swings_of_the_sun_and_the_moon(orbit):
    run = sound(
        geostationary(
            3, {"orbit": orbit, "maneuver": KEEP | {"band": 30}, "environment": {"third_bodies": True}}
        )
    )
    position, velocity = vectors(run, "position"), vectors(run, "velocity")
    a = 1 / (2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(axis=1) / MU)
    assert np.ptp(a) > 300 and run.summary["orbit"]["dv"] == 0
    assert run.summary["keeping"]["a"] == pytest.approx(a.mean(), abs=0.05 * np.ptp(a))
    for mean in (run.summary["plan"]["mean_initial"], run.summary["orbit"]["mean"]):
        assert mean["a"] == pytest.approx(run.summary["keeping"]["a"], abs=15)


def test_third_bodies_that_would_decide_the_cost_are_missed():
    summary = geostationary(0.1, {"environment.third_bodies": False}).summary
    (warning,) = summary["warnings"]
    assert warning["kind"] == "outside_model" and "about 52 m/s" in warning["message"]
    assert warning["message"] in summary["plan"]["notes"]


def test_an_i_that_is_not_named_is_said_to_be_free():
    summary = sound(geostationary(0.1, {"environment.third_bodies": False, "maneuver": KEEP})).summary
    assert summary["keeping"]["i"] is None
    assert any("i is not held" in note for note in summary["plan"]["notes"])
