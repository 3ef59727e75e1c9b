import subprocess
import sys

import pytest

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
