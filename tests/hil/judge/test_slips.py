"""Inputs that are allowed but doubtful. They are only loaded, bar those that follow a warning to its end."""

import tomllib

import pytest

import hil
from hil.cli import options
from hil.judge.slips import doubtful_inputs
from hil.recording.reader import Recording
from hil.scenario import defaults, layers, loading, reference
from hil.scenario.schema import Scenario
from tests.real_rig import real_scenario
from tests.support import CUBESAT, DATA, ROOT, SMALLSAT, json_of, scenario

DATASHEET = {"max_torque": "7 mNm", "max_momentum": "50 mNms", "max_speed": "6500 rpm"}
SIX_U = {
    "spacecraft": {"inertia": [0.13, 0.10, 0.055]},
    "wheel": DATASHEET,
    "controller": {"rate": 10, "bandwidth": 0.6},
}
BOX = SIX_U | {"spacecraft.size": [0.1, 0.226, 0.34], "spacecraft.mass": 10}
ORBIT = {"orbit": {"a": "6778 km", "epoch": "2027-03-20T12:00:00"}}
NO_MASS = SIX_U | ORBIT | {"spacecraft.size": [0.1, 0.226, 0.34], "environment.drag": True}
MOTOR = {"resistance": 3.0, "back_emf": 0.006}


def doubts(loaded):
    found = [event.message for event in doubtful_inputs(loaded)]
    # As the console's loop and a recording's reader get it, and as a tool changes it.
    for again in (Scenario.model_validate(loaded.resolved()), loaded.changed(seed=1)):
        assert [event.message for event in doubtful_inputs(again)] == found
    return found


def bounded(settings=SIX_U, **expectation):
    return settings | {"expect": [expectation]}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (bounded(signal="angle_error", within=30), 'did you mean "30 deg"'),
        (bounded({}, signal="angle_error", min=-5), "from -3.142 to 3.142"),
        (bounded(signal="angle_error", within="180 deg"), "cannot fail"),
        (bounded(signal="angle_error", min="-1 deg"), "never negative"),
        (bounded(signal="pitch", within=2), "1.571"),
        (bounded(signal="qw", within=1), "from -1 to 1"),
        (bounded(result="used.torque", max=50), "did you mean 0.5"),
        (bounded(result="pointing.momentum", min=0.1, max=80), "did you mean 0.8"),
        (bounded(result="pointing.worst", max=5), '"5 deg"'),
        (bounded(result="peaks.current", min=0), "never negative"),
        (bounded(SIX_U | ORBIT, result="orbit.i", max=52), '"52 deg"'),
        (bounded(signal="wheel_speed_2", within=6000), 'cannot pass 680.7 rad/s; did you mean "6000 rpm"'),
        (bounded({}, result="peaks.rate", max=2), '"2 deg/s"'),
        (bounded(CUBESAT, result="peaks.current", max=500), "cannot pass 2 A"),
        ({"truth.wheel": {"turns": 30, "back_emf": 0.2}}, "truth.wheel.turns has no effect"),
        ({"truth.wheel.firmware": 0.5}, "emulated odrive"),
        (ORBIT | {"engine": {}, "truth.engine.max_delay": 1}, "give engine.max_delay"),
        (NO_MASS, "200 kg decides how fast drag"),
        (SIX_U | ORBIT | {"engine.thrust": 1}, "200 kg decides the length"),
        ({"spacecraft.mass": 10}, "33.1 kg·m²"),
        ({"wheel": DATASHEET, "controller.bandwidth": 0.1}, "33.1 kg·m²"),
        (SIX_U | {"wheel": {"max_torque": 0.007, "max_speed": "6500 rpm"}}, "holds 26.2 N·m·s"),
        ({"wheel": MOTOR}, "the paper's rotor"),
        ({"spacecraft.inertia": 1}, "the paper's rotor"),
        (SIX_U | {"wheel": {"max_momentum": 0.05, "max_speed": 400}}, "no resistance or back_emf"),
        ({"wheel": {"inertia": 2e-5, "kv": "1600 rpm/V"}}, "no resistance, so"),
        (BOX | {"spacecraft.size": [100, 226, 340]}, "is the size in mm"),
        (BOX | {"spacecraft.size": [10, 22.6, 34]}, "is the size in mm"),
        (BOX | {"spacecraft.mass": 10_000}, "the mass in grams"),
        (BOX | {"spacecraft.centre": [0, 0, -2]}, "outside the box"),
        (BOX | {"truth.spacecraft.centre": [0.06, 0, 0]}, "outside the box"),
        (BOX | {"spacecraft.inertia": [13, 10, 5.5]}, "can have at most"),
        (SIX_U | {"spacecraft": {"inertia": [13, 10, 5.5], "size": [0.1, 0.226, 0.34]}}, "can have at most"),
        (SIX_U | {"wheel.max_speed": 6000}, "which is 57296 rpm"),
        (SIX_U | {"wheel.max_torque": 7}, '"7 mNm"'),
        (SIX_U | {"wheel.max_momentum": 50}, '"50 mNms"'),
    ],
)
def test_a_slip_gets_one_warning(settings, words):
    [message] = doubts(scenario(settings))
    assert words in message


