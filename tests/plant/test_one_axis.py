import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from tests.support import CUBESAT, DATA, JW, KE, J, R, scenario

COAST = [{"do": "safe"}]


def volts(voltage):
    return [{"do": "voltage", "voltage": voltage}]


@pytest.mark.parametrize("name", ["slew", "paper-slew", "paper-spin", "paper-torque"])
def test_reference_runs(name):
    reference = np.genfromtxt(DATA / "reference" / f"{name}.csv", delimiter=",", names=True)
    run = hil.simulate(name, {"duration": 120})
    for column, tolerance in [
        ("t", 0),
        ("angle_error", 1e-4),
        ("rate", 1e-5),
        ("wheel_speed", 1e-3),
        ("voltage", 1e-2),
    ]:
        np.testing.assert_allclose(run[column][::100], reference[column], rtol=0, atol=tolerance)


def test_the_slew_has_its_published_figures():
    summary = hil.simulate().summary
    assert summary["settling_time"] == pytest.approx(14.1, abs=0.05)
    assert summary["peaks"]["wheel_speed"] == pytest.approx(110.1, abs=0.05)
    assert summary["peaks"]["current"] == pytest.approx(708, abs=0.5)
    assert (summary["ticks"], summary["events"]) == (6001, [])


@pytest.mark.parametrize("friction", [{}, {"wheel.coulomb_friction": 0.05, "wheel.viscous_friction": 1e-3}])
def test_momentum_holds_without_outside_torque(friction):
    run = hil.simulate("slew", {"initial.rate": 0.01, "initial.wheel_speed": -11, **friction})
    momentum = J * run["rate"] + JW * (run["wheel_speed"] + run["rate"])
    assert run["wheel_speed"].min() < 0 < run["wheel_speed"].max()
    assert np.ptp(momentum) < 1e-11


def test_momentum_grows_by_the_integral_of_the_disturbance():
    run = hil.simulate("slew", {"disturbance": {"torque": 0.01, "amplitude": 0.2, "period": 7}})
    t, frequency = run["t"], 2 * np.pi / 7
    expected = 0.01 * t + 0.2 * (1 - np.cos(frequency * t)) / frequency
    np.testing.assert_allclose(J * run["rate"] + JW * (run["wheel_speed"] + run["rate"]), expected, atol=1e-9)


@pytest.mark.parametrize("period", [0.01, 0.05, 0.1, 0.2, 3, 5000])
def test_a_periodic_torque_is_felt_whatever_its_period_is_to_a_tick_s(period):
    settings = {"duration": 10, "controller.rate": 10, "initial.angle": 0, "commands": COAST}
    run = hil.simulate("slew", settings | {"disturbance": {"amplitude": 0.2, "period": period}})
    t, frequency = run["t"], 2 * np.pi / period
    expected = 0.2 / (J * frequency) * (t - np.sin(frequency * t) / frequency)
    np.testing.assert_allclose(run["angle_error"], expected, rtol=0, atol=1e-7 * expected[-1])


def test_a_wheel_that_runs_down_calmly_follows_its_closed_form_to_the_rounding():
    settings = {
        "duration": 200,
        "initial.wheel_speed": 100,
        "wheel.viscous_friction": 3e-4,
        "commands": COAST,
    }
    run = hil.simulate("slew", settings)
    expected = 100 * np.exp(-3e-4 * (1 / JW + 1 / J) * run["t"])
    np.testing.assert_allclose(run["wheel_speed"], expected, rtol=1e-11)


@pytest.mark.parametrize("rate", [10, 100, 2000])
@pytest.mark.parametrize("inertia", [1e-5, 0.0385, 2.385])
def test_a_spin_up_follows_its_closed_form_however_short_its_time_constant(inertia, rate):
    settings = {"duration": 1, "wheel.inertia": inertia, "wheel.inductance": 0, "controller.rate": rate}
    run = hil.simulate("slew", settings | {"commands": volts(10)})
    time_constant = 2 * R / KE**2 / (1 / inertia + 1 / J)
    np.testing.assert_allclose(run["wheel_speed"], -10 / KE * np.expm1(-run["t"] / time_constant), rtol=1e-8)


@pytest.mark.parametrize("rate", [10, 2000])
@pytest.mark.parametrize("settings", [{}, CUBESAT], ids=["default", "cubesat"])
def test_the_torque_law_agrees_with_another_integrator(settings, rate):
    loaded = scenario(settings)
    wheel, body = loaded.wheel, loaded.spacecraft.inertia

    def acceleration(t, speed):
        reactance = 1.5 * wheel.pole_pairs * wheel.inductance * speed
        current = (wheel.max_voltage - wheel.ke * speed) / (2 * wheel.resistance)
        current *= wheel.resistance**2 / (wheel.resistance**2 + 0.3 * reactance**2)
        return wheel.ke * current * (1 / wheel.inertia + 1 / body)

    run = hil.simulate(
        "slew", settings | {"duration": 2, "controller.rate": rate, "commands": volts(wheel.max_voltage)}
    )
    judge = solve_ivp(acceleration, (0, 2), [0.0], "LSODA", run["t"], rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(run["wheel_speed"], judge.y[0], rtol=1e-7, atol=1e-9)


def test_dry_friction_stops_a_coasting_wheel_on_time_and_for_good():
    run = hil.simulate(
        "slew", {"duration": 10, "initial.wheel_speed": 10, "wheel.coulomb_friction": 0.1, "commands": COAST}
    )
    expected = np.maximum(10 - 0.1 * (1 / JW + 1 / J) * run["t"], 0)
    np.testing.assert_allclose(run["wheel_speed"], expected, atol=1e-9)
    assert not run["wheel_speed"][expected == 0].any()
    assert not run["current"].any()


def test_viscous_friction_decays_exponentially():
    run = hil.simulate(
        "slew", {"initial.wheel_speed": 100, "wheel.viscous_friction": 1e-3, "commands": COAST}
    )
    np.testing.assert_allclose(
        run["wheel_speed"], 100 * np.exp(-1e-3 * (1 / JW + 1 / J) * run["t"]), rtol=1e-9
    )


@pytest.mark.parametrize(("share", "moves"), [(0.99, False), (1.01, True)])
def test_a_wheel_at_rest_stays_until_the_motor_beats_its_friction(share, moves):
    settings = {"duration": 1, "wheel.coulomb_friction": 0.1, "commands": volts(share * 0.1 * 2 * R / KE)}
    assert hil.simulate("slew", settings)["wheel_speed"].any() == moves


def test_a_held_wheel_adds_its_inertia_to_the_body():
    run = hil.simulate("slew", {"wheel.coulomb_friction": 0.1, "disturbance.torque": 0.01, "commands": COAST})
    np.testing.assert_allclose(run["rate"], 0.01 * run["t"] / (J + JW), rtol=1e-10)


def test_zero_volts_brakes():
    run = hil.simulate("slew", {"duration": 1, "initial.wheel_speed": 400, "commands": volts(0)})
    assert run["current"][0] == pytest.approx(-155, abs=1)


def test_truth_changes_the_plant_and_not_the_controller():
    settings = {"duration": 1, "wheel.max_current": 20, "truth.wheel.resistance": 2 * R}
    run = hil.simulate("slew", settings)
    assert (run["voltage"][0], run["current"][0]) == pytest.approx((2 * R * 20, 10))
