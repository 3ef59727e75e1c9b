import re
import subprocess
import sys
from pathlib import Path

import pytest

import hil

TESTS = """
import sys

def test_of_their_own():
    assert not {"hil", "controller", "plant", "firmware_iface", "numpy", "numba", "pydantic"} & set(sys.modules)
    import NAME
    assert NAME.THEIRS

def test_that_flies(fly):
    fly()
"""
WARNS = """
def test_it(fly, request):
    most = 1 if request.config.option.wheelbench_strict else 99
    fly("saturation", {"expect": [{"name": "REQ-7", "result": "peaks.current", "max": most}]})
"""


@pytest.mark.parametrize(("name", "file"), [("hil", "hil/__init__.py"), ("plant", "plant.py")])
def test_a_project_with_one_of_our_names_is_tested_and_only_fly_objects(tmp_path, name, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("THEIRS = True")
    (tmp_path / "test_theirs.py").write_text(TESTS.replace("NAME", name))
    result = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed, 1 error" in result.stdout, result.stdout + result.stderr
    assert f'\n{tmp_path / file} hides wheelbench\'s own package "{name}": rename' in result.stdout


@pytest.mark.parametrize(("flags", "outcome"), [([], "1 passed"), (["--wheelbench-strict"], "1 failed")])
def test_warnings_are_listed_and_fail_a_strict_suite(tmp_path, flags, outcome):
    (tmp_path / "test_theirs.py").write_text(WARNS)
    command = [sys.executable, "-m", "pytest", "--wheelbench-arm", *flags]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome in result.stdout and "test_it: saturated: the wheels were full" in result.stdout
    assert "test_it: doubtful_input: the run was armed, but no device has a real link" in result.stdout
    assert ("REQ-7" in result.stdout) == bool(flags)


FAILS = """
import hil, pytest

def test_requirement(fly):
    fly("slew", {"duration": 5, "expect": [{"name": "REQ-1", "index": "ape", "max": 0.1}]})

def test_own_assertion(fly):
    assert fly("slew", {"duration": 5})["angle_error"][0] == 0

def test_mistyped(fly):
    fly("slew", {"controler.k1": 1})

def test_mistyped_without_the_fixture():
    hil.simulate("slew", {"controller.k11": 1})

def test_it_is_still_an_input_error(fly):
    with pytest.raises(hil.InputError):
        fly("slew", {"controler.k1": 1})
"""
KEEPS = """
def test_it(fly):
    fly("slew", {"duration": 40, "expect": [{"result": "settling_time", "max": 30}]}, against="kept/slew")
"""


def run_pytest(folder, *flags):
    command = [sys.executable, "-m", "pytest", f"--basetemp={folder / 'temporary'}", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.parametrize("flags", [[], ["--wheelbench-out=out"]])
def test_a_failure_names_its_recording_and_shows_none_of_our_source(tmp_path, flags):
    (tmp_path / "test_theirs.py").write_text(FAILS)
    printed = run_pytest(tmp_path, *flags).partition("short test summary")[0]
    assert printed.count("E   ") < 12 and set(re.findall(r"^(\S+\.py):\d+", printed, re.M)) == {
        "test_theirs.py"
    }
    assert 'did you mean "controller"' in printed and 'did you mean "k1"' in printed
    recordings = [Path(each) for each in re.findall(r"Recording: (.*)", printed)]
    assert [hil.load(each).summary["passed"] for each in recordings] == [False, True]
    assert all(each.with_name("report.html").exists() == bool(flags) for each in recordings)


def test_a_kept_recording_is_made_only_on_request_and_then_held_to(tmp_path):
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite/test_theirs.py").write_text(KEEPS)
    kept = tmp_path / "suite/kept/slew/run.mcap"
    printed = run_pytest(tmp_path)
    assert "1 failed" in printed and "--wheelbench-update" in printed and not kept.exists()
    assert "1 passed" in run_pytest(tmp_path, "--wheelbench-update") and "1 passed" in run_pytest(tmp_path)
    first = kept.read_bytes()
    printed = run_pytest(tmp_path, "--wheelbench-set=controller.k1=70")
    assert (
        "1 failed" in printed and re.search("controller.k1 +70 .* 100", printed) and "Recording: " in printed
    )
    printed = run_pytest(tmp_path, "--wheelbench-set=controller.k1=7", "--wheelbench-update")
    assert "was not written, as the run failed" in printed and kept.read_bytes() == first
    assert "1 passed" in run_pytest(tmp_path, "--wheelbench-set=controller.k1=70", "--wheelbench-update")
    assert kept.read_bytes() != first


def test_an_update_does_not_let_two_tests_overwrite_each_other(tmp_path):
    (tmp_path / "test_theirs.py").write_text(
        KEEPS + KEEPS.replace("test_it", "test_other").replace("40", "41")
    )
    printed = run_pytest(tmp_path, "--wheelbench-update")
    assert "1 failed, 1 passed" in printed and "it ends at 41 s, and ended at 40 s" in printed
