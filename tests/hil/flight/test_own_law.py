import importlib
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import hil
from hil.flight.laws import nearest_folder
from hil.recording.reader import Recording
from tests.support import ROOT, first, json_of, kinds

LAWS = """
class Pd:
    def __init__(self, tuning): self.retune(tuning)
    def retune(self, tuning): self.gains = tuning
    def step(self, error, rate, dt, limited): return self.gains.k1 * error[2] + self.gains.k2 * rate[2]
class Flat:
    def step(self, *_): return 0, 0, 1e9
class Fails:
    ticks = 0
    def step(self, *_):
        self.ticks += 1
        return 1 / (self.ticks < 11)
class NotANumber:
    def step(self, *_): return float("nan")
class Forgets:
    def step(self, *_): pass
class Exits:
    def reset(self): raise SystemExit
    def step(self, *_): return 1
class Scaled:
    share, offset = 1, 0
    def __init__(self, tuning): self.k1, self.k2 = self.share * tuning.k1, self.share * tuning.k2
    def step(self, error, rate, dt, limited): return self.k1 * error[2] + self.k2 * rate[2] + self.offset
class Zero(Scaled): share = 0
class Feeble(Scaled): share = 1e-3
class Gentle(Scaled): share = 0.3
class Constant(Zero): offset = 1e-7
class Backwards(Scaled): share = -1e-2
"""
SHAPED = {
    "duration": 30,
    "wheel.max_current": 5,
    "controller": {"rate": 20, "bandwidth": 0.4},
    "initial.angle": 0.3,
    "target.tolerance": 0.1,
}


@pytest.fixture(autouse=True)
def laws(tmp_path, monkeypatch):
    (tmp_path / "my_laws.py").write_text(LAWS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])


def test_the_same_law_flies_the_same():
    settings = {"controller.k3": 0, "duration": 5, "commands": [{"at": 1, "do": "gains", "k1": 50}]}
    own = hil.simulate("slew", settings | {"controller.law": "my_laws:Pd"})
    np.testing.assert_array_equal(own["voltage"], hil.simulate("slew", settings)["voltage"])


def test_it_stays_behind_the_limits():
    run = hil.simulate(
        "slew", {"controller.law": "my_laws:Flat", "wheel": {"max_current": 20, "max_speed": 100}}
    )
    assert run["current"].max() <= 20.001 and 99 < run["wheel_speed"].max() <= 100.001


@pytest.mark.parametrize(
    ("name", "t", "message"),
    [
        ("Fails", 0.1, "line 12: ZeroDivision"),
        ("NotANumber", 0, "finite"),
        ("Forgets", 0, "TypeError"),
        ("Exits", 0, "SystemExit"),
    ],
)
def test_a_failure_coasts_on_that_tick(name, t, message):
    run = hil.simulate("slew", {"controller.law": f"my_laws:{name}", "duration": 1})
    assert (
        kinds(run) == ["trip", "safe"]
        and message in first(run, "trip")["message"]
        and not run.summary["passed"]
    )
    assert first(run, "trip")["t"] == t and not run["voltage"][run["t"] >= t].any()


@pytest.mark.parametrize("law", ["missing:Law", "my_laws:Missing", "my_laws", "math:pi", "?"])
def test_what_is_not_a_law_is_refused(law):
    with pytest.raises(hil.InputError, match=r"controller\.law"):
        hil.simulate("slew", {"controller.law": law})


def test_the_example_is_found_beside_its_file_and_replays(cli):
    assert (
        cli("run", ROOT / "examples/own-law.toml", "--out", "a").returncode
        == cli("replay", "a").returncode
        == 0
    )


@pytest.mark.parametrize("module", ["controller", "plant", "random", "laws.controller"])
def test_its_file_may_have_any_name(cli, tmp_path, module):
    path = tmp_path / "mission" / f"{module.replace('.', '/')}.py"
    path.parent.mkdir(parents=True)
    path.write_text(LAWS)
    (tmp_path / "mission/mine.toml").write_text(f'duration = 1\n[controller]\nlaw = "{module}:Fails"')
    assert f"the law failed in {path.stem}, line 12" in cli("run", "mission/mine.toml", "--out", "a").stdout
    assert cli("replay", "a").returncode == 0


