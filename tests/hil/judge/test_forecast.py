"""The judge's forecast of the burns that wait, against scipy's integrator and against the flight itself."""

import numpy as np
import pytest

import hil
from controller.commands import Command
from hil.judge.forecast import Forecast
from hil.judge.kepler import Conic
from hil.rig.simulated import plant_for
from tests.controller.orbit.judges import EARTH, MU, state_of
from tests.hil.orbits.flights import J2, averaged, events, path, spacecraft
from tests.support import scenario


@pytest.mark.parametrize("speed", [0.9, 1.0, 1.3, 2**0.5, 1.7])
@pytest.mark.parametrize("climb", [-0.3, 0.0, 0.2])
def test_a_coast_agrees_with_an_integrator_on_every_conic(speed, climb):
    position = (9e6, 0.0, 0.0)
    velocity = speed * np.sqrt(MU / 9e6) * np.array([np.sin(climb), 0.8 * np.cos(climb), 0.6 * np.cos(climb)])
    conic, truth = Conic(position, tuple(velocity), MU), path([*position, *velocity], 0, 3e4, False)
    for t in (1.0, 3000.0, 3e4):
        assert np.concatenate(conic.after(t)) == pytest.approx(truth(t), abs=0.05)
    if (t := conic.time_to_periapsis()) < 3e4:
        assert np.linalg.norm(truth(t)[:3]) == pytest.approx(conic.periapsis)
    if (t := conic.time_down_to(8.7e6)) < 3e4:
        assert np.linalg.norm(truth(t)[:3]) == pytest.approx(8.7e6) and truth(t)[:3] @ truth(t)[3:] < 0
    else:
        assert np.linalg.norm(truth(np.linspace(0, 3e4, 300))[:3], axis=0).min() > 8.7e6


def forecast_and_flight(burns, duration, more=None):
    commands = [{"at": 0, "do": "burn"} | burn for burn in burns]
    settings = spacecraft() | {"commands": commands, "duration": duration} | (more or {})
    loaded = scenario(settings)
    asked = [Command(do="burn", **burn) for burn in burns]
    forecast = Forecast(plant_for(loaded).trajectory, loaded.central_body, asked, 0.0, 20.0, 600)
    return forecast, hil.simulate("slew", settings)


@pytest.mark.parametrize(
    "burns",
    [
        [{"time": 700, "tnb": [-80, 10, 5]}, {"time": 2500, "dv": [20, 0, -30]}],
        [{"time": 1200, "tnb": [60, 0, 0], "acceleration": 0.03}],
        [{"time": 200, "tnb": [1, 0, 0], "a": 7.1e6}],
        [{"time": 200, "tnb": [-1, 0, 0], "duration": 300}],
    ],
)
def test_it_leaves_the_orbit_that_the_flight_does(burns):
    forecast, run = forecast_and_flight(burns, 2800)
    flown = run.summary["orbit"]
    assert (
        np.linalg.norm(np.subtract(Conic(*forecast.state, MU).after(2800 - forecast.t)[0], flown["position"]))
        < 1500
    )
    assert Conic(*forecast.state, MU).periapsis == pytest.approx(flown["periapsis"], abs=500)
    for firing, end in zip(forecast.firings, events(run, "burn_end"), strict=True):
        assert (firing.start, firing.end, firing.dv) == pytest.approx(
            (end["start"], end["t"], end["dv"]), abs=1
        )


def test_with_j2_it_gives_the_mean_orbit():
    forecast, run = forecast_and_flight([{"time": 700, "tnb": [-60, 0, 0]}], 1000, J2)
    flown = averaged(state_of(run.summary["orbit"]), True)
    assert forecast.lowest - EARTH == pytest.approx(flown["periapsis_altitude"], abs=1000)


@pytest.mark.parametrize("dv", [-200, -900])
def test_it_gives_the_time_of_an_impact_after_a_burn_or_in_it(dv):
    forecast, run = forecast_and_flight([{"time": 2500, "tnb": [dv, 0, 0]}], 6000)
    assert "hit the ground" in run.summary["failures"][0]
    assert forecast.impact_at == pytest.approx(run.summary["orbit"]["t"], abs=5)
