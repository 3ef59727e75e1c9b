"""`make mutate` on a toy project, whose survivors are known."""

import os
import subprocess
import sys

import pytest

from mutation.guards import Guard, SetupError, read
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
from mutation import __main__ as runner, sandbox, trials
sandbox._LIBRARIES, trials._HANG_MARGIN = ["pytest"], 2
raise SystemExit(runner.main())
"""


def mutate(folder, guards, tests=TESTS, options=()):
    (folder / "mutation").mkdir(exist_ok=True)
    files = {"toy.py": SOURCE, "test_toy.py": tests, "mutation/toy.toml": guards}
    for name, text in files.items():
        (folder / name).write_text(text)
    subprocess.run([program("git"), "init", "-q"], cwd=folder, check=True)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*.py*")}
    environment = os.environ | {"PYTHONPATH": f"{ROOT}:{folder}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-P", "-c", RUNNER, *options],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*.py*")} == before
    return result


def test_survivors_are_listed_and_a_hang_is_noticed(tmp_path):
    equivalent = '[guard.equivalent]\n"drain: items -> False" = "unused"\n"drain: items -> True" = "untrue"'
    result = mutate(tmp_path, GUARD + "logic_only = true\n" + equivalent)
    assert result.returncode == 1
    assert [line.strip() for line in result.stdout.splitlines() if line.startswith(" ")] == [
        "survived, toy.py:3: limited: min(max(value, -1), 1) -> 1",
        "survived, toy.py:3: limited: max(value, -1) -> value",
        "wrongly listed as equivalent, toy.py:6: drain: items -> True",
    ]
    assert "7 mutants" in result.stdout and "3 noticed" in result.stdout and "1 equivalent" in result.stdout


def test_tests_that_fail_without_a_mutant_stop_the_run(tmp_path):
    result = mutate(tmp_path, GUARD, TESTS.replace("== 1", "== 2"))
    assert (
        result.returncode == 2
        and "test_toy.py::test_upper_limit does not pass without a mutant" in result.stderr
    )


def test_a_sample_gives_its_share_and_its_survivors_are_tried_again(tmp_path):
    guard = GUARD + 'sampled = true\nfunctions = ["limited"]'
    tests = "import toy\ndef test_upper(): assert toy.limited(5) == 1\n"
    endless = "def test_endless():\n    while True: toy.limited(0)\n"
    options = ["--sample", "6", "--slowest", "0.1"]
    first = mutate(tmp_path, guard, tests + endless, options).stdout
    assert "7 mutants can be made" in first and "1 passed, 1 too slow" in first
    assert "3 of the sample of 6 survived: 50.0%" in first
    tests += "def test_lower(): assert toy.limited(-5) == -1\n"
    second = mutate(tmp_path, guard, tests, [*options, "--survivors"])
    assert second.returncode == 0 and "3 noticed" in second.stdout and "0 of the sample of 6" in second.stdout


def test_every_kind_of_place_is_broken_and_the_rest_of_the_file_is_kept():
    source = (
        "GAIN = 2.5  # °\n"
        "def f(x: tuple[int, int]) -> bool:\n"
        "    x += _clamped(-x, 3) * GAIN\n"
        "    return math.isfinite(x) < 0.0\n"
    )
    mutants = Guard("toy", "toy.py", []).mutants(source)
    changed = [
        set(each.change.applied_to(source).splitlines()) - set(source.splitlines()) for each in mutants
    ]
    assert [line.strip() for (line,) in changed] == [
        "GAIN = (5.0)  # °",
        "pass",
        "x -= _clamped(-x, 3) * GAIN",
        "x += (_clamped(-x, 3) / GAIN)",
        "x += (-x) * GAIN",
        "x += _clamped((x), 3) * GAIN",
        "x += _clamped(-x, (4)) * GAIN",
        "return (math.isfinite(x) >= 0.0)",
        "return (math.isfinite(x) <= 0.0)",
        "return (not math.isnan(x)) < 0.0",
        "return math.isfinite(x) < (1.0)",
    ]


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


def test_our_own_lists_name_only_code_and_tests_that_exist():
    for guard in read(ROOT, [], sampled=False):
        assert guard.mutants((ROOT / guard.file).read_text("utf-8"))
        assert all((ROOT / test.partition("::")[0]).exists() for test in guard.tests), guard.file
