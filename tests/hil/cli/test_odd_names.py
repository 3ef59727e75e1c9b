"""Files and folders whose names are not UTF-8, or hold control characters."""

import os
import re
import subprocess
import sys
import tomllib
from xml.etree import ElementTree

import orjson
import pytest

from tests.hil.console.conftest import Console
from tests.support import wheelbench

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")

ODD = os.fsdecode(b"caf\xe9 '\x01\x1b\x7f\n")
SHOWN = r"caf\xe9 '\x01\x1b\x7f"
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")
LAW = "class P:\n    def step(self, error, rate, *_):\n        return 30 * error[2] + 60 * rate[2]\n"
SCENARIO = """
name = "a\\tb\\uffff"
duration = 4
controller.law = "law:P"
[[expect]]
name = "c\\ufffe"
result = "settling_time"
max = 0.1
"""
TLE = """1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927
2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / ODD).mkdir()
    (folder / "law.py").write_text(LAW)
    (folder / f"{ODD}.toml").write_text(SCENARIO)
    (folder / f"{ODD}.rig").write_text("wheel.max_current = 50")
    return folder


@pytest.fixture
def sound(cli, monkeypatch):
    """Runs a command, checks its status and its output, and returns that output."""
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(status, *arguments):
        result = cli(*arguments)
        assert result.returncode == status, result.stderr
        assert not CONTROL.search(result.stdout + result.stderr)
        return orjson.loads(result.stdout) if "--json" in arguments else result.stdout

    return run


def page(path):
    """Returns a page's text but for its scripts, having checked it."""
    text = re.sub(r"<script>.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert not CONTROL.search(text)
    return text.replace("&#39;", "'")


def test_a_run_and_the_tools_that_read_its_recording(sound, folder):
    given = [folder / f"{ODD}.toml", "--rig", folder / f"{ODD}.rig"]
    out = folder / ODD
    assert SHOWN in sound(1, "run", *given, "--out", out, "--csv", folder / f"{ODD}.csv")
    assert SHOWN in page(out / "report.html")
    assert sound(0, "export", out, "--csv", folder / "again.csv", "--json")["rows"] == 401
    assert (folder / "again.csv").read_bytes() == (folder / f"{ODD}.csv").read_bytes()
    assert sound(0, "report", out, out, "--json")["report"].endswith("\n/comparison.html")
    assert SHOWN in page(out / "comparison.html")
    assert sound(0, "replay", out, "--out", out, "--json")["identical"]
    sound(0, "identify", folder / f"{ODD}.csv", "--out", folder / "log", "--json")
    assert SHOWN in page(folder / "log/fit.html")
    sound(0, "identify", out, "--out", out)
    law_folder = tomllib.loads((out / "rig.toml").read_text())["controller"]["law_folder"]
    assert (out / law_folder).resolve() == folder
    assert SHOWN in sound(2, "run", folder / "missing.toml", "--json")["error"]


def test_a_plan_from_an_orbit_file_and_a_tuning(sound, folder):
    (folder / "iss.tle").write_text(TLE)
    mission = folder / f"{ODD}.toml"
    mission.write_text('orbit.file = "iss.tle"\nmaneuver = {kind = "correct", a = "6800 km"}')
    assert sound(0, "plan", mission, "--out", folder, "--json")["burns"]
    assert all(
        (folder / name).read_text().replace("\n", "").isprintable() for name in ("plan.opm", "plan.oem")
    )
    assert SHOWN in sound(0, "tune", "--rig", folder / f"{ODD}.rig", "--out", folder)


def test_a_campaign_in_such_a_folder_and_the_command_that_repeats_a_run(folder):
    plain_c = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = wheelbench(
        "campaign", f"{ODD}.toml", "--runs=2", "--out", ODD, "--json", cwd=folder, env=plain_c
    )
    assert len(orjson.loads(result.stdout)["failures"]) == 2
    page(folder / ODD / "report.html")
    command = ElementTree.parse(folder / ODD / "junit.xml").find(".//failure").text
    words = subprocess.run(["bash", "-c", f"printf '%s\\0' {command}"], capture_output=True).stdout
    assert os.fsdecode(words.split(b"\0")[2]) == f"{ODD}.toml"


def test_the_console(folder):
    console = Console(folder, [f"{ODD}.toml"])
    try:
        assert console.send("safe").is_success
        assert SHOWN in console.http.get("/api/files/report.html").text.replace("&#39;", "'")
    finally:
        assert console.stop() == 130
