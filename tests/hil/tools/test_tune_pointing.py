"""`tune` with a bandwidth, datasheet wheels and moving targets, and with careless inputs."""

import math
import tomllib

import control
import numpy as np
import pytest

import hil
from hil.tools.tune import margins
from tests.support import json_of, scenario


def start_margins(name, settings):
    loaded = scenario(settings, name)
    return margins.worst(margins.axes_at_start(loaded), margins.gains_of(loaded))


@pytest.mark.parametrize("name", ["cubesat-nadir", "ground-station", "agile"])
def test_every_axis_has_the_margins_of_the_ideal_loop(name):
    """Whatever the inertia, it is (1.8·w·s² + w²·s + 0.1·w³)/s³, half a tick late."""
    loaded, w = scenario(name=name), 0.3
    _, phase, _, crossover = control.margin(control.tf([1.8 * w, w * w, 0.1 * w**3], [1, 0, 0, 0]))
    axes = margins.axes_at_start(loaded)
    assert len(axes) == 3
    for axis in axes:
        ours = axis.margins(margins.gains_of(loaded))
        assert ours.crossover == pytest.approx(crossover, rel=0.02)
        assert math.degrees(ours.phase_margin + 0.05 * crossover) == pytest.approx(phase, abs=0.7)


@pytest.mark.parametrize("share", [0.85, 1.15])
def test_the_light_axis_turns_unstable_where_the_delay_margin_says(share):
    base = {"initial.euler": [0, 0, 1e-5], "commands": [], "expect": [], "controller.slew": "step"}
    # Only the delay of a bandwidth that is allowed can be flown, so the body is lighter than it is believed.
    base |= {"truth.spacecraft.inertia": [260, 240, 30]}
    late = share * start_margins("agile", base).delay_margin
    error = hil.simulate("agile", base | {"sensor.delay": late})["angle_error"]
    assert (np.max(error[-100:]) < 1e-6) == (share < 1)


@pytest.mark.parametrize(("name", "time"), [("cubesat-nadir", 20), ("ground-station", 40), ("agile", 30)])
def test_a_proposed_bandwidth_settles_the_first_slew(cli, tmp_path, name, time):
    found = json_of(cli("tune", name, f"--settling-time={time}", "--json", "--out=a"))
    rig = tmp_path / "a/rig.toml"
    assert tomllib.loads(rig.read_text()) == {"controller": {"bandwidth": found["bandwidth"]}}
    assert not found["warnings"]
    assert hil.simulate(name, rig=rig).summary["slews"][0]["time"] == found["settling_time"] <= time
    heavier = {
        "truth.spacecraft.inertia": [1.15 * each for each in np.diag(scenario(name=name).spacecraft.tensor)]
    }
    assert hil.simulate(name, heavier, rig=rig).summary["slews"][0]["time"] < 1.25 * time


def test_gains_are_proved_on_a_commanded_slew(cli, tmp_path):
    commands = '--set=commands=[{at=20, do="point", angle=0.4}, {at=50, do="point", angle=0}]'
    found = json_of(cli("tune", "--set=initial.angle=0", commands, "--settling-time=8", "--json", "--out=a"))
    mission = {"initial.angle": 0, "commands": [{"at": 20, "do": "point", "angle": 0.4}]}
    first = hil.simulate("slew", mission, rig=tmp_path / "a/rig.toml").summary["slews"][0]
    assert (
        first["t"] == 20 and 3 < found["settling_time"] == pytest.approx(first["time"]) and first["time"] <= 8
    )


@pytest.mark.parametrize(
    ("name", "told"), [("agile", "torque of 0.924"), ("cubesat-nadir", "wheels' limits")]
)
def test_a_time_that_the_wheels_cannot_make_is_refused(cli, name, told):
    result = cli("tune", name, "--settling-time=5")
    assert result.returncode == 2 and told in result.stderr


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--rig=fit.toml"], "no resistance or back_emf or inertia"),
        (["--rig=motor.toml"], "no limits and no [spacecraft]"),
        (["--set=wheel.max_current=0.001"], "no gains can settle"),
        (["--set=wheel.inertia=2000"], "is its unit missing"),
        (["--set=initial.angle=30"], '"30 deg"'),
        (["characterize"], "never points"),
        (["--set=sensor.delay=0.24"], "under 45°"),
        (["agile", "--set=controller.bandwidth=0.003"], "to die away"),
        (["agile", "--set=controller.k1=300"], "leaves k2 and k3 at the default"),
        (['--set=commands=[{at=5, do="gains", k1=50}]'], "changes the gains at 5 s"),
    ],
)
def test_a_doubtful_answer_comes_with_a_warning(cli, tmp_path, arguments, told):
    (tmp_path / "fit.toml").write_text("[wheel]\ninductance = 0\n")
    (tmp_path / "motor.toml").write_text("[wheel]\nresistance = 0.06\nback_emf = 0.03\ninertia = 0.002\n")
    result = cli("tune", *arguments, "--json")
    assert told in " ".join(json_of(result)["warnings"]) and told in result.stderr


@pytest.mark.parametrize(
    "name", ["slew", "three-axis", "unload-hold", "wheel-failure", "cubesat-nadir", "agile"]
)
def test_a_sound_scenario_gets_no_warning(cli, name):
    assert json_of(cli("tune", name, "--json"))["warnings"] == []