@pytest.mark.parametrize(
    "settings",
    [
        SIX_U,
        BOX | {"spacecraft.centre": [0.01, 0.02, -0.05]},
        CUBESAT,
        SMALLSAT,
        NO_MASS | {"spacecraft.mass": 200},
        SIX_U | ORBIT | {"environment.gravity_gradient": True},
        SIX_U | {"wheel.max_speed": "20000 rpm"},
        SIX_U | {"wheel.max_speed": 1000},
        {"wheel.max_torque": 1, "spacecraft.inertia": 40},
        {"wheel.resistance": 0.35},
        {"spacecraft": {"mass": 5, "inertia": [4, 4, 7], "size": [10, 10, 0.3]}},  # a drag sail
        bounded(signal="angle_error", within=3),
        bounded({}, signal="angle_error", min="-1 deg"),
        bounded(result="used.torque", min=0, max=1.05),
        bounded(result="settling_time", min=0),
        bounded(signal="wheel_speed_1", within="30000 rpm"),
        bounded({"disturbance.torque": 5}, result="peaks.rate", max=2),
    ],
)
def test_a_sound_design_gets_none(settings):
    assert doubts(scenario(settings)) == []


def test_nor_does_a_built_in_or_its_copy_or_an_example(tmp_path):
    for name in layers.builtin_names():
        (copy := tmp_path / f"{name}.toml").write_text(reference.starting_file(name), encoding="utf-8")
        assert doubts(scenario(name=name)) == doubts(scenario(name=copy)) == []
    for path in (ROOT / "examples").glob("*.toml"):
        assert doubts(scenario(name=path)) == []
    assert (
        doubts(loading.load(loading.stack(DATA / "format-1/scenario.toml", DATA / "format-1/rig.toml"))) == []
    )


@pytest.mark.parametrize("text", ["", "# duration = 5\n[wheel]\n"])
def test_an_empty_file_is_the_papers_slew_whatever_the_rig(tmp_path, text):
    (path := tmp_path / "mine.toml").write_text(text)
    for settings in ({}, SIX_U):
        [message] = doubts(scenario(settings, path))
        assert "sets no key" in message
    assert doubts(scenario({"initial.angle": 0.1}, path)) == []
    assert "the rig file sets no key" in doubts(loading.load(loading.stack("slew", path)))[0]


def test_a_default_start_and_a_rig_files_mission_are_noted(tmp_path):
    assert "initial.angle = 0.5" in defaults.notes_on(scenario({"initial.rate": 0.1}))[0]
    assert defaults.notes_on(scenario({"initial.angle": 0.5})) == []
    (rig := tmp_path / "rig.toml").write_text("expect = []\ninitial.angle = 0.05\nwheel.max_current = 9")
    loaded = loading.load(loading.stack(ROOT / "examples/pointing-check.toml", rig))
    assert (loaded.expect, loaded.initial.angle) == ((), 0.05)
    assert defaults.notes_on(loaded) == ["The rig file changes the scenario's own initial, expect."]


def test_a_built_in_that_is_taken_in_place_of_the_user_s_copy_is_noted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "agile.toml").write_text("duration = 1")
    for name, is_noted in (("agile", True), ("agile.toml", False), ("slew", False)):
        options.stack(name, None, None)
        assert ("for that, give agile.toml" in capsys.readouterr().err) == is_noted


def test_a_recording_knows_what_was_left_out(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("duration = 1\ninitial.angle = 0\nspacecraft.mass = 10")
    [warning] = json_of(cli("run", "mine.toml", "--json", "--out=a"))["warnings"]
    recording = Recording(tmp_path / "a")
    assert doubts(recording.scenario) == [warning["message"]]
    assert recording.layer.table["spacecraft"]["inertia"] == 33.1  # other programs still find every setting
    given = layers.from_setting("--set", "spacecraft.inertia", 30)
    assert doubts(loading.load([recording.layer, given], recorded=True)) == []


def test_arming_with_no_real_link_warns():
    [warning] = hil.simulate("slew", {"duration": 0.1, "initial.angle": 0}, arm=True).summary["warnings"]
    assert warning["kind"] == "doubtful_input" and "no device has a real link" in warning["message"]
    assert "emulated" in doubts(scenario({"wheel.link": "emulated:can", "provenance.arm_option": True}))[0]
    named = loading.load(loading.stack("slew") + layers.from_options("--", driver="vesc"))
    assert "no driver was used" in doubts(named)[0]
    real = real_scenario().changed(provenance={"arm_option": True})
    assert doubts(real) == doubts(real.in_memory()) == []


@pytest.mark.parametrize("link", [None, "emulated:serial", "/dev/no-such-port"])
def test_a_rig_file_means_one_wheel_whatever_the_link(link):
    rig = tomllib.loads((ROOT / "examples/vesc-rig.toml").read_text(encoding="utf-8"))
    loaded = scenario(rig | {"wheel.link": link})
    for each in (loaded, Scenario.model_validate(loaded.resolved())):
        assert each.believed_wheels[0].inductance == each.true_wheels[0].inductance == 0
    assert scenario(rig | {"wheel.link": link, "wheel.inductance": 1e-5}).true_wheels[0].inductance == 1e-5


def test_an_angle_that_was_typed_in_degrees_may_pass_a_full_turn():
    assert not doubts(scenario({"initial.angle": "400 deg"}))
