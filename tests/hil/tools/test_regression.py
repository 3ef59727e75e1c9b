"""`run --against`, and what it and `report A B` say differs."""

import numpy as np
import pytest

import hil
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from hil.tools.regression import Comparison
from tests.hil.report.test_pages import text_of
from tests.hil.tools.test_refly import Punctual
from tests.support import DATA, SMALLSAT, json_of, scenario

BASE = {"duration": 20, "expect": [{"name": "REQ-1", "index": "ape", "after": 10, "max": "5 deg"}]}
FLAGS = ["--set=duration=20", '--set=expect=[{name="REQ-1", index="ape", after=10, max="5 deg"}]']
GLITCH = {"faults": [{"at": 15.2, "kind": "friction_rise", "torque": 1e-9, "duration": 0.1}]}


@pytest.fixture
def compared(tmp_path):
    def compare(now, then=None, within=0.01):
        hil.simulate("slew", BASE | (then or {})).save(tmp_path)
        loaded = scenario(BASE | now)
        comparison = Comparison(Recording(tmp_path), loaded, within)
        return hil.api.fly_in_memory(loaded, against=comparison).summary

    return compare


def signals(summary):
    return [each["signal"] for each in summary["against"]["differences"]]


def test_each_difference_is_the_largest_as_a_share_of_the_kept_range(compared):
    summary = compared({"controller.k1": 70, "duration": 130}, {"duration": 130})
    now, then = (hil.simulate("slew", {"duration": 130, "controller.k1": k1}) for k1 in (70, 100))
    moved = ("angle_error", "rate", "wheel_speed", "voltage", "current")
    gaps = {name: np.abs(now[name] - then[name]) / np.ptp(then[name]) for name in moved}
    wanted = [(name, now["t"][gap.argmax()], pytest.approx(gap.max())) for name, gap in gaps.items()]
    found = [(each["signal"], each["t"], each["size"]) for each in summary["against"]["differences"]]
    assert found == sorted(wanted, key=lambda each: -each[2].expected)
    assert summary["against"]["settings"] == ["controller.k1"] and not summary["passed"]
    assert summary["reasons"][-1]["kind"] == "differs"


@pytest.mark.parametrize(
    ("now", "then", "settings"),
    [
        ({}, {}, []),
        ({"controller.k1": 100.01}, {}, ["controller.k1"]),
        ({"record.rate": 0.7}, {}, ["record.rate"]),
        ({"record.rate": 0.7}, {"record.rate": 0.3}, ["record.rate"]),
        ({"record.columns": ["power"]}, {"record.rate": 3}, ["record.rate", "record.columns"]),
        ({"expect": []}, {}, ["expect.1"]),
        (
            SMALLSAT | {"initial.euler": [1e-15, 0, 0.5]},
            SMALLSAT | {"initial.euler": [0, 0, 0.5]},
            ["initial.euler"],
        ),
    ],
)
def test_a_run_that_flies_the_same_agrees_whatever_was_set(compared, now, then, settings):
    summary = compared(now, then)
    assert summary["against"] == {"agrees": True, "settings": settings, "differences": []}


@pytest.mark.parametrize(
    ("now", "then", "signal"),
    [
        (GLITCH, {}, "event"),
        ({}, GLITCH, "event"),
        ({"commands": [{"at": 3, "phase": "a"}]}, {"commands": [{"at": 4, "phase": "a"}]}, "event"),
        ({"duration": 21}, {}, "t"),
        ({"duration": 19.99}, {}, "t"),
        (SMALLSAT, {}, "qw"),
        ({"record.rate": 0.01, "controller.k2": 190}, {}, "rate"),
        ({"commands": [{"at": 19.9, "do": "safe"}]}, {"commands": [{"at": 19.95, "do": "safe"}]}, "mode"),
    ],
)
def test_any_other_run_differs(compared, now, then, signal):
    summary = compared(now, then)
    assert not (summary["passed"] or summary["against"]["agrees"]) and signal in signals(summary)


