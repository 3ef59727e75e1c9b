import pytest

import hil
from controller.commands import Command
from tests.support import CUBESAT, Scripted, first, scenario
from tests.virtual_bench import fly_virtually

WHEELS = {
    "default": {"max_current": 20, "max_speed": 400},
    "cubesat": CUBESAT["wheel"] | {"max_current": 0.5, "max_speed": 600},
    "as quick as a tick": {
        "inertia": 1e-4,
        "resistance": 0.05,
        "back_emf": 0.03,
        "max_current": 10,
        "max_speed": 300,
    },
}


@pytest.mark.parametrize("keys", WHEELS.values(), ids=WHEELS)
@pytest.mark.parametrize(
    "errors", [(1, 1, 1), (10, 2, 3), (1 / 3, 0.5, 1 / 3), (3, 0.5, 3), (1 / 3, 2, 1 / 3)]
)
def test_rough_guesses_are_safe_and_still_reach_speed_both_ways(keys, errors):
    wheel = scenario({"wheel": keys}).wheel
    truth = {"resistance": wheel.resistance, "back_emf": wheel.ke, "inertia": wheel.inertia}
    guesses = {f"wheel.{key}": value * error for (key, value), error in zip(truth.items(), errors)}
    run = hil.simulate("characterize", {"wheel": keys, "truth.wheel": truth} | guesses)
    assert run.summary["passed"] and run["mode"][-1] == "safe"
    assert run.summary["peaks"]["current"] < 0.8 * wheel.max_current
    for reached in (run["wheel_speed"].max(), -run["wheel_speed"].min()):
        assert 0.4 < reached / wheel.max_speed < 0.85


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"faults": [{"kind": "wheel_stuck"}]}, "does not turn"), ({"initial.wheel_speed": 200}, "at rest")],
)
def test_it_gives_up_safely(settings, message):
    run = hil.simulate("characterize", settings)
    assert message in first(run, "trip")["message"] and run.summary["peaks"]["current"] < 16


@pytest.mark.parametrize("sign", [1, -1])
def test_backing_off_from_a_current_that_never_falls_stops_at_max_voltage(sign):
    controller = Scripted({"wheel": {"max_current": 20, "max_voltage": 1}})
    controller.tick(commands=[Command(do="characterize")])
    voltages = [controller.tick(current=-19.0 * sign) for _ in range(300)]
    assert max(map(abs, voltages)) == voltages[-1] * sign == 1


def slow_wheel(time_constant, errors, flaws=None, **keys):
    truth = {"resistance": 0.06, "back_emf": 0.0354, "inertia": time_constant * 0.0354**2 / 0.12}
    guesses = {key: value * error for (key, value), error in zip(truth.items(), errors)}
    limits = {"pole_pairs": 7, "max_voltage": 12, "max_current": 8, "max_speed": 210, "inductance": 0}
    return {"wheel": limits | guesses | keys, "truth.wheel": truth | (flaws or {})}


FLAWS = {"speed_lag": 0.067, "dead_band": 0.5, "hall": True, "coulomb_friction": 5e-3}


def test_the_papers_wheel_is_not_taken_for_stalled():
    run = hil.simulate("characterize", {"wheel.inertia": 2.385, "wheel.flux": 1.15e-5})
    assert run.summary["passed"] and run["wheel_speed"].max() > 0.1 and run["wheel_speed"].min() < -0.1


@pytest.mark.parametrize("time_constant", [0.2, 10, 200])
@pytest.mark.parametrize("errors", [(1.2, 0.8, 1.2), (0.8, 1.2, 0.8)])
def test_every_flaw_at_once_is_borne_and_a_stall_is_still_found(time_constant, errors):
    settings = slow_wheel(time_constant, errors, FLAWS, hall=True)
    run = hil.simulate("characterize", settings)
    assert run.summary["passed"] and 4 < run.summary["peaks"]["current"] < 8
    assert min(run["wheel_speed"].max(), -run["wheel_speed"].min()) > 20 / max(time_constant, 1) * 5
    stuck = hil.simulate("characterize", settings | {"faults": [{"kind": "wheel_stuck"}]})
    assert "does not turn" in first(stuck, "trip")["message"]


def test_a_slow_wheel_whose_current_is_not_measured_turns_both_ways_within_the_limit():
    settings = slow_wheel(200, (1.2, 1.2, 0.8), hall=True, driver="simplefoc", link="emulated:serial")
    run, bench = fly_virtually(settings | {"duration": 37}, "characterize")
    began = bench.true_currents[-1][0] - 37  # before that, the board aligns its sensor
    currents = [current for t, current in bench.true_currents if t > began]
    assert run.summary["passed"] and 3 < max(currents) < 8 and 3 < -min(currents) < 8
