"""`make mutate` on a toy project, whose survivors are known."""

import os
import subprocess
import sys

import pytest

from mutation.guards import Guard, SetupError
from tests.support import ROOT, program

SOURCE = """
def limited(value):
    return min(max(value, -1), 1)

def drain(items):
    while items:
        items.pop()
"""
TESTS = """
import subprocess, sys
import toy

def test_upper_limit():
    subprocess.run([sys.executable, "-P", "-c", "import toy; assert toy.limited(5) == 1"], check=True)

def test_drain():
    toy.drain([1])
"""
GUARD = '[[guard]]\ngroup = "toy"\nfile = "toy.py"\ntests = ["test_toy.py"]\n'
# With no libraries to load and shorter timeouts, to keep the test short.
RUNNER = """
from mutation import __main__ as runner, sandbox
sandbox._LIBRARIES, runner._HANG_MARGIN = ["pytest"], 3
raise SystemExit(runner.main())
"""


def mutate(folder, guards, tests=TESTS):
    (folder / "mutation").mkdir()
    files = {"toy.py": SOURCE, "test_toy.py": tests, "mutation/guards.toml": guards}
    for name, text in files.items():
        (folder / name).write_text(text)
    subprocess.run([program("git"), "init", "-q"], cwd=folder, check=True)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    environment = os.environ | {"PYTHONPATH": f"{ROOT}:{folder}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-P", "-c", RUNNER], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before
    return result


def test_survivors_are_listed_and_a_hang_is_noticed(tmp_path):
    equivalent = '[guard.equivalent]\n"drain: items -> False" = "unused"\n"drain: items -> True" = "untrue"'
    result = mutate(tmp_path, GUARD + equivalent)
    assert result.returncode == 1
    assert [line.strip() for line in result.stdout.splitlines() if line.startswith(" ")] == [
        "survived, line 3: limited: min(max(value, -1), 1) -> 1",
        "survived, line 3: limited: max(value, -1) -> value",
        "wrongly listed as equivalent, line 6: drain: items -> True",
    ]
    assert "7 mutants" in result.stdout and "3 noticed" in result.stdout and "1 equivalent" in result.stdout


def test_tests_that_fail_without_a_mutant_stop_the_run(tmp_path):
    result = mutate(tmp_path, GUARD, TESTS.replace("== 1", "== 2"))
    assert result.returncode == 2 and "test_toy.py does not pass without a mutant" in result.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"functions": ["limited", "gone"]}, "no function gone"),
        ({"statements": ["gone"]}, 'no statement with "gone"'),
        ({"equivalent": {"gone": "why"}}, 'no mutant "gone"'),
        ({"equivalent": {"drain: items -> False": ""}}, "without a reason"),
    ],
)
def test_a_list_that_is_out_of_date_is_refused(keys, message):
    with pytest.raises(SetupError, match=message):
        Guard("toy", "toy.py", ["test_toy.py"], **keys).mutants(SOURCE)
