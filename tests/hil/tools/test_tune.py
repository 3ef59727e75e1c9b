import math
import tomllib

import control
import numpy as np
import pytest

import hil
from hil.report import flight
from hil.tools.tune import design, links, margins
from tests.support import CUBESAT, JW, KE, J, R, json_of, scenario


def proposed(loaded, time):
    return design.propose(loaded, time, lambda slew: flight.from_simulation(slew, "")).scenario.controller


def judged(rate=100, gains=(100, 200, 0.1), feedforward=False, speed=0.0, late=0):
    """python-control's margins, from the three states of the model as it is written."""
    per_volt = KE / (2 * R) * R**2 / (R**2 + 0.3 * (1.5 * 3 * 9.15e-5 * speed) ** 2)
    effect = np.array([[0], [-1 / J], [1 / JW + 1 / J]]) * per_volt
    motion = np.array([[0, 1, 0], [0, 0, 0], [0, 0, 0]]) + effect * [0, 0, -KE]
    plant = control.c2d(control.ss(motion, effect, np.eye(3), 0), 1 / rate)
    plant = control.feedback(plant, control.ss([], [], [], [[0, 0, KE * feedforward]], 1 / rate), sign=1)
    frequencies = np.geomspace(1e-4, math.pi * rate * 0.999999, 3000)
    z = np.exp(1j * frequencies / rate)
    angle, turning, _ = plant(z)[:, 0]
    loop = -((gains[0] + gains[2] / rate / (z - 1)) * angle + gains[1] * turning) / z**late
    gain, phase, _, _, crossover, _ = control.stability_margins(control.frd(loop, frequencies))
    return min(gain, 1 / abs(loop[-1]), key=lambda factor: abs(math.log(factor))), phase, crossover


@pytest.mark.parametrize(
    ("settings", "arguments"),
    [
        ({}, {}),
        ({"controller.rate": 12}, {"rate": 12}),
        ({"controller.feedforward": True}, {"feedforward": True}),
        ({"initial.wheel_speed": 400, "controller.k1": 900}, {"speed": 400, "gains": (900, 200, 0.1)}),
        ({"sensor.delay": 0.04, "controller.feedforward": True}, {"late": 4, "feedforward": True}),
    ],
)
def test_margins_agree_with_python_control(settings, arguments):
    loaded = scenario(settings)
    ours = margins.worst(margins.axes_at_start(loaded), loaded.controller)
    gain, phase, crossover = judged(**arguments)
    assert ours.stable and 20 * math.log10(ours.gain_margin / gain) == pytest.approx(0, abs=0.05)
    assert math.degrees(ours.phase_margin) == pytest.approx(phase, abs=0.1)
    assert ours.delay_margin == pytest.approx(math.radians(phase) / crossover, rel=0.01)


@pytest.mark.parametrize("share", [0.9, 1.1])
@pytest.mark.parametrize("margin", ["gain", "delay"])
def test_the_full_plant_turns_unstable_where_the_margins_say(margin, share):
    base = {"initial.angle": 1e-4, "duration": 20, "controller.feedforward": True}
    found = margins.worst(margins.axes_at_start(scenario(base)), scenario(base).controller)
    gains = {
        f"controller.k{n}": gain * share * found.gain_margin for n, gain in enumerate((100, 200, 0.1), 1)
    }
    settings = base | (gains if margin == "gain" else {"sensor.delay": share * found.delay_margin})
    assert margins.axes_at_start(scenario(settings))[0].is_stable(scenario(settings).controller) == (
        share < 1
    )
    assert (np.ptp(hil.simulate("slew", settings)["rate"][-100:]) < 1e-4) == (share < 1)


