"""No command's result takes the place of another's, whether they run at once or in turn."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.support import start, wait_for

SHORT = "--set=duration=0.2"
IN_A_PROCESS = {"timeout": 100}  # this one has too many threads to fork
HOLDER = """
import pathlib, sys
from hil.system import outputs
with outputs.locking(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


@contextmanager
def being_written(path):
    """Has another process hold the file as a command does, and then kills that."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as process:
        assert process.stdout.readline()
        try:
            yield
        finally:
            process.kill()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refuses(cli, folder, *arguments, **options):
    """Returns the message of a command that must be refused, and change no file."""
    before = contents(folder)
    result = cli(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert contents(folder) == before
    return result.stderr


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("plan.oem", ["plan", "correct", "--out=out"]),
        ("tune.html", ["tune", "--out=out"]),
        ("rig.toml", ["tune", "--settling-time=20", "--out=out"]),
        ("rig.toml", ["identify", "a", "--out=out"]),
        ("replay.html", ["replay", "a", "--out=out"]),
        ("report.html", ["run", "--out=out"]),
        ("report.html", ["console", "--port=0", "--out=out"]),
        ("report.html", ["report", "a", "--out=out"]),
        ("rows.csv", ["export", "a", "--csv=out/rows.csv"]),
        ("rows.csv", ["run", "--out=b", "--csv=out/rows.csv"]),
    ],
)
def test_a_file_that_another_command_is_writing_is_refused(cli, tmp_path, name, arguments):
    if "a" in arguments:
        cli("run", SHORT, "--out=a")
    with being_written(tmp_path / "out" / name):
        assert f"{name}: another command is writing it" in refuses(cli, tmp_path, *arguments)
    assert not (tmp_path / "b").exists()


def test_a_killed_command_leaves_nothing_locked_and_other_names_are_free(cli, tmp_path):
    with being_written(tmp_path / "out/tune.html"):
        assert cli("run", SHORT, "--out=out").returncode == 0
    assert cli("tune", "--out=out").returncode == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"run.mcap", "report.html", "tune.html"}


def test_a_command_that_fails_leaves_no_folder(cli, tmp_path):
    assert cli("plan", "correct", "--set=engine.thrust=1e-6", "--out=new/out").returncode == 2
    assert not [*tmp_path.iterdir()]


def test_a_campaign_keeps_its_folder_while_it_runs_and_after_it_is_killed(cli, tmp_path):
    campaign = ["campaign", SHORT, "--jobs=1"]
    cli("run", SHORT, "--out=a")
    process = start(*campaign, "--runs=100000", cwd=tmp_path)
    try:
        [journal] = wait_for(lambda: [*tmp_path.glob("runs/*/runs.jsonl")])
        out = f"--out={journal.parent}"
        assert "another command" in cli(*campaign, "--runs=100000", out, **IN_A_PROCESS).stderr
    finally:
        process.kill()
        process.communicate()
    for command in (["run", SHORT], ["report", "a"]):
        assert "runs.jsonl" in cli(*command, out).stderr
    assert not (journal.parent / "report.html").exists()
    assert "run.mcap" in refuses(cli, tmp_path, *campaign, "--out=a", **IN_A_PROCESS)


def test_a_report_replaces_only_the_report_of_a_flight_that_no_other_run_owns(cli, tmp_path):
    for command in (["run", SHORT, "--out=a"], ["run", SHORT, "--out=b"], ["tune", "--out=a"]):
        cli(*command)
    cli("replay", "a", "--out=a")
    for out in ("b", "b/report.html", "a/tune.html", "a/replay.html"):
        refuses(cli, tmp_path, "report", "a", "--out", out)
    refuses(cli, tmp_path, "report", "a", "b", "--out=a")
    for own in ([], ["--out=a"], ["--out=a/report.html"], ["--out=loose"]):
        result = cli("report", "a", *own)
        assert (result.returncode, result.stderr) == (0, "")
    result = cli("report", "b", "--out=loose")
    assert result.returncode == 0 and "replaces the earlier" in result.stderr
