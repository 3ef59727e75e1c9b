import json
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from tests.support import SMALLSAT, first, wheelbench

WEAK_DEORBIT = SMALLSAT | {
    "duration": 2000,
    "record.rate": 0.1,
    "orbit.a": "6928 km",
    "engine.thrust": "50 N",
    "truth.engine.thrust": "12 N",
    "maneuver": {"kind": "deorbit", "periapsis_altitude": "100 km", "within": 900, "tolerance": 0.01},
}
SLOW_TURN = SMALLSAT | {
    "duration": 500,
    "initial.angle": "170 deg",
    "target.angle": "170 deg",
    "orbit": {"a": "7000 km", "true_anomaly": "-90 deg"},
    "engine.thrust": "20 N",
    "controller.max_rate": "0.2 deg/s",
    "maneuver": {"kind": "transfer", "a": "7020 km", "after": 60},
}


def passes(name="slew", **settings):
    return hil.simulate(name, settings).summary["passed"]


def test_a_deorbit_that_misses_fails_by_its_true_periapsis():
    run = hil.simulate("slew", WEAK_DEORBIT)
    missed = first(run, "maneuver_missed")
    assert run.summary["failures"] == [missed["message"]]
    assert missed["miss"] == pytest.approx(run.summary["orbit"]["periapsis"] - 6478137, abs=1)
    assert missed["allowed"] == pytest.approx(0.01 * (6928e3 - 6478137))
    assert passes(**WEAK_DEORBIT, expect=[{"event": "maneuver_missed"}])
    assert passes(**WEAK_DEORBIT | {"maneuver.tolerance": 0.9})


def test_a_burn_that_is_called_off_in_flight_fails_and_one_that_never_came_warns():
    assert not passes(**SLOW_TURN) and passes(**SLOW_TURN, expect=[{"event": "burn_called_off"}])
    summary = hil.simulate("correct", {"duration": 100, "expect": []}).summary
    assert summary["passed"] and [each["kind"] for each in summary["warnings"]] == ["maneuver_unfinished"]


def test_a_rendezvous_is_judged_by_the_distance_to_its_target():
    run = hil.simulate("rendezvous", {"truth.engine.axis": [1, 0.05, 0]})
    t = [event["t"] for event in run.summary["events"] if event["kind"] == "burn_end"][-1]
    at_end = hil.simulate("rendezvous", {"truth.engine.axis": [1, 0.05, 0], "duration": t}).summary["orbit"]
    angle, i = np.radians(3) + t * np.sqrt(3.986004418e14 / 6878e3**3), np.radians(51.6)
    target = 6878e3 * np.array([np.cos(angle), np.sin(angle) * np.cos(i), np.sin(angle) * np.sin(i)])
    assert run.summary["orbit"]["miss_distance"] == pytest.approx(
        np.linalg.norm(target - at_end["position"]), abs=1
    )
    pushed = {"duration": 3600, "commands": [{"at": 1, "do": "burn", "time": 3000, "tnb": [0, 0, 5]}]}
    assert run.summary["passed"] and not passes("rendezvous", **pushed)


def test_characterize_must_finish():
    assert not passes("characterize", duration=5, expect=[])
    assert passes("characterize", duration=5, expect=[{"event": "characterized", "never": True}])


@pytest.mark.parametrize(
    ("expectation", "passed"),
    [
        ({"result": "settling_time", "max": 15}, True),
        ({"result": "settling_time", "max": "0.2 min"}, False),
        ({"result": "peaks.current", "min": "0.7 kA", "max": 710}, True),
        ({"result": "peaks.wheel_speed", "max": "1000 rpm"}, False),
        ({"result": "final.angle_error", "within": "0.5 deg"}, True),
        ({"result": "orbit.miss_distance", "max": 1e9}, False),
        ({"event": "trip", "never": True}, True),
        ({"event": "command", "never": True}, False),
        ({"event": "command", "never": True, "after": 31}, True),
        ({"event": "saturated"}, False),
    ],
)
def test_results_are_bounded_and_events_forbidden(expectation, passed):
    assert passes(expect=[expectation], commands=[{"at": 30, "do": "point"}]) == passed


def test_a_null_result_fails_and_a_forbidden_trip_is_not_an_expected_one():
    assert not passes(duration=5, expect=[{"result": "settling_time", "max": 15}])
    faults, later = [{"at": 1, "kind": "driver_fault"}], {"event": "trip", "never": True, "after": 2}
    assert not passes(faults=faults, expect=[later])


def test_strict_spares_a_warning_that_is_expected():
    assert not passes("saturation", strict=True, expect=[{"event": "saturated"}])
    assert passes("saturation", strict=True, expect=[{"event": "saturated"}, {"event": "pointing_lost"}])
    assert not passes("saturation", expect=[{"event": "warning", "never": True}])


@pytest.mark.parametrize(
    ("expectation", "words"),
    [
        ({"result": "setling_time", "max": 1}, "settling_time"),
        ({"result": "peaks", "max": 1}, "unknown result"),
        ({"result": "settling_time"}, "needs within"),
        ({"result": "settling_time", "max": "1 A"}, "dimension"),
        ({"result": "ticks", "max": 1, "after": 2}, "whole run"),
        ({"signal": "rate", "max": 1, "never": True}, "goes with an event"),
    ],
)
def test_an_expectation_that_cannot_work_is_refused(expectation, words):
    with pytest.raises(hil.InputError, match=words):
        passes(expect=[expectation])


def test_warnings_show_in_the_terminal_the_report_and_a_campaign(tmp_path):
    result = wheelbench("run", "saturation", "--out", tmp_path / "run", cwd=tmp_path)
    assert result.returncode == 0 and "PASSED  saturation  with 2 warnings" in result.stdout
    assert (
        "the wheels were full" in result.stdout and "2 warnings" in (tmp_path / "run/report.html").read_text()
    )
    arguments = [
        "campaign",
        "saturation",
        "--runs",
        2,
        "--jobs",
        1,
        "--strict",
        "--json",
        "--out",
        tmp_path / "all",
    ]
    result = wheelbench(*arguments, cwd=tmp_path)
    summary = json.loads(result.stdout)
    assert result.returncode == 1 and [each["run"] for each in summary["warnings"]] == [1, 1, 2, 2]
    assert "--strict" in summary["failures"][0]["command"]
    assert "saturated" in ElementTree.parse(tmp_path / "all/junit.xml").find(".//system-out").text
    assert "saturated, in 2 of 2 runs" in (tmp_path / "all/report.html").read_text()