@pytest.mark.parametrize(
    ("name", "settings", "time"),
    [
        ("slew", {}, 5),
        ("slew", {}, 100),
        ("slew", {"wheel.max_current": 20, "controller.feedforward": True}, 6),
        ("slew", {"disturbance.torque": 0.02, "controller.feedforward": True, "sensor.delay": 0.1}, 20),
        ("slew", CUBESAT, 10),
        ("paper-slew", {}, 25),
        ("three-axis", {}, 25),
    ],
)
def test_proposed_gains_settle_in_time(name, settings, time):
    gains = proposed(scenario(settings, name), time)
    flown = (
        settings
        | {f"controller.{key}": getattr(gains, key) for key in ("k1", "k2", "k3")}
        | {"duration": 4 * time}
    )
    assert 0.4 * time < hil.simulate(name, flown).summary["settling_time"] <= time


@pytest.mark.parametrize(
    ("settings", "time", "cause"),
    [
        ({"wheel.max_current": 2}, 5, "torque of 0.411"),
        ({"wheel.max_speed": 20}, 10, "hold 0.77"),
        ({"sensor.delay": 3}, 5, "delay"),
    ],
)
def test_what_the_wheel_cannot_do_is_explained(settings, time, cause):
    with pytest.raises(hil.InputError, match=cause):
        proposed(scenario(settings), time)


@pytest.mark.parametrize("angle", [0.025, 0.05, 0.5])
def test_the_least_time_is_when_a_bang_bang_turn_enters_the_band(angle):
    """The turn ends at rest on the band's far edge, 0.01 rad past the target."""
    acceleration = KE * 2 / J
    half = math.sqrt((angle + 0.01) / acceleration)
    t = np.linspace(0, 2 * half, 100_001)
    error = angle - acceleration * (t**2 / 2 - np.maximum(t - half, 0) ** 2)
    with pytest.raises(hil.InputError, match=f"torque.* at least {t[error > 0.01][-1]:.3g} s"):
        proposed(scenario({"wheel.max_current": 2, "initial.angle": angle}), 0.1)


def test_the_least_time_at_a_rate_limit_is_the_way_to_the_band():
    with pytest.raises(hil.InputError, match=r"max_rate.* at least 40 s"):
        proposed(scenario({"controller.max_rate": 0.001, "initial.angle": 0.05}), 1)


def test_the_proof_is_flown_once_and_drawn(cli, tmp_path, monkeypatch):
    flown, fly = [], flight.from_simulation
    monkeypatch.setattr(flight, "from_simulation", lambda slew, label: flown.append(slew) or fly(slew, label))
    found = json_of(cli("tune", "--settling-time=8", "--json", "--out=a"))
    gains = [(slew.controller.k1, slew.controller.k2, slew.controller.k3) for slew in flown]
    assert gains.count((found["k1"], found["k2"], found["k3"])) == 1
    assert "Body rate" in (tmp_path / "a/tune.html").read_text()


def start_margins(settings):
    loaded = links.as_linked(scenario(settings))
    return margins.worst(margins.axes_at_start(loaded), loaded.controller)


@pytest.mark.parametrize("link", [{"wheel.link": "/dev/no-such-port"}, {}], ids=["given", "assumed"])
def test_a_link_costs_its_wire_time_and_half_a_tick(link):
    """SimpleFOC's tick is about 37 bytes, of 10 bits each."""
    wheel = {"inertia": JW, "resistance": R, "back_emf": KE, "pole_pairs": 3, "max_voltage": 100}
    wheel |= {"max_current": 20, "max_speed": 400, "driver": "simplefoc", "baud": 115200}
    delay = links.link_delay(links.as_linked(scenario({"wheel": wheel} | link)))
    assert 37 * 10 / 115200 <= delay - 0.005 <= 80 * 10 / 115200
    lost = start_margins({}).delay_margin - start_margins({"wheel": wheel} | link).delay_margin
    assert lost == pytest.approx(delay, rel=0.1)