def test_a_script_beside_a_law_in_controller_py_flies_it(tmp_path):
    (tmp_path / "controller.py").write_text(LAWS)
    settings = {"controller.law": "controller:Flat", "duration": 0.1}
    (tmp_path / "script.py").write_text(f"import hil\nprint(hil.simulate('slew', {settings})['voltage'][0])")
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "100.0\n"


def test_a_module_that_the_caller_has_imported_is_not_loaded_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "shared_laws.py").write_text(LAWS)
    monkeypatch.setattr(importlib.import_module("shared_laws").Flat, "step", lambda *_: 7)
    assert hil.simulate("slew", {"controller.law": "shared_laws:Flat", "duration": 0.1})["voltage"][0] == 7


@pytest.mark.parametrize(
    ("name", "settings", "is_needless"),
    [
        ("Zero", SHAPED, True),
        ("Feeble", SHAPED, True),
        ("Constant", SHAPED, True),
        ("Backwards", SHAPED, True),
        ("Zero", {"duration": 1, "initial.angle": 0}, True),
        ("Scaled", SHAPED, False),
        ("Gentle", SHAPED, False),
        ("Scaled", SHAPED | {"truth.spacecraft.inertia": 36}, False),
        ("Feeble", {"duration": 30, "controller": {"rate": 20, "k1": 1e5, "k2": 2e5}}, False),
        ("Zero", {"duration": 1, "commands": [{"do": "voltage", "voltage": 1}]}, False),
    ],
)
def test_a_law_that_the_run_did_not_need_is_named(name, settings, is_needless):
    summary = hil.simulate("slew", settings | {"controller.law": f"my_laws:{name}"}).summary
    assert [warning["kind"] for warning in summary["warnings"]] == ["law_not_needed"] * is_needless


def test_it_is_made_with_the_gains_in_force():
    settings = SHAPED | {"duration": 3, "truth.spacecraft.inertia": 40}
    own = hil.simulate("slew", settings | {"controller.law": "my_laws:Scaled"})
    np.testing.assert_array_equal(
        own["voltage"], hil.simulate("slew", settings | {"controller.law": "my_laws:Pd"})["voltage"]
    )


def write_project(folder, gain):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "mine.toml").write_text('duration = 0.2\ninitial.angle = 0.5\ncontroller.law = "law:P"')
    (folder / "law.py").write_text(
        "import its_gains\nclass P:\n    def step(self, error, *_): return its_gains.K * error[2]"
    )
    (folder / "its_gains.py").write_text(f"K = {gain}")


def test_one_process_flies_each_folder_s_own_modules_as_they_now_are(tmp_path):
    for folder, gain in (("a", 2), ("b", 4), ("b", 60)):
        write_project(tmp_path / folder, gain)
        assert hil.simulate(tmp_path / folder / "mine.toml")["voltage"][0] == pytest.approx(gain / 2)


@pytest.mark.parametrize("inner", ["", "mission"])
def test_a_replay_loads_the_law_of_the_folder_that_it_is_in(cli, tmp_path, monkeypatch, inner):
    write_project(tmp_path / "first" / inner, 2)
    assert cli("run", os.path.join("first", inner, "mine.toml"), "--out=first/runs/a").returncode == 0
    shutil.copytree(tmp_path / "first", tmp_path / "copy")
    write_project(tmp_path / "copy" / inner, 30)
    for project, status in (("first", 0), ("copy", 1)):
        again = cli("replay", f"{project}/runs/a", "--json")
        law = str(tmp_path / project / inner / "law.py")
        assert (again.returncode, json_of(again)["law_file"]) == (status, law) and law in again.stderr
    tuning = Recording(tmp_path / "first/runs/a").scenario.controller
    for project, other in (("first", "copy"), ("copy", "first")):
        monkeypatch.chdir(tmp_path / project)
        for holder in (project, other):
            found = nearest_folder(tuning, tmp_path / holder / "runs/a/run.mcap")
            assert found == str(tmp_path / project / inner)
