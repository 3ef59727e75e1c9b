import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = "import hil\nprint(hil.simulate('slew', {'duration': 1}).summary['ticks'])"
FILES = ["plant.py", "firmware_iface.py", "plant/__init__.py"]


def run(folder, *command, **environment):
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def assert_names(result, path):
    last = result.stderr.splitlines()[-1]
    assert f"{path} hides wheelbench's own package" in last and "rename" in last


@pytest.fixture(params=FILES)
def theirs(request, tmp_path):
    path = tmp_path / request.param
    path.parent.mkdir(exist_ok=True)
    path.write_text("raise SystemExit('it was run')")
    return path


def test_a_script_is_told_which_file_hides_a_package(tmp_path, theirs):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert_names(run(tmp_path, sys.executable, "script.py"), theirs)


def test_a_script_that_hides_one_itself_is_named(tmp_path):
    (tmp_path / "plant.py").write_text(SCRIPT)
    assert_names(run(tmp_path, sys.executable, "plant.py"), tmp_path / "plant.py")


@pytest.mark.parametrize("file", ["controller.py", "controller/__init__.py"])
def test_a_user_s_controller_hides_ours_only_once_it_is_imported(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    assert run(tmp_path, sys.executable, "-c", SCRIPT).stdout == "101\n"
    assert_names(run(tmp_path, sys.executable, "-c", f"import controller\n{SCRIPT}"), tmp_path / file)


def test_the_command_line_names_it_as_bad_input(tmp_path, theirs):
    for result in (
        run(tmp_path, sys.executable, "-m", "hil", "run"),
        run(tmp_path, Path(sys.executable).with_name("wheelbench"), "run", PYTHONPATH=str(tmp_path)),
    ):
        assert_names(result, theirs)
        assert result.returncode == 2 and "Traceback" not in result.stderr


def test_mere_folders_hide_nothing(tmp_path):
    for name in ("hil", "controller", "plant", "firmware_iface"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "notes.py").touch()
    (tmp_path / "script.py").write_text(SCRIPT)
    assert run(tmp_path, sys.executable, "script.py").stdout == "101\n"
