"""The cache of machine code, on a package so small that it compiles in a moment."""

import os
import shutil
import subprocess
import sys

import pytest

from firmware_iface.common import cache
from tests.support import ROOT

PACKAGE = {
    "constants.py": "import numpy\nGAIN = 2.0\nOFFSET = 0.0\nTABLE = numpy.array([0.0, 1.0])\n",
    "callee.py": """
from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from toy import constants
from toy.constants import GAIN

class Pair(Record):
    x: float
    y: float

@compiled
def amplified(x: float) -> float:
    return GAIN * x + constants.OFFSET

@compiled_apart("orbit")
def rare(x: float) -> float:
    return x * 100
""",
    "entry.py": """
from firmware_iface.common.compiling import EntryPoint
from toy.callee import Pair, amplified, rare
from toy.constants import TABLE

@EntryPoint
def run(pair: Pair) -> float:
    return rare(pair.x) if pair.x < 0 else amplified(pair.x) + TABLE[1]
""",
    "__main__.py": """
import sys
from toy.callee import Pair
from toy.entry import run

print(run(Pair(float(sys.argv[1]), 5.0)))
assert "numba" not in sys.modules
""",
}
NOTICE = "wheelbench is compiling a part on its first use. Please wait.\n"
# Root ignores permissions, unless it gives up that capability.
OBEYING_PERMISSIONS = (
    ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
)


def start(folder, prefix=(), x=3, **variables):
    places = {"PYTHONPATH": folder / "site", "HOME": folder / "home", "TMPDIR": folder / "tmp"}
    others = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    # -B, as Python's own cache misses an edit that keeps a file's size and its whole second.
    command = [*prefix, sys.executable, "-BPm", "toy", str(x)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=others | places | variables, text=True, **pipes)


def outcome(process):
    printed, told = process.communicate()
    lines = [line for line in told.splitlines(keepends=True) if not line.startswith("compiled ")]
    assert process.returncode == 0 and lines in ([], [NOTICE]), told
    return f"{printed.strip()} {'compiled' if lines else 'loaded'}"


def run(*arguments, **keywords):
    return outcome(start(*arguments, **keywords))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    for name in ("site/toy", "home", "tmp"):
        (folder / name).mkdir(parents=True)
    for name, source in PACKAGE.items():
        (folder / "site/toy" / name).write_text(source)
    shutil.copytree(
        ROOT / "firmware_iface", folder / "site/firmware_iface", ignore=lambda *_: ["__pycache__"]
    )
    return folder, run(folder)


@pytest.fixture
def used(first_run, tmp_path):
    """A copy of the install, after its first run."""
    return shutil.copytree(first_run[0], tmp_path / "copy")


def lock(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o555)
    command = [*OBEYING_PERMISSIONS, "sh", "-c", '! touch "$0/probe"', folder]
    if not shutil.which(command[0]) or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("no folder can be made read-only here")


def files(folder):
    return sorted(folder.rglob(f"*{cache.SUFFIX}"))


def caches(folder):
    return {path.relative_to(folder).parts[0] for path in files(folder)}


def test_a_first_run_says_that_it_compiles_and_a_second_loads_in_silence(first_run):
    folder, printed = first_run
    assert (printed, run(folder), caches(folder)) == ("7.0 compiled", "7.0 loaded", {"site"})


def test_a_feature_is_compiled_when_it_is_first_called_and_its_caller_is_not_compiled_again(used):
    (caller,) = files(used)
    made = caller.stat().st_mtime_ns
    assert (run(used, x=-1), run(used, x=-1)) == ("-100.0 compiled", "-100.0 loaded")
    assert len(files(used)) == 2 and caller.stat().st_mtime_ns == made


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("callee.py", "GAIN * x", "GAIN + x", 6.0),
        ("callee.py", "x: float\n    y: float", "y: float\n    x: float", 11.0),
        ("constants.py", "2.0", "3.0", 10.0),
        ("constants.py", "OFFSET = 0.0", "OFFSET = 0.5", 7.5),
        ("constants.py", "1.0]", "1.000000000001]", 6 + 1.000000000001),
    ],
)
def test_an_edit_in_another_file_is_noticed(used, file, old, new, result):
    (used / "site/toy" / file).write_text(PACKAGE[file].replace(old, new))
    assert run(used) == f"{result} compiled"


def test_a_damaged_file_is_compiled_again_and_mended(used):
    (file,) = files(used)
    sound = file.read_bytes()
    file.write_bytes(sound[:100] + bytes(len(sound) - 100))
    assert (run(used), run(used), file.read_bytes()) == ("7.0 compiled", "7.0 loaded", sound)


def test_runs_at_once_share_the_folder_that_numba_cache_dir_names(used):
    runs = [start(used, NUMBA_CACHE_DIR=str(used / "named")) for _ in range(3)]
    assert {outcome(each).split()[0] for each in runs} == {"7.0"}
    assert caches(used) == {"site", "named"} and len([*(used / "named/wheelbench").iterdir()]) == 1


def test_numba_disable_jit_compiles_nothing(used):
    assert run(used, x=-1, NUMBA_DISABLE_JIT="1") == "-100.0 loaded" and len(files(used)) == 1


@pytest.mark.parametrize(("place", "was_used"), [("site", True), ("home", False), ("tmp", False)])
def test_a_read_only_install_compiles_at_most_once(used, place, was_used):
    if not was_used:
        files(used)[0].unlink()
    lock(used / "site")
    if place == "tmp":
        lock(used / "home")
    if not was_used:
        assert run(used, OBEYING_PERMISSIONS) == "7.0 compiled"
    assert run(used, OBEYING_PERMISSIONS) == "7.0 loaded"
    assert caches(used) == {place}


def test_it_runs_where_no_cache_can_be_kept_and_ignores_a_folder_that_others_can_write(used):
    open_to_all = used / f"tmp/wheelbench-cache-{os.getuid()}"
    open_to_all.mkdir()
    open_to_all.chmod(0o777)
    shutil.move(files(used)[0], open_to_all)
    lock(used / "site")
    lock(used / "home")
    assert run(used, OBEYING_PERMISSIONS, NUMBA_CACHE_DIR=str(used / "home/named")) == "7.0 compiled"