def test_only_a_lag_beyond_the_declared_one_costs_margin():
    linked = {"wheel.driver": "vesc", "controller.feedforward": True}
    stock = start_margins(linked)
    assert stock == start_margins(linked | {"wheel.speed_lag": 0})
    late = start_margins(linked | {"wheel.speed_lag": 0, "truth.wheel.speed_lag": 0.067})
    # Held at a current, the wheel ignores the lag, and the simulated body shows it as a first-order one.
    assert stock.phase_margin - late.phase_margin > 0.5 * math.atan(0.067 * late.crossover)


def test_the_wait_for_a_hall_edge_costs_margin():
    linked = {"wheel.driver": "native", "controller.feedforward": True}
    assert (
        start_margins(linked | {"wheel.hall": True}).phase_margin < start_margins(linked).phase_margin - 0.1
    )


def test_a_dead_band_that_is_not_declared_lowers_the_gain_of_a_small_swing():
    loaded = scenario({"truth.wheel.dead_band": 0.5})
    swing = np.sin(np.linspace(0, math.tau, 10_000, endpoint=False))  # k1 times 0.01 rad is 1 V
    passed = 2 * np.mean((swing - np.clip(swing, -0.5, 0.5)) * swing)
    [axis] = margins.axes_in_dead_band(loaded, loaded.controller)
    assert axis.torque_per_volt == pytest.approx(passed * KE / (2 * R), rel=1e-3)
    assert not margins.axes_in_dead_band(scenario({"wheel.dead_band": 0.5}), loaded.controller)


def test_it_says_what_it_counted_and_proves_the_gains_with_that(cli, monkeypatch):
    flown, fly = [], flight.from_simulation
    monkeypatch.setattr(flight, "from_simulation", lambda slew, label: flown.append(slew) or fly(slew, label))
    said = cli("tune", "--settling-time=8", "--set=wheel.driver=vesc", "--set=wheel.hall=true").stdout
    assert all(
        words in said for words in ("speed lag of", "dead band", "Hall steps of 0.349", '"vesc" on serial')
    )
    [wheel] = flown[-1].true_wheels
    assert wheel.hall and wheel.lost_voltage > 0.4 and wheel.lag > 0.06 and not wheel.link
    assert 0.008 < flown[-1].sensor.delay < 0.012


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_gains_for_a_link_keep_their_promise_on_a_wheel_that_is_a_fifth_off(factor):
    settings = {"wheel.driver": "simplefoc", "controller.feedforward": True, "duration": 20}
    proof = design.propose(
        links.as_linked(scenario(settings)), 8, lambda slew: flight.from_simulation(slew, "")
    )
    settings |= {f"controller.{key}": getattr(proof.scenario.controller, key) for key in ("k1", "k2", "k3")}
    flown = hil.simulate(
        "slew", settings | {"truth.wheel": {"inertia": JW / factor, "resistance": R * factor}}
    )
    assert flown.summary["settling_time"] < 1.3 * proof.summary["settling_time"]


def test_unstable_gains_fail(cli):
    result = cli("tune", "--set", "controller.rate=5", "--json")
    found = json_of(result)
    assert (
        result.returncode == 1
        and not found["stable"]
        and found["gain_margin"] < 1
        and not found["worst"]["stable"]
    )


def test_the_rig_file_holds_hardware_and_gains_and_no_mission(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("duration = 9\nspacecraft.inertia = [30, 30, 30]")
    settings = [
        "initial.angle=0.05",
        "expect=[]",
        "strict=true",
        "controller.rate=20",
        "spacecraft.inertia.3=20",
    ]
    tuned = cli("tune", "mine.toml", *(f"--set={each}" for each in settings), "--settling-time=18", "--out=a")
    rig = tomllib.loads((tmp_path / "a/rig.toml").read_text())
    assert rig.keys() == {"controller", "spacecraft"} and rig["spacecraft"] == {"inertia": [30, 30, 20]}
    assert (
        rig["controller"].keys() == {"rate", "k1", "k2", "k3"} and "initial, expect, strict" in tuned.stderr
    )
