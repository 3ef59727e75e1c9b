import json
import re
import tomllib
from xml.etree import ElementTree

import pytest

from tests.manual import blocks, follow, shell
from tests.support import RIG, ROOT
from tests.virtual_bench import VirtualBench

TRUTH = {"resistance": 0.06, "back_emf": 0.035368, "inertia": 0.002}


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "examples").mkdir()
    for path in (ROOT / "examples").glob("*.*"):
        # A stall of the test machine is not what this is about.
        patient = "\n[protection]\nstale = 2\n" if path.name == "guessed-rig.toml" else ""
        (tmp_path / "examples" / path.name).write_text(path.read_text() + patient)
    return tmp_path


def test_the_bench_guide_takes_a_flight_wheel_to_a_closed_loop(cli, clone):
    lines = [
        line for block in blocks("docs/bench.md", "sh") if "rw4-rig" in block for line in block.splitlines()
    ]
    with VirtualBench():
        results = [cli(*line.split()[1:]) for line in lines]
    assert [result.returncode for result in results] == [0] * 4 and "Warning" not in results[-1].stdout
    wheel = tomllib.loads((clone / "wheel-fit/rig.toml").read_text())["wheel"]
    assert [wheel[key] for key in TRUTH] == pytest.approx([1.2, 0.024, 0.0019], rel=0.02)


@pytest.mark.timeout(240)
def test_the_guide_runs_as_it_stands_and_finds_the_wheel(cli, clone):
    follow("docs/guide.md", clone)
    wheel = tomllib.loads((clone / "tuned/rig.toml").read_text())["wheel"]
    assert {key: wheel[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.02)
    assert wheel["coulomb_friction"] == pytest.approx(2e-3, rel=0.2)
    assert (wheel["speed_lag"], wheel["dead_band"]) == pytest.approx((0.067, 0.057), rel=0.2)

    # In memory, since the voltage that a VESC's run exports is not the one that it applied.
    cli("run", "characterize", "--rig=tuned/rig.toml", "--csv=steps.csv")
    from_csv = json.loads(cli("identify", "steps.csv", "--json").stdout)["wheel"]
    assert {key: from_csv[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.02)

    # The sample log was simulated from the same wheel.
    from_log = tomllib.loads((clone / "from-log/rig.toml").read_text())["wheel"]
    assert {key: from_log[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.02)
    assert shell("pytest examples/test_wheel.py --wheelbench-rig tuned/rig.toml", clone).returncode == 0


def test_the_ci_path_runs_as_it_stands_and_can_fail(cli, clone):
    follow("docs/ci.md", clone)
    cases = ElementTree.parse(clone / "results/campaign/junit.xml").findall(".//testcase")
    assert len(cases) == 20 and all(case.find("failure") is None for case in cases)
    assert cli("run", "examples/pointing-check.toml", "--set=wheel.max_current=0.5 A").returncode == 1


def test_the_ci_path_quotes_its_scenario_and_its_workflow_has_the_tested_commands():
    assert blocks("docs/ci.md", "toml")[0] in (ROOT / "examples/pointing-check.toml").read_text()
    in_workflow = re.findall("run: (wheelbench .*)", blocks("docs/ci.md", "yaml")[0])
    assert in_workflow == blocks("docs/ci.md", "sh")[0].splitlines()[:2]


def test_one_suite_serves_an_emulator_and_a_real_rig(clone, emulator):
    link, told = emulator()
    (clone / "rig.toml").write_text(RIG)
    real = f"pytest examples --wheelbench-rig rig.toml --wheelbench-link {link}"
    assert shell(real, clone).returncode == 2
    assert [line for line in told if "compiling" not in line] == ["wheel 1: native on serial"]
    assert "1 passed, 1 skipped" in shell(f"{real} --wheelbench-arm --wheelbench-out kept", clone).stdout
    assert len(list(clone.glob("kept/*/run.mcap"))) == 1
    emulated = "pytest examples --wheelbench-link emulated:can --wheelbench-driver vesc"
    told = shell(
        f"{emulated} --wheelbench-set 'expect=[{{event=\"trip\"}}]' --wheelbench-set duration=1.5", clone
    )
    assert "1 failed, 1 passed" in told.stdout and "expected event trip: it did not happen" in told.stdout


def test_a_voltage_that_an_odrive_never_applied_is_not_fitted(cli, clone):
    odrive = ["--driver=odrive", "--link=emulated:can", "--set=duration=4"]
    with VirtualBench():
        cli("run", "characterize", "--rig=examples/guessed-rig.toml", *odrive, "--out=a")
    found = json.loads(cli("identify", "a", "--set=wheel.kv=270 rpm/V", "--json").stdout)
    assert "resistance" in found["undetermined"] and found["wheel"]["inertia"] == pytest.approx(
        0.002, rel=0.1
    )