def test_a_peak_between_the_kept_rows_is_a_difference(compared):
    def pushed(voltage):
        steps = [{"do": "safe"}, {"at": 1, "do": "reset"}, {"at": 1, "do": "voltage", "voltage": voltage}]
        return {
            "record.rate": 0.1,
            "commands": [*steps, {"at": 2, "do": "voltage", "voltage": 5}],
            "expect": [],
        }

    summary = compared(pushed(5.2), pushed(5))
    assert "peaks.voltage" in signals(summary) and all(name.startswith("peaks.") for name in signals(summary))


def test_a_run_in_real_time_is_compared_and_its_recording_says_so(tmp_path):
    hil.simulate("slew", BASE).save(tmp_path / "kept")
    loaded = scenario(BASE | {"controller.k1": 70})
    comparison = Comparison(Recording(tmp_path / "kept"), loaded, 0.01, is_paced=True)
    (tmp_path / "kept/run.mcap").unlink()  # so no tick can read it
    summary, folder = fly_recorded(Flight(loaded, Punctual(), comparison), tmp_path / "now")
    assert "angle_error" in signals(summary) and hil.load(folder).summary == summary


def test_the_terminal_and_both_reports_open_with_what_differs(cli, tmp_path):
    assert cli("run", *FLAGS, "--out=kept").returncode == 0
    same = cli("run", *FLAGS, "--against=kept", "--json")
    assert same.returncode == 0 and json_of(same)["against"]["agrees"]
    changed = [*FLAGS, "--set=controller.k1=70", "--against=kept/run.mcap"]
    result = cli("run", *changed, "--out=now")
    assert result.returncode == 1 and result.stdout.startswith("FAILED")
    assert cli("run", *changed, "--within=90%").returncode == 0
    assert cli("report", "kept", "now", "--out=both.html").returncode == 0
    pages = [text_of(tmp_path / name) for name in ("now/report.html", "both.html")]
    for text in (result.stdout.partition("DIFFERS from")[2], *pages):
        places = [text.index(word) for word in ("controller.k1", "Final error", "REQ-1")]
        assert places == sorted(places) and "controller.k2" not in text[: places[-1]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--against=none"], "cannot be read"),
        (["--against=cut.mcap"], "cannot be compared against"),
        (["--within=0.1"], "goes with --against"),
        (["--against=kept", "--within=-1"], "must be a share"),
        (["--against=kept", "--within=nan"], "must be a share"),
    ],
)
def test_what_cannot_be_compared_is_refused_before_anything_flies(cli, tmp_path, flags, message):
    whole = hil.simulate("slew").save(tmp_path / "kept").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    result = cli("run", *flags, "--out=now")
    assert result.returncode == 2 and message in result.stderr and not (tmp_path / "now").exists()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_recording_of_any_format_can_be_the_kept_one(cli, version):
    folder = DATA / f"format-{version}"
    command = ["run", folder / "scenario.toml", "--rig", folder / "rig.toml", "--against", folder, "--json"]
    same, other = (json_of(cli(*command, *flags))["against"] for flags in ([], ["--set=controller.k1=1"]))
    assert (same["agrees"], same["settings"]) == (True, [])
    assert (other["agrees"], other["settings"]) == (False, ["controller.k1"])


INTO_SHADOW = {"orbit": {"a": 7e6, "true_anomaly": "113.7 deg", "epoch": "2027-03-20T20:25:00"}}
WITH_ECLIPSES = INTO_SHADOW | {"record.columns": ["eclipse"]}


@pytest.mark.parametrize(("now", "then"), [(WITH_ECLIPSES, INTO_SHADOW), (INTO_SHADOW, WITH_ECLIPSES)])
def test_eclipses_that_only_one_run_tells_of_are_no_difference(compared, now, then):
    assert "eclipse_start" in [
        each["kind"] for each in hil.simulate("slew", BASE | WITH_ECLIPSES).summary["events"]
    ]
    assert compared(now, then)["against"]["agrees"]


def test_an_eclipse_that_has_moved_is_one(compared):
    differences = compared(WITH_ECLIPSES | {"orbit.true_anomaly": "113 deg"}, WITH_ECLIPSES)["against"][
        "differences"
    ]
    assert "the event eclipse_start comes at" in differences[-1]["message"]
